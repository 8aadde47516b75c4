"""CAISO's day-ahead prices from OASIS: a zipped table, or a zipped error that also comes with HTTP 200."""

import re

from controller.model import Price, Span
from controller.model.words import one_line
from controller.settings.price_feeds import Caiso
from controller.signals.base import SourceError
from controller.signals.feeds.price_feed import RangeFeed
from controller.signals.feeds.reading import columns, csv_rows, hourly, moment, unpacked, zip_archive

_QUERY = {"queryname": "PRC_LMP", "version": "12", "market_run_id": "DAM", "resultformat": "6"}
_NO_DATA, _TOO_FAST = "1000", "1015"


class CaisoFeed(RangeFeed):
    def __init__(self, settings: Caiso) -> None:
        super().__init__(settings, settings.node)
        self._url = self.client.address("/oasisapi/SingleZip")

    async def fetch_span(self, span: Span) -> list[Price]:
        times = {"startdatetime": f"{span.start:%Y%m%dT%H:%M}-0000", "enddatetime": f"{span.end:%Y%m%dT%H:%M}-0000"}
        with zip_archive(await self.client.download(self._url, _QUERY | times | {"node": self.node})) as archive:
            table, error = unpacked(archive, ".csv"), unpacked(archive, ".xml") or b""
        if table is not None:
            return _read(table, self.node)
        code = _element("ERR_CODE", error)
        if code == _NO_DATA:
            return []
        if code == _TOO_FAST:
            raise self.client.rest()
        if code:
            raise SourceError(f"CAISO answered with error {code}: {_element('ERR_DESC', error)}")
        raise ValueError("the archive holds no table")


def _read(table: bytes, node: str) -> list[Price]:
    """The other rows are the parts of the price. The price itself is in the column called MW."""
    rows = columns(csv_rows(table), ("NODE", "LMP_TYPE", "INTERVALSTARTTIME_GMT", "MW"))
    return [hourly(moment("the start", at), usd) for name, part, at, usd in rows if (name, part) == (node, "LMP")]


def _element(name: str, xml: bytes) -> str:
    """Two short texts do not justify loading an XML parser."""
    found = re.search(rf"<(?:\w+:)?{name}>([^<]{{0,200}})", xml.decode(errors="replace"))
    return one_line(found[1]).strip() if found else ""
