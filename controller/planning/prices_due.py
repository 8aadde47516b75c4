"""When a day's prices should have arrived."""

from dataclasses import dataclass
from datetime import date, datetime, time

from controller.model import DAY, HOUR, Span
from controller.model.spans import at_local, local_day
from controller.settings.price_feeds import PriceFeedSettings
from controller.settings.site import Site

_WITHOUT_A_FEED = time(16)
_GRACE = 2 * HOUR  # after a feed's posting time


@dataclass(frozen=True)
class PricesDue:
    at: datetime
    hours: Span  # of the site's day; a market to its east ends its own day sooner, and posts the rest a day later


def prices_due(site: Site, day: date) -> PricesDue:
    whole = local_day(day, site.tz)
    by_feed = [
        PricesDue(each.posted_at(day) + _GRACE, Span(whole.start, min(whole.end, local_day(day, each.day_tz).end)))
        for each in site.sources.values()
        if isinstance(each, PriceFeedSettings)
    ]
    usual = PricesDue(at_local(day - DAY, _WITHOUT_A_FEED, site.tz), whole)
    return min(by_feed, key=lambda each: each.at, default=usual)
