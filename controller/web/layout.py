"""What is around every page: the templates, the static files, the person's name and their last message."""

import hashlib
from collections.abc import Iterator
from http import HTTPStatus
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from aiohttp import hdrs, web
from markupsafe import escape

from controller.service.audit import Confirmation
from controller.settings.site import Site
from controller.views.templates import templates
from controller.web.auth import Auth
from controller.web.backend import Snapshot
from controller.web.filters import filters
from controller.web.middleware import ACCOUNT

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OTHER_TABS = ("Savings", "Settings", "Audit")  # a phone has room for them only under "More"
_REFRESH_HEADER = "Peakward-Refresh"  # sent by live.js


class Layout:
    def __init__(self, site: Site, auth: Auth) -> None:
        self._auth = auth
        self._messages: dict[str, Confirmation] = {}  # by account
        self._static = {each.name: each.read_bytes() for each in (files("controller.web") / "static").iterdir()}
        self._templates = templates("controller.web", filters(site))
        static_version = hashlib.sha256(b"".join(body for _, body in sorted(self._static.items()))).hexdigest()[:10]
        self._templates.globals |= {"site": site, "static_version": static_version, "other_tabs": _OTHER_TABS}

    def routes(self) -> Iterator[web.RouteDef]:
        yield web.get("/static/{name}", self._file)

    def tell(self, name: str, done: Confirmation) -> None:
        """Shown once, on the next page that this person opens."""
        self._messages[name] = done

    def draw(self, request: web.Request, title: str, template: str, snapshot: Snapshot | None, **context: Any) -> bytes:
        """A whole page, fit for anyone with this role, with holes for what is personal."""
        account = request.get(ACCOUNT)
        common: dict[str, Any] = {
            "title": title,
            "role": account and account.role,
            "admitted": account is not None or self._auth.is_local(request),
            "path": request.path,
            "here": request.raw_path,
            "snapshot": snapshot,
            "status": snapshot and snapshot.status,
            "now": snapshot and snapshot.now,
        }
        common |= {"site": snapshot.site} if snapshot else {}
        return self._render("layout.html", template=template, **common, **context)

    def respond(self, request: web.Request, drawn: bytes, status: int = 200) -> web.Response:
        """The holes are comments, which no escaped text can imitate."""
        if account := request.get(ACCOUNT):
            drawn = drawn.replace(b"<!--name-->", escape(account.name).encode())
            if _REFRESH_HEADER not in request.headers and (done := self._messages.pop(account.name, None)):
                drawn = drawn.replace(b"<!--message-->", self._render("message.html", done=done))
        return web.Response(status=status, body=drawn, content_type="text/html", charset="utf-8")

    def error_page(self, request: web.Request, status: int, message: str) -> web.Response:
        title = HTTPStatus(status).phrase.capitalize()
        return self.respond(
            request, self.draw(request, title, "error.html", None, code=status, message=message), status
        )

    def _render(self, name: str, /, **context: Any) -> bytes:
        return self._templates.get_template(name).render(context).encode(errors="replace")

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        if name not in self._static:
            raise web.HTTPNotFound(text="there is no such file")
        return web.Response(
            body=self._static[name],
            content_type=_TYPES[PurePath(name).suffix],
            charset="utf-8",
            headers={hdrs.CACHE_CONTROL: "max-age=31536000, immutable"},  # pages ask for them by `static_version`
        )
