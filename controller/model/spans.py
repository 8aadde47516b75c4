"""Stretches of time, and the local days and hours that people count in."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Literal, Self, TypeVar

MINUTE = timedelta(minutes=1)
QUARTER_HOUR = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FOREVER = datetime(9000, 1, 1, tzinfo=UTC)  # the end of an open-ended span, with room left for arithmetic


@dataclass(frozen=True, slots=True)
class Span:
    """From `start` up to, and not including, `end`."""

    start: datetime
    end: datetime

    @property
    def length(self) -> timedelta:
        return self.end - self.start

    @property
    def hours(self) -> float:
        return self.length / HOUR

    @property
    def open_ended(self) -> bool:
        return self.end >= FOREVER

    def covers(self, at: datetime) -> bool:
        return self.start <= at < self.end

    def phase(self, now: datetime) -> Literal["coming", "running", "past"]:
        return "coming" if now < self.start else "running" if now < self.end else "past"

    def overlaps(self, other: "Span") -> bool:
        return max(self.start, other.start) < min(self.end, other.end)

    def shared(self, other: "Span") -> timedelta:
        """How long both spans run together."""
        return max(min(self.end, other.end) - max(self.start, other.start), timedelta())

    def within(self, other: "Span") -> Self:
        """This, cut down to the part inside `other`. The two must overlap."""
        return replace(self, start=max(self.start, other.start), end=min(self.end, other.end))

    def split(self, step: timedelta) -> Iterator["Span"]:
        """Consecutive pieces of `step`; the last may be shorter."""
        at = self.start
        while at < self.end:
            yield Span(at, min(at + step, self.end))
            at += step


ALWAYS = Span(EPOCH, FOREVER)
AnySpan = TypeVar("AnySpan", bound=Span)


def at_local(day: date, clock: time, tz: tzinfo) -> datetime:
    """The UTC moment at which a local clock shows that time; the first one, if it shows it twice."""
    return datetime.combine(day, clock, tz).astimezone(UTC)


def local_day(day: date, tz: tzinfo) -> Span:
    """Midnight to midnight: 23, 24 or 25 hours."""
    return local_days(day, day, tz)


def local_days(first: date, last: date, tz: tzinfo) -> Span:
    """From the start of `first` to the end of `last`."""
    return Span(at_local(first, time(), tz), at_local(last + DAY, time(), tz))


def date_of(at: datetime, tz: tzinfo) -> date:
    return at.astimezone(tz).date()


def dates_in(span: Span, tz: tzinfo) -> list[date]:
    """Each local date that the span touches."""
    first, last = date_of(span.start, tz), date_of(span.end - timedelta.resolution, tz)
    return [first + DAY * n for n in range((last - first).days + 1)]


def floor_to(at: datetime, step: timedelta) -> datetime:
    """The last clock-aligned boundary at or before `at`."""
    return at - (at - EPOCH) % step


def hour_of(at: datetime, tz: tzinfo) -> datetime:
    """The start of the local clock hour. Some zones sit half an hour off UTC."""
    offset = at.astimezone(tz).utcoffset() or timedelta()
    return floor_to(at + offset, HOUR) - offset


def overlapping(spans: Sequence[AnySpan], span: Span) -> Sequence[AnySpan]:
    """Of spans that are in order and apart, those that overlap `span`."""
    first = bisect_right(spans, span.start, key=lambda each: each.end)
    return spans[first : bisect_left(spans, span.end, key=lambda each: each.start)]


def covering(spans: Iterable[AnySpan], at: datetime) -> AnySpan | None:
    """The first that covers the moment."""
    return next((each for each in spans if each.covers(at)), None)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time, as the fewest spans, in order."""
    result: list[Span] = []
    for span in sorted(spans, key=lambda each: each.start):
        if result and span.start <= result[-1].end:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        else:
            result.append(Span(span.start, span.end))
    return result


def gaps(whole: Span, spans: Iterable[Span]) -> list[Span]:
    """The parts of `whole` that none of `spans` covers."""
    result = []
    at = whole.start
    for span in merged(each for each in spans if each.overlaps(whole)):
        if span.start > at:
            result.append(Span(at, span.start))
        at = span.end
    if at < whole.end:
        result.append(Span(at, whole.end))
    return result
