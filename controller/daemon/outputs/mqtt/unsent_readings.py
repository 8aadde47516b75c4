"""Which readings the broker has yet to get. They wait where they already are, in the table of readings.

A reading can change after it was sent, when a counter comes back and its pulses are spread over the gap. So the
latest that were sent are remembered, and any that differ are sent again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from controller.model import DAY, Quality, Reading

_REMEMBERED = 96
_MOST_AWAITING_CORRECTION = 960


@dataclass(frozen=True)
class SentReadings:
    """Of one meter. Everything before `since` is done with."""

    since: datetime
    readings: Mapping[datetime, tuple[float, Quality]] = field(default_factory=dict)  # by start

    def as_of(self, now: datetime) -> "SentReadings":
        """A clock that was years ahead for a while must not hold back what is counted once it is right."""
        since = self.since if self.since <= now else now - DAY
        return SentReadings(since, {start: each for start, each in self.readings.items() if start <= now})

    def lacks(self, reading: Reading) -> bool:
        return self.readings.get(reading.start) != (reading.kwh, reading.quality)

    def with_also(self, readings: Sequence[Reading]) -> "SentReadings":
        known = {**self.readings, **{each.start: (each.kwh, each.quality) for each in readings}}
        starts = sorted(known)
        if len(starts) <= _REMEMBERED:
            return SentReadings(self.since, known)
        # While one of several counters is down, each reading is partial. That whole run is corrected at once.
        first, earliest = len(starts) - _REMEMBERED, max(len(starts) - _MOST_AWAITING_CORRECTION, 0)
        while first > earliest and known[starts[first]][1] is known[starts[first - 1]][1] is Quality.PARTIAL:
            first -= 1
        return SentReadings(starts[first], {start: known[start] for start in starts[first:]})
