"""The grid's summers as arrays. Load is held as its logarithm, so that one model fits a grid of any size."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from functools import cache
from typing import Self

import numpy as np

from controller.billing.coincident_peaks import EARLIER_SUMMERS, SHARPEST, is_business_day, summer, summer_days
from controller.model import HOUR, SystemLoad
from controller.model.arrays import Flags, Floats

HOURS = 24  # no summer's day has a change of clock
DAYS = len(summer_days(2000))
SCENARIOS = 1000

_FARTHEST = np.log(2.5)  # from the median load


@dataclass(frozen=True)
class Summers:
    """One summer and those before it, by [summer, day, hour], with the latest last. What is unknown is NaN."""

    year: int
    start: datetime  # of the latest
    load: Floats
    forecast: Floats

    @classmethod
    def of(cls, hours: Iterable[SystemLoad], year: int, tz: tzinfo) -> Self:
        starts = {each: summer(each, tz).start for each in range(year - EARLIER_SUMMERS, year + 1)}
        mw = np.full((len(starts), DAYS * HOURS, 2), np.nan)
        for hour in hours:
            start = starts.get(hour.start.year)
            if start and 0 <= (at := (hour.start - start) // HOUR) < DAYS * HOURS:
                mw[start.year - year - 1, at] = hour.load_mw, hour.forecast_mw
        logs = np.log(np.where(mw > 0, mw, np.nan)).reshape(-1, DAYS, HOURS, 2)
        return cls(year, starts[year], logs[..., 0], logs[..., 1])

    def until(self, load: datetime, forecast: datetime) -> Self:
        """Without the hours that end after those times."""
        return replace(self, load=self._cut(self.load, load), forecast=self._cut(self.forecast, forecast))

    def index(self, day: date) -> int:
        return (day - summer_days(self.year)[0]).days

    def last_load_end(self) -> datetime | None:
        known = np.flatnonzero(np.isfinite(self.load[-1]))
        return self.start + HOUR * int(known[-1] + 1) if len(known) else None

    def business_days(self) -> Flags:
        """By [summer, day]."""
        return np.array([_business_days(year) for year in range(self.year - EARLIER_SUMMERS, self.year + 1)])

    def _cut(self, values: Floats, end: datetime) -> Floats:
        kept = values.copy()
        kept[-1].reshape(-1)[max((end - self.start) // HOUR, 0) :] = np.nan
        return kept


def credible(days: Floats, usual: float) -> Floats:
    """Without a feed's glitches: one false record would stand as the peak to beat for the rest of the summer."""
    days = np.where(abs(days - usual) < _FARTHEST, days, np.nan)
    inner = days[..., 1:-1]
    inner[abs(inner - (days[..., :-2] + days[..., 2:]) / 2) > SHARPEST] = np.nan
    return days


def highest(values: Floats) -> Floats:
    """Along the last axis; minus infinity where none is known."""
    return np.asarray(np.fmax.reduce(values, axis=-1, initial=-np.inf))


@cache
def _business_days(year: int) -> list[bool]:
    return [is_business_day(day) for day in summer_days(year)]
