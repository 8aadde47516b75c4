"""One poll of an OpenADR 2.0b server: events first, and then whatever the site owes."""

from datetime import timedelta
from functools import partial

from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.background_tasks import PATIENCE, Chore, see_to
from controller.signals.base import Refused, SiteLink, SourceError
from controller.signals.openadr2 import registration, xml_writing
from controller.signals.openadr2.answers import Answers
from controller.signals.openadr2.client import AskedToReregister, InvalidId, NoService, NotRegistered, Wire
from controller.signals.openadr2.event_sets import Sets
from controller.signals.openadr2.opts import Opts
from controller.signals.openadr2.reports import REPORT_MESSAGES, Reports
from controller.signals.openadr2.stored_state import Notebook, Registration
from controller.signals.openadr2.xml_reading import name_of, text_of

_DEFAULT_POLL = timedelta(seconds=10)
_MAX_QUEUED = 20  # messages taken in one poll


class OpenAdr2Source:
    def __init__(self, settings: OpenAdr2, link: SiteLink, *, patience: timedelta = PATIENCE) -> None:
        self._settings, self._patience = settings, patience
        self._wire = Wire(settings)
        self._notebook = Notebook(link, [settings.url, settings.ven_name, settings.ven_id])
        self._memory = self._notebook.memory
        self._answers = Answers(settings, link, self._wire, self._memory)
        self._reports = Reports(settings, link, self._wire, self._notebook)
        self._sets = Sets(self._wire, self._answers)
        self._chores = {
            Chore("answering events", self._notebook.save): self._answers.send,
            Chore("sending opt-outs", self._notebook.save): Opts(link, self._wire, self._notebook).send,
            Chore("sending reports", self._notebook.save): self._reports.send,
        }
        self._in_touch = False  # whether the last poll worked

    @property
    def interval(self) -> timedelta:
        asked = self._memory.registration.poll if self._memory.registration else None
        return self._settings.poll or asked or _DEFAULT_POLL

    async def poll(self) -> None:
        try:
            self._reports.sample()
            ven_id = await self._receive()
            chores = {chore: partial(send, ven_id) for chore, send in self._chores.items()}
            await see_to(chores, self.interval, self._patience)
            self._notebook.save()
            self._in_touch = True
        except BaseException as problem:
            self._in_touch = False
            self._start_afresh()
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
        if known is None or (known.without_service and not self._in_touch):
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
        self._start_afresh()
        return known

    def _start_afresh(self) -> None:
        self._sets.doubt()
        for chore in self._chores:
            chore.backoff.retry_soon()

    async def _take_in(self, known: Registration) -> None:
        try:
            await self._drain(known)
        except NoService:  # profile 2.0a has no oadrPoll, and is asked for its events each time
            if not await self._sets.request(known.ven_id):
                raise
        await self._sets.settle(known.ven_id, self.interval)

    async def _drain(self, known: Registration) -> None:
        """Stops at a repeat, because some servers send the same thing at every poll."""
        previous: object = None
        for _ in range(_MAX_QUEUED):
            message = await self._wire.ask("OadrPoll", xml_writing.poll(known.ven_id))
            name = name_of(message)
            if name == "oadrResponse":
                return
            offers = self._answers.read(message, known.ven_id) if name == "oadrDistributeEvent" else None
            content = (name, text_of(message)) if offers is None else offers
            if content == previous:
                return
            previous = content
            if offers is not None:
                self._sets.take_polled(offers, message)
            elif name in REPORT_MESSAGES:
                self._reports.take(message)
            elif name == "oadrCancelPartyRegistration":
                await registration.cancel(self._wire, self._memory, known, message)
            else:
                raise Refused(f"the server answered a poll with {name[:60]}")
