"""NYISO's public day-ahead prices: a file for each recent day, and an archive of those files for each month."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import groupby

from controller.model import DAY, Price
from controller.model.spans import date_of
from controller.settings.price_feeds import Nyiso
from controller.signals.base import BadMessage, SourceError
from controller.signals.feeds.nyiso_csv import EASTERN, read_day_ahead
from controller.signals.feeds.price_feed import Keep, PriceFeed, whole_day
from controller.signals.feeds.reading import naming, unpacked, within_limit, zip_archive

_DAILY_FILES_KEPT = 7 * DAY  # NYISO keeps about ten
_MAX_DAY_BYTES = 2**20  # a real one is under 20 kB


class NyisoFeed(PriceFeed):
    days_per_poll = 366  # a year is a dozen archives

    def __init__(self, settings: Nyiso, zone: str, now: Callable[[], datetime]) -> None:
        super().__init__(settings, zone)
        self._now = now
        self._folder = self.client.address("/public/csv/damlbmp")

    def name_of(self, day: date) -> str:
        return f"{day:%Y%m%d}damlbmp_zone.csv"

    def not_there(self, today: date) -> str:
        return f"today's prices are not at {self._folder}/{self.name_of(today)}; check url"

    async def fetch(self, day: date) -> list[Price]:
        data = await self.client.download_if_there(f"{self._folder}/{self.name_of(day)}")
        return [] if data is None else read_day_ahead(within_limit(data, _MAX_DAY_BYTES), self.node)

    async def fill(self, days: Sequence[date], keep: Keep) -> list[str]:
        oldest_daily, problems = date_of(self._now(), EASTERN) - _DAILY_FILES_KEPT, []
        for month, of_month in groupby(reversed(days), key=lambda day: day.replace(day=1)):
            if left := [day for day in of_month if day < oldest_daily or not await self._from_daily(day, keep)]:
                try:
                    problems += await self._from_archive(month, sorted(left), keep)
                except SourceError as problem:
                    problems.append(f"{month:%Y-%m}: {problem}")
        return problems

    async def _from_daily(self, day: date, keep: Keep) -> bool:
        with suppress(SourceError):  # the archive has it too
            if prices := await self.day(day):
                keep(prices)
                return True
        return False

    async def _from_archive(self, month: date, days: Sequence[date], keep: Keep) -> list[str]:
        data = await self.client.download_if_there(f"{self._folder}/{month:%Y%m%d}damlbmp_zone_csv.zip")
        if data is None:
            raise SourceError("the month's archive is not there")
        prices, problems = await asyncio.to_thread(self._unpack, data, days)
        keep(prices)
        return problems

    def _unpack(self, data: bytes, days: Sequence[date]) -> tuple[list[Price], list[str]]:
        """The prices of the days that can be read, and what is wrong with the others."""
        prices, problems = [], []
        for day in days:
            try:
                with naming(self.name_of(day)):
                    with zip_archive(data) as archive:
                        table = unpacked(archive, self.name_of(day), _MAX_DAY_BYTES)
                    if table is None:
                        raise BadMessage("the archive holds no readable file of that name")
                    prices += whole_day(read_day_ahead(table, self.node), day, EASTERN)
            except BadMessage as problem:
                problems.append(str(problem))
        return prices, problems
