"""What is around every page: the templates, the static files, the person's name and their last message."""

import hashlib
from collections.abc import Iterator
from http import HTTPStatus
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from aiohttp import hdrs, web
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from controller.service.people import Done
from controller.settings.site import Site
from controller.web.door import Door
from controller.web.guard import account_of
from controller.web.wording import filters

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_REFRESH_HEADER = "Peakward-Refresh"  # sent by live.js


class Frame:
    def __init__(self, site: Site, door: Door) -> None:
        self._door = door
        self._messages: dict[str, Done] = {}  # by account
        self._static = {each.name: each.read_bytes() for each in (files("controller.web") / "static").iterdir()}
        self._templates = Environment(
            loader=PackageLoader("controller.web"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self._templates.filters |= filters(site.tz)
        edition = hashlib.sha256(b"".join(body for _, body in sorted(self._static.items()))).hexdigest()[:10]
        self._templates.globals |= {"site": site, "edition": edition}

    def routes(self) -> Iterator[web.RouteDef]:
        yield web.get("/static/{name}", self._file)

    def render(self, template: str, **context: Any) -> Markup:
        return Markup(self._templates.get_template(template).render(context))

    def tell(self, name: str, done: Done) -> None:
        """Shown once, on the next page that this person opens."""
        self._messages[name] = done

    def page(self, request: web.Request, title: str, main: Markup, status: int = 200, **context: Any) -> web.Response:
        account = account_of(request)
        opened = account is not None and _REFRESH_HEADER not in request.headers
        usual = {
            "account": account,
            "admitted": account is not None or self._door.is_local(request),
            "done": self._messages.pop(account.name, None) if account and opened else None,
            "path": request.path,
            "here": request.raw_path if request.method == hdrs.METH_GET else "/",
            "snapshot": None,
        }
        text = self.render("frame.html", title=title, main=main, **usual | context)
        return web.Response(status=status, text=text, content_type="text/html")

    def error_page(self, request: web.Request, status: int, message: str) -> web.Response:
        title = HTTPStatus(status).phrase.capitalize()
        return self.page(request, title, self.render("error.html", title=title, code=status, message=message), status)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        if name not in self._static:
            raise web.HTTPNotFound(text="there is no such file")
        return web.Response(
            body=self._static[name],
            content_type=_TYPES[PurePath(name).suffix],
            charset="utf-8",
            headers={hdrs.CACHE_CONTROL: "max-age=31536000, immutable"},  # pages ask for them by `edition`
        )
