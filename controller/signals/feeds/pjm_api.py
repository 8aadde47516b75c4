"""PJM's Data Miner 2: any of its tables, with the site's key, page by page."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from yarl import URL

from controller.model import MINUTE, Span
from controller.model.words import one_line
from controller.settings.base import Secret
from controller.signals.base import BadMessage, SourceError
from controller.signals.feeds.client import ApiKey, FeedClient
from controller.signals.feeds.reading import as_list, dig
from controller.signals.transport.http import HttpReply
from controller.signals.transport.limits import MAX_PAGES
from controller.signals.transport.safe_json import parse_json

_PAGE_ROWS = 1_000  # a month of hours fits
_MAX_ROWS = 50_000


def pjm_key(secret: Secret) -> ApiKey:
    return ApiKey(secret, "Ocp-Apim-Subscription-Key")


def pjm_range(span: Span) -> str:
    """A filter for a `_utc` column. PJM includes both ends."""
    return f"{span.start:%m/%d/%Y %H:%M}to{span.end - MINUTE:%m/%d/%Y %H:%M}"


async def pjm_rows(client: FeedClient, table: str, query: Mapping[str, str | int]) -> list[Any]:
    url = f"{client.address('/api/v1')}/{table}"
    rows: list[Any] = []
    start_row = 1
    for _ in range(MAX_PAGES):
        page = _page(url, await client.get(url, {**query, "startRow": start_row, "rowCount": _PAGE_ROWS}))
        rows += as_list(page.get("items"))
        if (following := _next_row(page)) is None:
            return rows
        if following <= start_row or len(rows) > _MAX_ROWS:
            break
        start_row = following
    raise BadMessage("its pages do not end")


def _page(url: str, reply: HttpReply) -> dict[str, Any]:
    if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise SourceError(f"PJM refused the key (HTTP {reply.status}); check api_key")
    if not (reply.ok or reply.status == HTTPStatus.BAD_REQUEST):
        raise SourceError(f"{url}: {reply.problem}")
    page = parse_json(reply.body)
    if errors := as_list(dig(page, "errors")):
        said = ": ".join(str(part) for key in ("field", "message") if (part := dig(errors[0], key))) or str(errors[0])
        raise SourceError(f"PJM refused the request: {one_line(said)[:200]}")
    if not reply.ok:
        raise SourceError(f"{url}: {reply.problem}")
    if not isinstance(page, dict) or not page.keys() & {"items", "totalRows"}:
        raise BadMessage("it is not one of PJM's tables; check url")
    return page


def _next_row(page: dict[str, Any]) -> int | None:
    """Only the row number is taken from the `next` link, so that the key never goes where a reply says."""
    for link in as_list(page.get("links")):
        if dig(link, "rel") == "next":
            try:
                return int({key.lower(): value for key, value in URL(link["href"]).query.items()}["startrow"])
            except (KeyError, TypeError, ValueError):
                raise BadMessage("its link to the next page names no startRow") from None
    return None
