"""The peaks that the rest of the billing period will set whatever is done now. A shed below them saves nothing.

Each comes as `OUTCOMES` equally likely figures for each demand charge: the highest of the days to come, the rest of
today, and the level that the hours left can hold.
"""

from calendar import SATURDAY
from dataclasses import dataclass
from datetime import date
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model import DAY, Mode
from controller.model.arrays import Floats, Ints
from controller.model.spans import date_of
from controller.planning.optimizer.budget import BudgetHours
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.reach import Reach
from controller.planning.optimizer.recent_days import RecentDays, mean_temps_f, origin_of, weekday_of
from controller.planning.optimizer.weather import Weather, weather_of
from controller.settings.site import Site

OUTCOMES = 16
DRIFT = 0.033  # the standard deviation of the days to come against recent ones, as a share of the load
LIFT = 0.2  # of how far today runs above recent days, that the days to come are taken to share
TOO_LATE = 0.2  # of today's shed, where the weather explains nothing
TODAY_SPREAD = 1.5  # times the error that like days showed
FORESEEN = 3  # how much further hours go where the weather explains every peak
DAY_PART = 0.6  # a peak day gets the hours left, over the working days left to this power; or half of it, if foreseen

_CHANCES = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
_NORMAL = np.array([NormalDist().inv_cdf(each) for each in _CHANCES])
_SHUFFLED = _NORMAL[(7 * np.arange(OUTCOMES) + 5) % OUTCOMES]  # today's luck is apart from later days'
_RANKED_DAYS = 14
_SOON = 2  # quarter hours, which the load model sees into


@dataclass(frozen=True)
class RestOfToday:
    """For each of today's rows and each charge: a line through like days, from the last hour's load to the peak."""

    first: int
    base_kw: Floats
    slope: Floats
    error_kw: Floats

    def at(self, row: int, level_kw: float) -> Floats:
        n = row - self.first
        return np.asarray((self.base_kw[n] + self.slope[n] * level_kw)[:, None] + self.error_kw[n, :, None] * _SHUFFLED)


@dataclass(frozen=True, kw_only=True)
class ComingPeaks:
    later_kw: Floats  # for each charge and outcome, with all the hours that it would take
    today: RestOfToday
    reach: Reach
    usual_kw: Floats  # each charge's peak on a recent working day
    below_top_kw: Floats  # how far each charge's recent peak lies under the highest
    growth: Floats  # for each outcome: the days to come against recent ones
    working_days: int  # after today
    daily_hours: float
    explained: float  # of recent peaks, by the weather

    def at(self, row: int, level_kw: float, left: BudgetHours, days_left: float, today_hours: float) -> Floats:
        """For each charge and outcome. `level_kw` is the last hour's load."""
        shed, high = left.both * (1 + FORESEEN * self.explained)
        part = (1 + self.working_days) ** (-DAY_PART * (1 - self.explained / 2))
        later_kw = self.later_kw + self.reach.short_kw(min(shed * part, self.daily_hours), high * part)
        if days_left > 1:
            held_kw = self.reach.held_kw(shed, high, days_left) - self.below_top_kw
            later_kw = np.maximum(later_kw, held_kw[:, None] * self.growth)
        today_kw = self.today.at(row, level_kw)
        above = (today_kw.mean(axis=1) / np.maximum(self.usual_kw, 1e-3)).clip(1, 2)
        today_kw += self.reach.short_kw(min(shed * part, today_hours), high * part)
        return np.asarray(np.maximum(today_kw, later_kw * above[:, None] ** (LIFT * (1 - self.explained))))

    def unshed_kw(self, row: int, level_kw: float) -> Floats:
        """For each charge and outcome, if no more were shed."""
        held_kw = np.maximum(self.later_kw, self.today.at(row, level_kw))
        return np.asarray(held_kw + (held_kw > 0) * self.reach.shed_kw[Mode.HIGH])

    def least_kw(self, row: int, level_kw: float) -> Floats:
        """For each charge: no outcome is lower, whatever hours are left."""
        return np.asarray(np.maximum(self.later_kw[:, 0], self.today.at(row, level_kw).min(axis=1)))


