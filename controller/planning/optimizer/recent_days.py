"""Recent days as the building would have run them with no shed."""

from calendar import SATURDAY, SUNDAY
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from functools import cached_property, lru_cache

import numpy as np

from controller.baselines.calendars import holiday_name, is_weekend
from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY
from controller.model import DAY
from controller.model.arrays import Floats, Ints, interpolated, low_quantile
from controller.model.spans import at_local, local_day
from controller.planning.optimizer.shed_response import ShedResponse, learned
from controller.settings.site import Site

HISTORY = 56 * DAY  # for learning the shed
DAYS_KEPT = 28  # for learning the load
HALF_LIFE_DAYS = 7
SAME_WEEKDAY = 2.0  # how much better a Monday stands for a Monday than another working day does
SAME_DAY_OFF = 4.0

_FALSE_ABOVE = 3  # times the daily peak that one day in ten exceeds
_LEAST_COVER = 0.85  # of a day's quarter hours, for it to be used


@dataclass(frozen=True)
class RecentDays:
    """From `origins` on, each array has an entry for each usable day, oldest first."""

    response: ShedResponse
    origin: int  # today's, in the table: see `origin_of`
    weekday: int  # today's; a holiday counts as a Sunday
    kw: Floats  # to the start of today, with sheds added back and gaps bridged
    origins: Ints  # in `kw`
    ages: Floats  # in days
    weekdays: Ints
    mean_temps_f: Floats

    def days_kw(self, quarters: Ints) -> Floats:
        """A line for each day: its load that many quarter hours from its origin."""
        return self.kw.take(self.origins[:, None] + quarters, mode="clip")

    @cached_property
    def peaks_kw(self) -> Floats:
        return np.asarray(self.days_kw(np.arange(PER_DAY)).max(axis=1))

    @cached_property
    def peak_kw(self) -> float:
        return max(low_quantile(self.peaks_kw, 0.8), 1e-3)

    def likeness(self, weekdays: Ints) -> Floats:
        """A line for each of those weekdays: how well each day stands for it. A line adds up to 1."""
        working = weekdays[:, None] < SATURDAY
        same_kind = np.where((self.weekdays < SATURDAY) == working, 1, 1e-4)
        same_day = np.where(self.weekdays == weekdays[:, None], np.where(working, SAME_WEEKDAY, SAME_DAY_OFF), 1)
        return _shares(same_kind * same_day * 0.5 ** (self.ages / HALF_LIFE_DAYS))

    @cached_property
    def like_today(self) -> Floats:
        return np.asarray(self.likeness(np.array([self.weekday]))[0])

    @cached_property
    def usual_before_each_day(self) -> Floats:
        """A line for each day, and a last for today: the weights of the days that were known when it began."""
        earlier = np.tri(len(self.ages) + 1, len(self.ages), -1) + 1e-9  # the first day has only later ones
        return _shares(self.likeness(np.append(self.weekdays, self.weekday)) * earlier)

    def usual_kw(self, rows: Ints) -> Floats:
        """The mean of the days like today, at the clock times of those rows of the table."""
        return self.like_today @ self.days_kw(rows - self.origin)


def recent_days(site: Site, table: QuarterTable, today: date) -> RecentDays | None:
    """None if no day is usable."""
    first, stop = (table.row(local_day(each, site.tz).start) for each in (today - HISTORY, today))
    days = [today - DAY * age for age in range(HISTORY.days, 0, -1)]
    origins = np.array([origin_of(site, table, day) for day in days]) - first
    weekdays = np.array([weekday_of(site, day) for day in days])
    rows = np.clip(origins[:, None] + np.arange(PER_DAY), 0, stop - first - 1)

    metered_kw = _credible(table.kw[first:stop], rows)
    usable = np.isfinite(metered_kw[rows]).mean(axis=1) >= _LEAST_COVER
    if not usable.any():
        return None
    stated = ShedResponse.stated(site.shed, site.control.recovery)
    terms = stated.terms_over(table.mode_shares[first:stop])
    kinds = (weekdays < SATURDAY, weekdays == SATURDAY, weekdays == SUNDAY)
    response = learned(stated, metered_kw, terms, [rows[usable & kind] for kind in kinds])
    kept = np.flatnonzero(usable)[-DAYS_KEPT:]
    return RecentDays(
        response,
        origin_of(site, table, today),
        weekday_of(site, today),
        interpolated(response.added_back_kw(metered_kw, terms)),
        origins[kept],
        np.arange(HISTORY.days, 0, -1.0)[kept],
        weekdays[kept],
        mean_temps_f(table, first + origins[kept]),
    )


def origin_of(site: Site, table: QuarterTable, day: date) -> int:
    """The row twelve hours before noon, so that days line up by the clock even when it changes."""
    return table.row(_noon(day, site.tz)) - PER_DAY // 2


def weekday_of(site: Site, day: date) -> int:
    return SUNDAY if not is_weekend(day) and holiday_name(day, site.baseline.holidays) else day.weekday()


def mean_temps_f(table: QuarterTable, origins: Ints) -> Floats:
    """For each of those days; NaN unless each third of it has a temperature."""
    thirds = table.temp_f.take(origins[:, None] + np.arange(PER_DAY), mode="clip").reshape(-1, 3, PER_DAY // 3)
    counts = np.isfinite(thirds).sum(axis=2)
    return np.asarray((np.nansum(thirds, axis=2) / np.where(counts, counts, np.nan)).mean(axis=1))


@lru_cache(maxsize=256)
def _noon(day: date, tz: tzinfo) -> datetime:
    return at_local(day, time(12), tz)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _credible(kw: Floats, rows: Ints) -> Floats:
    """Without an outage's zeros or a counter's false spikes."""
    peaks = np.fmax.reduce(kw[rows], axis=1, initial=0)
    ceiling = _FALSE_ABOVE * low_quantile(peaks[peaks > 0], 0.9) if peaks.any() else 0
    return np.where((kw != 0) & (kw <= ceiling), kw, np.nan)
