"""What the page's charts show. Places are percentages, as in `views/chart.py`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, tzinfo
from itertools import groupby
from typing import Any

from controller.billing.quarters import quarter_kw, start_of
from controller.model import HOUR, QUARTER_HOUR, Cause, Span
from controller.model.series import hourly_kwh
from controller.model.spans import date_of, dates_in, local_day, merged, overlapping
from controller.studies.backtest.results import Backtest, PolicyResult
from controller.studies.backtest.verdict import Outcome, Verdict
from controller.studies.policy_saving import PeriodSaving, PolicyRun
from controller.views.chart import Axes, Series, known, mode_bands, round_ticks

SHADES = 8
_MOST_DAYS = 366
_CLIPPED = 0.005  # of the hours at each end, so that a spike or a blackout does not wash out the rest
_SHOWN = 0.3  # of a day's highest load, from the top; more, if that would show under a third of the day

Cell = tuple[int, int]  # the day from the left, and the hour from the top


def bill_bars(months: Sequence[PeriodSaving]) -> list[dict[str, float]]:
    """The width of each period's bill without the policy, and with it."""
    bills = [(max(each.without.total_usd or 0, 0), max(each.controlled.total_usd or 0, 0)) for each in months]
    most = max(map(max, bills)) or 1
    return [{"without": round(100 * was / most, 2), "with": round(100 * now / most, 2)} for was, now in bills]


def heat_map(study: Backtest, run: PolicyRun) -> dict[str, Any] | None:
    """Each hour's load with no policy, over the last year at most, and when the policy shed."""
    tz = study.site.tz
    days = dates_in(study.span, tz)[-_MOST_DAYS:]
    span = Span(local_day(days[0], tz).start, study.span.end)
    load = hourly_kwh(overlapping(study.without.readings, span), tz)
    if not (ordered := sorted(kw for hour, kw in load.items() if span.covers(hour))):
        return None
    clipped = int(_CLIPPED * len(ordered))
    low, high = ordered[clipped], ordered[-1 - clipped]
    cells = {hour: ((local.date() - days[0]).days, local.hour) for hour in load if (local := hour.astimezone(tz))}
    shaded: dict[int, set[Cell]] = defaultdict(set)
    for hour, kw in load.items():
        if span.covers(hour):
            shaded[min(max(int(SHADES * (kw - low) / (high - low or 1)), 0), SHADES - 1)].add(cells[hour])
    own = (slot for slot in overlapping(run.slots, span) if slot.cause is Cause.POLICY)
    return {
        "days": len(days),
        "shades": {shade: _strokes(found) for shade, found in sorted(shaded.items())},
        "shed": "".join(_shed_stroke(each, days[0], tz) for slot in merged(own) for each in _by_day(slot, span, tz)),
        "low_kw": low,
        "high_kw": high,
        "labels": [(round(100 * (day - days[0]).days / len(days), 2), text) for day, text in _day_labels(days)],
    }


def peak_days(study: Backtest, result: PolicyResult) -> list[dict[str, Any]]:
    """The day of the highest load, and that of the demand charge which fell most, if it is another."""
    tz, load = study.site.tz, quarter_kw(overlapping(study.without.readings, study.span), study.span)
    peaks = {"The highest load": start_of(max(load, key=load.__getitem__))} if load else {}
    cuts = [
        ((before.usd or 0) - (after.usd or 0), before.peak.start)
        for each in result.months
        for before, after in zip(each.without.components, each.controlled.components, strict=True)
        if before.peak
    ]
    if cuts and max(cuts)[0] >= 1:
        peaks["The largest saving on demand"] = max(cuts)[1]
    days = {date_of(at, tz): title for title, at in reversed(peaks.items())}
    return [
        {"title": title, "day": day} | _day_chart(study.without, result.run, day, tz)
        for day, title in reversed(days.items())
    ]


def budget_curve(study: Backtest, verdict: Verdict) -> dict[str, Any] | None:
    """The optimizer's saving against the shed hours that it may use in a period."""
    if not study.other_budgets:
        return None
    budgeted = [
        (budget, Outcome.of(each.months, verdict.basis), each is study.results["optimize"])
        for each in (*study.other_budgets, study.results["optimize"])
        if (budget := each.policy.budget)
    ]
    most_hours = max(budget.shed_hours for budget, _, _ in budgeted) or 1
    axes = Axes(study.span, round_ticks([0, *(outcome.saving_usd for _, outcome, _ in budgeted)], 4))
    points: list[dict[str, Any]] = [
        {
            "x": round(96 * budget.shed_hours / most_hours, 2),
            "y": axes.y(outcome.saving_usd),
            "budget": budget,
            "outcome": outcome,
            "in_force": in_force,
        }
        for budget, outcome, in_force in sorted(budgeted, key=lambda each: each[0].shed_hours)
    ]
    line = f"M0 {axes.y(0)}" + "".join(f"L{each['x']} {each['y']}" for each in points)
    return {"axes": axes, "points": points, "line": line}


def _strokes(cells: Iterable[Cell]) -> str:
    """A path one day wide. Hours that follow one another are one stroke, which keeps the page small."""
    runs = groupby(enumerate(sorted(cells)), lambda pair: (pair[1][0], pair[1][1] - pair[0]))
    hours = ((day, [hour for _, (_, hour) in run]) for (day, _), run in runs)
    return "".join(f"M{day} {each[0]}v{len(each)}" for day, each in hours)


def _by_day(shed: Span, shown: Span, tz: tzinfo) -> list[Span]:
    return [shed.within(local_day(day, tz)) for day in dates_in(shed.within(shown), tz)]


def _shed_stroke(shed: Span, first: date, tz: tzinfo) -> str:
    local = shed.start.astimezone(tz)
    return f"M{(local.date() - first).days} {local.hour + local.minute / 60:.4g}v{shed.hours:.3g}"


def _day_labels(days: Sequence[date]) -> list[tuple[date, str]]:
    if len(days) > 70:
        return [(day, f"{day:%b}") for day in days[:-10] if day.day == 1]
    return [(day, f"{day:%b} {day.day}") for day in days[: max(len(days) - 3, 1) : 14 if len(days) > 35 else 7]]


def _day_chart(without: PolicyRun, controlled: PolicyRun, day: date, tz: tzinfo) -> dict[str, Any]:
    """The scale leaves out the lowest loads, so that a shed of a few percent shows."""
    span = local_day(day, tz)
    before, after = (_quarters(each, span) for each in (without, controlled))
    loads = sorted(known(before, after))
    least_kw = min(loads[-1] - _SHOWN * abs(loads[-1]), loads[len(loads) * 2 // 3])
    axes = Axes(span, round_ticks([max(least_kw, loads[0]), loads[-1]], 5))
    hours = (each.start.astimezone(tz) for each in span.split(HOUR))
    return {
        "before_kw": max(known(before)),
        "after_kw": max(known(after)),
        "load": axes,
        "paths": {
            "saved": axes.between(after, before),
            "spent": axes.between(before, after),
            "baseline": axes.steps(before),
            "metered": axes.steps(after),
        },
        "price": None,
        "bands": mode_bands((slot, slot.mode) for slot in overlapping(controlled.slots, span)),
        "times": [(at, f"{at:%H:%M}") for at in hours if at.hour in (6, 12, 18)],
    }


def _quarters(run: PolicyRun, span: Span) -> Series:
    load = quarter_kw(overlapping(run.readings, span), span)
    return [(Span(start_of(each), start_of(each) + QUARTER_HOUR), kw) for each, kw in sorted(load.items())]
