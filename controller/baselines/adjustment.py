"""The day-of adjustment, which moves a baseline towards the load of the event's own morning."""

import math
from dataclasses import replace
from datetime import datetime, tzinfo

from controller.baselines.result import Baseline, Load
from controller.model import HOUR, Span
from controller.model.spans import date_of, hour_of, local_day
from controller.model.words import say_time
from controller.settings.baseline_methods import Adjustment, BaselineMethod


def adjustment_hours(method: BaselineMethod, start: datetime, tz: tzinfo) -> list[Span]:
    """The hours whose load adjusts the baseline of an event that begins at `start`."""
    rule = method.adjustment
    if rule.kind == "none":
        return []
    starts = {hour_of(start, tz) - HOUR * before for before in rule.hours_before}
    if rule.same_day:
        midnight = local_day(date_of(start, tz), tz).start
        starts = {max(each, midnight) for each in starts}
    return [Span(each, each + HOUR) for each in sorted(starts)]


def adjusted(
    baseline: Baseline, rule: Adjustment, load: Load, expected: Load, hours: list[datetime], tz: tzinfo
) -> Baseline:
    """By metered against `expected` load in `hours`; left as it is, with a warning, where that is unknown."""
    *first, last = (say_time(hour, tz) for hour in hours)
    named = f"{', '.join(first)} and {last}" if first else last
    if any(hour not in load for hour in hours):
        return _unadjusted(baseline, f"readings are missing in the adjustment hours ({named})")
    if any(hour not in expected for hour in hours):
        return _unadjusted(baseline, f"earlier days show no load in the adjustment hours ({named})")
    metered_kwh, usual_kwh = (sum(each[hour] for hour in hours) for each in (load, expected))
    if rule.kind == "additive":
        moved = _shifted(baseline, rule, metered_kwh / len(hours), usual_kwh / len(hours))
    elif usual_kwh > 0:
        moved = _scaled(baseline, rule, metered_kwh / usual_kwh)
    else:  # a ratio to an export would lower the baseline as the load rose
        shown = "an export" if usual_kwh else "no load"
        return _unadjusted(baseline, f"earlier days show {shown} in the adjustment hours ({named})")
    return replace(moved, basis=f"{moved.basis} for the load at {named}")


def _scaled(baseline: Baseline, rule: Adjustment, ratio: float) -> Baseline:
    least = 0.0 if rule.most_down is None else 1 - rule.most_down
    most = math.inf if rule.most_up is None else 1 + rule.most_up
    factor = min(max(ratio, least), most)
    held = "" if factor == ratio else f" (held from {ratio:.3f})"
    kwh = {hour: each * factor for hour, each in baseline.kwh.items()}
    return replace(baseline, kwh=kwh, factor=factor, basis=f"{baseline.basis}, times {factor:.3f}{held}")


def _shifted(baseline: Baseline, rule: Adjustment, metered_kw: float, usual_kw: float) -> Baseline:
    down_kw, up_kw = (math.inf if share is None else share * abs(usual_kw) for share in (rule.most_down, rule.most_up))
    above_kw = metered_kw - usual_kw
    added_kw = min(max(above_kw, -down_kw), up_kw)
    held = "" if added_kw == above_kw else f" (held from {abs(above_kw):,.1f})"
    kwh = {hour: each + added_kw for hour, each in baseline.kwh.items()}
    basis = f"{baseline.basis}, {'less' if above_kw < 0 else 'plus'} {abs(added_kw):,.1f} kW{held}"
    return replace(baseline, kwh=kwh, added_kw=added_kw, basis=basis)


def _unadjusted(baseline: Baseline, why: str) -> Baseline:
    return replace(baseline, warnings=(*baseline.warnings, f"the baseline is not adjusted: {why}"))
