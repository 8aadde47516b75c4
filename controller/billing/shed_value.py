"""What a shed is worth under the site's tariff: a kW off each peak, and a kWh saved. Every planner steers by these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from controller.billing.charges import (
    Carried,
    carried_into,
    charges_of,
    demand_weight,
    energy_usd,
    raised_by,
    ratchet_peak_kw,
    set_by,
    tier_kw,
    tier_usd_per_kw,
)
from controller.billing.demand_charges import ALL_HOURS
from controller.billing.demand_charges import DemandInterval as DemandInterval
from controller.billing.demand_charges import demand_interval as demand_interval
from controller.billing.expected_usage import LEAST_KNOWN, expected_usage, past_usage, periods_behind
from controller.billing.periods import period_containing
from controller.billing.supply import monthly_prices
from controller.billing.tariff_hours import TariffHours
from controller.billing.tariff_prices import plus, tariff_prices
from controller.billing.usage import Usage
from controller.model import Price, Reading, Span
from controller.model.spans import merged
from controller.settings.site import Site
from controller.settings.tariff_charges import Ratchet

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
    before = periods_behind(site, period)
    return Span(before[-1].start if before else period.start, period.start)


def peak_charges(site: Site, period: Span, earlier: Sequence[Reading]) -> list[PeakCharge]:
    """`earlier` holds the readings of `history_needed`, or as many of them as there are."""
    now, past = TariffHours(site, period), past_usage(site, period, earlier)
    carried, expected = carried_into(now, past), expected_usage(now, past)
    found = [
        PeakCharge(name or "energy tiers", now.spans(now.demand[name]), usd_per_kw, floor_kw)
        for name, (usd_per_kw, floor_kw) in _marginal(expected, carried).items()
    ]
    known = any(each.known_share >= LEAST_KNOWN for each in past)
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
        prices = plus(prices, monthly_prices(rate, span, site.tz))
    return prices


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


def _later_months(ratchet: Ratchet, now: TariffHours, past: Sequence[Usage]) -> Iterator[PeakCharge]:
    """A new peak raises a later month once its share passes that month's own peak, and any other ratchet's."""
    spans = merged(span for name in set_by(ratchet) if name in now.demand for span in now.spans(now.demand[name]))
    if now.month not in ratchet.months or not spans:
        return
    known = [each for each in past if each.known_share >= LEAST_KNOWN]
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
    ratchet: Ratchet, now: TariffHours, past: Sequence[Usage], known: Sequence[Usage]
) -> Iterator[tuple[float, float]]:
    """A later month is taken to go as it did a year before, or else like the known month with the lowest peak."""
    site, later, between = now.site, now, list[Usage]()
    lowest = min(known, key=lambda each: each.peak_kw(ALL_HOURS) or 0)
    for ahead in range(1, ratchet.lookback_months + 1):
        later = TariffHours(site, period_containing(later.whole.end, site.billing.start_day, site.tz))
        usage = expected_usage(later, [*(each for each in known if each.period.month == later.month), lowest])
        others_kw = ratchet_peak_kw(ratchet, [*past[: ratchet.lookback_months - ahead], *between])
        for name, (usd_per_kw, least_kw) in _marginal(usage, Carried()).items():
            if name in raised_by(ratchet):
                own_kw = max(usage.peak_kw(name) or 0, least_kw)
                yield max(others_kw, own_kw / ratchet.share), ratchet.share * usd_per_kw
        between.append(usage)
