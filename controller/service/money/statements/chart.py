"""What the statement's charts show."""

from collections.abc import Sequence
from datetime import date, tzinfo
from typing import Any

from controller.billing.savings.estimate import Ranged
from controller.model import HOUR, Span
from controller.model.spans import date_of, local_day
from controller.service.money.statements.report_types import SavingsReport, StatementHour
from controller.views.chart import Axes, Series, known, mode_bands, round_ticks

Hours = Sequence[StatementHour]


def period_chart(report: SavingsReport) -> dict[str, Any]:
    """The whole period wide, however much of it has passed."""
    midnights = [at for hour in report.hours if (at := hour.start.astimezone(report.settings.tz)).hour == 0]
    labels = [(at, f"{at:%b} {at.day}") for at in midnights[::7]]
    return _chart(Span(report.start, report.end), report.hours, report.hours, from_zero=True) | {"times": labels}


def day_charts(hours: Hours, days: Sequence[date], tz: tzinfo) -> list[dict[str, Any]]:
    """All on the same scales, which start near the lowest load so that a shed of a few percent shows."""
    together = [hour for hour in hours if date_of(hour.start, tz) in days]

    def chart(day: Span) -> dict[str, Any]:
        own = [hour for hour in together if day.covers(hour.start)]
        labels = [(at, f"{at:%H:%M}") for hour in own if (at := hour.start.astimezone(tz)).hour in (6, 12, 18)]
        return _chart(day, own, together, from_zero=False) | {"times": labels}

    return [chart(local_day(day, tz)) for day in days]


def range_bars(figures: Sequence[Ranged | None]) -> list[dict[str, float] | None]:
    """Where zero, and each figure's value and ends, lie on one scale, in percent."""
    ends = [0, *(end for each in figures if each for end in (each.low, each.high))]
    least, span = min(ends), max(ends) - min(ends)

    def across(**amounts_usd: float) -> dict[str, float]:
        return {key: round(3 + 94 * (usd - least) / span, 1) for key, usd in amounts_usd.items()}

    return [
        across(zero=0, value=each.value, low=each.low, high=each.high) if each and span else None for each in figures
    ]


def _series(hours: Hours) -> list[Series]:
    """The price, the metered load, and the baseline with its low and high ends."""
    spans = [(Span(hour.start, hour.start + HOUR), hour) for hour in hours]
    return [
        *([(span, getattr(hour, name)) for span, hour in spans] for name in ("usd_per_mwh", "kwh")),
        *([(span, getattr(hour.baseline_kwh, end, None)) for span, hour in spans] for end in ("value", "low", "high")),
    ]


def _chart(span: Span, hours: Hours, scaled_for: Hours, *, from_zero: bool) -> dict[str, Any]:
    """What the `chart` macro draws. Paths go by the class that styles each, in the order of painting."""
    all_prices, *all_loads = map(known, _series(scaled_for))
    load = Axes(span, round_ticks([0] * from_zero + [kwh for each in all_loads for kwh in each], 5))
    price = Axes(span, round_ticks([0, *all_prices], 2))
    prices, metered, baseline, low, high = _series(hours)
    return {
        "load": load,
        "price": price if all_prices else None,
        "paths": {
            "range": load.between(low, high),
            "saved": load.between(metered, baseline),
            "spent": load.between(baseline, metered),
            "baseline": load.steps(baseline),
            "metered": load.steps(metered),
        },
        "price_paths": {
            "price-area": price.between([(at, 0) for at, _ in prices], prices),
            "price": price.steps(prices),
        },
        "bands": mode_bands((Span(hour.start, hour.start + HOUR), hour.mode) for hour in hours),
    }
