"""NYISO's public day-ahead prices: a file for each recent day, and an archive of those files for each month."""

import asyncio
import io
import logging
import zipfile
import zlib
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from http import HTTPStatus
from itertools import groupby
from urllib.parse import urlsplit

from controller.model import DAY, HOUR, MINUTE, BadInput, Price
from controller.model.spans import at_local, date_of, dates_in, gaps, local_day, local_days
from controller.model.words import one_line
from controller.settings.source_kinds import Nyiso
from controller.signals.base import BadMessage, SiteLink, SourceError
from controller.signals.feeds.nyiso_csv import EASTERN, read_day_ahead
from controller.signals.transport.http import Http
from controller.signals.transport.limits import say_size

log = logging.getLogger(__name__)

POSTED = time(11)  # about when tomorrow's file appears

_RETRY = 5 * MINUTE
_DAILY_FILES_KEPT = 7 * DAY  # NYISO keeps about ten
_GAP_RETRY = 6 * HOUR
_MAX_DAY_BYTES = 2**20  # a real one is under 20 kB


class NyisoSource:
    """It asks only for days that the site lacks, so it needs no memory of its own."""

    def __init__(self, settings: Nyiso, link: SiteLink, zone: str) -> None:
        self._settings, self._link, self._zone = settings, link, zone
        self._http = Http(settings)
        url = settings.url.rstrip("/")
        self._folder = url if urlsplit(url).path else f"{url}/public/csv/damlbmp"
        self._gaps_tried_at: datetime | None = None
        self._retry = self.interval = settings.poll or _RETRY

    async def poll(self) -> None:
        now = self._link.now()
        today = date_of(now, EASTERN)
        until_posted = at_local(today, POSTED, EASTERN) - now
        last = today if until_posted > timedelta() else today + DAY
        self.interval = self._retry
        problems = []
        for day in self._missing(today, last):
            try:
                if prices := await self._daily(day):
                    self._link.accept_prices(prices)
                elif day == today:
                    raise self._not_there(today)
            except SourceError as problem:
                problems.append(problem)
        if problems:
            raise problems[0]
        if not self._missing(today, last):
            # With nothing due a poll contacts nobody, but one still comes each hour in case the clock has jumped.
            self.interval = min(until_posted if last == today else HOUR, self._settings.poll or HOUR)
        if self._gaps_tried_at is None or abs(now - self._gaps_tried_at) >= _GAP_RETRY:
            self._gaps_tried_at = now
            await self._fill_gaps(today)

    async def probe(self) -> list[str]:
        lines = await self._http.probe_lines()
        today = date_of(self._link.now(), EASTERN)
        for day in (today, today + DAY):
            if values := [price.usd_per_mwh for price in await self._daily(day)]:
                lines.append(f"{self._zone} on {day}: {len(values)} hours, {min(values):g} to {max(values):g} $/MWh")
            elif day == today:
                raise self._not_there(today)
            else:
                lines.append(f"{self._zone} on {day}: not posted yet")
        return lines

    async def close(self) -> None:
        await self._http.close()

    def _missing(self, first: date, last: date) -> list[date]:
        span = local_days(first, last, EASTERN)
        return sorted({day for gap in gaps(span, self._link.prices(span)) for day in dates_in(gap, EASTERN)})

    async def _fill_gaps(self, today: date) -> None:
        """The past can wait: trouble with it must not slow the fetching of tomorrow's prices."""
        missing = self._missing(today - self._settings.history, today - DAY)
        for month, days in groupby(reversed(missing), key=lambda day: day.replace(day=1)):
            left = [day for day in days if today - day > _DAILY_FILES_KEPT or not await self._fill_from_daily(day)]
            try:
                if left:
                    await self._fill_from_archive(month, left)
            except SourceError as problem:
                log.warning("NYISO's prices for %s have gaps: %s", f"{month:%Y-%m}", one_line(str(problem)))

    async def _fill_from_daily(self, day: date) -> bool:
        try:
            prices = await self._daily(day)
        except SourceError:
            return False  # the archive has it too
        if prices:
            self._link.accept_prices(prices)
        return bool(prices)

    async def _fill_from_archive(self, month: date, days: Sequence[date]) -> None:
        archive = await self._get(f"{self._folder}/{month:%Y%m%d}damlbmp_zone_csv.zip")
        if archive is None:
            raise SourceError("the month's archive is not there")
        prices, problems = await asyncio.to_thread(_unpack, archive, sorted(days), self._zone)
        if prices:
            self._link.accept_prices(prices)
        if problems:
            raise BadMessage(problems[0])

    async def _daily(self, day: date) -> list[Price]:
        """Empty if it is not posted."""
        data = await self._get(self._daily_url(day))
        return [] if data is None else _whole_day(data, day, self._zone)

    def _daily_url(self, day: date) -> str:
        return f"{self._folder}/{_file_name(day)}"

    def _not_there(self, today: date) -> SourceError:
        return SourceError(f"today's prices are not at {self._daily_url(today)}; check url")

    async def _get(self, url: str) -> bytes | None:
        reply = await self._http.request("GET", url)
        if reply.status == HTTPStatus.NOT_FOUND:
            return None
        if not reply.ok:
            raise SourceError(f"{url}: {reply.problem}")
        return reply.body


def _file_name(day: date) -> str:
    return f"{day:%Y%m%d}damlbmp_zone.csv"


def _whole_day(data: bytes, day: date, zone: str) -> list[Price]:
    """All of the day or none of it, since a file can be caught half written."""
    span = local_day(day, EASTERN)
    try:
        if len(data) > _MAX_DAY_BYTES:
            raise BadMessage(f"it is larger than the limit of {say_size(_MAX_DAY_BYTES)}")
        prices = [price for price in read_day_ahead(data, zone) if span.covers(price.start)]
        if gaps(span, prices):
            raise BadMessage(f"it holds {len(prices)} of that day's {span.hours:g} hours for {zone}")
    except (BadMessage, BadInput) as problem:
        raise BadMessage(f"{_file_name(day)}: {problem}") from None
    return prices


def _unpack(archive: bytes, days: Sequence[date], zone: str) -> tuple[list[Price], list[str]]:
    """The prices of the days that can be read, and what is wrong with the others."""
    prices, problems = [], []
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            members = {each.filename.rpartition("/")[2]: each for each in files.infolist()}
            for day in days:
                try:
                    prices += _whole_day(_member(files, members.get(_file_name(day)), day), day, zone)
                except BadMessage as problem:
                    problems.append(str(problem))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        problems.append("the archive is cut off or is not a zip file")
    return prices, problems


def _member(files: zipfile.ZipFile, member: zipfile.ZipInfo | None, day: date) -> bytes:
    # Python bounds what it unpacks at a time for these two methods alone.
    if member is None or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadMessage(f"the archive holds no readable {_file_name(day)}")
    with files.open(member) as file:
        return file.read(_MAX_DAY_BYTES + 1)
