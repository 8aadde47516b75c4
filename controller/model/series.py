"""Measured and published quantities over time. What is unknown has no entry; it is never zero."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum

from controller.model.spans import EPOCH, HOUR, Span, hour_of

LIVE_MEAN = timedelta(minutes=5)  # the optimizer's pace, and what its live load is the mean of
SITE_METER = "site"
GENERATOR_METER = "generator"


class Quality(StrEnum):
    MEASURED = "measured"
    ESTIMATED = "estimated"  # the energy was counted, but its split between intervals is a guess
    PARTIAL = "partial"  # only part of the interval was counted
    SUSPECT = "suspect"  # the clock went back, so more than one interval's energy is here

    @property
    def usable(self) -> bool:
        """Whether baselines and money may rest on it."""
        return self in (Quality.MEASURED, Quality.ESTIMATED)


@dataclass(frozen=True, slots=True)
class Reading(Span):
    kwh: float  # net: below zero while the site exports
    quality: Quality = Quality.MEASURED
    export_kwh: float | None = None  # where a file gave an export channel; it is already taken off `kwh`

    @property
    def import_kwh(self) -> float:
        """The import channel, or the net load where there is no export channel."""
        return round(self.kwh + self.export_kwh, 9) if self.export_kwh else self.kwh

    @property
    def kw(self) -> float:
        return self.kwh / self.hours


def has_exports(readings: Iterable[Reading]) -> bool:
    return any(each.export_kwh is not None for each in readings)


class Market(StrEnum):
    DAY_AHEAD = "day-ahead"
    REAL_TIME = "real-time"


@dataclass(frozen=True, slots=True)
class Price(Span):
    usd_per_mwh: float


@dataclass(frozen=True, slots=True)
class SystemLoad:
    """One hour of the whole grid's load, and the operator's forecast of it from the day before."""

    start: datetime
    load_mw: float | None = None
    forecast_mw: float | None = None


@dataclass(frozen=True, slots=True)
class PeakCall(Span):
    """An hour that may turn out to be one of the grid's peaks."""

    chance: float
    usd_per_kw: float  # that the site's mean load in this hour would then cost, over the capacity year


@dataclass(frozen=True, slots=True)
class Temperature:
    start: datetime
    temp_f: float


@dataclass(frozen=True, slots=True)
class LiveLoad:
    """What the meters say at this moment, ahead of any stored reading."""

    kw: float  # the mean of the last minute or two
    open_kwh: float | None  # so far in this quarter hour, if all of it was counted
    previous_kwh: float | None  # in the quarter hour before


def hourly_kwh(readings: Iterable[Reading], tz: tzinfo) -> dict[datetime, float]:
    """Energy by the UTC start of each local hour that usable readings cover in full."""
    usable = (each for each in readings if each.quality.usable)
    return _hourly_means(((each, each.kw) for each in usable), tz)


def hourly_usd_per_mwh(prices: Iterable[Price], tz: tzinfo) -> dict[datetime, float]:
    """The time-weighted price of each local hour that prices cover in full."""
    return _hourly_means(((each, each.usd_per_mwh) for each in prices), tz)


def by_hour(span: Span, tz: tzinfo) -> Iterator[tuple[datetime, timedelta]]:
    """The start of each local hour that a span touches, with how long it spends there."""
    hour = hour_of(span.start, tz)
    while hour < span.end:
        yield hour, min(span.end, hour + HOUR) - max(span.start, hour)
        hour += HOUR


def _hourly_means(values: Iterable[tuple[Span, float]], tz: tzinfo) -> dict[datetime, float]:
    totals: dict[datetime, float] = defaultdict(float)
    covered: dict[datetime, timedelta] = defaultdict(timedelta)
    last = Span(EPOCH, EPOCH)
    for span, value in values:
        if not last.start <= span.start < last.end:  # most share the hour of the one before, and need no look-up
            start = hour_of(span.start, tz)
            last = Span(start, start + HOUR)
        for hour, length in [(last.start, span.length)] if span.end <= last.end else by_hour(span, tz):
            totals[hour] += value * (length / HOUR)
            covered[hour] += length
    return {hour: total for hour, total in totals.items() if covered[hour] == HOUR}
