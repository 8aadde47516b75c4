"""What a feed of the grid's load must do, and the source that polls any of them."""

import logging
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta, tzinfo
from statistics import fmean

from controller.billing.coincident_peaks import EARLIER_SUMMERS, summer
from controller.model import DAY, HOUR, MINUTE, Span, SystemLoad
from controller.model.spans import date_of, floor_to, local_day, local_days
from controller.model.words import one_line, say_time
from controller.settings.coincident_peaks import SUMMER_MONTHS
from controller.settings.load_feeds import LoadFeedSettings
from controller.signals.base import SiteLink, SourceError
from controller.signals.checks import usable_number
from controller.signals.feeds.client import ApiKey, FeedClient
from controller.signals.feeds.reading import naming

log = logging.getLogger(__name__)

_SAMPLE = 5 * MINUTE
_LEAST_SAMPLES = 10  # of an hour's 12
_RETRY = 5 * MINUTE
_RECENT = 4 * DAY  # until an archive has it
_REVISED = 3 * HOUR  # how far back a feed may still correct itself
_OFF_SEASON = 6 * HOUR
_GAP_RETRY = 6 * HOUR
_GAP_ALLOWED = 3  # hours in a month, which an archive may lack for good


class LoadFeed(ABC):
    """Each gives the hours that it has, in any order. One hour's load and forecast may come apart."""

    def __init__(self, settings: LoadFeedSettings, key: ApiKey | None = None) -> None:
        self.settings = settings
        self.client = FeedClient(settings, settings.pace, key)

    @abstractmethod
    async def load(self, span: Span) -> list[SystemLoad]:
        """In the last few days, up to now."""

    @abstractmethod
    async def forecast(self, span: Span) -> list[SystemLoad]:
        """For today and tomorrow."""

    @abstractmethod
    async def month(self, span: Span) -> list[SystemLoad]:
        """The load in one month, or as much of it as has passed, with its forecasts if the feed keeps them."""


class LoadPoller:
    """It asks only for what the site lacks, so it stores nothing of its own."""

    def __init__(self, feed: LoadFeed, link: SiteLink, tz: tzinfo) -> None:
        self._feed, self._link, self._tz, self._title = feed, link, tz, feed.settings.title
        self._months: list[Span] = []  # still to be tried in this round, oldest first
        self._months_found_at: datetime | None = None
        self.interval = feed.settings.poll or _RETRY

    async def poll(self) -> None:
        now = self._link.now()
        self.interval = self._feed.settings.poll or _RETRY
        hour = floor_to(now, HOUR)
        held = self._link.system_load_starts(Span(hour - _RECENT, hour))
        self._link.accept_system_load(await self._load(Span(held[-1] - _REVISED if held else hour - _RECENT, now)))
        try:
            self._link.accept_system_load(await self._forecast(now))
        finally:  # calls can be made with no forecast, but not with no history
            await self._fill_newest_month(now)
        self.interval = min(MINUTE, self.interval) if self._months else self._feed.settings.poll or self._rest(now)

    async def probe(self) -> list[str]:
        now = self._link.now()
        load = await self._load(Span(floor_to(now, HOUR) - DAY, now))
        return [*await self._feed.client.probe_lines(), *describe([*load, *await self._forecast(now)], self._tz)]

    async def close(self) -> None:
        await self._feed.client.close()

    async def _load(self, span: Span) -> list[SystemLoad]:
        with naming(f"{self._title}'s system load"):
            hours = _within(await self._feed.load(span), span)
        if not hours:
            raise SourceError(f"{self._title} has no system load since {say_time(span.start, self._tz)}; check url")
        return hours

    async def _forecast(self, now: datetime) -> list[SystemLoad]:
        today = date_of(now, self._tz)
        span = local_days(today, today + DAY, self._tz)
        with naming(f"{self._title}'s load forecast"):
            return _within(await self._feed.forecast(span), span)

    async def _fill_newest_month(self, now: datetime) -> None:
        """The past can wait: trouble with it is logged, and does not fail the poll."""
        if self._months_found_at is None or abs(now - self._months_found_at) >= _GAP_RETRY:
            self._months, self._months_found_at = list(self._lacking(date_of(now, self._tz))), now
        if self._months:
            month = self._months.pop()
            try:
                with naming("the reply"):
                    self._link.accept_system_load(_within(await self._feed.month(month), month))
            except SourceError as problem:
                name = f"{date_of(month.start, self._tz):%Y-%m}"
                log.warning("%s's system load of %s has gaps: %s", self._title, name, one_line(str(problem)))

    def _lacking(self, today: date) -> Iterator[Span]:
        for year in range(today.year - EARLIER_SUMMERS, today.year + 1):
            for month in SUMMER_MONTHS:
                span = local_days(date(year, month, 1), min(date(year, month + 1, 1), today) - DAY, self._tz)
                if span.hours - len(self._link.system_load_starts(span)) > _GAP_ALLOWED:
                    yield span

    def _rest(self, now: datetime) -> timedelta:
        """Until the feed next has news that matters."""
        if not summer(now.year, self._tz).overlaps(Span(now, local_day(date_of(now, self._tz), self._tz).end + DAY)):
            return _OFF_SEASON
        past = now - floor_to(now, HOUR)
        return min((MINUTE * minute - past) % HOUR or HOUR for minute in self._feed.settings.poll_minutes)


def megawatts(value: object) -> float | None:
    """Feeds mark what they lack with a blank, a null or a zero."""
    mw = None if value in (None, "") else usable_number("the load", value)
    return mw if mw and mw > 0 else None


def hourly_means(samples: Iterable[tuple[datetime, float | None]]) -> list[SystemLoad]:
    """Of load that is sampled about every five minutes, for the hours that have nearly all of their samples."""
    hours: dict[datetime, dict[datetime, float]] = defaultdict(dict)
    for at, mw in samples:
        if mw:
            hours[floor_to(at, HOUR)].setdefault(floor_to(at, _SAMPLE), mw)
    return [SystemLoad(at, round(fmean(each.values()), 1)) for at, each in hours.items() if len(each) >= _LEAST_SAMPLES]


def describe(hours: Sequence[SystemLoad], tz: tzinfo) -> list[str]:
    """For an installer. Some of the hours must have a load."""
    loads = {each.start: each.load_mw for each in hours if each.load_mw}
    forecasts = [each.start for each in hours if each.forecast_mw]
    latest = max(loads)
    return [
        f"system load: {loads[latest]:,.0f} MW in the hour from {latest.astimezone(tz):%Y-%m-%d %H:%M}",
        f"forecast: until {(max(forecasts) + HOUR).astimezone(tz):%Y-%m-%d %H:%M}" if forecasts else "no forecast",
    ]


def _within(hours: Iterable[SystemLoad], span: Span) -> list[SystemLoad]:
    inside = [each for each in hours if span.covers(each.start) and (each.load_mw or each.forecast_mw)]
    if any(each.start != floor_to(each.start, HOUR) for each in inside):
        raise ValueError("it is not by the hour")
    return inside
