"""Readings and prices of any length, put on the quarter hours that a bill is counted in.

A quarter hour goes by its number since 1970, because a year's bills would otherwise be spent on datetime arithmetic.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from controller.model import QUARTER_HOUR, Price, Reading, Span
from controller.model.spans import EPOCH

PER_HOUR = 4
PER_DAY = 96
_SECONDS = 900

Quarters = dict[int, float]


def quarters_in(span: Span) -> range:
    """Those that lie wholly inside the span."""
    return range(-((EPOCH - span.start) // QUARTER_HOUR), (span.end - EPOCH) // QUARTER_HOUR)


def start_of(quarter: int) -> datetime:
    return EPOCH + QUARTER_HOUR * quarter


def quarter_kw(readings: Iterable[Reading], span: Span) -> Quarters:
    """The mean load of each quarter hour that usable readings cover in full. A longer reading is spread evenly."""
    return _means(((each, each.kw) for each in readings if each.quality.usable), span)


def quarter_usd_per_mwh(prices: Iterable[Price], span: Span) -> Quarters:
    return _means(((each, each.usd_per_mwh) for each in prices), span)


def _means(values: Iterable[tuple[Span, float]], span: Span) -> Quarters:
    inside = quarters_in(span)
    first, last = inside.start * _SECONDS, inside.stop * _SECONDS
    totals: Quarters = defaultdict(float)
    covered: dict[int, int] = defaultdict(int)
    for each, value in values:
        at, end = max(round(each.start.timestamp()), first), min(round(each.end.timestamp()), last)
        while at < end:
            quarter = at // _SECONDS
            seconds = min(end, (quarter + 1) * _SECONDS) - at
            totals[quarter] += value * seconds
            covered[quarter] += seconds
            at += seconds
    return {quarter: total / covered[quarter] for quarter, total in totals.items() if covered[quarter] >= _SECONDS}
