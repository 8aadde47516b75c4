"""NYISO's public files of load: `pal` every five minutes, `palIntegrated` by the hour, and the forecast, `isolf`."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime

from controller.model import Span, SystemLoad
from controller.model.spans import date_of, dates_in
from controller.signals.base import SourceError
from controller.signals.checks import wrong
from controller.signals.feeds.load_feed import LoadFeed, hourly_means, megawatts
from controller.signals.feeds.nyiso_csv import EASTERN
from controller.signals.feeds.reading import columns, csv_rows, unpacked, within_limit, zip_archive

_ZONES = 11
_MAX_DAY_BYTES = 2**20  # a real one is under 200 kB


class NyisoLoadFeed(LoadFeed):
    async def load(self, span: Span) -> list[SystemLoad]:
        hours = []
        for day in dates_in(span, EASTERN):
            if data := await self._daily("pal", day):
                hours += hourly_means((await asyncio.to_thread(_totals, data, "Load")).items())
        return hours

    async def forecast(self, span: Span) -> list[SystemLoad]:
        """Each file looks six days ahead, so today's stands in until tomorrow's is out."""
        files = [await self._daily("isolf", day) for day in dates_in(span, EASTERN)]
        return list({hour.start: hour for data in files if data for hour in _forecasts(data)}.values())

    async def month(self, span: Span) -> list[SystemLoad]:
        def loads(data: bytes, _: date) -> list[SystemLoad]:
            return [SystemLoad(*each) for each in _totals(data, "Integrated Load").items()]

        def forecasts(data: bytes, day: date) -> list[SystemLoad]:
            return [each for each in _forecasts(data) if date_of(each.start, EASTERN) == day]

        hours = await self._archived("palIntegrated", span, loads)
        with suppress(SourceError, ValueError):  # past forecasts only sharpen the calls
            hours += await self._archived("isolf", span, forecasts)
        return hours

    async def _daily(self, name: str, day: date) -> bytes | None:
        data = await self.client.download_if_there(f"{self._folder(name)}/{day:%Y%m%d}{name}.csv")
        return data and within_limit(data, _MAX_DAY_BYTES)

    async def _archived(
        self, name: str, span: Span, read: Callable[[bytes, date], list[SystemLoad]]
    ) -> list[SystemLoad]:
        days = dates_in(span, EASTERN)
        data = await self.client.download(f"{self._folder(name)}/{days[0]:%Y%m}01{name}_csv.zip")

        def unpack() -> list[SystemLoad]:
            hours = []
            for day in days:
                with zip_archive(data) as archive:
                    table = unpacked(archive, f"{day:%Y%m%d}{name.lower()}.csv", _MAX_DAY_BYTES)
                hours += read(table, day) if table else []
            return hours

        return await asyncio.to_thread(unpack)

    def _folder(self, name: str) -> str:
        return f"{self.client.address('/public/csv')}/{name}"


def _totals(data: bytes, column: str) -> dict[datetime, float]:
    """The state's load, at the times for which every zone has one. A last line that is half written is left."""
    zones: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    rows = csv_rows(data[: data.rfind(b"\n") + 1], "load")
    for stamp, clock, zone, load in columns(rows, ("Time Stamp", "Time Zone", "Name", column), "load"):
        if mw := megawatts(load):
            zones[stamp, clock][zone] = mw
    return {_moment(*when): round(sum(each.values()), 1) for when, each in zones.items() if len(each) == _ZONES}


def _forecasts(data: bytes) -> list[SystemLoad]:
    rows = columns(csv_rows(data, "load"), ("Time Stamp", "NYISO"), "load")
    return [SystemLoad(_moment(stamp), forecast_mw=megawatts(mw)) for stamp, mw in rows]


def _moment(stamp: str, clock: str = "") -> datetime:
    for form in ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M"):
        with suppress(ValueError, OverflowError):
            return datetime.strptime(stamp, form).replace(tzinfo=EASTERN, fold=int(clock == "EST")).astimezone(UTC)
    raise wrong("the time stamp", stamp, "a time")
