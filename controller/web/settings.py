"""A manager's settings, as pages and as JSON. The changes themselves are in `actions`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from controller.model import MINUTE, BadInput
from controller.service.data.history import History
from controller.service.operations.settings import ListedSetting, list_settings
from controller.service.planning.settings_preview import SettingsPreview, preview_settings
from controller.settings.adjustable import adjustable
from controller.settings.overlay import setting_named
from controller.views.json import to_json
from controller.web.backend import Backend, Query, Snapshot, WorkerThread
from controller.web.request_fields import Fields, query_of


def routes(backend: Backend) -> Iterator[web.RouteDef]:
    yield web.get("/api/v1/settings", partial(_listed, backend))
    yield web.get("/api/v1/settings/preview", partial(_previewed, backend))


async def page(_: Backend, snapshot: Snapshot, __: Fields) -> dict[str, Any]:
    site = snapshot.site
    return {"settings": list_settings(site), "guards": list(site.comfort) if len(site.comfort) > 1 else []}


async def change_page(backend: Backend, snapshot: Snapshot, fields: Fields) -> dict[str, Any]:
    """It asks for a value, and offers to save only one whose effect it has shown."""
    site, typed = snapshot.site, fields.given.get("value")
    name = f"comfort.{fields.text('guard')}.{fields.text('limit')}" if "guard" in fields else fields.text("name")
    setting = ListedSetting.of(site, setting_named(adjustable(site.as_written), name))
    preview = problem = None
    if typed is not None or "reset" in fields:
        try:
            preview = await backend.read(_preview({name: typed}))
        except BadInput as error:
            problem = str(error).removeprefix(f"{name}: ")
    return {"setting": setting, "typed": typed, "preview": preview, "problem": problem}


def _preview(wanted: Mapping[str, str | None]) -> Query[SettingsPreview]:
    def work(history: History, snapshot: Snapshot) -> SettingsPreview:
        zones = {each.name: each.value for each in snapshot.status.comfort}
        return preview_settings(history, wanted, snapshot.now, zones)

    return Query(("preview", *wanted.items()), work, MINUTE, WorkerThread.REPORTS)


async def _listed(backend: Backend, request: web.Request) -> web.Response:
    fields, site = query_of(request), (await backend.snapshot()).site
    fields.only("zones")
    listed = list_settings(site, each_zone="zones" in fields)
    return web.json_response(to_json({"settings": listed, "changed": site.changed_settings}, site.tz))


async def _previewed(backend: Backend, request: web.Request) -> web.Response:
    return web.json_response(to_json(await backend.read(_preview(query_of(request).given)), backend.site.tz))
