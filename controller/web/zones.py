"""Zones on the dashboard and in the API: the list, one zone or group, and a manager's changes to them."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from urllib.parse import urlencode

from aiohttp import hdrs, web

from controller.model import DAY, HOUR, BadInput
from controller.model.points import Ruling
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations import zone_releases
from controller.service.operations.point_rulings import rule_on
from controller.service.operations.zone_status import ZoneState, ZoneStatus, count_by_state, matching, zone_statuses
from controller.service.operations.zone_table import zones_csv
from controller.service.operations.zones import groups_of, zones_named, zones_of
from controller.views.json import to_json
from controller.web import queries
from controller.web.backend import Backend, Snapshot
from controller.web.request_fields import Fields, query_of

_ROWS = 50
_FILTERS = ("search", "group", "state")
_LENGTHS = {"1h": HOUR, "2h": 2 * HOUR, "4h": 4 * HOUR, "8h": 8 * HOUR, "24h": DAY, "7d": 7 * DAY}


def release(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("zone", "group", "for", "reason")
    name, group = fields.given.get("zone"), fields.given.get("group")
    return zone_releases.release(history, name, group, fields.duration("for"), actor)


def resume(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("zone", "group", "reason")
    return zone_releases.resume(history, fields.given.get("zone"), fields.given.get("group"), actor)


def _rule(ruling: Ruling, history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("point", "reason")
    return rule_on(history, fields.text("point"), ruling, actor)


restore_point, accept_point = partial(_rule, Ruling.RESTORE), partial(_rule, Ruling.ACCEPT)


async def list_page(backend: Backend, snapshot: Snapshot, fields: Fields) -> dict[str, Any]:
    zones = zone_statuses(backend.site, snapshot.status)
    found = _found(backend, zones, fields)
    last = max((len(found) - 1) // _ROWS + 1, 1)
    number = min(fields.number("page", range(1, 10**6)) or 1, last)  # a list by state shrinks while it is watched
    asked = {key: text for key in _FILTERS if (text := fields.given.get(key))}
    return {
        "zones": found[(number - 1) * _ROWS : number * _ROWS],
        "first": (number - 1) * _ROWS + 1,
        "found": len(found),
        "total": len(zones),
        "counts": count_by_state(zones),
        "groups": groups_of(zones_of(backend.site)),
        "states": list(ZoneState),
        "asked": asked,
        "earlier": number > 1 and urlencode(asked | {"page": str(number - 1)}),
        "later": number < last and urlencode(asked | {"page": str(number + 1)}),
    }


async def release_page(backend: Backend, snapshot: Snapshot, fields: Fields) -> dict[str, Any]:
    """Of one zone, or of a group."""
    name = None if "group" in fields and "zone" not in fields else fields.text("zone")
    try:
        ids = {zone.id for zone in zones_named(zones_of(backend.site), name, fields.given.get("group"))}
    except BadInput as error:
        raise web.HTTPNotFound(text=str(error)) from None
    zones = [zone for zone in zone_statuses(backend.site, snapshot.status) if zone.id in ids]
    return {
        "zone": None if name is None else zones[0],
        "zones": zones,
        "counts": count_by_state(zones),
        "lengths": {key: snapshot.now + length for key, length in _LENGTHS.items()},
        "warnings": await backend.read_or_stale(queries.release_warnings()),
    }


def routes(backend: Backend) -> Iterator[web.RouteDef]:
    yield web.get("/api/v1/zones", partial(_json, backend))
    yield web.get("/zones.csv", partial(_csv, backend))


async def _json(backend: Backend, request: web.Request) -> web.Response:
    return web.json_response({"zones": to_json(await _asked_for(backend, request), backend.site.tz)})


async def _csv(backend: Backend, request: web.Request) -> web.Response:
    text = "\N{BYTE ORDER MARK}" + zones_csv(await _asked_for(backend, request), backend.site.tz)  # for Excel's sake
    saved_as = {hdrs.CONTENT_DISPOSITION: 'attachment; filename="zones.csv"'}
    return web.Response(text=text, content_type="text/csv", headers=saved_as)


async def _asked_for(backend: Backend, request: web.Request) -> list[ZoneStatus]:
    fields = query_of(request)
    fields.only(*_FILTERS)
    return _found(backend, zone_statuses(backend.site, (await backend.snapshot()).status), fields)


def _found(backend: Backend, zones: list[ZoneStatus], fields: Fields) -> list[ZoneStatus]:
    return matching(backend.site, zones, *map(fields.given.get, _FILTERS))
