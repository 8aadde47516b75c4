"""One poll of an OpenADR 2.0b server: events first, and then whatever the site owes."""

import asyncio
import logging
from datetime import timedelta

from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.base import Refused, SiteLink, SourceError
from controller.signals.openadr2 import messages, registration
from controller.signals.openadr2.answers import Answers
from controller.signals.openadr2.chores import Chore
from controller.signals.openadr2.events import Offer
from controller.signals.openadr2.memory import Notebook, Registration
from controller.signals.openadr2.opts import Opts
from controller.signals.openadr2.reports import REPORT_MESSAGES, Reports
from controller.signals.openadr2.tree import name_of, text_of
from controller.signals.openadr2.wire import AskedToReregister, Declined, InvalidId, NotRegistered, Wire
from controller.signals.safexml import Element

log = logging.getLogger(__name__)

_DEFAULT_POLL = timedelta(seconds=10)
_MAX_QUEUED = 20  # messages taken in one poll


class OpenAdr2Source:
    """`patience` is how long a poll waits for answers, opts and reports to go out. After that they carry on alone."""

    def __init__(self, settings: OpenAdr2, link: SiteLink, *, patience: timedelta = timedelta(seconds=1)) -> None:
        self._settings, self._link, self._patience = settings, link, patience
        self._wire = Wire(settings)
        self._notebook = Notebook(link, [settings.url, settings.ven_name, settings.ven_id])
        self._memory = self._notebook.memory
        self._answers = Answers(settings, link, self._wire, self._memory)
        self._reports = Reports(settings, link, self._wire, self._notebook)
        self._chores = (
            Chore("answers to events", self._answers.send, self._notebook.save),
            Chore("opt-outs", Opts(link, self._wire, self._notebook).send, self._notebook.save),
            Chore("reports", self._reports.send, self._notebook.save),
        )
        # Some servers announce an event only once, so a poll that failed may have lost one.
        self._may_have_missed = True
        self._unlisted: Refused | None = None

    @property
    def interval(self) -> timedelta:
        asked = self._memory.registration.poll if self._memory.registration else None
        return self._settings.poll or asked or _DEFAULT_POLL

    async def poll(self) -> None:
        try:
            self._reports.sample()
            self._unlisted = None
            ven_id = await self._receive()
            await self._send(ven_id)
            if self._unlisted:
                raise self._unlisted
        except BaseException as problem:
            self._may_have_missed = True
            if isinstance(problem, SourceError):
                self._reports.shelve()
                self._notebook.save()
            raise

    async def probe(self) -> list[str]:
        try:
            lines = await registration.describe_server(self._wire)
        except SourceError as problem:
            # The fingerprint is needed most when the server does not know the site yet.
            raise SourceError("; ".join([str(problem), *await self._wire.http.probe_lines()])) from None
        if known := self._memory.registration:
            lines.append(one_line(f"this site's venID is {known.ven_id}"))
        return lines + await self._wire.http.probe_lines()

    async def close(self) -> None:
        for chore in self._chores:
            await chore.stop()
        await self._wire.http.close()

    async def _receive(self) -> str:
        known = self._memory.registration
        if known is None or (known.without_service and self._may_have_missed):
            known = await self._register()
        try:
            await self._take_in(known)
        except (NotRegistered, InvalidId) as problem:
            if isinstance(problem, AskedToReregister):
                await registration.acknowledge_request(self._wire, known.ven_id)
            await self._take_in(known := await self._register())
        return known.ven_id

    async def _register(self) -> Registration:
        known = await registration.register(self._wire, self._settings, self._memory)
        self._may_have_missed = True
        return known

    async def _take_in(self, known: Registration) -> None:
        if self._may_have_missed:
            for chore in self._chores:
                chore.retry_soon()
            try:
                await self._request_events(known.ven_id)
                self._may_have_missed = False
            except Refused as problem:
                self._unlisted = problem  # raised at the end, because polls may work all the same
        await self._drain(known)

    async def _drain(self, known: Registration) -> None:
        """Stops at a repeat, because some servers send the same thing at every poll."""
        previous: object = None
        for _ in range(_MAX_QUEUED):
            message = await self._wire.ask("OadrPoll", messages.poll(known.ven_id))
            name = name_of(message)
            if name == "oadrResponse":
                return
            offers = self._answers.read(message, known.ven_id) if name == "oadrDistributeEvent" else None
            content = (name, text_of(message)) if offers is None else offers
            if content == previous:
                return
            previous = content
            if offers is not None:
                await self._take_polled(offers, message, known.ven_id)
            elif name in REPORT_MESSAGES:
                self._reports.take(message)
            elif name == "oadrCancelPartyRegistration":
                await registration.cancel(self._wire, self._memory, known, message)
            else:
                raise Refused(f"the server answered a poll with {name[:60]}")

    async def _take_polled(self, offers: list[Offer], message: Element, ven_id: str) -> None:
        """The standard makes every oadrDistributeEvent a full set, but some servers put only the news in a poll.

        So an event that is missing from one is cancelled only once the server has been asked outright.
        """
        self._answers.take(offers, message, complete=False)
        if self._answers.left_out(offers) and not await self._request_events(ven_id, offers) and not offers:
            self._answers.take(offers, message, complete=True)  # an empty set is never just the news

    async def _request_events(self, ven_id: str, polled: list[Offer] | None = None) -> bool:
        """Whether the server gave its set. Some say only "OK", even while events are on."""
        try:
            message = await self._wire.ask("EiEvent", messages.request_event(ven_id))
        except Declined as problem:
            log.debug("the server does not list its events: %s", problem)
            return False
        if name_of(message) != "oadrDistributeEvent":
            return False
        offers = self._answers.read(message, ven_id)
        listed = {offer.event.id for offer in offers}
        just_sent = [offer for offer in polled or () if offer.event.id not in listed]
        self._answers.take([*offers, *just_sent], message, complete=True)
        return True

    async def _send(self, ven_id: str) -> None:
        if started := [task for chore in self._chores if (task := chore.start(ven_id, self.interval))]:
            await asyncio.wait(started, timeout=self._patience.total_seconds())
        for chore in self._chores:
            chore.collect()
        self._notebook.save()
