"""Rates from the API of OpenEI's Utility Rate Database (URDB)."""

from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from controller.model.words import one_line
from controller.settings.http import HttpSource
from controller.signals.base import BadMessage, SourceError
from controller.signals.transport.http import Http, HttpReply
from controller.signals.transport.limits import MAX_PAGES
from controller.signals.transport.safe_json import parse_json

_PAGE = 100  # OpenEI allows 500, but so many rates in full pass the limits on a reply
_REFUSALS: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: "the key was refused; check it",
    HTTPStatus.FORBIDDEN: "the key was refused; check it",
    HTTPStatus.TOO_MANY_REQUESTS: "the key is over its limit of requests; try again in an hour",
}


async def fetch_rates(
    server: HttpSource, key: str, query: Mapping[str, str], take: Callable[[dict[str, Any]], None]
) -> None:
    """Hands each rate to `take`, as it was sent. Whatever keeps the list from being whole is a `SourceError`."""
    http, seen = Http(server), set[str]()
    params = {"version": 8, "format": "json", "detail": "full", "limit": _PAGE, "api_key": key, **query}
    try:
        for page in range(MAX_PAGES):
            items = _items(await http.request("GET", server.url, params=params | {"offset": page * _PAGE}), key)
            fresh = {label: each for each in items if (label := str(each.get("label"))) not in seen}
            if items and not fresh:
                raise BadMessage("it sends the same page again")
            for each in fresh.values():
                take(each)
            if len(items) < _PAGE:
                return
            seen.update(fresh)
        raise BadMessage(f"it lists more than the limit of {MAX_PAGES * _PAGE:,} rates")
    finally:
        await http.close()


def _items(reply: HttpReply, key: str) -> list[dict[str, Any]]:
    if not reply.ok:
        raise SourceError(_REFUSALS.get(reply.status) or reply.problem)
    match parse_json(reply.body):
        case {"error": {"message": said}} | {"error": said}:
            raise SourceError(f"it answered: {one_line(str(said).replace(key, '(the key)'))[:200]}")
        case {"items": list(items)} if all(isinstance(each, dict) for each in items):
            return items
    raise BadMessage("its reply is not a list of rates")
