"""What the dashboard's chart of load, price and modes shows."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from itertools import groupby
from typing import Any

from controller.model import HOUR, Reading, Span
from controller.model.spans import dates_in, local_day
from controller.service.money.load_history import LoadHistory
from controller.service.planning.day_plan import DayPlan
from controller.views.chart import Axes, Series, known, mode_bands, round_ticks


def chart_of(plans: Sequence[DayPlan], readings: Sequence[Reading], now: datetime, kw: float | None) -> dict[str, Any]:
    """What `chart.html` draws. `kw` is the load at this moment."""
    hours = [hour for plan in plans for hour in plan.hours]
    whole = Span(hours[0].start, hours[-1].end)
    metered = _load(readings, now, kw)
    baseline = [(hour, hour.baseline_kwh) for hour in hours]
    limit = [(hour, hour.limit_kw) for hour in hours]
    prices = [(hour, hour.usd_per_mwh) for hour in hours]
    load, price = _axes(whole, [kw or 0, *known(metered, baseline, limit)], 4), _axes(whole, known(prices), 2)
    return {
        "load": load,
        "price": price,
        "kw": kw,
        "hours": hours,
        "bands": mode_bands((slot, slot.mode) for plan in plans for slot in plan.slots),
        "paths": {
            "load": load.curve(metered),
            "load-area": load.under(load.curve(metered)),
            "baseline": load.curve(baseline),
            "limit": load.steps(limit),
            "price": price.steps(prices),
            "price-area": price.under(price.steps(prices)),
        },
    }


def history_chart(past: LoadHistory, tz: tzinfo) -> dict[str, Any]:
    whole = Span(past.start, past.end)
    metered = [(row, row.kw) for row in past.rows]
    runs = ((list(rows), usd) for usd, rows in groupby(past.rows, lambda row: row.usd_per_mwh))
    prices = [(Span(rows[0].start, rows[-1].end), usd) for rows, usd in runs]
    load, price = _axes(whole, known(metered), 4), _axes(whole, known(prices), 2)
    line, steps = load.curve(metered), price.steps(prices)
    days = [local_day(day, tz).start for day in dates_in(whole, tz)]
    hours = (each.start for each in whole.split(HOUR))
    return {
        "load": load,
        "price": price,
        "hours": [],
        "ticks": days[::7] if days[1:] else [at for at in hours if at.astimezone(tz).hour % 3 == 0],
        "bands": mode_bands((slot, slot.mode) for slot in past.modes),
        "paths": {"load": line, "load-area": load.under(line), "price": steps, "price-area": price.under(steps)},
    }


def _axes(span: Span, values: Sequence[float], steps: int) -> Axes:
    """They take in zero, and have all their grid lines even with no data."""
    low = min([0, *values])
    return Axes(span, round_ticks([0, low + steps, *values], steps, multiples=(1, 2, 4, 5, 10)))


def _load(readings: Sequence[Reading], now: datetime, kw: float | None) -> Series:
    """Joins the last stored reading to this moment's load, unless readings are missing between them."""
    stored = [(each, each.kw) for each in readings]
    if kw is None or not readings or not (last := readings[-1]).end <= now <= last.end + 2 * last.length:
        return stored
    return [*stored, (Span(last.end, now), (last.kw + kw) / 2), (Span(now, now), kw)]
