"""Counted energy, split at clock-aligned boundaries.

A tally adds up both energy and the seconds that it was counted over. Quality then follows from the seconds:
a start, a stuck counter or a clock that jumps forward leaves too few, and a clock that jumps back leaves too many.
No case needs handling of its own, and no energy is ever dropped or made up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum

from controller.model import Quality, Reading, Span
from controller.model.spans import EPOCH, floor_to

# How far an interval's counted seconds may be off, as a share of its length: NTP nudges the clock.
_SLACK = 0.002


class Gap(IntEnum):
    NONE = 0
    SPLIT = 1  # the energy is right, but was shared out over a gap
    LOSS = 2  # some energy was not counted


@dataclass(frozen=True, slots=True)
class IntervalEnergy:
    kwh: float = 0.0
    seconds: float = 0.0
    doubt: Gap = Gap.NONE

    def __add__(self, other: "IntervalEnergy") -> "IntervalEnergy":
        return IntervalEnergy(self.kwh + other.kwh, self.seconds + other.seconds, max(self.doubt, other.doubt))


def spread(
    span: Span, kwh: float, interval: timedelta, longest_gap: timedelta, lossy: bool, booked: datetime = EPOCH
) -> dict[datetime, IntervalEnergy]:
    """Shares energy evenly over a span. A split of a span longer than `longest_gap` is an estimate.

    The seconds before `booked` are in the tallies already, as time with no load.
    """
    first = floor_to(span.start, interval)
    doubt = Gap.LOSS if lossy else Gap.NONE
    new = Span(min(max(span.start, booked), span.end), span.end)
    if span.end <= first + interval:
        return {first: IntervalEnergy(kwh, new.length.total_seconds(), doubt)}
    if lossy and not kwh and span.length > longest_gap:  # nothing is known of this time
        return {
            slot.start: IntervalEnergy(doubt=doubt) for slot in Span(first, new.start).split(interval) if span != new
        }
    if kwh and span.length > longest_gap:
        doubt = max(doubt, Gap.SPLIT)
    return {
        slot.start: IntervalEnergy(kwh * (slot.shared(span) / span.length), slot.shared(new).total_seconds(), doubt)
        for slot in Span(first, span.end).split(interval)
    }


def reading_of(span: Span, tallies: Sequence[IntervalEnergy], counters: int) -> Reading:
    """The sum of several counters is as good as the worst of them."""
    shares = [tally.seconds / span.length.total_seconds() for tally in tallies]
    doubt = max(tally.doubt for tally in tallies)
    if max(shares) > 1 + _SLACK:
        quality = Quality.SUSPECT
    elif doubt is Gap.LOSS or len(tallies) < counters or min(shares) < 1 - _SLACK:
        quality = Quality.PARTIAL
    else:
        quality = Quality.ESTIMATED if doubt is Gap.SPLIT else Quality.MEASURED
    return Reading(span.start, span.end, sum(tally.kwh for tally in tallies), quality)
