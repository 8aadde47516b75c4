"""The Energy Information Administration's hourly load of any US grid (form EIA-930). It runs an hour or more late."""

from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

from controller.model import HOUR, Span, SystemLoad
from controller.settings.load_feeds import Eia930
from controller.signals.base import BadMessage, SourceError
from controller.signals.checks import usable_number
from controller.signals.feeds.client import ApiKey
from controller.signals.feeds.load_feed import LoadFeed, megawatts
from controller.signals.feeds.reading import as_list, dig, moment
from controller.signals.transport.limits import MAX_PAGES
from controller.signals.transport.safe_json import parse_json

_LOAD, _FORECAST = "D", "DF"
_PAGE_ROWS = 1_000  # a month of hours fits


class EiaLoadFeed(LoadFeed):
    def __init__(self, settings: Eia930, grid: str) -> None:
        super().__init__(settings, ApiKey(settings.api_key, "api_key", in_query=True))
        self._grid = grid

    async def load(self, span: Span) -> list[SystemLoad]:
        return [SystemLoad(start, mw) for start, mw in await self._series(_LOAD, span)]

    async def forecast(self, span: Span) -> list[SystemLoad]:
        return [SystemLoad(start, forecast_mw=mw) for start, mw in await self._series(_FORECAST, span)]

    async def month(self, span: Span) -> list[SystemLoad]:
        hours = await self.load(span)
        with suppress(SourceError, ValueError):  # past forecasts only sharpen the calls
            hours += await self.forecast(span)
        return hours

    async def _series(self, kind: str, span: Span) -> list[tuple[datetime, float | None]]:
        """A row's `period` is the end of its hour, in UTC."""
        query = {
            "frequency": "hourly",
            "data[0]": "value",
            "facets[respondent][]": self._grid,
            "facets[type][]": kind,
            "start": f"{span.start + HOUR:%Y-%m-%dT%H}",
            "end": f"{span.end:%Y-%m-%dT%H}",
            "sort[0][column]": "period",
            "sort[0][direction]": "asc",
        }
        return [
            (moment("period", dig(row, "period"), UTC) - HOUR, megawatts(dig(row, "value")))
            for row in await self._rows(query)
            if (dig(row, "respondent"), dig(row, "type")) == (self._grid, kind)
        ]

    async def _rows(self, query: dict[str, str]) -> list[Any]:
        url = f"{self.client.address('/v2')}/electricity/rto/region-data/data/"
        rows: list[Any] = []
        for _ in range(MAX_PAGES):
            reply = await self.client.get(url, {**query, "offset": len(rows), "length": _PAGE_ROWS})
            if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                raise SourceError(f"EIA refused the key (HTTP {reply.status}); check api_key")
            if not reply.ok:
                raise SourceError(f"{url}: {reply.problem}")
            page = dig(parse_json(reply.body), "response")
            if dig(page, "data") is None:
                raise BadMessage("it is not one of EIA's tables; check url")
            rows += as_list(page["data"])
            if not page["data"] or len(rows) >= usable_number("total", page.get("total")):
                return rows
            if len(rows) > _PAGE_ROWS:  # more than was asked for
                break
        raise BadMessage("its pages do not end")
