"""A day-ahead demand reduction (DADRP) bid, built from what each site can shed, and shared out once accepted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from controller.baselines.result import Load
from controller.model import HOUR, Span
from controller.settings.policy import Amount

LEAST_KW, LEAST_SMALL_CUSTOMERS_KW = 1000, 2000


@dataclass(frozen=True, kw_only=True)
class SiteOffer:
    """One site's part."""

    site: str
    zone: str
    lse: str  # the load serving entity that supplies it
    baseline_kw: Load  # for every hour of the bid
    shed: Amount
    usd_per_mwh: float
    shutdown_usd: float = 0
    least_hours: int = 0  # once it sheds
    critical_kw: float = 0  # of the baseline: critical electric system infrastructure
    dsasp: bool = False
    interval_meter: bool = True
    generator: bool = False
    generator_meter: bool = False
    generator_permit: bool = False

    def kw(self, hour: datetime) -> float:
        """To the watt, so that ten sheds of 10% of 1,000 kW reach 1 MW."""
        return round(self.shed.of(self.baseline_kw[hour]), 3)


@dataclass(frozen=True, slots=True)
class PriceBlock:
    usd_per_mwh: float
    kw_by_site: Mapping[str, float]

    @property
    def kw(self) -> float:
        return round(sum(self.kw_by_site.values()), 3)


@dataclass(frozen=True, slots=True)
class BidHour:
    start: datetime
    blocks: tuple[PriceBlock, ...]  # cheapest first
    least_kw: float

    @property
    def most_kw(self) -> float:
        return round(sum(block.kw for block in self.blocks), 3)

    @property
    def least_usd(self) -> float:
        """What the least reduction costs for the hour."""
        return sum(kw * block.usd_per_mwh for block, kw in _cheapest(self.blocks, self.least_kw)) / 1000

    def split(self, kw: float) -> dict[str, float]:
        """A reduction by site. The cheapest go first, and sites at one price share in proportion."""
        if kw > self.most_kw:  # then every site takes its part of the excess
            return {site: own * kw / self.most_kw for block in self.blocks for site, own in block.kw_by_site.items()}
        taken = _cheapest(self.blocks, kw)
        return {site: own * part / block.kw for block, part in taken for site, own in block.kw_by_site.items()}


@dataclass(frozen=True, kw_only=True)
class Bid:
    offers: tuple[SiteOffer, ...]
    hours: tuple[BidHour, ...]
    small_customers: bool

    @property
    def shutdown_usd(self) -> float:
        return sum(offer.shutdown_usd for offer in self.offers)

    @property
    def least_hours(self) -> int:
        return max(offer.least_hours for offer in self.offers)

    @property
    def mean_usd_per_mwh(self) -> float | None:
        """Weighted by load, over every block of every hour."""
        blocks = [block for hour in self.hours for block in hour.blocks]
        return sum(b.kw * b.usd_per_mwh for b in blocks) / sum(b.kw for b in blocks) if blocks else None


def build_bid(
    offers: Sequence[SiteOffer],
    hours: Iterable[datetime],
    least_kw: float | None = None,
    *,
    small_customers: bool = False,
) -> Bid:
    """Left out, the least reduction is the least that the program takes, or all that there is."""
    built = []
    for hour in hours:
        blocks = tuple(_blocks(offers, hour))
        least = min(least_bid_kw(small_customers), round(sum(block.kw for block in blocks), 3))
        built.append(BidHour(hour, blocks, least if least_kw is None else least_kw))
    return Bid(offers=tuple(offers), hours=tuple(built), small_customers=small_customers)


def least_bid_kw(small_customers: bool) -> float:
    return LEAST_SMALL_CUSTOMERS_KW if small_customers else LEAST_KW


def _blocks(offers: Iterable[SiteOffer], hour: datetime) -> Iterator[PriceBlock]:
    shedding = sorted((offer for offer in offers if offer.kw(hour)), key=lambda offer: offer.usd_per_mwh)
    for usd_per_mwh, alike in groupby(shedding, key=lambda offer: offer.usd_per_mwh):
        yield PriceBlock(usd_per_mwh, {offer.site: offer.kw(hour) for offer in alike})


def _cheapest(blocks: Iterable[PriceBlock], kw: float) -> Iterator[tuple[PriceBlock, float]]:
    for block in blocks:
        if (taken := min(block.kw, round(kw, 3))) > 0:
            yield block, taken
        kw -= block.kw


@dataclass(frozen=True, slots=True)
class ScheduledShed(Span):
    """A steady reduction that one site owes."""

    kw: float


def duties(bid: Bid, accepted_kw: Mapping[datetime, float]) -> dict[str, list[ScheduledShed]]:
    """By site, in order of time. An hour with a figure above zero must have something to shed."""
    found: dict[str, list[ScheduledShed]] = defaultdict(list)
    for hour in bid.hours:
        for site, share_kw in hour.split(accepted_kw[hour.start]).items():
            own, kw = found[site], round(share_kw, 3)
            if own and (own[-1].end, own[-1].kw) == (hour.start, kw):
                own[-1] = replace(own[-1], end=hour.start + HOUR)
            elif kw:
                own.append(ScheduledShed(hour.start, hour.start + HOUR, kw))
    return {site: own for site, own in found.items() if own}
