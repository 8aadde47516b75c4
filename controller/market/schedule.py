"""An accepted DADRP schedule, shared out among the sites that bid."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from controller.market.bid import Bid
from controller.model import HOUR, Span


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