def coming_peaks(
    site: Site, table: QuarterTable, recent: RecentDays, constraints: Constraints, today: date, rows: slice
) -> ComingPeaks:
    days = [today + DAY * n for n in range(1, (date_of(constraints.period.end, site.tz) - today).days)]
    origins = np.array([origin_of(site, table, day) for day in days], np.intp)
    weekdays = np.array([weekday_of(site, day) for day in days], np.intp)
    weather = weather_of(recent, today, mean_temps_f(table, np.append(recent.origin, origins)), OUTCOMES)

    demand_kw = constraints.demand_kw(recent.days_kw(np.arange(PER_DAY + constraints.quarters - 1)))[-_RANKED_DAYS:]
    ever_open = constraints.open_in(np.append(origins, recent.origin)[:, None] + np.arange(PER_DAY)).max(axis=1)
    peaks_kw = (ever_open[:, None] * demand_kw).max(axis=-1)  # by charge and recent day
    peak_days = 0.5 ** (recent.ages[-_RANKED_DAYS:] / 7) * (demand_kw.max(axis=1) / recent.peak_kw).clip(0.1, 1.2) ** 6
    modes = np.minimum(np.arange(Mode.CRITICAL), site.limits.highest_mode)
    working = (recent.weekdays[-_RANKED_DAYS:] < SATURDAY) + 1e-6
    warmer = (np.sort(weather.coming.mean(axis=0)) if days else 1) / weather.past[-_RANKED_DAYS:].mean()
    return ComingPeaks(
        later_kw=_later_kw(recent, constraints, origins, weekdays, weather),
        today=_rest_of_today(recent, constraints, rows, counted=1 - TOO_LATE * (1 - weather.explained)),
        reach=Reach.of(demand_kw, peak_days, recent.response.shed_kw(modes, recent.peak_kw)),
        usual_kw=peaks_kw @ working / working.sum(),
        below_top_kw=demand_kw.max() - peaks_kw.max(axis=1),
        growth=warmer * (1 + DRIFT * _NORMAL),
        working_days=int((weekdays < SATURDAY).sum()),
        daily_hours=24 if site.limits.daily_shed_hours is None else site.limits.daily_shed_hours,
        explained=weather.explained,
    )


def _billed_kw(recent: RecentDays, constraints: Constraints, load_kw: Floats, rows: Ints, counted: float) -> Floats:
    """For each charge: the demand that each recent day would set in those rows, shed as far as is allowed there."""
    held_kw = load_kw - counted * recent.response.shed_kw(constraints.most_in(rows)[..., None, :], load_kw)
    demand_kw = constraints.demand_kw(held_kw)
    return np.asarray(constraints.open_in(rows[..., : demand_kw.shape[-1]])[..., None, :] * demand_kw)


def _later_kw(recent: RecentDays, constraints: Constraints, origins: Ints, weekdays: Ints, weather: Weather) -> Floats:
    """Each later day is one of the recent days that are like it, in the weather that could come."""
    quarters = np.arange(PER_DAY + constraints.quarters - 1)
    peaks_kw = _billed_kw(recent, constraints, recent.days_kw(quarters), origins[:, None] + quarters, counted=1)
    peaks_kw = peaks_kw.max(axis=-1) / weather.past  # by charge, later day and recent day
    odds = np.take_along_axis(recent.likeness(weekdays)[None], peaks_kw.argsort(), -1).cumsum(axis=-1)
    drawn = (odds[..., None, :-1] < _CHANCES[:, None]).sum(axis=-1)
    highest_kw = (np.take_along_axis(np.sort(peaks_kw), drawn, -1) * weather.coming).max(axis=1, initial=0)
    return np.sort(highest_kw * (1 + DRIFT * (1 - weather.explained) ** 0.5 * _NORMAL))


def _rest_of_today(recent: RecentDays, constraints: Constraints, today: slice, counted: float) -> RestOfToday:
    rows, odds = np.arange(today.start, today.stop + constraints.quarters - 1), recent.like_today
    billed_kw = _billed_kw(recent, constraints, recent.days_kw(rows - recent.origin), rows, counted)
    rest_kw = np.zeros_like(billed_kw)  # by charge, like day and row
    rest_kw[..., :-_SOON] = np.maximum.accumulate(billed_kw[..., ::-1], axis=-1)[..., ::-1][..., _SOON:]
    before = np.arange(today.start - PER_HOUR, today.stop - 1) - recent.origin
    level_kw = sliding_window_view(recent.days_kw(before), PER_HOUR, axis=1).mean(axis=-1)

    higher_kw, above_kw = level_kw - odds @ level_kw, rest_kw - (odds @ rest_kw)[:, None]
    doubt = (0.03 * recent.peak_kw) ** 2  # where like days hardly differ, the slope is taken to be 0.6
    slope = ((odds @ (higher_kw * above_kw) + 0.6 * doubt) / (odds @ higher_kw**2 + doubt)).clip(0, 1)
    slope *= odds @ rest_kw > 0
    error_kw = TODAY_SPREAD * np.sqrt(odds @ (above_kw - slope[:, None] * higher_kw) ** 2)
    return RestOfToday(today.start, (odds @ rest_kw - slope * (odds @ level_kw)).T, slope.T, error_kw.T)
