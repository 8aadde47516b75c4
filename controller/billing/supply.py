"""Energy bought beside a delivery tariff, and the site's own adders on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from math import isnan

from controller.billing.amounts import known_sum
from controller.billing.periods import billing_period
from controller.billing.quarters import PER_HOUR, QuarterLoad, quarter_usd_per_mwh
from controller.billing.tariff_hours import tariff_of
from controller.model import Price, Span
from controller.model.spans import dates_in
from controller.settings.site import Site
from controller.settings.tariffs import MonthlyRate, rate_in


@dataclass(frozen=True, slots=True)
class Supply:
    usd: float | None
    missing_prices_share: float  # of the period's time
    unpriced_kwh: float


@dataclass(frozen=True, slots=True)
class Adder:
    name: str
    usd: float | None
    months_missing: tuple[date, ...] = ()  # with energy used, and no rate


def buys_hourly(site: Site) -> bool:
    """Whether the day-ahead price is on the site's bill."""
    return not tariff_of(site).includes_supply and site.billing.supply_usd_per_mwh is None


def supply_prices(site: Site, span: Span, hourly: Iterable[Price]) -> list[Price]:
    """What supply adds to the tariff's own price for a kWh, where that is known."""
    if tariff_of(site).includes_supply:
        return [Price(span.start, span.end, 0)]
    if (flat := site.billing.supply_usd_per_mwh) is not None:
        return monthly_prices(flat, span, site.tz)
    return [each for each in hourly if each.start < span.end and each.end > span.start]


def monthly_prices(rate: MonthlyRate, span: Span, tz: tzinfo) -> list[Price]:
    """Energy takes the rate of the calendar month in which it was used."""
    found = ((part, rate_in(rate, month)) for month, part in _months(span, tz).items())
    return [Price(part.start, part.end, usd_per_mwh) for part, usd_per_mwh in found if usd_per_mwh is not None]


def supply_of(site: Site, period: Span, load: QuarterLoad, net_kwh: float | None, hourly: Sequence[Price]) -> Supply:
    """`load` is the period's own, and `net_kwh` its sum."""
    if tariff_of(site).includes_supply:
        return Supply(None if net_kwh is None else 0.0, 0, 0)
    if not (rates := quarter_usd_per_mwh(supply_prices(site, period, hourly), period)):
        return Supply(None, 1, net_kwh or 0)
    known = [(kw, rates.get(quarter)) for quarter, kw in enumerate(load.kw, load.first) if not isnan(kw)]
    costs = [kw * rate for kw, rate in known if rate is not None]
    return Supply(
        sum(costs) / PER_HOUR / 1000 if costs else None,
        1 - len(rates) / len(load.kw),
        sum(kw for kw, rate in known if rate is None) / PER_HOUR,
    )


def adder_of(name: str, rate: MonthlyRate, period: Span, load: QuarterLoad, tz: tzinfo) -> Adder:
    costs: dict[date, float | None] = {}
    for month, part in _months(period, tz).items():
        if loads := [kw for kw in load.during(part).kw if not isnan(kw)]:
            usd_per_mwh = rate_in(rate, month)
            costs[month] = None if usd_per_mwh is None else sum(loads) / PER_HOUR / 1000 * usd_per_mwh
    missing = tuple(month for month, usd in costs.items() if usd is None)
    return Adder(name, known_sum(costs.values()) if costs else None, missing)


def _months(span: Span, tz: tzinfo) -> dict[date, Span]:
    months = sorted({day.replace(day=1) for day in dates_in(span, tz)})
    return {month: billing_period(month, 1, tz).within(span) for month in months}
