"""A VTN's REST interface: the dialect, the OAuth token, and lists that come in pages."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from yarl import URL

from controller.model import DAY, MINUTE, BadInput
from controller.settings.source_kinds import OpenAdr3
from controller.signals.base import BadMessage, SourceError
from controller.signals.checks import usable_number
from controller.signals.openadr3 import fields
from controller.signals.openadr3.events import events_in
from controller.signals.openadr3.fields import Json
from controller.signals.transport.http import Http, HttpReply
from controller.signals.transport.limits import MAX_PAGES, MAX_REPLY_BYTES, say_size
from controller.signals.transport.safe_json import parse_json

PAGE_SIZE = 50  # the most that the standard allows

Query = Sequence[tuple[str, str | int]]

_ACCEPT = {"Accept": "application/json"}
_DENIED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)  # 3.0.1 has no 401
_NOT_OFFERED = (403, 404, 405, 501)
_INVALID = (400, 401, 422)
_BUSY = (429, 500, 502, 503, 504)
_OAUTH_REMEDIES = {"invalid_scope": "check scope", "unsupported_grant_type": "check token_url"}


class Unavailable(SourceError):
    """The server failed to give this list, and may give it next time."""


class Refused(SourceError):
    """The server will not answer this request."""


class NotOffered(Refused):
    """The server lacks this list, or does not show it to this client."""


class OpenAdr3Client:
    def __init__(self, settings: OpenAdr3, http: Http, now: Callable[[], datetime]) -> None:
        self._settings, self._http, self._now = settings, http, now
        self._base = settings.url.rstrip("/")
        self._version: str | None = None
        self._offered_token_url = ""
        self._token: str | None = None
        self._renew_at: datetime | None = None

    async def version(self) -> str:
        """Only 3.1 says where its tokens come from, and that tells the dialects apart."""
        if self._version is None:
            settings = self._settings
            if settings.version == "3.0.1" or (settings.version and (settings.token_url or not settings.client_id)):
                return settings.version
            reply = await self._http.request("GET", f"{self._base}/auth/server", headers=_ACCEPT)
            if reply.status in _BUSY:
                raise SourceError(f"/auth/server: {reply.problem}; if only this path fails, set version")
            self._offered_token_url = fields.text(_object_in(reply), "tokenURL") if reply.ok else ""
            self._version = settings.version or ("3.1" if self._offered_token_url else "3.0.1")
        return self._version

    def start_afresh(self) -> None:
        """After a failure, ask again unless the server said 3.1: it may have been only half up."""
        if not self._offered_token_url:
            self._version = None

    async def listing(self, path: str, query: Query = ()) -> list[Any]:
        """Every page, or an error. A server may send fewer than asked, so only a page with nothing new is the last."""
        found: dict[str, object] = {}
        skip = size = 0
        for _ in range(MAX_PAGES):
            reply = await self._call("GET", path, [*query, ("skip", skip), ("limit", PAGE_SIZE)])
            if reply.status == HTTPStatus.NOT_FOUND and skip % PAGE_SIZE:  # some servers' word for "past the end"
                return list(found.values())
            if (size := size + len(reply.body)) > MAX_REPLY_BYTES:
                raise BadMessage(f"the pages of /{path} are larger than the limit of {say_size(MAX_REPLY_BYTES)}")
            page = _page_in(reply, path)
            known = len(found)
            found |= {key_of(each): each for each in page}
            if len(found) == known:
                if len(page) == PAGE_SIZE:
                    raise BadMessage(f"/{path} sends the same full page again, so the rest cannot be read")
                return list(found.values())
            skip += len(page)
        raise BadMessage(f"/{path} has more than the limit of {MAX_PAGES} pages")

    async def event(self, event_id: str) -> Json | None:
        """None unless the server still has it, and says so."""
        found = _object_in(reply := await self._call("GET", f"events/{quote(event_id, safe='')}"))
        return found if reply.ok and fields.text(found, "id") == event_id else None

    async def feed(self) -> list[Any]:
        """The event, or the events, that the url itself returns."""
        reply = await self._call("GET", "")
        if not reply.ok:
            raise SourceError(f"the feed: {reply.problem}")
        listed = list(events_in(parse_json(reply.body)))
        if listed and not any(isinstance(each, dict) and each.keys() & {"programID", "intervals"} for each in listed):
            raise BadMessage("the feed holds no OpenADR 3 events; check url")
        if len(listed) == PAGE_SIZE and URL(self._base).name == "events":  # a server's own list, which has pages
            return await self.listing("")
        return listed

    async def post(self, path: str, body: Json) -> HttpReply:
        return await self._call("POST", path, body=body)

    async def _call(self, method: str, path: str, query: Query = (), body: Json | None = None) -> HttpReply:
        """A token can be revoked early, or come with no lifetime, so a refusal earns one new token."""
        if self._renew_at and self._now() >= self._renew_at:
            self._token = None
        while True:
            fresh = self._token is None
            if fresh and self._settings.client_id:
                self._token = await self._new_token()
            headers = _ACCEPT | ({"Authorization": f"Bearer {self._token}"} if self._token else {})
            url = f"{self._base}/{path}" if path else self._settings.url
            reply = await self._http.request(method, url, headers=headers, params=list(query), json=body)
            if fresh or reply.status not in _DENIED:
                return reply
            self._token = None

    async def _new_token(self) -> str:
        settings = self._settings
        try:
            secret = settings.client_secret.reveal() if settings.client_secret else ""
        except BadInput as problem:
            raise SourceError(str(problem)) from None
        form = {"grant_type": "client_credentials", "client_id": settings.client_id or "", "client_secret": secret}
        form |= {"scope": settings.scope} if settings.scope else {}
        url = await self._token_url()
        reply = await self._http.request("POST", url or f"{self._base}/auth/token", headers=_ACCEPT, data=form)
        granted = _object_in(reply)
        if url is None and not reply.ok:
            offered = self._offered_token_url[:200]
            raise SourceError(f"the server's tokens come from {offered!r}; if you trust it, set token_url to that")
        if reply.status in (HTTPStatus.BAD_REQUEST, *_DENIED):
            remedy = _OAUTH_REMEDIES.get(fields.text(granted, "error"), "check client_id and client_secret")
            raise SourceError(f"the login was refused with HTTP {reply.status}; {remedy}")
        if not reply.ok:
            raise SourceError(f"asking for a token: {reply.problem}")
        token = fields.text(granted, "access_token")
        if not (token and token.isascii() and token.isprintable()):
            raise BadMessage("the reply to the login holds no token; check url and token_url")
        self._renew_at = _renewal(granted, self._now())
        return token

    async def _token_url(self) -> str | None:
        """The secret goes only where the site file says. None if the server names another place.

        That is often only its own name from behind a proxy, so the usual path is still worth a try.
        """
        if self._settings.token_url:
            return self._settings.token_url
        await self.version()
        if not self._offered_token_url:
            return f"{self._base}/auth/token"
        with suppress(ValueError):
            base = URL(self._base)
            offered = base.join(URL(self._offered_token_url))
            if (offered.scheme, offered.host, offered.port) == (base.scheme, base.host, base.port):
                return str(offered)
        return None


def key_of(item: object) -> str:
    """What tells one listed object from another, even a malformed one."""
    return (fields.text(item, "id") if isinstance(item, dict) else "") or repr(item)


def _page_in(reply: HttpReply, path: str) -> list[object]:
    if not reply.ok:
        kind = NotOffered if reply.status in _NOT_OFFERED else Refused if reply.status in _INVALID else Unavailable
        raise kind(f"/{path}: {reply.problem}")
    try:
        page = parse_json(reply.body)
    except BadMessage as problem:
        raise BadMessage(f"/{path}: {problem}") from None
    if not isinstance(page, list):
        raise BadMessage(f"/{path}: the reply is not a list; check url")
    return page


def _object_in(reply: HttpReply) -> Json:
    try:
        document = parse_json(reply.body)
    except BadMessage:
        return {}
    return document if isinstance(document, dict) else {}


def _renewal(granted: Json, now: datetime) -> datetime | None:
    """Shortly before the token expires, if the server said when that is."""
    try:
        life = min(timedelta(seconds=usable_number("expires_in", granted.get("expires_in"))), DAY)
    except ValueError:
        return None
    return now + life - min(life / 10, MINUTE) if life > timedelta() else None
