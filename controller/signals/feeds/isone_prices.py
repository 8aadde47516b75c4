"""ISO New England's day-ahead prices: its public daily report of every node, or its web service, with a login."""

import asyncio
from datetime import date, tzinfo

from controller.model import Price
from controller.settings.price_feeds import IsoNe
from controller.signals.feeds.price_feed import PriceFeed
from controller.signals.feeds.reading import as_list, columns, csv_rows, dig, hour_ending, hourly, moment, no_such_node
from controller.signals.transport.safe_json import parse_json

_TITLES = ("H", "Location ID", "Location Name", "Date", "Hour Ending", "Locational Marginal Price")


class IsoNeReportFeed(PriceFeed):
    def __init__(self, settings: IsoNe) -> None:
        super().__init__(settings, f"node {settings.node}")
        self._id = str(settings.node)
        self._folder = self.client.address("/static-transform/csv/histRpts/da-lmp")

    def not_there(self, today: date) -> str:
        return f"today's prices are not at {self._url(today)}; check url"

    async def fetch(self, day: date) -> list[Price]:
        report = await self.client.download_if_there(self._url(day))
        return [] if report is None else await asyncio.to_thread(_read_report, report, self._id, self.settings.tz)

    def _url(self, day: date) -> str:
        return f"{self._folder}/WW_DALMP_ISO_{day:%Y%m%d}.csv"


class IsoNeServiceFeed(PriceFeed):
    def __init__(self, settings: IsoNe) -> None:
        super().__init__(settings, f"node {settings.node}")
        self._id = str(settings.node)
        self._service = self.client.address("/api/v1.1")

    async def fetch(self, day: date) -> list[Price]:
        url = f"{self._service}/hourlylmp/da/final/day/{day:%Y%m%d}/location/{self._id}"
        reply = await self.client.download_if_there(url, {"Accept": "application/json"})
        if reply is None:
            return []
        document = parse_json(reply)
        if not isinstance(document, dict) or "HourlyLmps" not in document:
            raise ValueError("it is not a list of hourly prices; check url")
        hours = as_list(dig(document, "HourlyLmps", "HourlyLmp"))
        return [hourly(moment("BeginDate", dig(each, "BeginDate")), dig(each, "LmpTotal")) for each in hours]


def _read_report(report: bytes, node_id: str, tz: tzinfo) -> list[Price]:
    """A row's first cell says what it is: a comment, a header, data or the total. A report with no data is early."""
    prices, zones, posted = [], set(), False
    rows = (row for row in csv_rows(report) if row[0] in ("H", "D"))
    for kind, location, name, day, hour, usd in columns(rows, _TITLES):
        posted |= kind == "D"
        if location == node_id:
            prices.append(hourly(hour_ending(day, hour, tz, repeated=hour.endswith("X")), usd))
        elif name.startswith((".Z.", ".H.")):
            zones.add(name)
    if posted and not prices:
        raise no_such_node(f"node {node_id}", zones)
    return prices
