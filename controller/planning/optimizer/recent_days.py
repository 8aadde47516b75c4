"""Recent days as the building would have run them with no shed. Scenarios are drawn from them."""

from calendar import SATURDAY, SUNDAY
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from functools import cached_property, lru_cache

import numpy as np

from controller.baselines.calendars import holiday_name, is_weekend
from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model import DAY
from controller.model.arrays import Flags, Floats, Ints, interpolated, low_quantile
from controller.model.spans import at_local, local_day
from controller.planning.optimizer.shed_response import ShedResponse, learned
from controller.settings.site import Site

HISTORY = 56 * DAY
HALF_LIFE_DAYS = 21
SAME_WEEKDAY = 2.5  # how much better a Monday stands for a Monday than another working day does
SAME_DAY_OFF = 4.0

_FALSE_ABOVE = 1.6  # times the daily peak that one day in ten exceeds
_BUSY = 0.75  # of a day's peak
_LEAST_COVER = 0.85  # of a day's quarter hours, for it to be used


@dataclass(frozen=True)
class RecentDays:
    """From `origins` on, each array has an entry for each usable day, oldest first."""

    response: ShedResponse
    origin: int  # today's, in the table: see `origin_of`
    weekday: int  # today's; a holiday counts as a Sunday
    kw: Floats  # to the start of today, with sheds added back and gaps bridged
    temp_f: Floats  # the latest known in each of those rows
    origins: Ints  # in `kw`
    ages: Floats  # in days
    weekdays: Ints
    peaks_kw: Floats
    mean_temps_f: Floats

    @cached_property
    def peak_kw(self) -> float:
        return max(float(self.peaks_kw.max()), 1e-3)

    def likeness(self, weekday: int) -> Floats:
        """How well each day stands for a day of that kind, before its load or weather is considered."""
        working = weekday < SATURDAY
        same_kind = np.where((self.weekdays < SATURDAY) == working, 1, 1e-6)
        same_day = np.where(self.weekdays == weekday, SAME_WEEKDAY if working else SAME_DAY_OFF, 1)
        return np.asarray(same_kind * same_day * 0.5 ** (self.ages / HALF_LIFE_DAYS))

    @cached_property
    def like_odds(self) -> Floats:
        """Of each day like today. They add up to 1."""
        odds = self.likeness(self.weekday)[self._like]
        return np.asarray(odds / odds.sum())

    def like_kw(self, rows: Ints) -> Floats:
        """A line for each day like today: its load at the clock times of those rows of the table."""
        return self.kw.take(self._like_shifts[:, None] + rows, mode="clip")

    @cached_property
    def usual_kw(self) -> Floats:
        """The mean of the days like today, from `origin` on."""
        return self.like_odds @ self.like_kw(self.origin + np.arange(PER_DAY))

    def like_temps_f(self, row: int) -> Floats:
        return self.temp_f.take(self._like_shifts + row, mode="clip")

    def jump_kw(self, chances: Floats) -> Floats:
        """The surprise that those shares of steps stayed under, in the busy hours of like days.

        A chiller starts when it will, so a jump at one time of day is a warning for all the others.
        """
        return self._jumps_kw[(chances * (len(self._jumps_kw) - 1)).astype(np.intp)]

    @cached_property
    def _jumps_kw(self) -> Floats:
        kw = self.like_kw(self.origin + np.arange(PER_DAY))
        steps_kw, busy = np.diff(kw), kw[:, :-1] >= _BUSY * kw.max(axis=1, keepdims=True)
        return np.sort(np.append((steps_kw - np.median(steps_kw, axis=0))[busy], 0))

    @cached_property
    def _like(self) -> Flags:
        odds = self.likeness(self.weekday)
        return np.asarray(odds > 1e-3 * odds.max())

    @cached_property
    def _like_shifts(self) -> Ints:
        return self.origins[self._like] - self.origin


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
    kw = interpolated(response.added_back_kw(metered_kw, terms))
    return RecentDays(
        response,
        origin_of(site, table, today),
        weekday_of(site, today),
        kw,
        _latest_known(table.temp_f[first:stop]),
        origins[usable],
        np.arange(HISTORY.days, 0, -1.0)[usable],
        weekdays[usable],
        kw[rows[usable]].max(axis=1),
        mean_temps_f(table, first + origins[usable]),
    )


def origin_of(site: Site, table: QuarterTable, day: date) -> int:
    """The row twelve hours before noon, so that days line up by the clock even when it changes."""
    return table.row(_noon(day, site.tz)) - PER_DAY // 2


def weekday_of(site: Site, day: date) -> int:
    return SUNDAY if not is_weekend(day) and holiday_name(day, site.baseline.holidays) else day.weekday()


def mean_temps_f(table: QuarterTable, origins: Ints) -> Floats:
    """For each of those days; NaN unless each third of it has a temperature."""
    thirds = table.temp_f.take(origins[:, None] + np.arange(PER_DAY), mode="clip").reshape(len(origins), 3, -1)
    counts = np.isfinite(thirds).sum(axis=2)
    return np.asarray((np.nansum(thirds, axis=2) / np.where(counts, counts, np.nan)).mean(axis=1))


@lru_cache(maxsize=256)
def _noon(day: date, tz: tzinfo) -> datetime:
    return at_local(day, time(12), tz)


def _latest_known(column: Floats) -> Floats:
    """Each gap takes the value before it, for up to three hours."""
    rows = np.arange(len(column))
    known = np.maximum.accumulate(np.where(np.isfinite(column), rows, 0))
    return np.where(rows - known <= 3 * PER_HOUR, column[known], np.nan)


def _credible(kw: Floats, rows: Ints) -> Floats:
    """Without an outage's zeros or a counter's false spikes."""
    peaks = np.fmax.reduce(kw[rows], axis=1, initial=0)
    ceiling = _FALSE_ABOVE * low_quantile(peaks[peaks > 0], 0.9) if peaks.any() else 0
    return np.where((kw != 0) & (kw <= ceiling), kw, np.nan)
