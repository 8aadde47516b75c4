"""Knowing the server's full set of events, since whatever is missing from it is cancelled.

The standard makes every oadrDistributeEvent a full set, but some servers put only the news in a poll. So before an
event is cancelled for being left out, the server is asked outright, with oadrRequestEvent.
"""

import logging
from datetime import timedelta

from controller.model import QUARTER_HOUR
from controller.signals.background_tasks import Backoff
from controller.signals.base import SourceError
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.answers import EventService
from controller.signals.openadr2.client import Declined, NotRegistered, OpenAdr2Client
from controller.signals.openadr2.events import ReceivedEvent
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import name_of

log = logging.getLogger(__name__)


class EventSetTracker:
    def __init__(self, client: OpenAdr2Client, answers: EventService) -> None:
        self._client, self._answers = client, answers
        self._backoff = Backoff("asking for the list of events", QUARTER_HOUR)
        self._owed = True
        self._polled: list[ReceivedEvent] = []  # in the latest message of this round
        self._fallback: Element | None = None  # that message, if it looks like a full set
        self._sends_several = False

    def request_again(self) -> None:
        """Some servers announce an event only once, so a poll that failed may have lost one."""
        self._owed, self._polled, self._fallback = True, [], None
        self._backoff.retry_soon()

    def take_polled(self, batch: list[ReceivedEvent], message: Element) -> None:
        """An empty set is never just the news."""
        self._sends_several |= len(batch) > 1
        looks_full = self._sends_several or self._answers.any_known(batch)
        self._answers.take(batch, message, complete=not batch)
        left_out = bool(batch) and self._answers.left_out(batch)
        self._owed |= left_out
        self._polled, self._fallback = batch, message if left_out and looks_full else None

    async def settle(self, ven_id: str, interval: timedelta) -> None:
        """Ends a round of polls. Trouble here fails no poll: events still arrive, and should at the usual rate."""
        polled, fallback, listed = self._polled, self._fallback, False
        if self._owed and self._backoff.due():
            try:
                listed = await self.request(ven_id)
            except NotRegistered:
                raise
            except SourceError as problem:
                self._backoff.failed(problem, interval)
        self._polled, self._fallback = [], None
        if fallback is not None and not listed:
            self._answers.take(polled, fallback, complete=True)

    async def request(self, ven_id: str) -> bool:
        """Whether the server gave its set. Some say only "OK", even while events are on."""
        try:
            message = await self._client.tell("EiEvent", xml_writing.request_event(ven_id))
        except Declined as problem:
            log.debug("the server does not list its events: %s", problem)
            message = None
        listed = False
        if message is not None and name_of(message) == "oadrDistributeEvent":
            batch = self._answers.read(message, ven_id)
            if not await self._answers.refuse_if_foreign(batch, message, ven_id):
                named = {received.event.id for received in batch}
                just_sent = [received for received in self._polled if received.event.id not in named]
                self._answers.take([*batch, *just_sent], message, complete=True)
            listed = True
        self._owed = False
        self._backoff.succeeded()
        return listed
