"""Counted energy, split at clock-aligned boundaries.

A tally adds up both energy and the seconds that it was counted over. Quality then follows from the seconds:
a start, a reset or a clock that jumps forward leaves too few, and a clock that jumps back leaves too many.
No case needs handling of its own, and no energy is ever dropped or made up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from controller.model import Quality, Reading, Span
from controller.model.spans import floor_to

# How far an interval's counted seconds may be off, as a share of its length: NTP nudges the clock.
_SLACK = 0.002


@dataclass(frozen=True, slots=True)
class Tally:
    kwh: float = 0.0
    seconds: float = 0.0
    estimated: bool = False

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.kwh + other.kwh, self.seconds + other.seconds, self.estimated or other.estimated)


def spread(span: Span, kwh: float, interval: timedelta, longest_gap: timedelta) -> dict[datetime, Tally]:
    """Shares energy evenly over a span. A split of a span longer than `longest_gap` is an estimate."""
    first = floor_to(span.start, interval)
    if span.end <= first + interval:
        return {first: Tally(kwh, span.length.total_seconds())}
    estimated = kwh > 0 and span.length > longest_gap
    return {
        slot.start: Tally(kwh * (slot.shared(span) / span.length), slot.shared(span).total_seconds(), estimated)
        for slot in Span(first, span.end).split(interval)
    }


def reading_of(span: Span, tallies: Sequence[Tally], counters: int) -> Reading:
    """The sum of several counters is as good as the worst of them."""
    shares = [tally.seconds / span.length.total_seconds() for tally in tallies]
    if max(shares) > 1 + _SLACK:
        quality = Quality.SUSPECT
    elif len(tallies) < counters or min(shares) < 1 - _SLACK:
        quality = Quality.PARTIAL
    else:
        quality = Quality.ESTIMATED if any(tally.estimated for tally in tallies) else Quality.MEASURED
    return Reading(span.start, span.end, sum(tally.kwh for tally in tallies), quality)
