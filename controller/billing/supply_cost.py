"""What a period's supply, and the site's own adders on it, come to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np

from controller.billing.amounts import known_sum
from controller.billing.quarters import PER_HOUR, quarter_usd_per_mwh, quarters_in
from controller.billing.supply import months_in, supply_prices
from controller.billing.usage import QuarterLoad, Usage, as_array
from controller.model import Price, Span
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


def supply_of(usage: Usage, load: QuarterLoad, hourly: Sequence[Price]) -> Supply:
    period = usage.period
    if period.tariff.includes_supply:
        return Supply(0.0 if usage.known_share else None, 0, 0)
    if not (rates := quarter_usd_per_mwh(supply_prices(period.site, period.span, hourly), period.span)):
        return Supply(None, 1, usage.net_kwh)
    kwh, usd_per_mwh = load.during(period.quarters).kw / PER_HOUR, as_array(rates, period.quarters)
    usd = kwh * usd_per_mwh / 1000
    return Supply(
        None if np.isnan(usd).all() else float(np.nansum(usd)),
        1 - len(rates) / len(kwh),
        float(np.nansum(kwh[np.isnan(usd_per_mwh)])),
    )


def adder_of(name: str, rate: MonthlyRate, period: Span, load: QuarterLoad, tz: tzinfo) -> Adder:
    costs: dict[date, float | None] = {}
    for month, part in months_in(period, tz).items():
        if not np.isnan(kw := load.during(quarters_in(part)).kw).all():
            usd_per_mwh = rate_in(rate, month)
            costs[month] = None if usd_per_mwh is None else float(np.nansum(kw)) / PER_HOUR / 1000 * usd_per_mwh
    missing = tuple(month for month, usd in costs.items() if usd is None)
    return Adder(name, known_sum(costs.values()) if costs else None, missing)
