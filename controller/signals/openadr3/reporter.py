"""Sends the reports that are owed. The meter's readings and the progress are on disk, so an outage loses none."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from http import HTTPStatus

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Event, Span
from controller.model.spans import gaps
from controller.signals.base import SiteLink, SourceError
from controller.signals.checks import wrong
from controller.signals.openadr3 import fields, reports
from controller.signals.openadr3.client import OpenAdr3Client
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.stored_state import SeenEvent
from controller.signals.openadr3.timing import EventTiming, timing_of

OLDEST = 31 * DAY
_METER_WAIT = timedelta(minutes=20)  # for the quarter hour in which a report ends to close
_CLOSING_WAIT = 2 * MINUTE  # for a running meter to close the quarter hour that has just ended
_CONFLICT_WAIT = HOUR  # after which one report that the server will not take stops holding up the next
_PER_POLL = 20  # a backlog must not flood the server
_MOST_DESCRIPTORS = 20
_NEVER_ACCEPTED = (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY)


class Reporter:
    def __init__(self, client: OpenAdr3Client, link: SiteLink, ven_name: str, warn: Callable[[str], None]) -> None:
        self._client, self._link, self._ven_name, self._warn = client, link, ven_name, warn
        self._conflicts: dict[str, datetime] = {}  # since when, by the report's name

    async def send(self, asking: list[tuple[Event, Json, SeenEvent]]) -> None:
        """Marks in each entry how far it got."""
        left = _PER_POLL
        for event, raw, entry in asking:
            timing = timing_of(raw, entry.anchor or event.start)
            for request in self._requests(event, raw, timing):
                for end, body in self._owed(request, timing, entry):
                    if not left:
                        return
                    left -= 1
                    if not await self._post(event, raw, body):
                        break
                    entry.reported[request.key] = end

    def _requests(self, event: Event, raw: Json, timing: EventTiming) -> Iterator[reports.ReportSchedule]:
        descriptors = raw["reportDescriptors"]
        for descriptor in descriptors[:_MOST_DESCRIPTORS] if isinstance(descriptors, list) else [descriptors]:
            try:
                if not isinstance(descriptor, dict):
                    raise wrong("its descriptor", descriptor, "an object")
                yield reports.request_of(descriptor, timing)
            except ValueError as error:
                self._warn(f"a report for event {event.id} will not be sent: {error}")

    def _owed(
        self, request: reports.ReportSchedule, timing: EventTiming, entry: SeenEvent
    ) -> Iterator[tuple[datetime, Json]]:
        now = self._link.now()
        since = max(entry.reported.get(request.key, now - OLDEST), now - OLDEST)
        # Of the reports that fell due before the site first saw the event, the standard wants only the latest.
        before = deque(reports.due(request, timing, since, min(entry.first_seen, now)), maxlen=2)
        for end, numbers in reports.due(request, timing, before[0][0] if len(before) > 1 else since, now):
            intervals = [each for number in numbers if (each := timing.nth(number))]
            if not intervals:
                continue
            span = Span(intervals[0].start, max(each.end for each in intervals))
            readings = self._link.readings(span)
            if gaps(span, readings) and now < span.end + self._meter_wait(timing, span):
                return
            if readings or timing.at_once or end > entry.first_seen:
                yield end, reports.report(request, intervals, readings, self._ven_name)

    def _meter_wait(self, timing: EventTiming, span: Span) -> timedelta:
        if not timing.at_once:
            return _METER_WAIT
        running = self._link.readings(Span(span.end - 2 * QUARTER_HOUR, span.end))
        return _CLOSING_WAIT if running else timedelta()

    async def _post(self, event: Event, raw: Json, body: Json) -> bool:
        """Whether the report is done with."""
        # Some servers want a name to be unique among all the reports of all their sites.
        name = f"{body['reportName']}-{hashlib.sha256(ascii((self._ven_name, event.id)).encode()).hexdigest()[:16]}"
        body = {"eventID": event.id} | body | {"reportName": name}
        if await self._client.version() == "3.0.1":
            body["programID"] = fields.text(raw, "programID")
        reply = await self._client.post("reports", body)
        held = await self._holds(event, name) if reply.status == HTTPStatus.CONFLICT else None
        if held is False:
            reply = await self._client.post("reports", body | {"reportName": f"{name}-2"})
        now = self._link.now()
        refused_since = self._conflicts.pop(name, now)
        if reply.ok or held:
            return True
        hopeless = reply.status in _NEVER_ACCEPTED
        if reply.status == HTTPStatus.CONFLICT and not (hopeless := now - refused_since >= _CONFLICT_WAIT):
            self._conflicts[name] = refused_since
        self._warn(f"a report for event {event.id} {'is dropped' if hopeless else 'waits'}: HTTP {reply.status}")
        return hopeless

    async def _holds(self, event: Event, name: str) -> bool | None:
        """Whether the report had arrived, though its receipt did not. None if the server does not say."""
        try:
            listing = await self._client.listing("reports", [("eventID", event.id), ("clientName", self._ven_name)])
        except SourceError:
            return None
        ours = (each for each in listing if isinstance(each, dict) and fields.text(each, "eventID") == event.id)
        return any(fields.text(each, "reportName").startswith(name) for each in ours)
