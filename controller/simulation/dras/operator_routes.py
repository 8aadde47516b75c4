"""The operator's side of a test server: routes that publish and cancel events, and show the answers."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from ipaddress import ip_address
from typing import TYPE_CHECKING

from aiohttp import web
from pydantic import ValidationError

from controller.model import BadInput
from controller.settings.base import suggestion
from controller.simulation.dras.operator_client import EVENT, PATH, STATUS, DrasStatus, PublishedEvent

if TYPE_CHECKING:
    from controller.simulation.dras.v2 import Dras2
    from controller.simulation.dras.v3 import Dras3


class OperatorRoutes:
    """Add `routes` to the server's own before it starts."""

    def __init__(self, server: "Dras2 | Dras3") -> None:
        self._server, self._run = server, secrets.token_hex(2)
        self.routes = [
            self._route("GET", "board", lambda body: None),
            self._route("POST", "publish", lambda body: server.publish(EVENT.validate_json(body))),
            self._route("POST", "cancel", lambda body: self._cancel(body.decode(errors="replace"))),
        ]

    def _cancel(self, event_id: str) -> None:
        if event_id not in self._server.published:
            raise BadInput(f"the server has no event {event_id!r}; {suggestion(event_id, self._server.published)}")
        self._server.cancel(event_id)

    def _status(self) -> DrasStatus:
        server, answers = self._server, self._server.answers()
        notices = {
            key: PublishedEvent(replace(event, levels=(), prices=()), key in server.delivered, answers.get(key, {}))
            for key, event in server.published.items()
        }
        return DrasStatus(server.protocol, self._run, server.sites, notices)

    def _route(self, method: str, action: str, act: Callable[[bytes], None]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            if not _from_operator(request):
                raise web.HTTPForbidden
            try:
                act(await request.read())
            except BadInput as problem:
                raise web.HTTPUnprocessableEntity(text=str(problem)) from None
            except ValidationError:
                raise web.HTTPUnprocessableEntity(text="that is not an event") from None
            return web.Response(body=STATUS.dump_json(self._status()), content_type="application/json")

        return web.route(method, f"{PATH}/{action}", handle)


def _from_operator(request: web.Request) -> bool:
    """Sites may be on other machines, but orders move a building: they come from this one, and from no web page."""
    own, peer = request.get_extra_info("sockname"), request.remote
    return bool(own and peer and (peer == own[0] or ip_address(peer).is_loopback)) and "Origin" not in request.headers
