"""Taking in events, and answering them with oadrCreatedEvent."""

import logging
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

from controller.model import Answer, Event
from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.base import EventSet, SiteLink, UnusableEvent
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, OpenAdr2Client
from controller.signals.openadr2.events import ReceivedEvent, read_received
from controller.signals.openadr2.stored_state import AnswerState, VenState
from controller.signals.openadr2.xml_writing import EventReply, ResponseCode
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import find, text

log = logging.getLogger(__name__)


class EventService:
    def __init__(self, link: SiteLink, client: OpenAdr2Client, state: VenState) -> None:
        self._link, self._client, self._state = link, client, state
        # Neither is stored: a server that misses these replies sends the event again, and one that sends
        # its events at every poll must not wear out the disk.
        self._asked: dict[str, str] = {}  # the latest request id of each event that awaits a reply
        self._automatic: dict[str, EventReply] = {}  # replies that do not depend on the site's choice
        self._passed_over: set[str] = set()

    def read(self, message: Element, ven_id: str) -> list[ReceivedEvent]:
        """The events that are for this site. The others are turned down."""
        identities = _identities(self._client.settings, ven_id)
        batch = [_with_something_to_do(each) for each in read_received(message)]
        others = [each for each in batch if not each.is_for(identities)]
        for other in others:
            self._auto_reply(other, message, ResponseCode.TARGET_MISMATCH, "the event does not target this site")
            if other.event.id not in self._passed_over:
                targets = ", ".join(f"{kind} {name}" for kind, name in sorted(other.targets))
                log.warning("%s", one_line(f"event {other.event.id} is not for this site: it targets {targets}"[:300]))
        self._passed_over = {each.event.id for each in others}
        return [each for each in batch if each.is_for(identities)]

    def take(self, batch: Sequence[ReceivedEvent], message: Element, *, complete: bool) -> None:
        """Hands the events to the site, and notes the replies that they call for."""
        # An event with no id could be any of ours, and a message with no sender is only a shell.
        whole = all(each.event.id for each in batch) and find(message, "vtnID") is not None
        self._link.accept_events(EventSet.of([each.event for each in batch]), complete=complete and whole)
        live = {event.id: event for event in self._link.events()}
        for received in batch:
            event = received.event
            if isinstance(event, UnusableEvent):
                code = ResponseCode.SIGNAL_NOT_SUPPORTED if received.unsupported else ResponseCode.INVALID_DATA
                self._auto_reply(received, message, code, event.why)
            elif event.id not in live:  # it is over, and is only acknowledged
                known = self._state.exchanges.get(event.id)
                self._auto_reply(received, message, ResponseCode.OK, "OK", (known and known.replied) or Answer.OPT_IN)
            elif received.modification >= live[event.id].modification:
                self._note(received, text(message, "requestID"))

    def any_known(self, batch: Sequence[ReceivedEvent]) -> bool:
        """Whether any of these versions has been received before."""
        known = self._state.exchanges
        return any(each.event.id in known and known[each.event.id].modification == each.modification for each in batch)

    def left_out(self, batch: Sequence[ReceivedEvent]) -> bool:
        """Whether taking these as the full set would cancel anything."""
        present = {each.event.id for each in batch}
        return any(event.id not in present and not event.cancelled for event in self._link.events())

    async def send(self, ven_id: str) -> None:
        live = {event.id: event for event in self._link.events()}
        for event_id in self._state.exchanges.keys() - live.keys():
            del self._state.exchanges[event_id]
            self._asked.pop(event_id, None)
        owed = {reply.event_id: reply for event in live.values() if (reply := self._owed(event))} | self._automatic
        if owed:
            await self._deliver(ven_id, list(owed.values()))

    def _note(self, received: ReceivedEvent, request_id: str) -> None:
        event_id, exchanges = received.event.id, self._state.exchanges
        known = exchanges.get(event_id)
        if known is None or (known.modification, known.wants_reply) != (received.modification, received.wants_reply):
            # A server that wants no reply takes it that the site is in.
            opted = (known and known.opted) or (None if received.wants_reply else Answer.OPT_IN)
            exchanges[event_id] = AnswerState(received.modification, request_id, received.wants_reply, None, opted)
        self._asked[event_id] = request_id
        self._automatic.pop(event_id, None)

    def _auto_reply(
        self, received: ReceivedEvent, message: Element, code: ResponseCode, why: str, answer: Answer = Answer.OPT_OUT
    ) -> None:
        if received.wants_reply and (event_id := received.event.id):
            request_id = text(message, "requestID")
            self._automatic[event_id] = EventReply(event_id, received.modification, request_id, answer, code, why)

    def _owed(self, event: Event) -> EventReply | None:
        answered = self._state.exchanges.get(event.id)
        if not (answered and answered.wants_reply and event.answer) or event.cancel_implied:
            return None
        if event.id not in self._asked and (event.answer == answered.replied or (event.cancelled and answered.replied)):
            return None
        return EventReply(event.id, answered.modification, self._asked.get(event.id, answered.request_id), event.answer)

    async def _deliver(self, ven_id: str, replies: list[EventReply]) -> None:
        try:
            await self._client.tell("EiEvent", xml_writing.created_event(ven_id, replies))
        except Declined as problem:
            if len(replies) > 1:  # a server stops at the first reply that it dislikes
                for reply in replies:
                    await self._deliver(ven_id, [reply])
                return
            log.warning("the answer to event %s was not taken: %s", one_line(replies[0].event_id), problem)
        for reply in replies:
            self._delivered(reply)

    def _delivered(self, reply: EventReply) -> None:
        """A newer version may have come in while the reply was on its way."""
        answered = self._state.exchanges.get(reply.event_id)
        if self._automatic.get(reply.event_id) == reply:
            del self._automatic[reply.event_id]
        elif answered and answered.modification == reply.modification:
            answered.replied, answered.opted = reply.answer, answered.opted or reply.answer
            self._asked.pop(reply.event_id, None)


def _identities(settings: OpenAdr2, ven_id: str) -> Mapping[str, Set[str]]:
    return {
        "venID": {ven_id, settings.ven_name},
        "resourceID": {*settings.resource_ids, settings.ven_name},  # reports name the site so, if it has no other
        "groupID": set(settings.group_ids),
        "groupName": set(settings.group_ids),
        "partyID": set(settings.party_ids),
    }


def _with_something_to_do(received: ReceivedEvent) -> ReceivedEvent:
    """To accept an event with no values would promise a shed that the site will not make."""
    event = received.event
    if isinstance(event, UnusableEvent) or event.cancelled or event.levels or event.prices or event.price_changes:
        return received
    return replace(received, event=UnusableEvent(event.id, "it has no signal with a value"))
