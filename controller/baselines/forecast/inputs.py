"""What a forecast rests on, and how it is laid out: a day is 24 values by clock hour, and NaN is unknown."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from controller.model import HOUR, Reading, Slot, Span, Temperature

Floats = NDArray[np.float64]
AnySpan = TypeVar("AnySpan", bound=Span)

HOURS = 24


@dataclass(frozen=True)
class ForecastInputs:
    """Each list but `events` is oldest first, with no overlap."""

    readings: Sequence[Reading] = ()
    temperatures: Sequence[Temperature] = ()  # observed or forecast
    modes: Sequence[Slot] = ()  # those that the building was really in
    events: Sequence[Span] = ()  # when a program asked for a shed

    def during(self, span: Span) -> "ForecastInputs":
        """Whatever overlaps the span, uncut."""
        first, last = (bisect_left(self.temperatures, at, key=lambda each: each.start) for at in (span.start, span.end))
        events = [each for each in self.events if each.overlaps(span)]
        return ForecastInputs(
            _during(self.readings, span), self.temperatures[first:last], _during(self.modes, span), events
        )


def hour_starts(day: Span) -> list[datetime]:
    """23, 24 or 25 of them."""
    return [each.start for each in day.split(HOUR)]


def clock_hours(starts: Sequence[datetime], tz: tzinfo) -> NDArray[np.intp]:
    return np.array([each.astimezone(tz).hour for each in starts], np.intp)


def by_clock_hour(values: Floats, hours: NDArray[np.intp]) -> Floats:
    """The mean of each clock hour's known values."""
    known = np.isfinite(values)
    counts = np.bincount(hours[known], minlength=HOURS)
    return np.bincount(hours[known], values[known], HOURS) / np.where(counts, counts, np.nan)


def _during(spans: Sequence[AnySpan], span: Span) -> Sequence[AnySpan]:
    first = bisect_right(spans, span.start, key=lambda each: each.end)
    return spans[first : bisect_left(spans, span.end, key=lambda each: each.start)]
