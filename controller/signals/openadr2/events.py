"""The events of an oadrDistributeEvent, in profile 2.0a or 2.0b."""

from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

from controller.model import FOREVER, Event
from controller.model.spans import EPOCH
from controller.signals.base import BadMessage, EventSet, UnusableEvent
from controller.signals.openadr2.signals import UnsupportedSignal, with_signals
from controller.signals.transport.limits import MAX_EVENTS
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import duration, find, flag, moment, name_of, number, payload_of, text, texts

_PERIOD = "eiActivePeriod/properties"
_TARGET_KINDS = ("venID", "resourceID", "groupID", "groupName", "partyID")


@dataclass(frozen=True)
class ReceivedEvent:
    """An event, with what its message says about answering it."""

    event: Event | UnusableEvent
    modification: int
    wants_reply: bool
    targets: frozenset[tuple[str, str]]  # kind and id
    unsupported: bool = False  # why it is unreadable: for its kind of signal, and not for a fault

    def is_for(self, identities: Mapping[str, Set[str]]) -> bool:
        """Any one target is enough, and an event with none is for everyone."""
        return not self.targets or any(name in identities[kind] for kind, name in self.targets)


def read_events(root: Element) -> EventSet:
    """Every event in a message, whoever it is for."""
    return EventSet.of([each.event for each in read_received(root)])


def read_received(root: Element) -> list[ReceivedEvent]:
    message = payload_of(root)
    if name_of(message) in ("oadrEvent", "eiEvent"):
        return [_received(message)]
    if name_of(message) != "oadrDistributeEvent":
        raise BadMessage(f"it is a message of the type {name_of(message)[:60]}, which holds no events")
    elements = [child for child in message if name_of(child) in ("oadrEvent", "eiEvent")]
    if len(elements) > MAX_EVENTS:
        raise BadMessage(f"it holds {len(elements):,} events, and the limit is {MAX_EVENTS:,}")
    return [_received(element) for element in elements]


def _received(wrapper: Element) -> ReceivedEvent:
    inner = find(wrapper, "eiEvent")
    element = wrapper if inner is None else inner
    event_id, modification, unsupported = text(element, "eventDescriptor/eventID"), 0, False
    event: Event | UnusableEvent
    try:
        modification = _whole(element, "eventDescriptor/modificationNumber")
        event = _event(element, event_id, modification)
    except ValueError as problem:
        event, unsupported = UnusableEvent(event_id, str(problem)), isinstance(problem, UnsupportedSignal)
    completed = text(element, "eventDescriptor/eventStatus").lower() == "completed"
    return ReceivedEvent(
        event,
        modification,
        wants_reply=text(wrapper, "oadrResponseRequired").lower() != "never" and not completed,
        targets=frozenset((kind, name) for kind in _TARGET_KINDS for name in texts(element, f"eiTarget/{kind}")),
        unsupported=unsupported,
    )


def _event(element: Element, event_id: str, modification: int) -> Event:
    if not event_id:
        raise ValueError("it has no eventID")
    status = text(element, "eventDescriptor/eventStatus").lower()
    event = Event(
        EPOCH,
        EPOCH,
        id=event_id,
        context=text(element, "eventDescriptor/eiMarketContext"),
        modification=modification,
        test=flag(element, "eventDescriptor/testEvent"),
        cancelled=status in ("cancelled", "canceled"),
    )
    with suppress(ValueError):
        event = replace(event, issued_at=moment(element, "eventDescriptor/createdDateTime"))
    with suppress(ValueError):
        event = replace(event, priority=_whole(element, "eventDescriptor/priority") or None)
    try:
        event = _with_period(event, element)
        event = with_signals(event, element)
    except ValueError:
        if not event.cancelled:  # a cancellation needs only its id
            raise
    # Nothing else would ever end an open-ended event that the server calls complete.
    return replace(event, cancelled=True) if status == "completed" and event.open_ended else event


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
