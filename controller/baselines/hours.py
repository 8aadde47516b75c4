"""The same clock hours on other days, across clock changes."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from controller.baselines.result import Load
from controller.model import HOUR, Span
from controller.model.series import by_hour
from controller.model.spans import local_day


class ClockHour(NamedTuple):
    """An hour as the wall clock names it, counted from some day."""

    days_on: timedelta
    hour: int

    def on(self, day: date, tz: tzinfo) -> datetime | None:
        """None for the hour that spring leaves out; the first of the two that autumn repeats."""
        return _starts(day + self.days_on, tz).get(self.hour)


def hours_of(span: Span, tz: tzinfo) -> list[datetime]:
    """The start of each local hour that the span touches."""
    return [hour for hour, _ in by_hour(span, tz)]


def clock_hour(at: datetime, day: date, tz: tzinfo) -> ClockHour:
    local = at.astimezone(tz)
    return ClockHour(local.date() - day, local.hour)


def loads_on(load: Load, day: date, hours: Iterable[ClockHour], tz: tzinfo) -> list[float]:
    """The kWh of those of the hours that have readings."""
    return [kwh for hour in hours if (at := hour.on(day, tz)) and (kwh := load.get(at)) is not None]


def mean_by_hour(
    load: Load, days: Iterable[date], hours: Iterable[datetime], day: date, tz: tzinfo
) -> dict[datetime, float]:
    """For each hour of `day`, the mean of the same clock hour on those of `days` that have it."""
    means = {}
    for at in hours:
        same = [clock_hour(at, day, tz)]
        if found := [kwh for other in days for kwh in loads_on(load, other, same, tz)]:
            means[at] = fmean(found)
    return means


@lru_cache(maxsize=128)
def _starts(day: date, tz: tzinfo) -> Mapping[int, datetime]:
    return {part.start.astimezone(tz).hour: part.start for part in reversed([*local_day(day, tz).split(HOUR)])}
