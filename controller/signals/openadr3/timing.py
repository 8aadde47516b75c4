"""When each interval of an event runs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

from controller.model import DAY, FOREVER, QUARTER_HOUR, Span
from controller.model.spans import floor_to
from controller.signals.checks import check_interval_count
from controller.signals.openadr3 import fields
from controller.signals.openadr3.fields import Json
from controller.signals.transport.limits import MAX_INTERVALS

# How much of a very long loop is laid out, either side of today. It moves once a day, not at each poll.
_LOOP_REACH = 3 * DAY


@dataclass(frozen=True, slots=True)
class EventInterval(Span):
    id: int
    whole_length: timedelta  # before the end of the event cut it short
    payloads: tuple[Json, ...] = ()


@dataclass(frozen=True)
class EventTiming:
    """`cycle` runs once, or round and round if `end` lies beyond it. An empty one is a cancellation."""

    start: datetime
    end: datetime
    cycle: tuple[EventInterval, ...] = ()  # in order of start
    implied: bool = False  # the event lists no intervals, and only asks for reports
    at_once: bool = False  # it takes no time, and asks for a report of the quarter hours that have just closed

    @cached_property
    def lap(self) -> timedelta:
        return max(each.end for each in self.cycle) - self.start

    @property
    def loops(self) -> bool:
        return bool(self.cycle) and self.start + self.lap < self.end

    @property
    def rolls(self) -> bool:
        """Whether it loops too often to be laid out in full."""
        return self.loops and self.index_at(self.end) + len(self.cycle) > MAX_INTERVALS

    def nth(self, index: int) -> EventInterval | None:
        """Counts on through each lap. None once the event is over."""
        laps, place = divmod(index, len(self.cycle))
        if laps > (self.end - self.start) / self.lap:
            return None
        interval, shift = self.cycle[place], self.lap * laps
        start, end = (min(fields.after(at, shift), self.end) for at in (interval.start, interval.end))
        if start == end:
            return None
        return replace(interval, start=start, end=end, id=index if self.implied else interval.id)

    def index_at(self, at: datetime) -> int:
        """The first interval of the lap that runs at that moment."""
        return max((at - self.start) // self.lap, 0) * len(self.cycle)

    def intervals(self, now: datetime) -> list[EventInterval]:
        """All of them; or, if a loop makes them too many, those of the days around `now`."""
        if not self.loops:
            return [each.within(Span(self.start, self.end)) for each in self.cycle if each.start < self.end]
        numbers = self._numbers(now)
        check_interval_count(len(numbers))
        return [interval for index in numbers if (interval := self.nth(index))]

    def laps(self, now: datetime) -> int:
        """How many times `intervals` goes round."""
        return len(self._numbers(now)) // len(self.cycle) if self.loops else 1

    def _numbers(self, now: datetime) -> range:
        since, until = self.start, self.end
        if self.rolls:
            today = min(max(floor_to(now, DAY), self.start), self.end)
            since, until = today - _LOOP_REACH, today + _LOOP_REACH
        return range(self.index_at(since), self.index_at(until) + len(self.cycle))


def starts_now(event: Json) -> bool:
    """Whether the event leaves its start to the moment at which it is read."""
    return _stated_start(event) is None


def timing_of(event: Json, anchor: datetime) -> EventTiming:
    """`anchor` is the moment that a start of "now" stands for."""
    period, listed = fields.table(event, "intervalPeriod"), fields.tables(event, "intervals")
    check_interval_count(len(listed))
    start = _stated_start(event) or anchor
    usual, whole = fields.duration(period, "duration"), fields.duration(event, "duration")
    if not listed and timedelta() in (usual, whole) and (quarters := _quarters_asked_at_once(event)):
        since = (end := floor_to(start, QUARTER_HOUR)) - quarters * QUARTER_HOUR
        spans = enumerate(Span(since, end).split(QUARTER_HOUR))
        closed = tuple(EventInterval(each.start, each.end, number, QUARTER_HOUR) for number, each in spans)
        return EventTiming(since, end, closed, implied=True, at_once=True)
    if whole == timedelta() or (usual == timedelta() and starts_now(event)):
        return EventTiming(start, start)
    if not listed:
        return _implied(start, usual, whole if event.get("reportDescriptors") else whole or usual)
    if not period.get("start") and not fields.table(listed[0], "intervalPeriod").get("start"):
        raise ValueError("it has no start")
    cycle = _cycle(listed, start, usual)
    if not cycle:
        return EventTiming(start, start)
    end = fields.after(cycle[0].start, whole) if whole else max(each.end for each in cycle)
    return EventTiming(cycle[0].start, end, cycle)


def _quarters_asked_at_once(event: Json) -> int:
    """Only a frequency of 0 tells such a request from a cancelled event that has kept its report descriptors."""
    with suppress(ValueError):  # a cancellation stands, however malformed they are
        asking = [each for each in fields.tables(event, "reportDescriptors") if fields.integer(each, "frequency") == 0]
        counts = [max(fields.integer(each, "numIntervals") or 1, 1) for each in asking]
        return min(max(counts, default=0), DAY // QUARTER_HOUR)
    return 0


def _stated_start(event: Json) -> datetime | None:
    periods = (fields.table(each, "intervalPeriod") for each in (*fields.tables(event, "intervals")[:1], event))
    return next((start for period in periods if (start := fields.moment(period, "start"))), None)


def _cycle(listed: list[Json], at: datetime, usual: timedelta | None) -> tuple[EventInterval, ...]:
    """An interval with no start follows the one before, and one with no length runs until the next."""
    periods = [fields.table(each, "intervalPeriod") for each in listed]
    starts = [*(fields.moment(period, "start") for period in periods), FOREVER]
    cycle = []
    for index, (interval, period) in enumerate(zip(listed, periods, strict=True)):
        start, own = starts[index] or at, fields.duration(period, "duration")
        length = usual if own is None else own
        end = starts[index + 1] if length is None else fields.after(start, length)
        if end is None or end < start:
            raise ValueError(f"interval {index} has no duration")
        if end > start:
            number = fields.integer(interval, "id")
            payloads = tuple(fields.tables(interval, "payloads"))
            cycle.append(EventInterval(start, end, index if number is None else number, end - start, payloads))
        at = end
    return tuple(sorted(cycle, key=lambda each: each.start))


def _implied(start: datetime, usual: timedelta | None, whole: timedelta | None) -> EventTiming:
    """Intervals of the usual length follow one another, or else the meter's own."""
    if usual == timedelta():
        return EventTiming(start, start)
    end = fields.after(start, whole or fields.ENDLESS)
    if usual is None or usual == fields.ENDLESS:
        start, usual = floor_to(start, QUARTER_HOUR), QUARTER_HOUR
    return EventTiming(start, end, (EventInterval(start, fields.after(start, usual), 0, usual),), implied=True)
