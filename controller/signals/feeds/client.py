"""Requests to a public feed: no faster than it allows, and with a key that stays secret."""

from asyncio import sleep
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from http import HTTPStatus
from time import monotonic

from yarl import URL

from controller.model import HOUR, MINUTE, BadInput
from controller.model.words import say_duration
from controller.settings.base import Secret
from controller.settings.http import HttpSource
from controller.signals.base import SourceError
from controller.signals.transport.http import Http, HttpReply

_SHORTEST_KEY = 8  # anything shorter could turn up in a reply by chance


@dataclass(frozen=True)
class ApiKey:
    secret: Secret
    name: str  # of the header that carries it, or of the parameter
    in_query: bool = False


@dataclass
class _Limit:
    """Moments on the monotonic clock."""

    next_turn: float = 0
    rest_until: float = 0


# A server counts all of a gateway's requests together, so its limit is shared by every source and outlasts a reload.
_limits: defaultdict[URL, _Limit] = defaultdict(_Limit)


class FeedClient(Http):
    def __init__(self, settings: HttpSource, pace: timedelta = timedelta(), key: ApiKey | None = None) -> None:
        """`pace` is the least time between two requests."""
        super().__init__(settings)
        self._url, self._pace, self._key = settings.url.rstrip("/"), pace, key
        self._limit = _limits[URL(settings.url).origin()]

    def address(self, usual_path: str) -> str:
        """The site's `url`. One that names only a server gets the feed's usual path."""
        return self._url if URL(self._url).path != "/" else self._url + usual_path

    async def get(
        self, url: str, query: Mapping[str, str | int] | None = None, headers: Mapping[str, str] | None = None
    ) -> HttpReply:
        """Waits its turn. Any status is a reply, except the one that says to slow down."""
        query, headers, secret = dict(query or {}), dict(headers or {}), self._secret()
        if self._key:
            (query if self._key.in_query else headers)[self._key.name] = secret
        await self._wait_for_turn()
        reply = await self.request("GET", url, params=query, headers=headers)
        if reply.status == HTTPStatus.TOO_MANY_REQUESTS:
            raise self.rest(_retry_after(reply))
        if len(secret) >= _SHORTEST_KEY:  # some servers repeat the key, and errors quote replies
            return replace(reply, body=reply.body.replace(secret.encode(), b"(the key)"))
        return reply

    async def download(
        self, url: str, query: Mapping[str, str | int] | None = None, headers: Mapping[str, str] | None = None
    ) -> bytes:
        return _body(url, await self.get(url, query, headers))

    async def download_if_there(self, url: str, headers: Mapping[str, str] | None = None) -> bytes | None:
        reply = await self.get(url, headers=headers)
        return None if reply.status == HTTPStatus.NOT_FOUND else _body(url, reply)

    def rest(self, length: timedelta = MINUTE) -> SourceError:
        """Leaves alone a server that says it is asked too often, and returns the error to raise."""
        self._limit.rest_until = monotonic() + length.total_seconds()
        return self._resting()

    def _resting(self) -> SourceError:
        left = say_duration(timedelta(seconds=round(self._limit.rest_until - monotonic())))
        return SourceError(f"{self._url} is asked too often, and is left alone for {left}; if this recurs, raise pace")

    async def _wait_for_turn(self) -> None:
        now = monotonic()
        if now < self._limit.rest_until:
            raise self._resting()
        turn = max(now, self._limit.next_turn)
        self._limit.next_turn = turn + self._pace.total_seconds()
        await sleep(turn - now)

    def _secret(self) -> str:
        try:
            secret = self._key.secret.reveal().strip() if self._key else ""
        except BadInput as problem:
            raise SourceError(str(problem)) from None
        if not (secret.isascii() and secret.isprintable()):
            raise SourceError("api_key holds more than a key; it must be one line of plain text")
        return secret


def _body(url: str, reply: HttpReply) -> bytes:
    if not reply.ok:
        raise SourceError(f"{url}: {reply.problem}")
    return reply.body


def _retry_after(reply: HttpReply) -> timedelta:
    seconds = reply.headers.get("Retry-After", "")
    return min(timedelta(seconds=int(seconds[:9])), HOUR) if seconds.isdecimal() else MINUTE
