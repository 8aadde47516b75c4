"""What a shed is worth under the site's tariff: a kW off each peak, and a kWh saved. Every planner steers by these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from controller.billing.charges import (
    Carried,
    carried_into,
    charges_of,
    demand_weight,
    energy_usd,
    marginal_usd_per_kwh,
    raised_by,
    ratchet_peak_kw,
    set_by,
    tier_kw,
    tier_usd_per_kw,
)
from controller.billing.demand_charges import ALL_HOURS
from controller.billing.demand_charges import DemandInterval as DemandInterval
from controller.billing.demand_charges import demand_interval as demand_interval
from controller.billing.periods import period_containing, periods_before
from controller.billing.quarters import QuarterLoad, quarters_in
from controller.billing.supply import buys_hourly, monthly_prices, supply_prices
from controller.billing.tariff_hours import tariff_of
from controller.billing.usage import BillingPeriod, Usage, usage_of
from controller.model import Price, Reading, Span
from controller.model.spans import gaps, merged, overlapping
from controller.settings.site import Site
from controller.settings.tariff_charges import Ratchet

_YEAR = 12
_LEAST_KNOWN = 0.1  # of a period, for its readings to stand for the building
_ASSUMED_KW, _ASSUMED_LOAD_FACTOR = 500, 0.5  # with no readings, tiers are read at a building like this
_SAME_FLOOR = 1.05  # later months whose floors lie this close are one charge
_OUT_OF_REACH = 1.25  # times the highest known peak


@dataclass(frozen=True)
class PeakCharge:
    """What the highest demand inside some hours adds to the bills."""

    name: str
    spans: Sequence[Span]
    usd_per_kw: float
    floor_kw: float = 0  # a peak below this saves nothing more


def history_needed(site: Site, period: Span) -> Span:
    """The time before the period whose readings bear on its charges."""
    before = _periods_before(site, period)
    return Span(before[-1].start if before else period.start, period.start)


def peak_charges(site: Site, period: Span, earlier: Sequence[Reading]) -> list[PeakCharge]:
    """`earlier` holds the readings of `history_needed`, or as many of them as there are."""
    now, past = BillingPeriod(site, period), _past(site, period, earlier)
    carried, expected = carried_into(now, past), _expected(now, past)
    found = [
        PeakCharge(name or "energy tiers", _spans(now, name), usd_per_kw, floor_kw)
        for name, (usd_per_kw, floor_kw) in _marginal(expected, carried).items()
    ]
    known = any(each.known_share >= _LEAST_KNOWN for each in past)
    total = sum(each.usd_per_kw for each in found)
    if known and total > 0 and (short_usd := charges_of(expected, carried).minimum_usd):
        least_kw = (expected.peak_kw(ALL_HOURS) or 0) + short_usd / total  # below it, the minimum charge takes it back
        found = [replace(each, floor_kw=max(each.floor_kw, least_kw)) for each in found]
    if known:
        found += (charge for each in now.tariff.ratchets for charge in _later_months(each, now, past))
    return [each for each in found if each.usd_per_kw > 0]


def energy_prices(
    site: Site, span: Span, supply: Sequence[Price], called: Sequence[Span] = (), earlier: Sequence[Reading] = ()
) -> list[Price]:
    """What a kWh that is not used takes off the bill, where that is known. `supply` is the hourly prices.

    `called` is `critical_calls`. `earlier` holds readings of the period before the span, to say which tier is reached.
    """
    prices = tariff_prices(site, span, supply, called, earlier)
    for rate in site.billing.adders_usd_per_mwh.values():
        prices = _plus(prices, monthly_prices(rate, span, site.tz))
    return prices


def tariff_prices(
    site: Site, span: Span, supply: Sequence[Price], called: Sequence[Span] = (), earlier: Sequence[Reading] = ()
) -> list[Price]:
    """As `energy_prices`, without the site's adders: the price that thresholds are held against."""
    tariff, prices = tariff_of(site), supply_prices(site, span, supply)
    if not (span.length and (tariff.energy or tariff.critical_peak or any(tariff.fuel_usd_per_kwh))):
        return prices
    if not prices and tariff.energy and buys_hourly(site):
        prices = [Price(span.start, span.end, 0)]  # with no supply price at all, delivery is still a signal
    at, steps, critical = span.start, list[Price](), list[Span]()
    while at < span.end:
        period = BillingPeriod(site, period_containing(at, site.billing.start_day, site.tz), called)
        steps += _steps(period, earlier)
        critical += period.critical
        at = period.span.end
    added = 1000 * tariff.critical_peak.usd_per_kwh if tariff.critical_peak else 0
    return _plus(_plus(prices, steps), [Price(each.start, each.end, added) for each in critical])


def _steps(period: BillingPeriod, earlier: Sequence[Reading]) -> list[Price]:
    """The tariff's own price for one kWh more, in order."""
    energy, fuel = period.tariff.energy, period.fuel_usd_per_kwh
    if not energy:
        return [Price(period.span.start, period.span.end, 1000 * fuel)]
    usd_per_kwh = [each.blocks[0].usd_per_kwh + fuel for each in energy]
    if any(each.tiers for each in energy):
        expected = _expected(period, _past(period.site, period.span, earlier, most=1))
        usd_per_kwh = marginal_usd_per_kwh(expected, Carried())
    steps = (
        Price(span.start, span.end, round(1000 * usd_per_kwh[n], 5))
        for n, each in enumerate(energy)
        for span in period.days.spans(each, energy[:n])
    )
    return sorted(steps, key=lambda step: step.start)


