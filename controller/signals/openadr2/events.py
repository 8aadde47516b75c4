"""The events of an oadrDistributeEvent, in profile 2.0a or 2.0b."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from controller.model import FOREVER, Event, Span
from controller.model.spans import EPOCH
from controller.signals.base import BadMessage, EventSet, UnusableEvent
from controller.signals.openadr2.signals import UnsupportedSignal, with_signals
from controller.signals.openadr2.targets import ForOthers, Recipient
from controller.signals.openadr2.xml_writing import ResponseCode
from controller.signals.transport.limits import MAX_EVENTS
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import duration, find, find_all, flag, moment, name_of, number, payload_of, text

_PERIOD = "eiActivePeriod/properties"
_CLOCKS_DIFFER = timedelta(seconds=5)
_CODES = {ForOthers: ResponseCode.TARGET_MISMATCH, UnsupportedSignal: ResponseCode.SIGNAL_NOT_SUPPORTED}


@dataclass(frozen=True)
class ReceivedEvent:
    """An event, with what its message says about answering it."""

    event: Event | UnusableEvent
    modification: int
    wants_reply: bool
    completed: bool
    code: ResponseCode = ResponseCode.OK


def read_events(root: Element) -> EventSet:
    """Every event in a message, whoever it is for."""
    return EventSet.of([each.event for each in read_received(root)])


def read_received(root: Element, site: Recipient | None = None, now: datetime | None = None) -> list[ReceivedEvent]:
    """The events as `site` is to take them at `now`. With neither, as they are written."""
    message = payload_of(root)
    if name_of(message) in ("oadrEvent", "eiEvent"):
        return [_received(message, site, now)]
    if name_of(message) != "oadrDistributeEvent":
        raise BadMessage(f"it is a message of the type {name_of(message)[:60]}, which holds no events")
    elements = [child for child in message if name_of(child) in ("oadrEvent", "eiEvent")]
    if len(elements) > MAX_EVENTS:
        raise BadMessage(f"it holds {len(elements):,} events, and the limit is {MAX_EVENTS:,}")
    return [_received(element, site, now) for element in elements]


def unusable(event: Event | UnusableEvent, why: str, *, for_others: bool = False) -> UnusableEvent:
    if isinstance(event, UnusableEvent):
        return replace(event, why=why, for_others=for_others)
    span = Span(event.start, event.end) if event.end > EPOCH else None
    return UnusableEvent(event.id, why, for_others, event.context, span)


def _received(wrapper: Element, site: Recipient | None, now: datetime | None) -> ReceivedEvent:
    inner = find(wrapper, "eiEvent")
    element = wrapper if inner is None else inner
    status = text(element, "eventDescriptor/eventStatus").lower()
    wants_reply, completed = text(wrapper, "oadrResponseRequired").lower() != "never", status == "completed"
    event, problem = _described(element, cancelled=status in ("cancelled", "canceled")), None
    try:
        event = replace(event, modification=_whole(element, "eventDescriptor/modificationNumber"))
        if not event.id:
            raise ValueError("it has no eventID")
    except ValueError as unidentified:
        problem = unidentified
    try:
        event = _with_period(event, element)
        event = _with_own_signals(event, element, site)
    except ValueError as unread:
        if not (event.cancelled or (completed and _cut_short(event, now))):  # ending an event needs only its id
            problem = problem or unread
    if site and (others := site.mismatch(element)):
        problem = ForOthers(f"it targets {others}")
    if problem:
        refused = unusable(event, str(problem), for_others=isinstance(problem, ForOthers))
        code = _CODES.get(type(problem), ResponseCode.INVALID_DATA)
        return ReceivedEvent(refused, event.modification, wants_reply, completed, code)
    if completed and _cut_short(event, now):
        event = replace(event, cancelled=True)
    return ReceivedEvent(event, event.modification, wants_reply, completed)


def _cut_short(completed: Event, now: datetime | None) -> bool:
    """One that has run its stated length is left alone, because the site's random delay may still be running."""
    if now is None:
        return completed.open_ended
    return completed.end == EPOCH or completed.end > now + _CLOCKS_DIFFER


def _described(element: Element, *, cancelled: bool) -> Event:
    event = Event(
        EPOCH,
        EPOCH,
        id=text(element, "eventDescriptor/eventID"),
        context=text(element, "eventDescriptor/eiMarketContext"),
        test=flag(element, "eventDescriptor/testEvent"),
        cancelled=cancelled,
    )
    with suppress(ValueError):
        event = replace(event, issued_at=moment(element, "eventDescriptor/createdDateTime"))
    with suppress(ValueError):
        event = replace(event, priority=_whole(element, "eventDescriptor/priority") or None)
    return event


def _with_own_signals(event: Event, element: Element, site: Recipient | None) -> Event:
    signals = find_all(element, "eiEventSignals/eiEventSignal")
    if site is None:
        return with_signals(event, signals)
    others = [site.mismatch(signal) for signal in signals]
    if others and all(others):
        raise ForOthers(f"its signals target {others[0]}")
    event = with_signals(event, [signal for signal, other in zip(signals, others, strict=True) if not other])
    if not (event.levels or event.prices or event.price_changes):
        raise ValueError("it has no signal with a value")  # to accept it would promise a shed that is never made
    return event


def _with_period(event: Event, element: Element) -> Event:
    start, length = moment(element, f"{_PERIOD}/dtstart"), duration(element, f"{_PERIOD}/duration")
    if start is None or length is None:
        raise ValueError(f"it has no {'start' if start is None else 'duration'}")
    if length < timedelta():
        raise ValueError("its duration is negative")

    def extra(path: str) -> timedelta:
        return max(duration(element, f"{_PERIOD}/{path}") or timedelta(), timedelta())

    return replace(
        event,
        start=start,
        end=start + length if length else FOREVER,
        start_after=extra("tolerance"),
        ramp_up=extra("x-eiRampUp"),
        recovery=extra("x-eiRecovery") or None,  # servers write zero for "not stated"
    )


def _whole(element: Element, path: str) -> int:
    value = number(element, path) or 0.0
    if not (value.is_integer() and 0 <= value < 2**32):
        raise ValueError(f"{path.rpartition('/')[2]} {value:g} is out of range")
    return int(value)
