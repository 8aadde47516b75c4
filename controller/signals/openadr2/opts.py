"""Telling the server, through EiOpt, of changed answers and of periods in which the site will not shed."""

import logging

from controller.model import Span
from controller.signals.base import SiteLink
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, Wire
from controller.signals.openadr2.stored_state import Notebook, Schedule
from controller.signals.transport.safe_xml import Element

log = logging.getLogger(__name__)


class Opts:
    def __init__(self, link: SiteLink, wire: Wire, notebook: Notebook) -> None:
        self._link, self._wire, self._notebook = link, wire, notebook

    async def send(self, ven_id: str) -> None:
        await self._send_changed_answers(ven_id)
        await self._send_schedules(ven_id)

    async def _send_changed_answers(self, ven_id: str) -> None:
        """A change goes by oadrCreatedEvent as well, because many servers have no EiOpt."""
        exchanges = self._notebook.memory.exchanges
        for event in self._link.events() if exchanges else ():
            exchange, answer = exchanges.get(event.id), event.answer
            if exchange and exchange.opted and answer and answer != exchange.opted and not event.cancelled:
                opt = xml_writing.opt_for_event(ven_id, event.id, exchange.modification, answer, self._link.now())
                await self._tell(opt)
                exchanges.get(event.id, exchange).opted = answer  # it may have been modified meanwhile

    async def _send_schedules(self, ven_id: str) -> None:
        schedules, now = self._notebook.memory.schedules, self._link.now()
        wanted = {
            f"out-{period.id}-{period.end:%Y%m%dT%H%M%S}": Span(period.start, period.end)
            for period in self._link.opt_out_periods()
        }
        for opt_id in [each for each in schedules if each not in wanted]:
            if schedules[opt_id].span.end > now:
                await self._tell(xml_writing.cancel_opt(ven_id, opt_id))
            del schedules[opt_id]
        for opt_id, span in wanted.items():
            schedule = schedules.setdefault(opt_id, Schedule(span))
            if not schedule.told:
                self._notebook.save()
                await self._tell(xml_writing.opt_out_schedule(ven_id, opt_id, span, now))
                schedule.told = True

    async def _tell(self, message: Element) -> None:
        try:
            await self._wire.tell("EiOpt", message)
        except Declined as problem:
            log.warning("the server's opt service took no note (%s); each event is still answered", problem)
