"""The dashboard's pages. Each is drawn once for a snapshot and a role, and shared by all who ask."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any

from aiohttp import hdrs, web

from controller.billing.periods import next_month, period_containing
from controller.model import DAY, HOUR, BadInput, Mode
from controller.model.spans import date_of
from controller.service.operations.zone_status import count_by_state, zone_statuses
from controller.web import history, opt_outs, queries, settings, zones
from controller.web.backend import Backend, Snapshot, WorkerThread
from controller.web.cache import Cache
from controller.web.chart import chart_of
from controller.web.layout import Layout
from controller.web.middleware import ACCOUNT
from controller.web.request_fields import Fields, query_of

Context = dict[str, Any]

_LENGTHS = {"30m": HOUR / 2, "1h": HOUR, "2h": 2 * HOUR, "4h": 4 * HOUR, "8h": 8 * HOUR, "24h": DAY}
_RECENT_DAYS = 90
_AUDIT_ROWS = 50


@dataclass(frozen=True)
class _Page:
    title: str
    template: str
    gather: Callable[[Backend, Snapshot, Fields], Awaitable[Context]]


async def _now(backend: Backend, snapshot: Snapshot, _: Fields) -> Context:
    today = date_of(snapshot.now, backend.site.tz)
    plan, load, guarded = await asyncio.gather(
        backend.read_or_stale(queries.plan(today)),
        backend.read_or_stale(queries.load_on(today)),
        backend.read_or_stale(queries.has_manager()),
    )
    kw, all_zones = snapshot.status.meter.kw, zone_statuses(backend.site, snapshot.status)
    return {
        "plan": plan,
        "chart": plan and chart_of([plan], load or [], snapshot.now, kw),
        "zones": all_zones,
        "zone_states": count_by_state(all_zones),
        "needs_password": guarded is False,
    }


async def _plan(backend: Backend, snapshot: Snapshot, _: Fields) -> Context:
    today = date_of(snapshot.now, backend.site.tz)
    plans = [await backend.read(queries.plan(day)) for day in (today, today + DAY)]
    load = await backend.read(queries.load_on(today))
    return {
        "plans": plans,
        "chart": chart_of(plans, load, snapshot.now, snapshot.status.meter.kw),
    }


async def _events(backend: Backend, _: Snapshot, fields: Fields) -> Context:
    days = None if "all" in fields else _RECENT_DAYS
    events = await backend.read(queries.events(days))
    return {"events": [each for each in events if each.carries != "prices"], "days": days}


async def _leave(backend: Backend, _: Snapshot, fields: Fields) -> Context:
    event_id, source = fields.text("id"), fields.given.get("source")
    events = [each for each in await backend.read(queries.events(1)) if each.id == event_id]
    events = [each for each in events if source is None or source in each.sources]
    if not events:
        raise web.HTTPNotFound(text=f"no event {event_id!r} is running or still to come")
    live = [each for each in events if each.status in ("coming", "running")]
    if len(live) > 1:
        raise BadInput(f"several sources sent an event {event_id!r}; choose one on the Events page")
    event = (live or events)[-1]
    return {"event": event, "stake": await backend.read(queries.stake_in(event_id, event.sources[0]))}


async def _override(backend: Backend, snapshot: Snapshot, _: Fields) -> Context:
    """The length that is offered first outlasts the running event, so that its shed does not come back."""
    stakes, event = await backend.read_or_stale(queries.stakes_ahead()), snapshot.status.event
    left = event.end - snapshot.now if event and event.running else timedelta()
    return {
        "lengths": {name: snapshot.now + length for name, length in _LENGTHS.items()},
        "usual": next((name for name, length in _LENGTHS.items() if length >= max(left, 2 * HOUR)), "24h"),
        "stakes": stakes,
        "modes": list(Mode),
    }


async def _savings(backend: Backend, _: Snapshot, fields: Fields) -> Context:
    running = _running_month(backend)
    month = fields.month("month") or running
    return {
        "statement": await backend.read_or_stale(queries.statement(month)),
        "month": month,
        "earlier": month - DAY,
        "later": next_month(month) if month < running else None,
    }


def _running_month(backend: Backend) -> date:
    """The month in which the present billing period began."""
    period = period_containing(backend.clock.now(), backend.site.billing.start_day, backend.site.tz)
    return date_of(period.start, backend.site.tz).replace(day=1)


async def _nothing(*_: object) -> Context:
    return {}


async def _audit(backend: Backend, _: Snapshot, fields: Fields) -> Context:
    number = fields.number("page", range(1, 10**6)) or 1
    entries = await backend.read(queries.audit(_AUDIT_ROWS + 1, (number - 1) * _AUDIT_ROWS))
    return {"entries": entries[:_AUDIT_ROWS], "number": number, "more": len(entries) > _AUDIT_ROWS}


_PAGES = {
    "/": _Page("Now", "now.html", _now),
    "/plan": _Page("Today and tomorrow", "plan.html", _plan),
    "/events": _Page("Events", "events.html", _events),
    "/events/opt-out": _Page("Opt out", "leave.html", _leave),
    "/events/opt-outs": _Page("Opt-outs", "opt_outs.html", opt_outs.page),
    "/history": _Page("History", "history.html", history.page),
    "/settings": _Page("Settings", "settings.html", settings.page),
    "/settings/change": _Page("Change a setting", "setting.html", settings.change_page),
    "/more": _Page("More", "more.html", _nothing),
    "/override": _Page("Override", "override.html", _override),
    "/normal": _Page("Back to normal", "normal.html", _override),
    "/savings": _Page("Savings", "savings.html", _savings),
    "/zones": _Page("Zones", "zones.html", zones.list_page),
    "/zones/release": _Page("Release", "zone.html", zones.release_page),
    "/points": _Page("Points", "points.html", _nothing),
    "/audit": _Page("Audit trail", "audit.html", _audit),
}


class Pages:
    def __init__(self, backend: Backend, layout: Layout) -> None:
        self._backend, self._layout, self._drawn = backend, layout, Cache()

    def routes(self) -> Iterator[web.RouteDef]:
        for path, page in _PAGES.items():
            yield web.get(path, partial(self._show, page))
        yield web.get("/savings/statement", self._statement)

    async def _show(self, page: _Page, request: web.Request) -> web.Response:
        snapshot, account = await self._backend.snapshot(), request.get(ACCOUNT)

        async def draw() -> bytes:
            context = await page.gather(self._backend, snapshot, query_of(request))
            return self._layout.draw(request, page.title, page.template, snapshot, **context)

        drawn = await self._drawn.get((request.raw_path, account and account.role), snapshot, draw)
        return self._layout.respond(request, drawn)

    async def _statement(self, request: web.Request) -> web.Response:
        """A download, since it stands alone with styles of its own, and is made to be filed or sent on."""
        month = query_of(request).month("month") or _running_month(self._backend)
        report = await self._backend.read(queries.statement(month))
        from controller.service.money.statements.page import statement_html  # by now NumPy is loaded, off this loop

        text = await self._backend.run(WorkerThread.REPORTS, lambda _: statement_html(report))
        saved_as = {hdrs.CONTENT_DISPOSITION: f'attachment; filename="statement-{month:%Y-%m}.html"'}
        return web.Response(text=text, content_type="text/html", headers=saved_as)
