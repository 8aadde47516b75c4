"""The operator's side of a test server: routes that publish and cancel events, and show the answers."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from ipaddress import ip_address

from aiohttp import web
from pydantic import ValidationError

from controller.model import BadInput
from controller.simulation.dras.operator_client import EVENT, PATH, STATUS, DrasStatus, PublishedEvent
from controller.simulation.dras.server import Dras


def add_operator_routes(server: Dras) -> None:
    """Call it before the server starts. Every route answers with the server's status."""
    run = secrets.token_hex(2)

    def route(method: str, action: str, act: Callable[[bytes], None]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            if not _from_operator(request):
                raise web.HTTPForbidden
            try:
                act(await request.read())
            except BadInput as problem:
                raise web.HTTPUnprocessableEntity(text=str(problem)) from None
            except ValidationError:
                raise web.HTTPUnprocessableEntity(text="that is not an event") from None
            return web.Response(body=STATUS.dump_json(_status(server, run)), content_type="application/json")

        return web.route(method, f"{PATH}/{action}", handle)

    server.routes += [
        route("GET", "board", lambda body: None),
        route("POST", "publish", lambda body: server.publish(EVENT.validate_json(body))),
        route("POST", "cancel", lambda body: server.cancel(body.decode(errors="replace"))),
    ]


def _status(server: Dras, run: str) -> DrasStatus:
    answers = server.answers()
    events = {
        key: PublishedEvent(replace(event, levels=(), prices=()), key in server.delivered, answers.get(key, {}))
        for key, event in server.published.items()
    }
    return DrasStatus(server.protocol, run, server.sites, events)


def _from_operator(request: web.Request) -> bool:
    """Sites may be on other machines, but events move a building: they come from this one, and from no web page."""
    own, peer = request.get_extra_info("sockname"), request.remote
    return bool(own and peer and (peer == own[0] or ip_address(peer).is_loopback)) and "Origin" not in request.headers
