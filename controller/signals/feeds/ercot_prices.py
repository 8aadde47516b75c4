"""ERCOT's day-ahead settlement point prices: a list of documents, and a zipped table of every point for each day."""

import asyncio
from datetime import date, timedelta, tzinfo

from controller.model import Price
from controller.model.spans import date_of
from controller.settings.price_feeds import Ercot
from controller.signals.base import BadMessage
from controller.signals.feeds.price_feed import PriceFeed
from controller.signals.feeds.reading import (
    as_list,
    columns,
    csv_rows,
    dig,
    hour_ending,
    hourly,
    moment,
    no_such_node,
    unpacked,
    zip_archive,
)
from controller.signals.transport.safe_json import parse_json

_REPORT = 12331
_BIDS_CLOSE_TO_MIDNIGHT = timedelta(hours=14)  # what is published before 10:00 is a late posting of that same day
_TITLES = ("SettlementPoint", "DeliveryDate", "HourEnding", "DSTFlag", "SettlementPointPrice")


class ErcotFeed(PriceFeed):
    def __init__(self, settings: Ercot) -> None:
        super().__init__(settings, settings.node)
        self._server = self.client.address("")
        self._read: dict[str, list[Price] | str] = {}  # a document never changes: its prices, or what is wrong with it

    def not_there(self, today: date) -> str:
        return f"ERCOT lists no prices for today ({today})"

    async def fetch(self, day: date) -> list[Price]:
        listing = await self.client.download(
            f"{self._server}/misapp/servlets/IceDocListJsonWS", {"reportTypeId": _REPORT}
        )
        documents = _documents(listing, self.settings.tz)
        self._read = {key: each for key, each in self._read.items() if key in documents.values()}
        if (document := documents.get(day)) is None:
            return []
        if document not in self._read:
            self._read[document] = await self._download(document)
        if isinstance(found := self._read[document], str):
            raise ValueError(found)
        return found

    async def _download(self, document: str) -> list[Price] | str:
        url = f"{self._server}/misdownload/servlets/mirDownload"
        with zip_archive(await self.client.download(url, {"doclookupId": document})) as archive:
            table = unpacked(archive, ".csv")
        try:
            return await asyncio.to_thread(_prices, table or b"", self.node, self.settings.tz)
        except (ValueError, BadMessage) as problem:
            return str(problem)


def _documents(listing: bytes, tz: tzinfo) -> dict[date, str]:
    """The newest table's id, by the day that it prices."""
    reply = dig(parse_json(listing), "ListDocsByRptTypeRes")
    if reply is None:
        raise ValueError("it is not ERCOT's list of documents; check url")
    tables = sorted(
        (moment("PublishDate", dig(each, "Document", "PublishDate")), str(dig(each, "Document", "DocID")))
        for each in as_list(dig(reply, "DocumentList"))
        if str(dig(each, "Document", "FriendlyName")).endswith("_csv")
    )
    return {date_of(published + _BIDS_CLOSE_TO_MIDNIGHT, tz): document for published, document in tables}


def _prices(table: bytes, node: str, tz: tzinfo) -> list[Price]:
    prices, zones = [], set()
    for point, day, hour, flag, usd in columns(csv_rows(table), _TITLES):
        if point.upper() == node:
            prices.append(hourly(hour_ending(day, hour, tz, repeated=flag == "Y"), usd))
        elif point.startswith(("LZ_", "HB_")):
            zones.add(point)
    if not prices:
        raise no_such_node(node, zones)
    return prices
