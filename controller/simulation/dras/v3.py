"""A small OpenADR 3 server, for commissioning and the demo. It holds everything in memory."""

import logging
import secrets
from collections import deque
from datetime import datetime
from http import HTTPStatus
from typing import Any, Literal

from aiohttp import web
from aiohttp.typedefs import Handler

from controller.model import HOUR, Event
from controller.model.words import one_line
from controller.signals.base import BadMessage
from controller.signals.openadr3.client import PAGE_SIZE
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.reports import rfc3339
from controller.signals.transport.safe_json import parse_json
from controller.simulation.dras import v3_messages
from controller.simulation.dras.server import Dras

log = logging.getLogger(__name__)

_TOKEN_LIFE = HOUR
_REPORTS_KEPT = 1000


class Dras3(Dras):
    # Made up, and fixed so that a site file outlives the server. They protect nothing.
    client_id = "test-site"
    client_secret = "test-secret"

    def __init__(self, *args: Any, dialect: Literal["3.0.1", "3.1"] = "3.1", **options: Any) -> None:
        super().__init__(*args, **options)
        self.dialect = self.protocol = dialect
        self.programs: dict[str, Json] = {}
        self.events: dict[str, Json] = {}
        self.vens: list[Json] = []
        self.reports: deque[Json] = deque(maxlen=_REPORTS_KEPT)
        self._path = f"/openadr3/{'3.1.0' if dialect == '3.1' else dialect}"
        self._tokens: dict[str, datetime] = {}

    async def stop(self) -> None:
        self._tokens.clear()
        await super().stop()

    def publish(self, event: Event) -> None:
        """The event's context names its program."""
        v3_messages.check_expressible(event)
        name = event.context or "default"
        program_id = next((key for key, each in self.programs.items() if each["programName"] == name), None)
        if program_id is None:
            program_id = f"program-{len(self.programs) + 1}"
            self.programs[program_id] = self._stamped("PROGRAM", program_id) | {"programName": name}
        created = self.events.get(event.id, {}).get("createdDateTime") or rfc3339(event.issued_at or self._now())
        self.events[event.id] = self._stamped("EVENT", event.id, created) | v3_messages.event_body(event, program_id)
        self.published[event.id] = event
        self.delivered.discard(event.id)
        if event.cancelled and self.dialect == "3.1":
            self.events[event.id] = v3_messages.cancelled(self.events[event.id])
        elif event.cancelled:
            del self.events[event.id]

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._require_token])
        app.router.add_post(f"{self._path}/auth/token", self._grant)
        app.router.add_get(f"{self._path}/{{kind:programs|events|reports|vens}}", self._list)
        app.router.add_post(f"{self._path}/reports", self._take_report)
        if self.dialect == "3.1":
            app.router.add_get(f"{self._path}/auth/server", self._name_token_url)
        return app

    def _stamped(self, kind: str, object_id: str, created: str | None = None) -> Json:
        now = rfc3339(self._now())
        return {"id": object_id, "objectType": kind, "createdDateTime": created or now, "modificationDateTime": now}

    @web.middleware
    async def _require_token(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        expiry = self._tokens.get(request.headers.get("Authorization", "").removeprefix("Bearer "))
        guarded = request.path.startswith(self._path) and not request.path.startswith(f"{self._path}/auth/")
        if not guarded or (expiry and self._now() < expiry):
            return await handler(request)
        status = HTTPStatus.UNAUTHORIZED if self.dialect == "3.1" else HTTPStatus.FORBIDDEN
        return _problem("the token is missing or has expired", status)

    async def _name_token_url(self, request: web.Request) -> web.Response:
        return web.json_response({"tokenURL": str(request.url.with_path(f"{self._path}/auth/token"))})

    async def _grant(self, request: web.Request) -> web.Response:
        form, now = await request.post(), self._now()
        if form.get("grant_type") != "client_credentials":
            return web.json_response({"error": "unsupported_grant_type"}, status=HTTPStatus.BAD_REQUEST)
        if (form.get("client_id"), form.get("client_secret")) != (self.client_id, self.client_secret):
            return web.json_response({"error": "invalid_client"}, status=HTTPStatus.BAD_REQUEST)
        if not self.sites:
            self._names[self.client_id] = self.client_id
            log.info("%s has logged in", self.client_id)
        token = secrets.token_urlsafe()
        self._tokens = {each: end for each, end in self._tokens.items() if end > now} | {token: now + _TOKEN_LIFE}
        return web.json_response({"access_token": token, "token_type": "Bearer", "expires_in": _TOKEN_LIFE.seconds})

    async def _list(self, request: web.Request) -> web.Response:
        query = request.query
        skip, limit = query.get("skip", "0"), query.get("limit", str(PAGE_SIZE))
        if not all(each.isdecimal() and len(each) < 10 for each in (skip, limit)) or int(limit) > PAGE_SIZE:
            return _problem(f"skip and limit are whole numbers, and limit is at most {PAGE_SIZE}")
        kinds = {"programs": self.programs.values(), "events": self.events.values(), "reports": self.reports}
        listed = list(kinds.get(request.match_info["kind"], self.vens))
        for key in query.keys() & {"programID", "eventID", "clientName", "venName"}:
            listed = [each for each in listed if each.get(key) == query[key]]
        page = listed[int(skip) :][: int(limit)]
        if request.match_info["kind"] == "events":
            self._note_delivery(page)
        return web.json_response(page)

    def _note_delivery(self, page: list[Json]) -> None:
        """3.0.1 tells of a cancellation by leaving the event out."""
        for event_id, event in self.published.items():
            if event_id not in self.delivered and (event_id not in self.events or self.events[event_id] in page):
                self.delivered.add(event_id)
                log.info("a site has fetched %s%s", "the cancellation of " if event.cancelled else "", event_id)

    async def _take_report(self, request: web.Request) -> web.Response:
        try:
            report = parse_json(await request.read())
        except BadMessage as problem:
            return _problem(str(problem))
        needed = {"eventID", "clientName", "resources"} | ({"programID"} if self.dialect == "3.0.1" else set())
        if not isinstance(report, dict) or needed - report.keys():
            return _problem(f"a report needs {', '.join(sorted(needed))}")
        report |= self._stamped("REPORT", secrets.token_hex(8))
        if self.dialect == "3.1":
            report["clientID"] = self.client_id
        self.reports.append(report)
        log.info("%s", one_line(f"{report['clientName']} has sent a report on {report['eventID']}"[:300]))
        return web.json_response(report, status=HTTPStatus.CREATED)


def _problem(detail: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> web.Response:
    return web.json_response({"title": status.phrase, "status": status.value, "detail": detail}, status=status)
