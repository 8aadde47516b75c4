"""OpenADR 3 events, in either dialect, as Events."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from types import MappingProxyType
from typing import Any

from controller.model import DAY, FOREVER, Event, Level, Price, Span
from controller.signals.base import BadMessage, EventSet, UnusableEvent
from controller.signals.checks import check_event_count, check_interval_count, usable_number, wrong
from controller.signals.openadr3 import fields
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.payloads import ABSOLUTE, RELATIVE, types_in
from controller.signals.openadr3.timing import EventInterval, EventTiming, starts_now, timing_of
from controller.signals.transport.limits import MAX_INTERVALS

_PER_MWH = {"": 1e3, "KWH": 1e3, "MWH": 1.0, "WH": 1e6}
_KW = {"KW": 1.0, "MW": 1e3, "W": 1e-3}
_MAX_VALUES = 10 * MAX_INTERVALS  # in one set: loops let a short message stand for very many


def read_events(
    document: object,
    now: datetime,
    *,
    programs: Mapping[str, Json] = MappingProxyType({}),
    anchors: Mapping[str, datetime] = MappingProxyType({}),
) -> EventSet:
    """Reads one event, a list of them, or a notification that holds one.

    `programs` give an event its context and its default units; without one, the context is the program's id.
    `anchors` say what "now" meant for events that were read before. Both are by id.
    """
    listed = events_in(document)
    check_event_count(len(listed))
    timings = [_timed(raw, programs, anchors, now) for raw in listed]
    if sum(_size(each, now) for each in timings if isinstance(each, EventTiming)) > _MAX_VALUES:
        raise BadMessage(f"the events hold more than the limit of {_MAX_VALUES:,} prices and levels")
    pairs = zip(listed, timings, strict=True)
    return EventSet.of([t if isinstance(t, UnusableEvent) else _read(raw, programs, t, now) for raw, t in pairs])


def _read(raw: Json, programs: Mapping[str, Json], timing: EventTiming, now: datetime) -> Event | UnusableEvent:
    try:
        return _event(raw, programs.get(fields.text(raw, "programID"), {}), timing, now)
    except ValueError as error:
        return unusable(raw, str(error), programs, now)


def unusable(raw: object, why: str, programs: Mapping[str, Json], anchor: datetime) -> UnusableEvent:
    """With as much of its program and its time as can be made out."""
    if not isinstance(raw, dict):
        return UnusableEvent("", why)
    context = _context(raw, programs.get(fields.text(raw, "programID"), {}))
    for readable in (raw, {"intervalPeriod": raw.get("intervalPeriod")}):
        with suppress(ValueError):
            if readable is raw or not starts_now(readable):
                timing = timing_of(readable, anchor)
                span = Span(timing.start, timing.end) if timing.cycle else None
                return UnusableEvent(id_of(raw), why, context=context, span=span)
    return UnusableEvent(id_of(raw), why, context=context)


def _context(raw: Json, program: Json) -> str:
    return fields.text(program, "programName") or fields.text(raw, "programID")


def id_of(raw: object) -> str:
    """An event that no server has numbered yet, as in a file, goes by its name and its start."""
    if not isinstance(raw, dict):
        return ""
    if known := fields.text(raw, "id"):
        return known
    try:
        periods = [fields.table(each, "intervalPeriod") for each in (raw, *fields.tables(raw, "intervals")[:1])]
    except ValueError:
        return ""
    start = next((fields.text(each, "start") for each in periods if each.get("start")), "")
    return "@".join(filter(None, (fields.text(raw, "eventName") or fields.text(raw, "programID"), start)))


def events_in(document: object) -> Sequence[Any]:
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        if "operation" in document and isinstance(document.get("object"), dict):
            document = document["object"]
        if "resources" in document:
            raise BadMessage("this is an OpenADR 3 report, which holds no event")
        if "programID" in document or "intervals" in document:
            return [document]
    raise BadMessage("this JSON is not an OpenADR 3 event, or a list of them")


def anchor_of(raw: Json, now: datetime) -> datetime:
    """A shed "for an hour from now" runs from when the server said so. One with no end runs from when it is heard."""
    said = fields.stamp(raw, "modificationDateTime" if raw.get("modificationDateTime") else "createdDateTime")
    return min(said, now) if said and starts_now(raw) and timing_of(raw, now).end < FOREVER else now


def _timed(
    raw: object, programs: Mapping[str, Json], anchors: Mapping[str, datetime], now: datetime
) -> EventTiming | UnusableEvent:
    try:
        if not isinstance(raw, dict):
            raise wrong("an event", raw, "an object")
        if not id_of(raw) or not raw.keys() & {"intervals", "intervalPeriod", "reportDescriptors"}:
            raise ValueError("it lacks the id or the intervals of an event")
        return timing_of(raw, anchors.get(id_of(raw)) or anchor_of(raw, now))
    except ValueError as error:
        return unusable(raw, str(error), programs, now)


def _size(timing: EventTiming, now: datetime) -> int:
    """The work of laying it out, counted beforehand. One event alone is held to its own limit, and spoils no other."""
    lists = (payload.get("values") for interval in timing.cycle for payload in interval.payloads)
    a_lap = max(sum(len(each) for each in lists if isinstance(each, list)), len(timing.cycle))
    return 0 if timing.implied else min(a_lap * timing.laps(now), MAX_INTERVALS)


def _event(raw: Json, program: Json, timing: EventTiming, now: datetime) -> Event:
    event = Event(
        timing.start,
        timing.end,
        id=id_of(raw),
        context=_context(raw, program),
        name=fields.text(raw, "eventName"),
        priority=fields.integer(raw, "priority"),
        cancelled=not timing.cycle,
        issued_at=fields.stamp(raw, "createdDateTime"),
    )
    if event.cancelled or timing.implied:
        return event
    intervals = timing.intervals(now)
    levels = _levels(intervals)
    if any(each.level < 0 for each in levels):
        raise ValueError("it has a SIMPLE level below 0")
    quoted = list(_values(intervals, "PRICE"))
    scale = _price_scale(raw, program) if quoted else 1.0
    prices = tuple(Price(span.start, span.end, round(value * scale, 6)) for span, value in quoted)
    if any(later.start < earlier.end for earlier, later in pairwise(prices)):
        raise ValueError("it has two prices for the same time")
    if timing.rolls and intervals:  # it stands for the days that are laid out, and moves on with them
        event = replace(event, start=intervals[0].start, end=max(each.end for each in intervals))
    return replace(
        event,
        levels=levels,
        prices=prices,
        start_after=_start_after(raw),
        requested_kw=_requested_kw(raw, program, intervals),
    )


def _levels(intervals: Sequence[EventInterval]) -> tuple[Level, ...]:
    """An interval with no SIMPLE level takes level 1 from a dispatch.

    Servers disagree on the sign of a reduction, and a building that only sheds is never asked for more.
    """
    levels: list[tuple[Span, float]] = []
    for kind in (kinds := ("SIMPLE", RELATIVE, ABSOLUTE)):
        better = kinds[: kinds.index(kind)]
        values = _values([each for each in intervals if types_in(each.payloads).isdisjoint(better)], kind)
        levels += values if kind == "SIMPLE" else ((span, float(kind == ABSOLUTE or kw != 0)) for span, kw in values)
    return tuple(Level(span.start, span.end, level) for span, level in sorted(levels, key=lambda each: each[0].start))


def _values(intervals: Sequence[EventInterval], kind: str) -> Iterator[tuple[Span, float]]:
    """Several values in one interval split it evenly."""
    count = 0
    for interval in intervals:
        for payload in (each for each in interval.payloads if fields.text(each, "type").upper() == kind):
            values = payload.get("values")
            if not isinstance(values, list) or not values:
                raise wrong(kind, values, "a list of values")
            check_interval_count(count := count + len(values))
            whole = interval.whole_length
            if len(values) > 1 and (interval.open_ended or whole < timedelta(seconds=len(values))):
                raise ValueError(f"interval {interval.id} cannot be split among {len(values)} values")
            edges = [min(interval.start + whole / len(values) * n, interval.end) for n in range(len(values))]
            for (start, end), value in zip(pairwise([*edges, interval.end]), values, strict=True):
                if start < end:
                    yield Span(start, end), usable_number(kind, value)


def _descriptor(raw: Json, program: Json, kind: str) -> Json:
    descriptors = (each for owner in (raw, program) for each in fields.tables(owner, "payloadDescriptors"))
    return next((each for each in descriptors if fields.text(each, "payloadType").upper() == kind), {})


def _requested_kw(raw: Json, program: Json, intervals: Sequence[EventInterval]) -> float | None:
    """It is only information beside the levels, so one that cannot be read is no reason to turn the event down."""
    with suppress(ValueError):
        if scale := _KW.get(fields.text(_descriptor(raw, program, RELATIVE), "units").upper()):
            return max((abs(value) * scale for _, value in _values(intervals, RELATIVE)), default=0) or None
    return None


def _price_scale(raw: Json, program: Json) -> float:
    """To $/MWh. A price that nothing describes is in dollars per kWh."""
    descriptor = _descriptor(raw, program, "PRICE")
    units, currency = (fields.text(descriptor, key).upper() for key in ("units", "currency"))
    if currency not in ("", "USD"):
        raise wrong("the currency", currency, "USD")
    if units not in _PER_MWH:
        raise wrong("the unit of its prices", units, "WH, KWH or MWH")
    return _PER_MWH[units]


def _start_after(raw: Json) -> timedelta:
    """The standard allows a random shift either way. Only late is taken, so nothing sheds before it was asked to."""
    periods = (fields.table(each, "intervalPeriod") for each in (*fields.tables(raw, "intervals")[:1], raw))
    spread = next(filter(None, (fields.duration(each, "randomizeStart", either_way=True) for each in periods)), None)
    if spread and spread > DAY:
        raise ValueError("its randomizeStart is longer than a day")
    return spread or timedelta()
