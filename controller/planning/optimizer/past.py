"""Recent days as the building would have run them with no shed: the stock that scenarios are drawn from."""

from dataclasses import dataclass
from datetime import date, time

import numpy as np

from controller.baselines.calendars import holiday_name, is_weekend
from controller.model import DAY
from controller.model.spans import at_local, local_day
from controller.planning.optimizer.record import PER_DAY, Floats, Record, Whole, bridged
from controller.planning.optimizer.response import Response, learned
from controller.settings.site import Site

HISTORY = 56 * DAY
HALF_LIFE_DAYS = 21
SAME_WEEKDAY = 2.5
SAME_DAY_OFF = 4.0

_SUNDAY = 6
_FALSE_ABOVE = 1.6  # times the daily peak that one day in ten exceeds
_LEAST_COVER = 0.85


@dataclass(frozen=True)
class Past:
    """Each array but `kw` and `temp_f` has an entry for each usable day, oldest first."""

    response: Response
    first: int  # the row of the record at which `kw` and `temp_f` begin
    kw: Floats  # to the start of today, with sheds added back and gaps bridged
    temp_f: Floats  # the latest known in each row
    origins: Whole  # see `origin_of`, counted from `first`
    ages: Floats  # in days
    weekdays: Whole  # a holiday counts as a Sunday
    peaks_kw: Floats
    mean_temps_f: Floats

    def at(self, offsets: Whole, column: Floats | None = None) -> Floats:
        """Each day's load, or another column, at those rows from its origin."""
        return (self.kw if column is None else column).take(self.origins[:, None] + offsets, mode="clip")

    def likeness(self, weekday: int) -> Floats:
        """How well each day stands for a day of that kind, before its load or weather is considered."""
        working = weekday < 5
        same_kind = np.where((self.weekdays < 5) == working, 1, 1e-6)
        same_day = np.where(self.weekdays == weekday, SAME_WEEKDAY if working else SAME_DAY_OFF, 1)
        return np.asarray(same_kind * same_day * 0.5 ** (self.ages / HALF_LIFE_DAYS))


def origin_of(site: Site, record: Record, day: date) -> int:
    """The row twelve hours before noon, so that days line up by the clock even when it changes."""
    return record.row(at_local(day, time(12), site.tz)) - PER_DAY // 2


def weekday_of(site: Site, day: date) -> int:
    return _SUNDAY if holiday_name(day, site.baseline.holidays) and not is_weekend(day) else day.weekday()


def mean_temp_f(record: Record, origin: int) -> float:
    """NaN unless each third of the day has a temperature."""
    day = record.temp_f[max(origin, 0) : origin + PER_DAY]
    if len(day) < PER_DAY or not np.isfinite(day.reshape(3, -1)).any(axis=1).all():
        return np.nan
    return float(np.nanmean(day))


def past_of(site: Site, record: Record, today: date) -> Past:
    first, stop = (record.row(local_day(each, site.tz).start) for each in (today - HISTORY, today))
    days = [today - DAY * age for age in range(HISTORY.days, 0, -1)]
    origins = np.array([origin_of(site, record, day) for day in days]) - first
    weekdays = np.array([weekday_of(site, day) for day in days])
    rows = np.clip(origins[:, None] + np.arange(PER_DAY), 0, stop - first - 1)

    metered_kw = _credible(record.kw[first:stop], rows)
    usable = np.isfinite(metered_kw[rows]).mean(axis=1) >= _LEAST_COVER
    response = Response.stated(site.shed, site.control.recovery)
    terms = response.terms(record.shares[first:stop], response.wake(record.shares[first:stop]))
    if usable.any():
        kinds = (weekdays < 5, weekdays == 5, weekdays == _SUNDAY)
        response = learned(response, metered_kw, terms, [rows[usable & kind] for kind in kinds])
    kw = bridged(response.added_back_kw(metered_kw, terms))
    return Past(
        response,
        first,
        kw,
        latest_known(record.temp_f[first:stop]),
        origins[usable],
        np.arange(HISTORY.days, 0, -1.0)[usable],
        weekdays[usable],
        kw[rows[usable]].max(axis=1),
        np.array([mean_temp_f(record, first + origin) for origin in origins[usable]]),
    )


def latest_known(column: Floats) -> Floats:
    """Each gap takes the value before it, for up to three hours."""
    rows = np.arange(len(column))
    known = np.maximum.accumulate(np.where(np.isfinite(column), rows, 0))
    return np.where(rows - known <= PER_DAY // 8, column[known], np.nan)


def _credible(kw: Floats, rows: Whole) -> Floats:
    """Without an outage's zeros or a counter's false spikes."""
    peaks = np.nan_to_num(kw[rows]).max(axis=1)
    ceiling = _FALSE_ABOVE * np.quantile(peaks[peaks > 0], 0.9, method="lower") if peaks.any() else 0
    return np.where((kw != 0) & (kw <= ceiling), kw, np.nan)
