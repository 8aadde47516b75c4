"""The rules that a DADRP bid must keep. Section numbers are those of NYISO's Manual 05, version 4.3."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from controller.baselines.calendars import holiday_name, is_weekend
from controller.market.bid import Bid, SiteOffer, least_bid_kw
from controller.model import DAY
from controller.model.spans import date_of

BUSINESS_DAY_RULE = "A business day is a weekday that is not a NERC holiday."
_LEAST_SITE_KW = 100
_NOTICE_BUSINESS_DAYS = 2


@dataclass(frozen=True, slots=True)
class Violation:
    rule: str
    message: str


def broken_rules(bid: Bid, floor_usd_per_mwh: float, submitted: date, tz: tzinfo) -> list[Violation]:
    """`floor_usd_per_mwh` is the month's net benefit offer floor."""
    return [
        *_size(bid, tz),
        *_membership(bid),
        *_prices(bid, floor_usd_per_mwh),
        *_timing(bid, submitted, tz),
        *(each for offer in bid.offers for each in (*_shed(bid, offer, tz), *_enrolment(bid, offer))),
    ]


def last_day_to_bid(day: date) -> date:
    left = _NOTICE_BUSINESS_DAYS
    while left:
        day -= DAY
        left -= not (is_weekend(day) or holiday_name(day, "nerc"))
    return day


def _size(bid: Bid, tz: tzinfo) -> Iterator[Violation]:
    needed_kw = least_bid_kw(bid.small_customers)
    if small := [hour for hour in bid.hours if hour.most_kw < needed_kw]:
        whose, section = ("a small-customer aggregation", "3.4") if bid.small_customers else ("a bid", "4.2")
        yield Violation(
            "least-size",
            f"{whose} must reach {needed_kw / 1000:g} MW (section {section}), and this falls to "
            f"{min(hour.most_kw for hour in small) / 1000:g} MW; it is short at {_say([h.start for h in small], tz)}",
        )
    if over := [hour.start for hour in bid.hours if hour.least_kw > hour.most_kw]:
        yield Violation("least-reduction", f"the least reduction is above the most at {_say(over, tz)}")


def _membership(bid: Bid) -> Iterator[Violation]:
    if len(zones := sorted({offer.zone for offer in bid.offers})) > 1:
        yield Violation("one-zone", f"a bid lies in one zone (section 4.2), and this has {', '.join(zones)}")
    if len(lses := {offer.lse.casefold(): offer.lse for offer in bid.offers}) > 1:
        yield Violation("one-lse", f"a bid has one LSE (section 4.2), and this has {', '.join(sorted(lses.values()))}")


def _prices(bid: Bid, floor: float) -> Iterator[Violation]:
    below = f"is under the floor of ${floor:,.2f}/MWh (section 4.3)"
    for offer in bid.offers:
        if offer.usd_per_mwh < floor and any(offer.kw(hour.start) for hour in bid.hours):
            yield Violation("block-floor", f"{offer.site}: its block's price of ${offer.usd_per_mwh:,.2f}/MWh {below}")
    mean = bid.mean_usd_per_mwh
    if (bid.shutdown_usd or bid.least_hours) and mean is not None and round(mean, 6) < floor:
        yield Violation(
            "average-floor",
            f"the bid has a cost guarantee or a minimum run time, and its average of ${mean:,.2f}/MWh {below}",
        )


def _timing(bid: Bid, submitted: date, tz: tzinfo) -> Iterator[Violation]:
    if bid.least_hours > len(bid.hours):
        yield Violation(
            "shutdown-time", f"the minimum shutdown time is {bid.least_hours} h, and the bid lasts {len(bid.hours)} h"
        )
    if submitted > (last := last_day_to_bid(date_of(bid.hours[0].start, tz))):
        yield Violation(
            "notice", f"a bid is due 2 business days ahead, by {last}, and this is submitted on {submitted}"
        )


def _shed(bid: Bid, offer: SiteOffer, tz: tzinfo) -> Iterator[Violation]:
    hours = [hour.start for hour in bid.hours]
    if not bid.small_customers and (small := [hour for hour in hours if offer.kw(hour) < _LEAST_SITE_KW]):
        yield Violation("site-size", f"{offer.site}: it sheds less than {_LEAST_SITE_KW} kW at {_say(small, tz)}")
    spare_kw = {hour: round(max(offer.baseline_kw[hour] - offer.critical_kw, 0), 3) for hour in hours}
    if deep := [hour for hour in hours if offer.kw(hour) > spare_kw[hour]]:
        yield Violation(
            "critical-load",
            f"{offer.site}: its shed reaches into critical electric infrastructure load (section 3) at "
            f"{_say(deep, tz)}; as little as {min(spare_kw.values()):,g} kW lies outside it",
        )


def _enrolment(bid: Bid, offer: SiteOffer) -> Iterator[Violation]:
    if offer.dsasp:
        yield Violation("one-economic-program", f"{offer.site}: it is in DSASP, which excludes DADRP (section 3.5)")
    if not (offer.interval_meter or bid.small_customers):
        yield Violation(
            "interval-meter",
            f"{offer.site}: outside a small-customer aggregation it needs an hourly interval meter (section 5.1)",
        )
    if offer.generator and not offer.generator_meter:
        yield Violation("generator-meter", f"{offer.site}: its generator needs a meter of its own (section 5.1)")
    if offer.generator and not offer.generator_permit:
        yield Violation("generator-permit", f"{offer.site}: its generator needs a non-emergency permit (section 3.1)")


def _say(hours: list[datetime], tz: tzinfo) -> str:
    return ", ".join(f"{hour.astimezone(tz):%H:%M}" for hour in hours)
