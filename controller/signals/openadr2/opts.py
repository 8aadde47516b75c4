"""Telling the server, through EiOpt, of changed answers and of periods in which the site will not shed."""

import logging

from controller.model import Span
from controller.signals.base import SiteLink
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, OpenAdr2Client
from controller.signals.openadr2.stored_state import OptSchedule, VenStateStore
from controller.signals.transport.safe_xml import Element

log = logging.getLogger(__name__)


class OptService:
    def __init__(self, link: SiteLink, client: OpenAdr2Client, store: VenStateStore) -> None:
        self._link, self._client, self._store = link, client, store

    async def send(self, ven_id: str) -> None:
        await self._send_changed_answers(ven_id)
        await self._send_schedules(ven_id)

    async def _send_changed_answers(self, ven_id: str) -> None:
        """A change goes by oadrCreatedEvent as well, because many servers have no EiOpt."""
        exchanges = self._store.state.exchanges
        for event in self._link.events() if exchanges else ():
            answered, answer = exchanges.get(event.id), event.answer
            if answered and answered.opted and answer and answer != answered.opted and not event.cancelled:
                opt = xml_writing.opt_for_event(ven_id, event.id, answered.modification, answer, self._link.now())
                await self._tell(opt)
                exchanges.get(event.id, answered).opted = answer  # it may have been modified meanwhile

    async def _send_schedules(self, ven_id: str) -> None:
        schedules, now = self._store.state.schedules, self._link.now()
        wanted = {
            f"out-{period.id}-{period.end:%Y%m%dT%H%M%S}": Span(period.start, period.end)
            for period in self._link.opt_out_periods()
        }
        for opt_id in [each for each in schedules if each not in wanted]:
            if schedules[opt_id].span.end > now:
                await self._tell(xml_writing.cancel_opt(ven_id, opt_id))
            del schedules[opt_id]
        for opt_id, span in wanted.items():
            schedule = schedules.setdefault(opt_id, OptSchedule(span))
            if not schedule.told:
                self._store.save()
                await self._tell(xml_writing.opt_out_schedule(ven_id, opt_id, span, now))
                schedule.told = True

    async def _tell(self, message: Element) -> None:
        try:
            await self._client.tell("EiOpt", message)
        except Declined as problem:
            log.warning("the server's opt service took no note (%s); each event is still answered", problem)
