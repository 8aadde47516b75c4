"""What the pages' forms are sent to. They all work with no script."""

import re
from collections.abc import Iterator
from functools import partial

from aiohttp import web

from controller.web import actions, zones
from controller.web.actions import Change
from controller.web.auth import Auth
from controller.web.backend import Backend
from controller.web.layout import Layout
from controller.web.middleware import ACCOUNT, see_other
from controller.web.request_fields import Fields, form_of, query_of

# Where each is sent, what it does, and the page that shows the result.
_CHANGES = (
    ("/events/opt-out", actions.opt_out, "/events"),
    ("/events/opt-in", actions.opt_in, "/events"),
    ("/events/opt-outs", actions.opt_out, "/events/opt-outs"),
    ("/events/opt-outs/cancel", actions.opt_in, "/events/opt-outs"),
    ("/settings", actions.set_settings, "/settings"),
    ("/settings/reset", actions.reset_settings, "/settings"),
    ("/override", actions.override, "/"),
    ("/override/clear", actions.clear_override, "/"),
    ("/zones/release", zones.release, "/zones?state=released"),
    ("/zones/resume", zones.resume, "/zones"),
    ("/points/restore", zones.restore_point, "/zones"),
    ("/points/accept", zones.accept_point, "/zones"),
)
_OWN_PAGE = re.compile(r"/([a-z][a-z/-]*)?(\?[!-~]*)?")


class Forms:
    def __init__(self, backend: Backend, auth: Auth, layout: Layout) -> None:
        self._backend, self._auth, self._layout = backend, auth, layout

    def routes(self) -> Iterator[web.RouteDef]:
        yield web.get("/login", self._ask)
        yield web.post("/login", self._log_in)
        yield web.post("/logout", self._log_out)
        for path, change, shown_on in _CHANGES:
            yield web.post(path, partial(self._change, change, shown_on))

    async def _ask(self, request: web.Request) -> web.Response:
        return self._login_page(request, query_of(request))

    async def _log_in(self, request: web.Request) -> web.Response:
        fields = await form_of(request)
        response = see_other(_next(fields))
        if await self._auth.log_in(request, fields.text("name"), fields.text("password"), response):
            return response
        return self._login_page(request, fields, refused=True)

    async def _log_out(self, request: web.Request) -> web.Response:
        response = see_other("/")
        await self._auth.log_out(request, response)
        return response

    async def _change(self, change: Change, shown_on: str, request: web.Request) -> web.Response:
        account = request[ACCOUNT]
        self._layout.tell(account.name, await actions.make(self._backend, change, account, await form_of(request)))
        return see_other(shown_on)

    def _login_page(self, request: web.Request, fields: Fields, *, refused: bool = False) -> web.Response:
        typed = {"next": _next(fields), "name": fields.given.get("name", "")}
        drawn = self._layout.draw(request, "Log in", "login.html", None, refused=refused, **typed)
        return self._layout.respond(request, drawn, 403 if refused else 200)


def _next(fields: Fields) -> str:
    """Never another site, or a link to the login could lead people there."""
    wanted = fields.given.get("next", "/")
    return wanted if _OWN_PAGE.fullmatch(wanted) else "/"
