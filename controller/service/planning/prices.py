"""The price of a kWh under the site's tariff, from what is stored."""

from controller.billing.periods import period_containing
from controller.billing.tariff_hours import tariff_of
from controller.billing.tariff_prices import tariff_prices
from controller.model import DAY, Price, Span
from controller.service.data.history import History


def billed_prices(history: History, span: Span) -> list[Price]:
    """Supply, time of use, the tier that the building reaches, fuel and critical peaks, together."""
    site, earlier = history.site, []
    if any(period.tiers for period in tariff_of(site).energy):
        before = period_containing(span.start, site.billing.start_day, site.tz).start - DAY
        first, last = (period_containing(at, site.billing.start_day, site.tz) for at in (before, span.end))
        earlier = history.readings(Span(first.start, max(first.end, last.start)))
    return tariff_prices(site, span, history.prices(span), history.critical_calls(span), earlier)
