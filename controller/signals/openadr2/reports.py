"""The report service: offering, taking requests, and sending what is due, oldest first."""

import logging
from collections import defaultdict, deque
from collections.abc import Awaitable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from math import ceil

from controller.model import DAY, HOUR, QUARTER_HOUR, Reading, Span
from controller.model.spans import EPOCH, floor_to
from controller.model.words import one_line
from controller.signals.base import SiteLink, SourceError
from controller.signals.openadr2 import report_messages
from controller.signals.openadr2.client import Declined, InvalidId, OpenAdr2Client
from controller.signals.openadr2.live_usage import LiveUsage
from controller.signals.openadr2.report_messages import STATUS, USAGE
from controller.signals.openadr2.report_requests import coarsened, due_until, is_live, job_from, thinned
from controller.signals.openadr2.stored_state import ReportJob, StatusSample, VenStateStore
from controller.signals.openadr2.xml_writing import ResponseCode
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import find, find_all, flag, name_of, text, texts

log = logging.getLogger(__name__)

_MAX_JOBS = 32
_MAX_SAMPLES = 1_000  # of status, for one report
_BATCH = 192  # readings in one message: two days
_WINDOW = 30 * DAY
_GRACE = HOUR  # for the last reading of a report to be stored
REPORT_MESSAGES = {  # each with its acknowledgement
    "oadrCreateReport": "oadrCreatedReport",
    "oadrCancelReport": "oadrCanceledReport",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrUpdateReport": "oadrUpdatedReport",
}


