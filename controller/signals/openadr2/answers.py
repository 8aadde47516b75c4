"""Taking in events, and answering them with oadrCreatedEvent."""

import logging
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

from controller.model import Answer, Event
from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.base import SiteLink, Unreadable
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, Wire
from controller.signals.openadr2.events import Offer, event_set, read_offers
from controller.signals.openadr2.stored_state import Exchange, Memory
from controller.signals.openadr2.xml_reading import find, text
from controller.signals.openadr2.xml_writing import Code, EventReply
from controller.signals.transport.safe_xml import Element

log = logging.getLogger(__name__)


class Answers:
    def __init__(self, settings: OpenAdr2, link: SiteLink, wire: Wire, memory: Memory) -> None:
        self._settings, self._link, self._wire, self._memory = settings, link, wire, memory
        # Neither is stored: a server that misses these replies sends the event again, and one that sends
        # its events at every poll must not wear out the disk.
        self._asked: dict[str, str] = {}  # the latest request id of each event that awaits a reply
        self._settled: dict[str, EventReply] = {}  # replies that do not depend on the site's choice
        self._passed_over: set[str] = set()

    def read(self, message: Element, ven_id: str) -> list[Offer]:
        """The offers that are for this site. The others are turned down."""
        identities = _identities(self._settings, ven_id)
        offers = [_with_something_to_do(offer) for offer in read_offers(message)]
        others = [offer for offer in offers if not offer.is_for(identities)]
        for offer in others:
            self._settle(offer, message, Answer.OPT_OUT, Code.TARGET_MISMATCH, "the event does not target this site")
            if offer.event.id not in self._passed_over:
                targets = ", ".join(f"{kind} {name}" for kind, name in sorted(offer.targets))
                log.warning("%s", one_line(f"event {offer.event.id} is not for this site: it targets {targets}"[:300]))
        self._passed_over = {offer.event.id for offer in others}
        return [offer for offer in offers if offer.is_for(identities)]

    def take(self, offers: Sequence[Offer], message: Element, *, complete: bool) -> None:
        """Hands the events to the site, and notes the replies that they call for."""
        # An event with no id could be any of ours, and a message with no sender is only a shell.
        whole = all(offer.event.id for offer in offers) and find(message, "vtnID") is not None
        self._link.accept_events(event_set(offers), complete=complete and whole)
        live = {event.id: event for event in self._link.events()}
        for offer in offers:
            event = offer.event
            if isinstance(event, Unreadable):
                code = Code.SIGNAL_NOT_SUPPORTED if offer.unsupported else Code.INVALID_DATA
                self._settle(offer, message, Answer.OPT_OUT, code, event.why)
            elif event.id not in live:  # it is over, and is only acknowledged
                known = self._memory.exchanges.get(event.id)
                self._settle(offer, message, (known and known.replied) or Answer.OPT_IN)
            elif offer.modification >= live[event.id].modification:
                self._note(offer, text(message, "requestID"))

    def any_known(self, offers: Sequence[Offer]) -> bool:
        """Whether some of these are no news."""
        known = self._memory.exchanges
        return any(each.event.id in known and known[each.event.id].modification == each.modification for each in offers)

    def left_out(self, offers: Sequence[Offer]) -> bool:
        """Whether taking these as the full set would cancel anything."""
        present = {offer.event.id for offer in offers}
        return any(event.id not in present and not event.cancelled for event in self._link.events())

    async def send(self, ven_id: str) -> None:
        live = {event.id: event for event in self._link.events()}
        for event_id in self._memory.exchanges.keys() - live.keys():
            del self._memory.exchanges[event_id]
            self._asked.pop(event_id, None)
        owed = {reply.event_id: reply for event in live.values() if (reply := self._owed(event))} | self._settled
        if owed:
            await self._deliver(ven_id, list(owed.values()))

    def _note(self, offer: Offer, request_id: str) -> None:
        event_id = offer.event.id
        known = self._memory.exchanges.get(event_id)
        if known is None or (known.modification, known.wants_reply) != (offer.modification, offer.wants_reply):
            # A server that wants no reply takes it that the site is in.
            opted = (known and known.opted) or (None if offer.wants_reply else Answer.OPT_IN)
            self._memory.exchanges[event_id] = Exchange(offer.modification, request_id, offer.wants_reply, None, opted)
        self._asked[event_id] = request_id
        self._settled.pop(event_id, None)

    def _settle(self, offer: Offer, message: Element, answer: Answer, code: Code = Code.OK, why: str = "OK") -> None:
        if offer.wants_reply and (event_id := offer.event.id):
            request_id = text(message, "requestID")
            self._settled[event_id] = EventReply(event_id, offer.modification, request_id, answer, code, why)

    def _owed(self, event: Event) -> EventReply | None:
        exchange = self._memory.exchanges.get(event.id)
        if not (exchange and exchange.wants_reply and event.answer) or event.cancel_implied:
            return None
        if event.id not in self._asked and (event.answer == exchange.replied or (event.cancelled and exchange.replied)):
            return None
        return EventReply(event.id, exchange.modification, self._asked.get(event.id, exchange.request_id), event.answer)

    async def _deliver(self, ven_id: str, replies: list[EventReply]) -> None:
        try:
            await self._wire.tell("EiEvent", xml_writing.created_event(ven_id, replies))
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
        exchange = self._memory.exchanges.get(reply.event_id)
        if self._settled.get(reply.event_id) == reply:
            del self._settled[reply.event_id]
        elif exchange and exchange.modification == reply.modification:
            exchange.replied, exchange.opted = reply.answer, exchange.opted or reply.answer
            self._asked.pop(reply.event_id, None)


def _identities(settings: OpenAdr2, ven_id: str) -> Mapping[str, Set[str]]:
    return {
        "venID": {ven_id, settings.ven_name},
        "resourceID": {*settings.resource_ids, settings.ven_name},  # reports name the site so, if it has no other
        "groupID": set(settings.group_ids),
        "groupName": set(settings.group_ids),
        "partyID": set(settings.party_ids),
    }


def _with_something_to_do(offer: Offer) -> Offer:
    """To accept an event with no values would promise a shed that the site will not make."""
    event = offer.event
    if isinstance(event, Unreadable) or event.cancelled or event.levels or event.prices or event.price_changes:
        return offer
    return replace(offer, event=Unreadable(event.id, "it has no signal with a value"))
