"""A billing period's whole bill: the tariff's charges, supply and adders, with what it leaves out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from controller.baselines.calendars import holidays_in, is_weekend
from controller.billing.amounts import say_share, sum_of_cents
from controller.billing.caveats import sentences
from controller.billing.charges import (
    DECEMBER,
    BilledDemand,
    Carried,
    Charges,
    carried_into,
    charges_of,
    periods_needed,
)
from controller.billing.demand_charges import demand_interval, resolution_note
from controller.billing.periods import periods_before
from controller.billing.quarters import start_of
from controller.billing.supply import buys_hourly
from controller.billing.supply_cost import Adder, adder_of, supply_of
from controller.billing.tariff_hours import TariffHours, tariff_of
from controller.billing.usage import QuarterLoad, Usage, usage_of
from controller.model import HOUR, Price, Quality, Reading, Span
from controller.settings.checks import cents_warnings
from controller.settings.site import Site

_ROLLING_RULES = {
    2: "A half hour of demand is any two adjacent quarter hours inside the charge's window.",
    4: "An hour of demand is any four adjacent quarter hours inside the charge's window.",
}
_SEASON_RULE = "A period that spans two seasons pays each season's demand charges by its share of the days."


@dataclass(frozen=True, kw_only=True)
class Bill:
    """Each amount covers the time that is known, and is None if none is. `warnings` says what is left out."""

    period: Span
    kwh: float | None  # net
    supply_usd: float | None  # adders apart; zero where the tariff includes supply
    adders: tuple[Adder, ...]
    charges: Charges | None  # the tariff's; None with no tariff or no readings
    components: tuple[BilledDemand, ...]
    carried: Carried
    missing_readings_share: float  # of the period's time, as are the next two
    missing_prices_share: float
    estimated_share: float
    unpriced_kwh: float
    warnings: tuple[str, ...]
    unconfirmed: tuple[str, ...]
    not_applied: tuple[str, ...]

    @property
    def adders_usd(self) -> float | None:
        return sum_of_cents(adder.usd for adder in self.adders)

    @property
    def energy_usd(self) -> float | None:
        return self.charges.energy_usd if self.charges else None

    @property
    def demand_usd(self) -> float | None:
        return self.charges.demand_usd if self.charges else None

    @property
    def fixed_usd(self) -> float | None:
        return self.charges.fixed_usd if self.charges else None

    @property
    def minimum_usd(self) -> float | None:
        """What brings the bill up to the tariff's minimum."""
        return self.charges.minimum_usd if self.charges else None

    @property
    def export_usd(self) -> float | None:
        """A credit: it is taken off the total."""
        return self.charges.export_usd if self.charges else None

    @property
    def total_usd(self) -> float | None:
        charged = self.charges.total_usd if self.charges else None
        return sum_of_cents([self.supply_usd, charged, *(adder.usd for adder in self.adders)])

    @property
    def complete(self) -> bool:
        """Whether every quarter hour has a reading and all its rates."""
        gaps = self.missing_readings_share or self.missing_prices_share
        return not (gaps or self.demand_usd is None or any(adder.months_missing for adder in self.adders))


def billed_history(site: Site, period: Span) -> Span:
    """The period, and the time before it whose readings bear on its bill."""
    before = periods_before(period, periods_needed(tariff_of(site)), site.billing.start_day, site.tz)
    return Span(before[-1].start if before else period.start, period.end)


def bill_of(
    site: Site, period: Span, readings: Iterable[Reading], prices: Iterable[Price], called: Sequence[Span] = ()
) -> Bill:
    """Readings should cover `billed_history`. `called` is the events of the program that calls critical peaks."""
    reach = billed_history(site, period)
    usable = [each for each in readings if each.end > reach.start and each.start < reach.end and each.quality.usable]
    (bill,) = bills_from(site, [period], QuarterLoad.of(usable, reach), list(prices), called)
    return with_reading_notes(site, bill, [each for each in usable if each.end > period.start])


def bills_from(
    site: Site, periods: Iterable[Span], load: QuarterLoad, prices: Sequence[Price] = (), called: Sequence[Span] = ()
) -> list[Bill]:
    """Each period's bill, with ratchets carried from whatever load comes before it."""

    @cache
    def usage(span: Span) -> Usage:
        return usage_of(TariffHours(site, span, called), load)

    @cache
    def before(span: Span) -> Usage:
        return usage(*periods_before(span, 1, site.billing.start_day, site.tz))

    count, known_from = periods_needed(tariff_of(site)), start_of(load.first)

    def earlier(span: Span) -> Iterator[Usage]:
        for _ in range(count):
            if span.start <= known_from:
                return
            yield (found := before(span))
            span = found.period.span

    return [_bill(usage(each), list(earlier(each)), load, prices) for each in periods]