def _plus(prices: list[Price], steps: Sequence[Price]) -> list[Price]:
    """Each price, cut where a step starts or ends, with the step's figure added."""
    found = []
    for price in prices:
        added = overlapping(steps, price)
        parts = [replace(price.within(step), usd_per_mwh=price.usd_per_mwh + step.usd_per_mwh) for step in added]
        found += (
            sorted([*parts, *map(price.within, gaps(price, added))], key=lambda each: each.start) if added else [price]
        )
    return found


def _periods_before(site: Site, period: Span) -> list[Span]:
    tariff = tariff_of(site)
    by_size = any(each.tiers for each in tariff.energy) or any(each.tiers for each in tariff.demand)
    count = int(bool(by_size or tariff.minimum_usd_per_month or tariff.minimum_usd_per_day))
    count = max([count, *(max(each.lookback_months, _YEAR - 1) for each in tariff.ratchets)])
    return periods_before(period, count, site.billing.start_day, site.tz)


def _past(site: Site, period: Span, readings: Sequence[Reading], most: int | None = None) -> list[Usage]:
    """The latest first."""
    if not (before := _periods_before(site, period)[:most]):
        return []
    reach = Span(before[-1].start, before[0].end)
    load = QuarterLoad.of(overlapping(readings, reach), reach)
    return [usage_of(BillingPeriod(site, each), load) for each in before]


def _expected(period: BillingPeriod, past: Sequence[Usage]) -> Usage:
    """The period, if it goes like the latest that is known: the same peaks, and the same mean load at every hour."""
    like = next((each for each in past if each.known_share >= _LEAST_KNOWN), None)
    mean_kw, peaks_kw = _ASSUMED_KW * _ASSUMED_LOAD_FACTOR, {ALL_HOURS: float(_ASSUMED_KW)}
    if like:
        mean_kw = max(sum(like.import_kwh), like.net_kwh, 0) / like.known_share / like.period.span.hours
        peaks_kw = {name: peak.kw for name, peak in like.peaks.items() if peak}
    quarters = quarters_in(period.span)
    flat = usage_of(period, QuarterLoad(quarters.start, [mean_kw] * len(quarters)))
    highest_kw = peaks_kw.get(ALL_HOURS, mean_kw)
    peaks = {name: peak and replace(peak, kw=peaks_kw.get(name, highest_kw)) for name, peak in flat.peaks.items()}
    return replace(flat, peaks=peaks)


def _marginal(usage: Usage, carried: Carried) -> dict[str, tuple[float, float]]:
    """The price of one kW more, and the floor under it: for each charge, and under ALL_HOURS for energy's tiers."""
    found = {}
    for charge in usage.period.tariff.demand:
        if charge.name in usage.peaks:
            floor_kw = max(charge.least_kw, carried.floors_kw.get(charge.name, 0))
            usd_per_kw = tier_usd_per_kw(charge, max(usage.peak_kw(charge.name) or 0, floor_kw))
            found[charge.name] = usd_per_kw * demand_weight(charge, usage.period), floor_kw
    if usage.period.tariff.has_tiers_per_kw:
        kw = tier_kw(usage, carried)
        found[ALL_HOURS] = (
            round(energy_usd(usage, kw + 1) - energy_usd(usage, kw), 6),
            carried.floors_kw.get(ALL_HOURS, 0),
        )
    return found


def _spans(period: BillingPeriod, name: str) -> list[Span]:
    charge = next((each for each in period.tariff.demand if each.name == name), None)
    return period.days.spans(charge) if charge else [period.span]


def _later_months(ratchet: Ratchet, now: BillingPeriod, past: Sequence[Usage]) -> Iterator[PeakCharge]:
    """A new peak raises a later month once its share passes that month's own peak, and any other ratchet's."""
    spans = merged(span for name in set_by(ratchet) for span in _spans(now, name))
    if now.month not in ratchet.months or not spans:
        return
    known = [each for each in past if each.known_share >= _LEAST_KNOWN]
    reach_kw = _OUT_OF_REACH * max(each.peak_kw(ALL_HOURS) or 0 for each in known)
    groups: list[list[tuple[float, float]]] = []
    for floor_kw, usd_per_kw in sorted(_later_floors(ratchet, now, past, known)):
        if floor_kw <= reach_kw and usd_per_kw > 0:
            if not groups or floor_kw > groups[-1][0][0] * _SAME_FLOOR:
                groups.append([])
            groups[-1].append((floor_kw, usd_per_kw))
    for group in groups:
        usd_per_kw = sum(usd for _, usd in group)
        floor_kw = sum(kw * usd for kw, usd in group) / usd_per_kw
        yield PeakCharge(f"ratchet above {floor_kw:,.0f} kW", spans, usd_per_kw, floor_kw)


def _later_floors(
    ratchet: Ratchet, now: BillingPeriod, past: Sequence[Usage], known: Sequence[Usage]
) -> Iterator[tuple[float, float]]:
    """A later month is taken to go as it did a year before, or else like the known month with the lowest peak."""
    site, later, between = now.site, now, list[Usage]()
    lowest = min(known, key=lambda each: each.peak_kw(ALL_HOURS) or 0)
    for ahead in range(1, ratchet.lookback_months + 1):
        later = BillingPeriod(site, period_containing(later.whole.end, site.billing.start_day, site.tz))
        usage = _expected(later, [*(each for each in known if each.period.month == later.month), lowest])
        others_kw = ratchet_peak_kw(ratchet, [*past[: ratchet.lookback_months - ahead], *between])
        for name, (usd_per_kw, least_kw) in _marginal(usage, Carried()).items():
            if name in raised_by(ratchet):
                own_kw = max(usage.peak_kw(name) or 0, least_kw)
                yield max(others_kw, own_kw / ratchet.share), ratchet.share * usd_per_kw
        between.append(usage)
