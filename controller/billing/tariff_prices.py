"""The price of one kWh more under the site's tariff, which is what thresholds are held against."""

from collections.abc import Sequence
from dataclasses import replace

from controller.billing.periods import period_containing
from controller.billing.supply import buys_hourly, supply_prices
from controller.billing.tariff_hours import TariffHours, tariff_of
from controller.model import Price, Reading, Span
from controller.model.spans import gaps, overlapping
from controller.settings.site import Site


def tariff_prices(
    site: Site, span: Span, supply: Sequence[Price], called: Sequence[Span] = (), earlier: Sequence[Reading] = ()
) -> list[Price]:
    """Without the site's adders. The arguments are those of `energy_prices`."""
    tariff, prices = tariff_of(site), supply_prices(site, span, supply)
    if not (span.length and (tariff.energy or tariff.critical_peak or any(tariff.fuel_usd_per_kwh))):
        return prices
    if not prices and tariff.energy and buys_hourly(site):
        prices = [Price(span.start, span.end, 0)]  # with no supply price at all, delivery is still a signal
    at, steps, critical = span.start, list[Price](), list[Span]()
    while at < span.end:
        period = TariffHours(site, period_containing(at, site.billing.start_day, site.tz), called)
        steps += _steps(period, earlier)
        critical += period.critical
        at = period.span.end
    added = 1000 * tariff.critical_peak.usd_per_kwh if tariff.critical_peak else 0
    return plus(plus(prices, steps), [Price(each.start, each.end, added) for each in critical])


def _steps(period: TariffHours, earlier: Sequence[Reading]) -> list[Price]:
    """The tariff's own price for one kWh more, in order."""
    energy, fuel = period.tariff.energy, period.fuel_usd_per_kwh
    if not energy:
        return [Price(period.span.start, period.span.end, 1000 * fuel)]
    usd_per_kwh = [each.blocks[0].usd_per_kwh + fuel for each in energy]
    if any(each.tiers for each in energy):
        from controller.billing.expected_usage import expected_usd_per_kwh  # loads NumPy

        usd_per_kwh = expected_usd_per_kwh(period, earlier)
    steps = (
        Price(span.start, span.end, round(1000 * usd_per_kwh[n], 5))
        for n in range(len(energy))
        for span in period.spans(period.energy, n + 1)
    )
    return sorted(steps, key=lambda step: step.start)


def plus(prices: list[Price], steps: Sequence[Price]) -> list[Price]:
    """Each price, cut where a step starts or ends, with the step's figure added."""
    found = []
    for price in prices:
        added = overlapping(steps, price)
        parts = [replace(price.within(step), usd_per_mwh=price.usd_per_mwh + step.usd_per_mwh) for step in added]
        found += (
            sorted([*parts, *map(price.within, gaps(price, added))], key=lambda each: each.start) if added else [price]
        )
    return found
