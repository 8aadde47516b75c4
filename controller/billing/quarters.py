"""Readings and prices of any length, put on the quarter hours that a bill is counted in.

A quarter hour goes by its number since 1970, because a year's bills would otherwise be spent on datetime arithmetic.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import Self

from controller.model import QUARTER_HOUR, Price, Reading, Span
from controller.model.spans import EPOCH

PER_HOUR = 4
PER_DAY = 96
_SECONDS = 900

Quarters = dict[int, float]


@dataclass(frozen=True)
class QuarterLoad:
    """The mean load of consecutive quarter hours. Plain lists, so that a daemon needs no NumPy for them."""

    first: int
    kw: list[float]  # net; NaN is unknown
    export_kw: list[float] | None = None  # where the meter has a channel for it, which may run while it imports too

    @classmethod
    def of(cls, readings: Sequence[Reading], span: Span) -> Self:
        inside, kw = quarters_in(span), quarter_kw(readings, span)
        exporting = ((each, each.export_kwh / each.hours) for each in readings if each.export_kwh)
        sent = _totals((pair for pair in exporting if pair[0].quality.usable), span)[0]
        export_kw = [sent.get(quarter, 0) / _SECONDS for quarter in inside] if sent else None
        return cls(inside.start, [kw.get(quarter, nan) for quarter in inside], export_kw)

    def during(self, span: Span) -> "QuarterLoad":
        """Exactly the span's quarter hours."""
        inside = quarters_in(span)

        def cut(values: list[float], blank: float) -> list[float]:
            start = inside.start - self.first
            found = [blank] * min(-start, len(inside)) + values[max(start, 0) : max(start + len(inside), 0)]
            return found + [blank] * (len(inside) - len(found))

        return QuarterLoad(inside.start, cut(self.kw, nan), self.export_kw and cut(self.export_kw, 0))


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
    totals, covered = _totals(values, span)
    return {quarter: total / covered[quarter] for quarter, total in totals.items() if covered[quarter] >= _SECONDS}


def _totals(values: Iterable[tuple[Span, float]], span: Span) -> tuple[Quarters, dict[int, int]]:
    """For each quarter hour: each value times its seconds there, and those seconds."""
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
    return totals, covered
