"""The factor that scales a baseline to the load of the event's own morning."""

from dataclasses import replace
from datetime import datetime, tzinfo

from controller.baselines.result import Baseline, Load
from controller.model import HOUR, Span
from controller.model.spans import date_of, hour_of, local_day
from controller.model.words import say_time
from controller.settings.programs import BaselineMethod

_HOURS_BEFORE = (4, 3)
_LEAST, _MOST = 0.8, 1.2


def adjustment_hours(method: BaselineMethod, start: datetime, tz: tzinfo) -> list[Span]:
    """The hours whose load scales the baseline of an event that begins at `start`."""
    if method == "cbl":
        return []
    starts = {hour_of(start, tz) - HOUR * before for before in _HOURS_BEFORE}
    if method == "ecbl":
        midnight = local_day(date_of(start, tz), tz).start
        starts = {max(each, midnight) for each in starts}
    return [Span(each, each + HOUR) for each in sorted(starts)]


def adjusted(baseline: Baseline, load: Load, expected: Load, hours: list[datetime], tz: tzinfo) -> Baseline:
    """Scaled by metered over `expected` load in `hours`; left as it is, with a warning, where that is unknown."""
    named = " and ".join(say_time(hour, tz) for hour in hours)
    if any(hour not in load for hour in hours):
        return _unadjusted(baseline, f"readings are missing in the adjustment hours ({named})")
    if any(hour not in expected for hour in hours) or (usual := sum(expected[hour] for hour in hours)) <= 0:
        return _unadjusted(baseline, f"earlier days show no load in the adjustment hours ({named})")
    ratio = sum(load[hour] for hour in hours) / usual
    factor = min(max(ratio, _LEAST), _MOST)
    held = "" if factor == ratio else f" (held from {ratio:.3f})"
    return replace(
        baseline,
        kwh={hour: kwh * factor for hour, kwh in baseline.kwh.items()},
        factor=factor,
        basis=f"{baseline.basis}, times {factor:.3f}{held} for the load at {named}",
    )


def _unadjusted(baseline: Baseline, why: str) -> Baseline:
    return replace(baseline, warnings=(*baseline.warnings, f"the baseline is not adjusted: {why}"))
