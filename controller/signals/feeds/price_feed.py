"""What a feed of day-ahead prices must do for the poller."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, tzinfo

from controller.model import HOUR, Price, Span
from controller.model.spans import local_day, local_days
from controller.settings.price_feeds import PriceFeedSettings
from controller.signals.base import BadMessage, SourceError
from controller.signals.feeds.client import ApiKey, FeedClient
from controller.signals.feeds.reading import naming

Keep = Callable[[Sequence[Price]], None]


class PriceFeed(ABC):
    days_per_poll = 5  # of the past, so that filling it in never holds up tomorrow's prices for long

    def __init__(self, settings: PriceFeedSettings, node: str, key: ApiKey | None = None) -> None:
        self.settings, self.node = settings, node
        self.client = FeedClient(settings, settings.pace, key)

    @abstractmethod
    async def fetch(self, day: date) -> list[Price]:
        """The node's hours in any order, or none if the day is not posted."""

    def name_of(self, day: date) -> str:
        return f"{self.settings.title}'s prices for {day}"

    def not_there(self, today: date) -> str:
        return f"{self.settings.title} has no prices for {self.node} today ({today}); check node and url"

    async def day(self, day: date) -> list[Price]:
        """All of the day, or nothing if it is not posted."""
        with naming(self.name_of(day)):
            prices = await self.fetch(day)
            return prices and whole_day(prices, day, self.settings.day_tz)

    async def fill(self, days: Sequence[date], keep: Keep) -> list[str]:
        """Hands over those past days that can be had, and returns what is wrong with the others."""
        problems = []
        for day in reversed(days):
            try:
                if prices := await self.day(day):
                    keep(prices)
                else:
                    problems.append(f"{self.name_of(day)} are not there")
            except SourceError as problem:
                problems.append(str(problem))
        return problems


class RangeFeed(PriceFeed):
    """One that gives many days for one request."""

    days_per_poll = 30

    @abstractmethod
    async def fetch_span(self, span: Span) -> list[Price]: ...

    async def fetch(self, day: date) -> list[Price]:
        return await self.fetch_span(local_day(day, self.settings.day_tz))

    async def fill(self, days: Sequence[date], keep: Keep) -> list[str]:
        tz, whole, problems = self.settings.day_tz, [], []
        with naming("the reply"):
            prices = await self.fetch_span(local_days(days[0], days[-1], tz))
        for day in days:
            try:
                whole += whole_day(prices, day, tz)
            except BadMessage as problem:
                problems.append(f"{self.name_of(day)}: {problem}")
        keep(whole)
        return problems


def whole_day(prices: Iterable[Price], day: date, tz: tzinfo) -> list[Price]:
    """The day's hours in order. It is all of them or an error, since a feed can be caught half written."""
    span = local_day(day, tz)
    by_start: dict[datetime, Price] = {}
    for price in prices:
        if span.covers(price.start) and by_start.setdefault(price.start, price) != price:
            raise BadMessage(f"it holds two prices for {price.start.astimezone(tz):%H:%M %Z}")
    hours = [by_start[hour.start] for hour in span.split(HOUR) if hour.start in by_start]
    if len(hours) < span.hours:
        raise BadMessage(f"it holds {len(hours)} of that day's {span.hours:g} hours")
    if len(by_start) > len(hours):
        raise BadMessage("its prices are not by the hour")
    return hours
