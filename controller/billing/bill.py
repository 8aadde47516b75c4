"""A billing period's supply cost and demand charges."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, tzinfo

from controller.baselines.calendars import holiday_name, is_weekend
from controller.billing.amounts import known_sum, say_share, sum_of_cents
from controller.billing.caveats import sentences
from controller.billing.demand_charges import BilledDemand, components, resolution_note
from controller.billing.periods import billing_period
from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in
from controller.model import HOUR, Price, Quality, Reading, Span
from controller.model.spans import dates_in
from controller.settings.site import Site
from controller.settings.tariffs import MonthlyRate, rate_in

_ROLLING_RULE = "A half hour of demand is any two adjacent quarter hours inside the charge's window."
_HOLIDAY_RULE = "Holidays count as weekdays for demand charges."
_SEASON_RULE = "A period that spans two seasons pays each season's demand charges by its share of the days."


@dataclass(frozen=True, slots=True)
class Adder:
    name: str
    usd: float | None
    months_missing: tuple[date, ...] = ()  # with energy used, and no rate


@dataclass(frozen=True, kw_only=True)
class Bill:
    """Each amount covers the time that is known, and is None if none is. `warnings` says what is left out."""

    period: Span
    kwh: float | None
    supply_usd: float | None  # adders apart
    adders: tuple[Adder, ...]
    demand_usd: float | None
    components: tuple[BilledDemand, ...]
    missing_readings_share: float  # of the period's time, as are the next two
    missing_prices_share: float
    estimated_share: float
    unpriced_kwh: float
    warnings: tuple[str, ...]
    unconfirmed: tuple[str, ...]

    @property
    def adders_usd(self) -> float | None:
        return sum_of_cents(adder.usd for adder in self.adders)

    @property
    def total_usd(self) -> float | None:
        return sum_of_cents([self.supply_usd, self.demand_usd, *(adder.usd for adder in self.adders)])

    @property
    def complete(self) -> bool:
        """Whether every quarter hour has a reading and all its rates."""
        gaps = self.missing_readings_share or self.missing_prices_share
        return not (gaps or self.demand_usd is None or any(adder.months_missing for adder in self.adders))


def bill_of(site: Site, period: Span, readings: Iterable[Reading], prices: Iterable[Price]) -> Bill:
    """Readings and prices may reach beyond the period."""
    used = [each for each in readings if each.end > period.start and each.start < period.end and each.quality.usable]
    kw, rates = quarter_kw(used, period), quarter_usd_per_mwh(prices, period)
    costs = [load * rates[quarter] for quarter, load in kw.items() if quarter in rates]
    tariff = site.building.tariff
    charged = components(tariff.demand if tariff else (), period, kw, site.tz, site.billing.half_hours)
    adders = [_adder(name, rate, period, kw, site.tz) for name, rate in site.billing.adders_usd_per_mwh.items()]

    quarters = len(quarters_in(period)) or 1
    unread, unpriced = 1 - len(kw) / quarters, 1 - len(rates) / quarters
    unpriced_kwh = sum(load for quarter, load in kw.items() if quarter not in rates) / PER_HOUR
    estimated = sum(each.shared(period) / period.length for each in used if each.quality is Quality.ESTIMATED)
    warnings = sentences(
        unread and f"readings are missing for {say_share(unread)} of the period, which is left out of every amount",
        unpriced
        and f"day-ahead prices are missing for {say_share(unpriced)} of the period"
        + f", so supply leaves out {unpriced_kwh:,.0f} kWh" * bool(unpriced_kwh),
        estimated and f"readings are estimated for {say_share(estimated)} of the period",
        not tariff and "demand charges are unknown: set site.tariff",
        charged and resolution_note(used),
        costs
        and any(each.length > HOUR for each in used)
        and "readings longer than an hour were spread evenly, so supply does not follow the load's true shape",
        *(f"{each.charge.name} is unknown: its window has no readings" for each in charged if kw and not each.peak),
        *(f"the adder {each.name} has no rate for {month:%Y-%m}" for each in adders for month in each.months_missing),
    )
    return Bill(
        period=period,
        kwh=sum(kw.values()) / PER_HOUR if kw else None,
        supply_usd=sum(costs) / PER_HOUR / 1000 if costs else None,
        adders=tuple(adders),
        demand_usd=sum_of_cents(each.usd for each in charged) if tariff and kw else None,
        components=tuple(charged),
        missing_readings_share=unread,
        missing_prices_share=unpriced,
        estimated_share=estimated,
        unpriced_kwh=unpriced_kwh,
        warnings=warnings,
        unconfirmed=tuple(_unconfirmed(site, period, charged)),
    )


def _adder(name: str, rate: MonthlyRate, period: Span, kw: Quarters, tz: tzinfo) -> Adder:
    """Energy takes the rate of the calendar month in which it was used."""
    costs: dict[date, float | None] = {}
    for month in sorted({day.replace(day=1) for day in dates_in(period, tz)}):
        if loads := [kw[quarter] for quarter in quarters_in(billing_period(month, 1, tz)) if quarter in kw]:
            usd_per_mwh = rate_in(rate, month)
            costs[month] = None if usd_per_mwh is None else sum(loads) / PER_HOUR / 1000 * usd_per_mwh
    missing = tuple(month for month, usd in costs.items() if usd is None)
    return Adder(name, known_sum(costs.values()) if costs else None, missing)


def _unconfirmed(site: Site, period: Span, charged: list[BilledDemand]) -> Iterator[str]:
    if charged and site.billing.half_hours == "rolling":
        yield _ROLLING_RULE
    holiday = any(holiday_name(day, "federal") and not is_weekend(day) for day in dates_in(period, site.tz))
    if holiday and any(len(each.charge.days) < 7 for each in charged):
        yield _HOLIDAY_RULE
    if any(each.share < 1 for each in charged):
        yield _SEASON_RULE
    if site.building.tariff:
        yield from site.building.tariff.unconfirmed