class ReportService:
    def __init__(self, link: SiteLink, client: OpenAdr2Client, store: VenStateStore) -> None:
        self._link, self._client, self._store = link, client, store
        self._jobs = store.state.jobs
        self._resource_id = next(iter(client.settings.resource_ids), client.settings.ven_name)
        self._acknowledgements: deque[tuple[str, str, ResponseCode]] = deque(maxlen=_MAX_JOBS)
        self._offer_request: str | None = None  # the server wants to see the offer again
        # Status can be asked for every few seconds, so it reaches the disk only when it cannot be sent.
        self._samples: dict[str, deque[StatusSample]] = defaultdict(lambda: deque(maxlen=_MAX_SAMPLES))
        self._sampled_at: dict[str, datetime] = {}
        self._live: dict[str, LiveUsage] = {}

    def take(self, message: Element, ven_id: str) -> None:
        """One of `REPORT_MESSAGES`, from a poll."""
        name, request_id = name_of(message), text(message, "requestID")
        if text(message, "venID") not in ("", ven_id, self._client.settings.ven_name):
            log.warning("%s", one_line(f"{name} is refused: it is for the venID {text(message, 'venID')[:80]}"))
            code = ResponseCode.INVALID_ID
        elif name == "oadrCreateReport":
            code = self._take_requests(find_all(message, "oadrReportRequest"))
        else:
            code = self._cancel(message) if name == "oadrCancelReport" else ResponseCode.OK
        self._acknowledgements.append((REPORT_MESSAGES[name], request_id, code))

    def sample(self) -> None:
        """Notes the site's status and live usage for each report that is due a sample, even if the server is down."""
        now = self._link.now()
        for request_id, job in self._jobs.items():
            if is_live(job):
                self._live_usage(request_id, job).collect()
            if job.report != STATUS or now < job.start:
                continue
            at = floor_to(now, job.granularity or job.every) if job.every else now
            last = self._sampled_at.get(request_id) or (job.backlog[-1].at if job.backlog else None)
            if (at != last and at < job.end) if job.every else last is None:
                self._sampled_at[request_id] = at
                self._samples[request_id].append(StatusSample(at, self._link.mode(), self._link.overridden()))

    def store_samples(self) -> None:
        """Moves the samples that are waiting into the stored state."""
        for request_id, job in self._jobs.items():
            if waiting := self._samples.pop(request_id, None):
                job.backlog = thinned([*job.backlog, *waiting])
            if live := self._live.get(request_id):
                live.fall_behind()

    async def send(self, ven_id: str) -> None:
        """One report that fails holds up no other."""
        problems: list[SourceError] = []

        async def attempt(step: Awaitable[None]) -> None:
            try:
                await step
            except SourceError as problem:
                problems.append(problem)

        await attempt(self._offer(ven_id))
        await attempt(self._acknowledge(ven_id))
        self.sample()
        for request_id in list(self._jobs):
            if job := self._jobs.get(request_id):
                send = self._send_status if job.report == STATUS else self._send_usage
                await attempt(send(ven_id, request_id, job))
        if problems:
            self.store_samples()
            raise problems[0]

    async def _acknowledge(self, ven_id: str) -> None:
        while self._acknowledgements:
            name, request_id, code = self._acknowledgements[0]
            await self._tell(report_messages.acknowledgement(name, ven_id, request_id, code, self._jobs))
            self._acknowledgements.popleft()

    async def _offer(self, ven_id: str) -> None:
        state = self._store.state
        if state.reports_offered and not self._offer_request:
            return
        offer = report_messages.register_report(ven_id, self._resource_id, self._link.now(), self._offer_request)
        reply = await self._tell(offer)
        state.reports_offered, self._offer_request = True, None
        for job in self._jobs.values():
            job.from_earlier_offer = True
        if reply is not None and (requests := find_all(reply, "oadrReportRequest")):
            code = self._take_requests(requests)
            self._acknowledgements.append(("oadrCreatedReport", text(reply, "eiResponse/requestID"), code))

    def _take_requests(self, requests: Iterable[Element]) -> ResponseCode:
        code = ResponseCode.OK
        for request in requests:
            request_id = text(request, "reportRequestID")
            try:
                if text(request, "reportSpecifier/reportSpecifierID") == "METADATA":
                    self._offer_request = request_id
                else:
                    self._add(request_id, job_from(request, self._link.now()))
            except (LookupError, ValueError) as problem:
                code = ResponseCode.INVALID_ID if isinstance(problem, LookupError) else ResponseCode.INVALID_DATA
                log.warning("%s", one_line(f"report request {request_id[:80]} is turned down: {problem}"))
        return code

    def _add(self, request_id: str, job: ReportJob) -> None:
        """A server that restarts asks again under a new id. That report carries on from where the old one got to."""
        for old_id, old in list(self._jobs.items()):
            takes_over = old.from_earlier_offer or old_id == request_id
            if takes_over and old.report == job.report and old.every and job.every:
                if job.start <= self._link.now():
                    job.start = self._live_usage(old_id, old).sent_until if is_live(old) else old.start
                    job.backlog = old.backlog
                self._drop(old_id)
        if len(self._jobs) >= _MAX_JOBS:
            raise ValueError(f"there are {_MAX_JOBS} already")
        self._drop(request_id)
        self._jobs[request_id] = job

    def _cancel(self, message: Element) -> ResponseCode:
        named = texts(message, "reportRequestID")
        known = [each for each in named if each in self._jobs]
        for request_id in known:
            job = self._jobs[request_id]
            if flag(message, "reportToFollow"):
                job.end, job.every = min(job.end, self._link.now()), timedelta()  # once more, with what there is
                self._sampled_at.pop(request_id, None)
            else:
                self._drop(request_id)
        return ResponseCode.OK if known == named else ResponseCode.INVALID_ID

    def _drop(self, request_id: str) -> None:
        for held in (self._jobs, self._samples, self._sampled_at, self._live):
            held.pop(request_id, None)

    def _live_usage(self, request_id: str, job: ReportJob) -> LiveUsage:
        if request_id not in self._live:
            self._live[request_id] = LiveUsage(self._link, job)
        return self._live[request_id]

    async def _send_status(self, ven_id: str, request_id: str, job: ReportJob) -> None:
        now = self._link.now()
        if (until := due_until(job, now)) is None:
            return
        over, waiting = now >= job.end, self._samples[request_id]
        if due := [each for each in (*job.backlog, *waiting) if over or each.at <= until]:
            await self._update(request_id, report_messages.status_report(ven_id, request_id, job, due, now))
            job.backlog = [each for each in job.backlog if each.at > due[-1].at]
            while waiting and waiting[0].at <= due[-1].at:
                waiting.popleft()
        if over:
            self._drop(request_id)

    async def _send_usage(self, ven_id: str, request_id: str, job: ReportJob) -> None:
        """`job.start` moves only when the server has taken the readings, so an outage loses none."""
        now, once = self._link.now(), not job.every
        if (until := due_until(job, now)) is None:
            return
        final = once or now >= job.end + _GRACE
        live = self._live_usage(request_id, job) if is_live(job) else None
        batches = self._live_batches(job, live, until) if live else self._batches(job, until, final=final)
        for batch in batches:
            await self._update(request_id, report_messages.usage_report(ven_id, request_id, job, batch, now))
            if batch and live:
                live.sent(batch[-1].end)
            elif batch:
                job.start = batch[-1].end
            self._store.save()
            if self._jobs.get(request_id) is not job or not (once or job.every):
                return  # it was cancelled meanwhile, perhaps with one more report to follow
        if final or (live.sent_until if live else job.start) >= job.end:
            self._drop(request_id)

    def _live_batches(self, job: ReportJob, live: LiveUsage, until: datetime) -> Iterator[list[Reading]]:
        """Stored readings stand in for the time before the live ones. No stretch of time is sent twice."""
        start, due = live.sent_until, live.due(until)
        first_live = due[0].start if due else until
        if job.start == job.end and not due:
            yield from self._batches(job, until, final=True)
            return
        if start < first_live:
            for batch in self._batches(replace(job, start=start, granularity=timedelta()), until, final=True):
                if stored := [each for each in batch if start <= each.start < first_live]:
                    yield stored
        while due := live.due(until)[:_BATCH]:
            yield due
        if live.sent_until == start and not job.every:
            yield []

    def _batches(self, job: ReportJob, until: datetime, *, final: bool) -> Iterator[list[Reading]]:
        """The store is read a month at a time, because a server may ask for years."""
        if job.start == job.end and job.report == USAGE:  # asked for the present value
            yield [each for each in self._link.readings(Span(until - HOUR, until)) if each.end <= until][-1:]
            return
        sent_until, step, empty = job.start, max(job.granularity, QUARTER_HOUR), True
        whole = Span(floor_to(sent_until, step), until if sent_until < until else EPOCH)
        for window in whole.split(step * ceil(_WINDOW / step)):
            stored = [each for each in self._link.readings(window) if each.end <= window.end]
            summed = coarsened(stored, job.granularity, last_is_closed=final or window.end < until)
            unsent = [each for each in summed if each.end > sent_until]
            for at in range(0, len(unsent), _BATCH):
                empty = False
                yield unsent[at : at + _BATCH]
        if empty and not job.every:
            yield []  # a single request is answered even if there is nothing

    async def _update(self, request_id: str, report: Element) -> None:
        try:
            reply = await self._client.tell("EiReport", report)
        except Declined as problem:
            # To send it again would hold up every later report for ever.
            log.warning("a report for request %s was not taken: %s", one_line(request_id), problem)
            if isinstance(problem, InvalidId):
                self._drop(request_id)
            return
        if reply is not None and (cancellation := find(reply, "oadrCancelReport")) is not None:
            self._cancel(cancellation)

    async def _tell(self, message: Element) -> Element | None:
        try:
            return await self._client.tell("EiReport", message)
        except Declined as problem:
            log.info("the server takes no reports: %s", problem)
            return None
