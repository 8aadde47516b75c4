"""What a forecast rests on, and how it is laid out: a day is 24 values by clock hour, and NaN is unknown."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from controller.model import HOUR, Reading, Slot, Span, Temperature
from controller.model.arrays import Floats, Ints
from controller.model.spans import overlapping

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
            overlapping(self.readings, span), self.temperatures[first:last], overlapping(self.modes, span), events
        )


def hour_starts(day: Span) -> list[datetime]:
    """23, 24 or 25 of them."""
    return [each.start for each in day.split(HOUR)]


def clock_hours(starts: Sequence[datetime], tz: tzinfo) -> Ints:
    return np.array([each.astimezone(tz).hour for each in starts], np.intp)


def by_clock_hour(values: Floats, hours: Ints) -> Floats:
    """The mean of each clock hour's known values."""
    known = np.isfinite(values)
    counts = np.bincount(hours[known], minlength=HOURS)
    return np.bincount(hours[known], values[known], HOURS) / np.where(counts, counts, np.nan)
