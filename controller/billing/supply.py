"""The price of energy that is bought beside a delivery tariff."""

from collections.abc import Iterable
from datetime import date, tzinfo

from controller.billing.periods import billing_period
from controller.billing.tariff_hours import tariff_of
from controller.model import Price, Span
from controller.model.spans import dates_in
from controller.settings.site import Site
from controller.settings.tariffs import MonthlyRate, rate_in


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
    found = ((part, rate_in(rate, month)) for month, part in months_in(span, tz).items())
    return [Price(part.start, part.end, usd_per_mwh) for part, usd_per_mwh in found if usd_per_mwh is not None]


def months_in(span: Span, tz: tzinfo) -> dict[date, Span]:
    months = sorted({day.replace(day=1) for day in dates_in(span, tz)})
    return {month: billing_period(month, 1, tz).within(span) for month in months}
