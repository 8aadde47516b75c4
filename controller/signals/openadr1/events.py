"""OpenADR 1.0 EventState messages as Events. Namespaces differ from server to server, so only local names count."""

import reprlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from lxml.etree import QName

from controller.model import FOREVER, Event, Level, Price, PriceChange, Span
from controller.model.spans import ALWAYS
from controller.signals.base import BadMessage, EventSet, Unreadable
from controller.signals.transport.limits import MAX_EVENTS, MAX_INTERVALS
from controller.signals.transport.safe_xml import Element

_LEVELS = {"NORMAL": 0.0, "MODERATE": 1.0, "HIGH": 2.0, "SPECIAL": 3.0, "CRITICAL": 3.0}
_STATE_TAGS = ("{*}eventStates", "{*}eventState", "{*}EventState")
_LIST_TAGS = ("{*}listOfEventState", "{*}listOfEventStates", "{*}ListOfEventStates")
_LARGEST = 1e9
_SECOND = timedelta(seconds=1)


def read_events(root: Element) -> EventSet:
    """Reads a list of states or a single one, with or without an envelope."""
    events, unreadable = [], []
    for state in states_of(root):
        if _is_idle(state):
            continue
        try:
            events.append(_event(state))
        except ValueError as error:
            unreadable.append(Unreadable(id_of(state), str(error)))
    return EventSet(tuple(events), tuple(unreadable))


def states_of(root: Element) -> list[Element]:
    states = [each for each in root.iter(*_STATE_TAGS) if len(each) or each.attrib]
    if len(states) > MAX_EVENTS:
        raise BadMessage(f"there are more than the limit of {MAX_EVENTS:,} events")
    if not states:
        # An empty list cancels every event, so nothing else may pass for one.
        listing = next(root.iter(*_LIST_TAGS), None)
        if listing is None or len(listing.findall("*")) > len(list(listing.iter(*_STATE_TAGS))):
            raise BadMessage(f"<{QName(root).localname[:40]}> holds no OpenADR 1.0 event states")
    return states


def id_of(state: Element) -> str:
    return " ".join(state.get("eventIdentifier", "").split())


def text_of(parent: Element, *path: str) -> str:
    return parent.findtext(_path(*path), "").strip()


def _path(*names: str) -> str:
    return "/".join(f"{{*}}{name}" for name in names)


def _status(state: Element) -> str:
    return text_of(state, "simpleDRModeData", "EventStatus").upper()


def _is_idle(state: Element) -> bool:
    """With nothing to announce, some servers still send one state."""
    return _status(state) == "NONE"


def _event(state: Element) -> Event:
    if not id_of(state):
        raise ValueError("it has no eventIdentifier")
    span = _span(state)
    try:
        issued_at = _moment(state, "notificationTime")
    except ValueError:
        issued_at = None
    event = Event(
        span.start,
        span.end,
        id=id_of(state),
        context=state.get("programName", "").strip(),
        modification=int(_number("eventModNumber", state.get("eventModNumber") or "0")),
        test=state.get("testEvent", "").strip().lower() in ("true", "1"),
        cancelled=_status(state) in ("CANCELLED", "CANCELED"),
        issued_at=issued_at,
    )
    added = (PriceChange(at.start, at.end, 1.0, _per_mwh(usd)) for at, usd in _info(state, "PRICE_RELATIVE", span))
    scaled = (PriceChange(at.start, at.end, factor) for at, factor in _info(state, "PRICE_MULTIPLE", span))
    return replace(
        event,
        levels=_levels(state, span),
        prices=tuple(Price(at.start, at.end, _per_mwh(usd)) for at, usd in _info(state, "PRICE_ABSOLUTE", span)),
        price_changes=(*added, *scaled),
    )


def _span(state: Element) -> Span:
    start, end = _moment(state, "startTime"), _moment(state, "endTime")
    if start is None:
        raise ValueError('it has no startTime; ask the operator to set this site up as a "smart" client')
    if end is None:
        end = FOREVER
    elif (end.minute, end.second) == (59, 59):  # the last second that is still inside the event
        end = end.replace(microsecond=0) + _SECOND
    if end <= start:
        raise ValueError("it ends before it starts")
    return Span(start.astimezone(UTC), end.astimezone(UTC))


def _moment(state: Element, name: str) -> datetime | None:
    if not (text := text_of(state, "drEventData", name)):
        return None
    try:
        at = datetime.fromisoformat(text)
        if at.tzinfo and ALWAYS.covers(at):
            return at
    except ValueError:
        pass
    raise ValueError(f"{name} is {reprlib.repr(text)}, which is not a time with an offset")


def _levels(state: Element, span: Span) -> tuple[Level, ...]:
    slots = state.findall(_path("simpleDRModeData", "operationModeSchedule", "modeSlot"))
    steps = [(text_of(slot, "modeTimeSlot"), _level(text_of(slot, "OperationModeValue"))) for slot in slots]
    if not steps and (present := _level(text_of(state, "simpleDRModeData", "OperationModeValue") or "NORMAL")):
        steps = [("0", present)]
    return tuple(Level(at.start, at.end, level) for at, level in _stepped(steps, span))


def _level(mode: str) -> float:
    if mode.upper() not in _LEVELS:
        raise ValueError(f"{reprlib.repr(mode)} is not an operation mode")
    return _LEVELS[mode.upper()]


def _info(state: Element, kind: str, span: Span) -> Iterator[tuple[Span, float]]:
    """The first series of that type."""
    series = state.iterfind(_path("drEventData", "eventInfoInstances"))
    found = next((each for each in series if text_of(each, "eventInfoTypeID").upper() == kind), None)
    values = [] if found is None else found.findall(_path("eventInfoValues"))
    return _stepped([(text_of(each, "timeOffset"), _number(kind, text_of(each, "value"))) for each in values], span)


def _stepped(steps: list[tuple[str, float]], span: Span) -> Iterator[tuple[Span, float]]:
    """Each value holds from its offset, in seconds from the start, until the next."""
    if len(steps) > MAX_INTERVALS:
        raise ValueError(f"it has more than the limit of {MAX_INTERVALS:,} intervals")
    values = {span.start + _number("an offset", offset) * _SECOND: value for offset, value in steps}
    for start, end in pairwise([*sorted(values), FOREVER]):
        if (step := Span(start, end)).overlaps(span):
            yield step.within(span), values[start]


def _number(name: str, text: str) -> float:
    try:
        if abs(number := float(text)) <= _LARGEST:
            return number
    except ValueError:
        pass
    raise ValueError(f"{name} is {reprlib.repr(text)}, which is not a usable number")


def _per_mwh(usd_per_kwh: float) -> float:
    return round(usd_per_kwh * 1000, 6)
