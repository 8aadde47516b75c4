"""The JSON API, and the two routes for monitoring. `openapi.json` describes them all."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.resources import files

from aiohttp import hdrs, web

from controller.model import DAY, MINUTE, BadInput, Failure, Span
from controller.model.spans import date_of, floor_to
from controller.views.json import to_json
from controller.web import actions, history, metrics, queries, settings, zones
from controller.web.actions import Change
from controller.web.backend import Backend, WorkerThread
from controller.web.middleware import ACCOUNT
from controller.web.request_fields import json_of, query_of

_LONGEST_METER_SPAN = 35 * DAY
_CHANGES = (
    (hdrs.METH_POST, "opt-outs", actions.opt_out),
    (hdrs.METH_DELETE, "opt-outs", actions.opt_in),
    (hdrs.METH_POST, "override", actions.override),
    (hdrs.METH_DELETE, "override", actions.clear_override),
    (hdrs.METH_POST, "releases", zones.release),
    (hdrs.METH_DELETE, "releases", zones.resume),
    (hdrs.METH_POST, "points/restore", zones.restore_point),
    (hdrs.METH_POST, "points/accept", zones.accept_point),
    (hdrs.METH_POST, "settings", actions.set_settings),
    (hdrs.METH_DELETE, "settings", actions.reset_settings),
)


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._tz = backend, backend.site.tz
        self._description = (files("controller.web") / "openapi.json").read_bytes()

    def routes(self) -> Iterator[web.RouteDef]:
        yield web.get("/healthz", self._healthz)
        yield web.get("/metrics", self._metrics)
        yield web.get("/api/v1/openapi.json", self._openapi)
        yield web.get("/api/v1/status", self._status)
        yield web.get("/api/v1/plan", self._plan)
        yield web.get("/api/v1/events", self._events)
        yield web.get("/api/v1/meter", self._meter)
        yield web.get("/api/v1/opt-outs", partial(self._of_status, "opt_outs"))
        yield web.get("/api/v1/override", partial(self._of_status, "override"))
        yield web.get("/api/v1/releases", partial(self._of_status, "releases"))
        yield from zones.routes(self._backend)
        yield from history.routes(self._backend)
        yield from settings.routes(self._backend)
        for method, name, change in _CHANGES:
            yield web.route(method, f"/api/v1/{name}", partial(self._change, change))

    async def _healthz(self, _: web.Request) -> web.Response:
        if not (await self._backend.snapshot()).healthy:
            raise Failure("the control cycle has stalled")
        return web.json_response({"healthy": True})

    async def _metrics(self, _: web.Request) -> web.Response:
        snapshot = await self._backend.snapshot()
        body = metrics.exposition(snapshot.status, snapshot.healthy)
        return web.Response(body=body, headers={hdrs.CONTENT_TYPE: metrics.CONTENT_TYPE})

    async def _openapi(self, _: web.Request) -> web.Response:
        return web.json_response(body=self._description)

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(to_json((await self._backend.snapshot()).status, self._tz))

    async def _of_status(self, key: str, _: web.Request) -> web.Response:
        return web.json_response({key: to_json((await self._backend.snapshot()).status, self._tz)[key]})

    async def _plan(self, request: web.Request) -> web.Response:
        fields, today = query_of(request), date_of(self._backend.clock.now(), self._tz)
        fields.only("day")
        day = fields.day("day", today)
        worker = WorkerThread.VIEWS if day in (today, today + DAY) else WorkerThread.REPORTS
        return web.json_response(to_json(await self._backend.read(queries.plan(day, worker)), self._tz))

    async def _events(self, request: web.Request) -> web.Response:
        fields = query_of(request)
        fields.only("days")
        events = await self._backend.read(queries.events(fields.number("days", range(36501))))
        return web.json_response({"events": to_json(events, self._tz)})

    async def _meter(self, request: web.Request) -> web.Response:
        fields, snapshot = query_of(request), await self._backend.snapshot()
        fields.only("from", "to")
        end = fields.time("to", self._tz) or floor_to(snapshot.now, MINUTE)
        span = Span(fields.time("from", self._tz) or end - DAY, end)
        if not span.start < span.end <= span.start + _LONGEST_METER_SPAN:
            days = _LONGEST_METER_SPAN.days
            raise BadInput(f"to must come after from, by at most {days} days; `peakward export meter` gives more")
        rows = await self._backend.read(queries.meter_rows(span))
        return web.json_response(to_json(snapshot.status.meter, self._tz) | {"rows": rows})

    async def _change(self, change: Change, request: web.Request) -> web.Response:
        done, mode = await actions.make(self._backend, change, request[ACCOUNT], await json_of(request)), None
        with suppress(Failure):  # the decision is stored, so this must not look like a failure
            mode = (await self._backend.snapshot()).status.mode.name
        return web.json_response({"message": done.message, "warnings": done.warnings, "mode": mode})
