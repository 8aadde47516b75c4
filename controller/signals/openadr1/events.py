"""OpenADR 1.0 EventState messages as Events."""

import reprlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from controller.model import FOREVER, Event, Level, Price, PriceChange, Span
from controller.model.spans import ALWAYS
from controller.signals.base import BadMessage, EventSet, UnusableEvent
from controller.signals.checks import check_event_count, check_interval_count, usable_number, wrong
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import find, find_all, name_of

_LEVELS = {"NORMAL": 0.0, "MODERATE": 1.0, "HIGH": 2.0, "SPECIAL": 3.0, "CRITICAL": 3.0}
_STATE_TAGS = ("{*}eventStates", "{*}eventState", "{*}EventState")
_LIST_TAGS = ("{*}listOfEventState", "{*}listOfEventStates", "{*}ListOfEventStates")
_LOADS = ("LOAD_AMOUNT", "LOAD_PERCENTAGE", "LOAD_LEVEL")
_SERIES = "drEventData/eventInfoInstances"
_SECOND = timedelta(seconds=1)


def read_events(root: Element) -> EventSet:
    """Reads a list of states or a single one, with or without an envelope."""
    # With nothing to announce, some servers still send one state.
    return EventSet.of([_read(state) for state in states_of(root) if _status(state) != "NONE"])


def states_of(root: Element) -> list[Element]:
    states = [each for each in root.iter(*_STATE_TAGS) if len(each) or each.attrib]
    check_event_count(len(states))
    if not states:
        # An empty list cancels every event, so nothing else may pass for one.
        listing = next(root.iter(*_LIST_TAGS), None)
        if listing is None or len(listing.findall("*")) > len(list(listing.iter(*_STATE_TAGS))):
            raise BadMessage(f"<{name_of(root)[:40]}> holds no OpenADR 1.0 event states")
    return states


def id_of(state: Element) -> str:
    return " ".join(state.get("eventIdentifier", "").split())


def own_text(parent: Element, path: str) -> str:
    """Without the text of the element's children."""
    element = find(parent, path)
    return "" if element is None else (element.text or "").strip()


def _status(state: Element) -> str:
    return own_text(state, "simpleDRModeData/EventStatus").upper()


def _read(state: Element) -> Event | UnusableEvent:
    try:
        return _event(state)
    except ValueError as error:
        found = UnusableEvent(id_of(state), str(error), context=state.get("programName", "").strip())
    with suppress(ValueError):
        found = replace(found, span=_span(state))
    return found


def _event(state: Element) -> Event:
    if not id_of(state):
        raise ValueError("it has no eventIdentifier")
    span = _span(state)
    event = Event(
        span.start,
        span.end,
        id=id_of(state),
        context=state.get("programName", "").strip(),
        modification=int(usable_number("eventModNumber", state.get("eventModNumber") or "0")),
        test=state.get("testEvent", "").strip().lower() in ("true", "1"),
        cancelled=_status(state) in ("CANCELLED", "CANCELED"),
    )
    with suppress(ValueError):
        event = replace(event, issued_at=_moment(state, "notificationTime"))
    added = (PriceChange(at.start, at.end, 1.0, _per_mwh(usd)) for at, usd in _info(state, "PRICE_RELATIVE", span))
    scaled = (PriceChange(at.start, at.end, factor) for at, factor in _info(state, "PRICE_MULTIPLE", span))
    event = replace(
        event,
        levels=_levels(state, span),
        prices=tuple(Price(at.start, at.end, _per_mwh(usd)) for at, usd in _info(state, "PRICE_ABSOLUTE", span)),
        price_changes=(*added, *scaled),
    )
    if not (event.cancelled or event.prices or event.price_changes or any(each.level for each in event.levels)):
        kinds = {own_text(each, "eventInfoTypeID").upper() for each in find_all(state, _SERIES)}
        if unknown := sorted(kind for kind in kinds - {"", *_LOADS} if not kind.startswith("PRICE_")):
            raise ValueError(f"{unknown[0][:40]} is not supported, and no operation mode says how far to shed")
    return event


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
    if not (text := own_text(state, f"drEventData/{name}")):
        return None
    with suppress(ValueError):
        if (at := datetime.fromisoformat(text)).tzinfo and ALWAYS.covers(at):
            return at
    raise wrong(name, text, "a time with an offset")


def _levels(state: Element, span: Span) -> tuple[Level, ...]:
    slots = find_all(state, "simpleDRModeData/operationModeSchedule/modeSlot")
    steps = [(own_text(slot, "modeTimeSlot"), _level(own_text(slot, "OperationModeValue"))) for slot in slots]
    if not steps and (present := _level(own_text(state, "simpleDRModeData/OperationModeValue") or "NORMAL")):
        steps = [("0", present)]
    modes = tuple(Level(at.start, at.end, level) for at, level in _stepped(steps, span))
    if any(each.level for each in modes):
        return modes
    # A DRAS with no rules for this site leaves the mode at NORMAL, and only says how much load it wants shed.
    loads = ([Level(at.start, at.end, float(asked != 0)) for at, asked in _info(state, kind, span)] for kind in _LOADS)
    return next((tuple(levels) for levels in loads if any(each.level for each in levels)), modes)


def _level(mode: str) -> float:
    if mode.upper() not in _LEVELS:
        raise ValueError(f"{reprlib.repr(mode)} is not an operation mode")
    return _LEVELS[mode.upper()]


def _info(state: Element, kind: str, span: Span) -> Iterator[tuple[Span, float]]:
    """The first series of that type."""
    series = find_all(state, _SERIES)
    found = next((each for each in series if own_text(each, "eventInfoTypeID").upper() == kind), None)
    values = [] if found is None else find_all(found, "eventInfoValues")
    steps = [(own_text(each, "timeOffset"), usable_number(kind, own_text(each, "value"))) for each in values]
    return _stepped(steps, span)


def _stepped(steps: list[tuple[str, float]], span: Span) -> Iterator[tuple[Span, float]]:
    """Each value holds from its offset, in seconds from the start, until the next."""
    check_interval_count(len(steps))
    values = {span.start + usable_number("an offset", offset) * _SECOND: value for offset, value in steps}
    for start, end in pairwise([*sorted(values), FOREVER]):
        if (step := Span(start, end)).overlaps(span):
            yield step.within(span), values[start]


def _per_mwh(usd_per_kwh: float) -> float:
    return round(usd_per_kwh * 1000, 6)
