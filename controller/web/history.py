"""A past day or billing period, as a page, as JSON and as CSV."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from aiohttp import hdrs, web

from controller.billing.periods import next_month, period_containing
from controller.model import DAY, MINUTE, BadInput
from controller.model.spans import date_of, local_day
from controller.service.data.history import History
from controller.service.money.load_history import LoadHistory, day_history, history_csv, period_history
from controller.views.json import to_json
from controller.web.backend import Backend, Query, Snapshot, WorkerThread
from controller.web.chart import history_chart
from controller.web.request_fields import Fields, query_of


def routes(backend: Backend) -> Iterator[web.RouteDef]:
    yield web.get("/api/v1/history", partial(_as_json, backend))
    for path in ("/history.csv", "/api/v1/history.csv"):  # they differ in how a stranger is refused
        yield web.get(path, partial(_as_csv, backend))


async def page(backend: Backend, snapshot: Snapshot, fields: Fields) -> dict[str, Any]:
    site, (first, monthly) = backend.site, _asked(backend, fields)
    past, today = await _read(backend, first, monthly), date_of(snapshot.now, site.tz)
    period = period_containing(local_day(first, site.tz).start, site.billing.start_day, site.tz)
    form = "month=%Y-%m" if monthly else "day=%Y-%m-%d"
    later = next_month(first) if monthly else first + DAY
    return {
        "past": past,
        "chart": await backend.cache.get(("history chart", first, monthly), past, partial(_chart, backend, past)),
        "monthly": monthly,
        "today": today,
        "day": min(date_of(past.end, site.tz) - DAY, today) if monthly else first,
        "month": first if monthly else date_of(period.start, site.tz),
        "asked": first.strftime(form),
        "earlier": (first - DAY).strftime(form),
        "later": later.strftime(form) if past.end <= snapshot.now else None,
    }


async def _chart(backend: Backend, past: LoadHistory) -> dict[str, Any]:
    return await backend.run(WorkerThread.VIEWS, lambda history: history_chart(past, history.site.tz))


def _asked(backend: Backend, fields: Fields) -> tuple[date, bool]:
    """The day, or the month's first day; and whether it is a month."""
    fields.only("day", "month")
    today = date_of(backend.clock.now(), backend.site.tz)
    if "day" in fields and "month" in fields:
        raise BadInput("give day or month, and not both")
    return fields.month("month") or (fields.day("day", today) if "day" in fields else today - DAY), "month" in fields


async def _read(backend: Backend, first: date, monthly: bool) -> LoadHistory:
    def work(history: History, snapshot: Snapshot) -> LoadHistory:
        return (period_history if monthly else day_history)(history, first, snapshot.now)

    return await backend.read(Query(("history", first, monthly), work, MINUTE))


async def _as_json(backend: Backend, request: web.Request) -> web.Response:
    past = await _read(backend, *_asked(backend, query_of(request)))
    return web.json_response(await backend.run(WorkerThread.REPORTS, lambda history: to_json(past, history.site.tz)))


async def _as_csv(backend: Backend, request: web.Request) -> web.Response:
    first, monthly = _asked(backend, query_of(request))
    past = await _read(backend, first, monthly)
    text = await backend.run(WorkerThread.REPORTS, lambda history: history_csv(past, history.site.tz))
    saved_as = f'attachment; filename="history-{first:{"%Y-%m" if monthly else "%Y-%m-%d"}}.csv"'
    return web.Response(text=text, content_type="text/csv", headers={hdrs.CONTENT_DISPOSITION: saved_as})
