"""The source behind every feed of day-ahead prices: it decides which days to ask for, and when."""

import logging
from datetime import date, datetime

from controller.model import DAY, HOUR, MINUTE, Price
from controller.model.spans import date_of, dates_in, gaps, local_days
from controller.model.words import one_line
from controller.signals.base import SiteLink, SourceError
from controller.signals.feeds.price_feed import PriceFeed
from controller.signals.feeds.reading import NoSuchNode

log = logging.getLogger(__name__)

_RETRY = 5 * MINUTE
_GAP_RETRY = 6 * HOUR


class PricePoller:
    """It asks only for days that the site lacks, so it stores nothing of its own. A day is by the feed's clock."""

    def __init__(self, feed: PriceFeed, link: SiteLink) -> None:
        self._feed, self._link, self._settings = feed, link, feed.settings
        self._tz = feed.settings.day_tz
        self._gaps: list[date] = []  # still to be tried in this round, oldest first
        self._gaps_found_at: datetime | None = None
        self._retry = self.interval = feed.settings.poll or _RETRY

    async def poll(self) -> None:
        now = self._link.now()
        today = date_of(now, self._tz)
        posted_at = self._settings.posted_at(today + DAY)
        last = today if now < posted_at else today + DAY
        self.interval = self._retry
        problems = []
        for day in self._missing(today, last):
            try:
                if prices := await self._day(day, today):
                    self._link.accept_prices(prices)
            except SourceError as problem:
                problems.append(problem)
        if problems:
            if isinstance(problems[0], NoSuchNode):  # only a person can mend it, and such a table is megabytes
                self.interval = max(self._retry, HOUR)
            raise problems[0]
        if not self._missing(today, last):
            # With nothing due a poll contacts nobody, but one still comes each hour in case the clock has jumped.
            self.interval = min(posted_at - now if last == today else HOUR, self._settings.poll or HOUR)
        if self._gaps_found_at is None or abs(now - self._gaps_found_at) >= _GAP_RETRY:
            self._gaps, self._gaps_found_at = self._missing(today - self._settings.history, today - DAY), now
        if self._gaps:
            await self._fill_newest_gaps()
        if self._gaps:
            self.interval = min(self.interval, MINUTE)

    async def probe(self) -> list[str]:
        lines = []
        today = date_of(self._link.now(), self._tz)
        for day in (today, today + DAY):
            values = [price.usd_per_mwh for price in await self._day(day, today)]
            found = f"{len(values)} hours, {min(values):g} to {max(values):g} $/MWh" if values else "not posted yet"
            lines.append(f"{self._feed.node} on {day}: {found}")
        # By now the server's certificate has been seen, so this costs no request against its limit.
        return [*await self._feed.client.probe_lines(), *lines]

    async def close(self) -> None:
        await self._feed.client.close()

    async def _day(self, day: date, today: date) -> list[Price]:
        """Many feeds give the same empty reply for a wrong node as for a day to come. Today tells the two apart."""
        prices = await self._feed.day(day)
        if not prices and day == today:
            raise SourceError(self._feed.not_there(today))
        return prices

    def _missing(self, first: date, last: date) -> list[date]:
        span = local_days(first, last, self._tz)
        return sorted({day for gap in gaps(span, self._link.prices(span)) for day in dates_in(gap, self._tz)})

    async def _fill_newest_gaps(self) -> None:
        """The past can wait: trouble with it is logged, and does not fail the poll."""
        days = [day for day in self._gaps if (self._gaps[-1] - day).days < self._feed.days_per_poll]
        del self._gaps[-len(days) :]
        try:
            problems = await self._feed.fill(days, self._link.accept_prices)
        except SourceError as problem:
            problems = [str(problem)]
        if problems:
            title = self._settings.title
            log.warning("%s's prices from %s to %s have gaps: %s", title, days[0], days[-1], one_line(problems[0]))
