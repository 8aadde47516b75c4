"""Taking in events, and answering them with oadrCreatedEvent."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from controller.model import Answer, Event
from controller.model.words import one_line
from controller.signals.base import EventSet, SiteLink, UnusableEvent
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, OpenAdr2Client
from controller.signals.openadr2.events import ReceivedEvent, read_received, unusable
from controller.signals.openadr2.registration import SenderCheck
from controller.signals.openadr2.stored_state import AnswerState, VenState
from controller.signals.openadr2.targets import Recipient
from controller.signals.openadr2.xml_writing import EventReply, ResponseCode
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import text

log = logging.getLogger(__name__)


class EventService:
    def __init__(self, link: SiteLink, client: OpenAdr2Client, state: VenState) -> None:
        self._link, self._client, self._state = link, client, state
        self._sender = SenderCheck(client, state)
        # None of these is stored: a server that misses these replies sends the event again, and one that sends
        # its events at every poll must not wear out the disk.
        self._asked: dict[str, str] = {}  # the latest request id of each event that awaits a reply
        self._automatic: dict[str, EventReply] = {}  # replies that do not depend on the site's choice
        self._outdated: dict[str, EventReply] = {}  # to older versions, which go beside the reply to the newest
        self._refusal: Element | None = None  # of a message from another server
        self._refused_for = ""

    def read(self, message: Element, ven_id: str) -> list[ReceivedEvent]:
        return read_received(message, Recipient(self._client.settings, ven_id), self._link.now())

    async def refuse_if_foreign(self, batch: Sequence[ReceivedEvent], message: Element, ven_id: str) -> bool:
        """A message under another server's vtnID starts, changes and cancels nothing."""
        why = await self._sender.fault(message, self._link.now())
        if why is None:
            return False
        if why != self._refused_for:
            log.warning("a set of events is refused: %s", one_line(why))
        self._refused_for = why
        # An optOut under the id of an event that the site holds would be taken as its answer to that one.
        held = {event.id for event in self._link.events()}
        self._link.accept_events(EventSet.of([unusable(each.event, why) for each in batch]), complete=False)
        code, request_id = ResponseCode.INVALID_ID, text(message, "requestID")
        replies = [
            EventReply(each.event.id, each.modification, request_id, Answer.OPT_OUT, code, why)
            for each in batch
            if each.wants_reply and each.event.id and each.event.id not in held
        ]
        if not batch or any(each.wants_reply for each in batch):
            self._refusal = xml_writing.created_event(ven_id, replies, code, request_id)
        return True

    def take(self, batch: Sequence[ReceivedEvent], message: Element, *, complete: bool) -> None:
        """Hands the events to the site, and notes the replies that they call for."""
        # An event with no id could be any of ours, and a message with no sender is only a shell.
        whole = all(each.event.id for each in batch) and bool(text(message, "vtnID"))
        self._link.accept_events(EventSet.of([each.event for each in batch]), complete=complete and whole)
        live = {event.id: event for event in self._link.events()}
        # The answer to an event that is over is kept for as long as the server may ask again.
        for event_id in self._state.exchanges.keys() - live.keys() - {each.event.id for each in batch}:
            del self._state.exchanges[event_id]
            self._asked.pop(event_id, None)
        for received in batch:
            self._take_one(received, live.get(received.event.id), text(message, "requestID"))

    def any_known(self, batch: Sequence[ReceivedEvent]) -> bool:
        """Whether any of these versions has been received before."""
        known = self._state.exchanges
        return any(each.event.id in known and known[each.event.id].modification == each.modification for each in batch)

    def left_out(self, batch: Sequence[ReceivedEvent]) -> bool:
        """Whether taking these as the full set would cancel anything."""
        present = {each.event.id for each in batch}
        return any(event.id not in present and not event.cancelled for event in self._link.events())

    async def send(self, ven_id: str) -> None:
        if (refusal := self._refusal) is not None:
            with suppress(Declined):
                await self._client.tell("EiEvent", refusal)
            self._refusal = None if self._refusal is refusal else self._refusal
        owed = {reply.event_id: reply for event in self._link.events() if (reply := self._owed(event))}
        if replies := [*self._outdated.values(), *(owed | self._automatic).values()]:
            await self._deliver(ven_id, replies)

    def _take_one(self, received: ReceivedEvent, held: Event | None, request_id: str) -> None:
        event, known = received.event, self._state.exchanges.get(received.event.id)
        said = known.replied if known else None

        def reply(among: dict[str, EventReply], answer: Answer | None, code: ResponseCode, why: str = "OK") -> None:
            if received.wants_reply and event.id and answer:
                among[event.id] = EventReply(event.id, received.modification, request_id, answer, code, why)

        if held and received.modification < held.modification:
            why = f"the site holds modification {held.modification}"
            reply(self._outdated, held.answer, ResponseCode.OUT_OF_SEQUENCE, why)
        elif received.completed:  # the last word stands, and there may be none
            reply(self._automatic, said, ResponseCode.OK)
        elif isinstance(event, UnusableEvent):
            reply(self._automatic, Answer.OPT_OUT, received.code, event.why)
        elif held:
            self._note(received, request_id)
        else:
            reply(self._automatic, _answer_when_over(event, said), ResponseCode.OK)

    def _note(self, received: ReceivedEvent, request_id: str) -> None:
        event_id, exchanges = received.event.id, self._state.exchanges
        known = exchanges.get(event_id)
        if known is None or (known.modification, known.wants_reply) != (received.modification, received.wants_reply):
            # A server that wants no reply takes it that the site is in.
            opted = (known and known.opted) or (None if received.wants_reply else Answer.OPT_IN)
            exchanges[event_id] = AnswerState(received.modification, request_id, received.wants_reply, None, opted)
        self._asked[event_id] = request_id
        self._automatic.pop(event_id, None)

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
        if self._outdated.get(reply.event_id) == reply:
            del self._outdated[reply.event_id]
        elif self._automatic.get(reply.event_id) == reply:
            del self._automatic[reply.event_id]
        elif answered and answered.modification == reply.modification:
            answered.replied, answered.opted = reply.answer, answered.opted or reply.answer
            self._asked.pop(reply.event_id, None)


def _answer_when_over(event: Event, said: Answer | None) -> Answer:
    """To a cancellation, optIn means "confirmed". A shed that the site first hears of afterwards was not made."""
    if event.cancelled:
        return Answer.OPT_IN
    return said or (Answer.OPT_OUT if any(each.level for each in event.levels) else Answer.OPT_IN)