def with_reading_notes(site: Site, bill: Bill, readings: Sequence[Reading]) -> Bill:
    """What only the period's readings can say, and its quarter hours cannot."""
    period, tariff = bill.period, tariff_of(site)
    estimated = sum(each.shared(period) / period.length for each in readings if each.quality is Quality.ESTIMATED)
    shaped = "supply" if buys_hourly(site) and bill.supply_usd is not None else len(tariff.energy) > 1 and "energy"
    warnings = sentences(
        *bill.warnings,
        estimated and f"readings are estimated for {say_share(estimated)} of the period",
        (bill.components or tariff.has_tiers_per_kw) and resolution_note(readings),
        shaped
        and any(each.length > HOUR for each in readings)
        and f"readings longer than an hour were spread evenly, so {shaped} does not follow the load's true shape",
    )
    return replace(bill, estimated_share=estimated, warnings=warnings)


def _bill(usage: Usage, earlier: Sequence[Usage], load: QuarterLoad, prices: Sequence[Price]) -> Bill:
    site, period = usage.period.site, usage.period.span
    carried = carried_into(usage.period, earlier)
    charges = charges_of(usage, carried)
    supply = supply_of(usage, load, prices)
    adders = [adder_of(name, rate, period, load, site.tz) for name, rate in site.billing.adders_usd_per_mwh.items()]
    unread, unpriced = 1 - usage.known_share, supply.missing_prices_share
    kind = "day-ahead" if buys_hourly(site) else "supply"
    warnings = sentences(
        unread and f"readings are missing for {say_share(unread)} of the period, which is left out of every amount",
        unpriced
        and f"{kind} prices are missing for {say_share(unpriced)} of the period"
        + f", so supply leaves out {supply.unpriced_kwh:,.0f} kWh" * bool(supply.unpriced_kwh),
        not site.building.tariff and "demand charges are unknown: set site.tariff",
        not buys_hourly(site)
        and any(each.overlaps(period) for each in prices)
        and "day-ahead prices are not billed, because "
        + ("the tariff includes supply" if usage.period.tariff.includes_supply else "supply has a flat price"),
        *(f"the adder {each.name} has no rate for {month:%Y-%m}" for each in adders for month in each.months_missing),
        *(_tariff_warnings(usage, earlier, carried, charges) if usage.known_share else ()),
    )
    return Bill(
        period=period,
        kwh=usage.net_kwh if usage.known_share else None,
        supply_usd=supply.usd,
        adders=tuple(adders),
        charges=charges if site.building.tariff and usage.known_share else None,
        components=charges.demand,
        carried=carried,
        missing_readings_share=unread,
        missing_prices_share=unpriced,
        estimated_share=0,
        unpriced_kwh=supply.unpriced_kwh,
        warnings=warnings,
        unconfirmed=tuple(_unconfirmed(usage.period, charges)),
        not_applied=usage.period.tariff.not_applied,
    )


def _tariff_warnings(usage: Usage, earlier: Sequence[Usage], carried: Carried, charges: Charges) -> Iterator[str]:
    period, tariff = usage.period, usage.period.tariff
    yield from (
        f"{each.charge.name} is unknown: its window has no readings" for each in charges.demand if not each.peak
    )
    yield from cents_warnings(tariff)
    for ratchet in tariff.ratchets:
        counted = [
            back for back in range(ratchet.lookback_months) if (period.month - back - 2) % 12 + 1 in ratchet.months
        ]
        if unread := sum(back >= len(earlier) or earlier[back].known_share < 0.5 for back in counted):
            yield f"the ratchet may be higher: {unread} of the {len(counted)} periods that set it lack readings"
    if tariff.minimum_usd_per_year and period.month == DECEMBER and carried.year_usd is None:
        yield "the annual minimum is left out: it needs readings for every period since January"
    if (sent := sum(usage.export_kwh)) >= 1 and not any(each.usd for each in charges.exports):
        yield (
            f"the tariff pays nothing for the {sent:,.0f} kWh exported; "
            'if the site has net metering, set export = "net-metering" under [billing]'
        )
    if tariff.critical_peak and (key := tariff.critical_peak.program) not in period.site.programs:
        yield f"critical-peak prices are left out: the site file has no [programs.{key}] to call them"
    if tariff.ends and tariff.ends < period.dates[0]:
        yield f"the tariff ended on {tariff.ends}, before this period; look for the rate that replaced it"


def _unconfirmed(period: TariffHours, charges: Charges) -> Iterator[str]:
    tariff, interval = period.tariff, demand_interval(period.site)
    if (charges.demand or tariff.has_tiers_per_kw) and interval.rolling and interval.quarters > 1:
        yield _ROLLING_RULES[interval.quarters]
    if not tariff.holidays and any(
        day in holidays_in(day.year, "federal") and not is_weekend(day) for day in period.dates
    ):
        kinds = {"energy": tariff.energy, "demand": [each.charge for each in charges.demand]}
        by_day = [kind for kind, all_of in kinds.items() if any(len(w.days) < 7 for each in all_of for w in each.parts)]
        if by_day:
            yield f"Holidays count as weekdays for {' and '.join(by_day)} charges."
    if any(each.share < 1 for each in charges.demand):
        yield _SEASON_RULE
    yield from tariff.unconfirmed
