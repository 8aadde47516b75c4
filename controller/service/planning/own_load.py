"""The building's own load, which is what it can shed from: the meter's net load, with generation put back."""

from collections import defaultdict
from datetime import datetime
from statistics import fmean

from controller.baselines.hours import hours_of
from controller.baselines.result import Load, say_count
from controller.model import DAY, Span
from controller.model.series import GENERATOR_METER, hourly_kwh
from controller.service.data.history import History
from controller.settings.site import Site

_RECENT = 14 * DAY
_NEAR_ZERO = 0.1  # of the highest load
_OFTEN = 0.05  # of the hours, so that one blackout is not taken for a generator


def generated_kwh(history: History, span: Span) -> Load:
    return hourly_kwh(history.readings(span, GENERATOR_METER), history.site.tz)


def usual_generated_kwh(history: History, day: Span) -> Load:
    """Each clock hour's mean over the two weeks before, to go with a baseline of the net load."""
    tz, by_clock = history.site.tz, defaultdict(list)
    for at, kwh in generated_kwh(history, Span(day.start - _RECENT, day.start)).items():
        by_clock[at.astimezone(tz).hour].append(kwh)
    return {at: fmean(found) for at in hours_of(day, tz) if (found := by_clock[at.astimezone(tz).hour])}


def net_load_warnings(site: Site, net_kwh: Load, generated: Load) -> list[str]:
    """Where a shed in per cent would be taken of next to nothing. A quiet night is no sign of that."""
    if not (site.shed.has_share and net_kwh):
        return []
    loads = sorted(map(abs, net_kwh.values()))
    least_kwh = _NEAR_ZERO * max(loads[len(loads) * 9 // 10], site.baseline.typical_kw or 0)

    def near_zero(at: datetime) -> bool:
        return net_kwh[at] < 0 or (net_kwh[at] <= least_kwh and site.building.occupied.covers(at, site.tz))

    hours = sum(near_zero(at) for at in net_kwh if at not in generated)
    if hours < _OFTEN * len(net_kwh):
        return []
    return [
        f"[shed] is in per cent and the net load is near or below zero in {say_count(hours, 'hour')}, so the shed is "
        "put at next to nothing; if the site generates, meter the generator or `import --generator` its readings"
    ]
