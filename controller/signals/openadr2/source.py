"""One poll of an OpenADR 2.0b server: events first, and then whatever the site owes."""

from datetime import timedelta
from functools import partial

from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.background_tasks import BACKGROUND_WAIT, BackgroundTask, run_due
from controller.signals.base import BadMessage, SiteLink, SourceError
from controller.signals.openadr2 import registration, xml_writing
from controller.signals.openadr2.answers import EventService
from controller.signals.openadr2.client import AskedToReregister, InvalidId, NoService, NotRegistered, OpenAdr2Client
from controller.signals.openadr2.event_sets import EventSetTracker
from controller.signals.openadr2.opts import OptService
from controller.signals.openadr2.reports import REPORT_MESSAGES, ReportService
from controller.signals.openadr2.stored_state import Registration, VenStateStore
from controller.signals.xml_reading import name_of, text, text_of

_DEFAULT_POLL = timedelta(seconds=10)
_MAX_QUEUED = 20  # messages taken in one poll


class OpenAdr2Source:
    def __init__(self, settings: OpenAdr2, link: SiteLink, *, background_wait: timedelta = BACKGROUND_WAIT) -> None:
        self._settings, self._link, self._background_wait = settings, link, background_wait
        self._client = OpenAdr2Client(settings)
        self._store = VenStateStore(link, settings)
        self._state = self._store.state
        self._answers = EventService(link, self._client, self._state)
        self._reports = ReportService(link, self._client, self._store)
        self._sets = EventSetTracker(self._client, self._answers)
        self._answering = BackgroundTask("answering events", self._store.save)
        self._tasks = {
            self._answering: self._answers.send,
            BackgroundTask("sending opt-outs", self._store.save): OptService(link, self._client, self._store).send,
            BackgroundTask("sending reports", self._store.save): self._reports.send,
        }
        self._last_poll_worked = False

    @property
    def interval(self) -> timedelta:
        asked = self._state.registration.poll if self._state.registration else None
        return self._settings.poll or asked or _DEFAULT_POLL

    async def poll(self) -> None:
        try:
            self._reports.sample()
            ven_id = await self._receive()
            tasks = {task: partial(send, ven_id) for task, send in self._tasks.items()}
            await run_due(tasks, self.interval, self._background_wait)
            self._store.save()
            self._last_poll_worked = True
        except BaseException as problem:
            self._last_poll_worked = False
            self._start_afresh()
            if isinstance(problem, SourceError):
                self._reports.store_samples()
                self._store.save()
            raise

    async def probe(self) -> list[str]:
        try:
            lines = await registration.describe_server(self._client)
        except SourceError as problem:
            # The fingerprint is needed most when the server does not know the site yet.
            raise SourceError("; ".join([str(problem), *await self._client.http.probe_lines()])) from None
        if known := self._state.registration:
            lines.append(one_line(f"this site's venID is {known.ven_id}"))
        return lines + await self._client.http.probe_lines()

    async def close(self) -> None:
        for task in self._tasks:
            await task.stop()
        await self._client.http.close()

    async def _receive(self) -> str:
        registration.obey(self._link.withdrawal(), self._state)
        known = self._state.registration
        if known is None or (known.without_service and not self._last_poll_worked):
            known = await self._register()
        try:
            await self._take_in(known)
        except (NotRegistered, InvalidId) as problem:
            registration.obey(self._link.withdrawal(), self._state)  # it may have come during this poll
            if isinstance(problem, AskedToReregister):
                await registration.acknowledge_request(self._client, known.ven_id)
            await self._take_in(known := await self._register())
        return known.ven_id

    async def _register(self) -> Registration:
        known = await registration.register(self._client, self._state)
        self._start_afresh()
        return known

    def _start_afresh(self) -> None:
        self._sets.request_again()
        for task in self._tasks:
            task.backoff.retry_soon()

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
            message = await self._client.ask("OadrPoll", xml_writing.poll(known.ven_id))
            name = name_of(message)
            if name == "oadrResponse":
                return
            batch = self._answers.read(message, known.ven_id) if name == "oadrDistributeEvent" else None
            content = (name, text_of(message)) if batch is None else (text(message, "vtnID"), batch)
            if content == previous:
                return
            previous = content
            if batch is not None:
                if not await self._answers.refuse_if_foreign(batch, message, known.ven_id):
                    self._sets.take_polled(batch, message)
                # The profile wants the answers before the next poll.
                answering = {self._answering: partial(self._answers.send, known.ven_id)}
                await run_due(answering, self.interval, self._background_wait)
            elif name in REPORT_MESSAGES:
                self._reports.take(message, known.ven_id)
            elif name == "oadrCancelPartyRegistration":
                await registration.cancel(self._client, self._state, known, message)
            else:
                raise BadMessage(f"the server answered a poll with {name[:60]}")
