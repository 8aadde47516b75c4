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
from controller.planning.optimizer.recent_days import RecentDays, mean_temps_f, origin_of, weekday_of
from controller.planning.optimizer.weather import Weather, weather_of
from controller.settings.site import Site

OUTCOMES = 16
DRIFT = 0.033  # the standard deviation of the days to come against recent ones, as a share of the load
LIFT = 0.2  # of how far today runs above recent days, that the days to come are taken to share
TOO_LATE = 0.2  # of today's shed, where the weather explains nothing
TODAY_SPREAD = 1.5  # times the error that like days showed
LANDING = (0.5, 0.85)  # of the shed hours and the HIGH hours, the share that lands on the highest load
FORESEEN = 3  # how much further hours go where the weather explains every peak
DAY_PART = 0.6  # a peak day gets the hours left, over the working days left to this power; or half of it, if foreseen

_CHANCES = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
_NORMAL = np.array([NormalDist().inv_cdf(each) for each in _CHANCES])
_SHUFFLED = _NORMAL[(7 * np.arange(OUTCOMES) + 5) % OUTCOMES]  # today's luck is apart from later days'
_RANKED_DAYS = 14
_SOON = 2  # quarter hours, which the load model sees into


@dataclass(frozen=True)
class ComingPeaks:
    later_kw: Floats  # for each charge and outcome, with all the hours that it would take
    today: "RestOfToday"
    usual_kw: Floats  # each charge's peak on a recent working day
    ranked_kw: Floats  # recent demand with no shed, highest first
    growth: Floats  # for each outcome: the days to come against those
    below_top_kw: Floats  # how far each charge's recent peak lies under the highest
    falls_kw: Floats  # how far a peak day's load falls from its top, after that many quarter hours
    shed_kw: Floats  # each mode's, at the peak
    working_days: int  # after today
    daily_hours: float
    explained: float  # of recent peaks, by the weather

    def at(self, row: int, level_kw: float, left: BudgetHours, days_left: float, today_hours: float) -> Floats:
        """For each charge and outcome. `level_kw` is the last hour's load."""
        left = BudgetHours(*(left.both * (1 + FORESEEN * self.explained)))
        part = (1 + self.working_days) ** (-DAY_PART * (1 - self.explained / 2))
        later_kw = self.later_kw + self._short_kw(min(left.shed * part, self.daily_hours), left.high * part)
        today_kw = self.today.at(row, level_kw)
        lift = (today_kw.mean(axis=1, keepdims=True) / np.maximum(self.usual_kw[:, None], 1e-3)).clip(1, 2) ** (
            LIFT * (1 - self.explained)
        )
        today_kw += self._short_kw(min(left.shed * part, today_hours), left.high * part)
        return np.asarray(np.maximum(today_kw, lift * np.maximum(later_kw, self._held_kw(left, days_left))))

    def least_kw(self, row: int, level_kw: float) -> Floats:
        """For each charge: no outcome is lower, whatever hours are left."""
        return np.asarray(np.maximum(self.later_kw[:, 0], self.today.at(row, level_kw).min(axis=1)))

    def _short_kw(self, shed_hours: float, high_hours: float) -> float:
        """What a day's peak keeps of the HIGH shed, for want of hours."""
        ranks = int(LANDING[0] * shed_hours * PER_HOUR), int(LANDING[1] * high_hours * PER_HOUR)
        by_shed_kw, by_high_kw = self.falls_kw.take(ranks, mode="clip")
        return float(max(self.shed_kw[Mode.HIGH] - min(by_shed_kw, by_high_kw + self.shed_kw[Mode.MODERATE]), 0))

    def _held_kw(self, left: BudgetHours, days_left: float) -> Floats:
        """The level above which days like the recent ones would use up the hours."""
        if days_left <= 1:
            return np.zeros(1)
        per_hour = len(self.ranked_kw) / (24 * days_left)
        ranks = int(LANDING[0] * left.shed * per_hour), int(LANDING[1] * left.high * per_hour)
        by_shed_kw, by_high_kw = self.ranked_kw.take(ranks, mode="clip")
        level_kw = max(by_shed_kw, by_high_kw - self.shed_kw[Mode.MODERATE]) - self.below_top_kw
        return np.asarray(level_kw[:, None] * self.growth)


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


def coming_peaks(
    site: Site, table: QuarterTable, recent: RecentDays, constraints: Constraints, today: date, rows: slice
) -> ComingPeaks:
    days = [today + DAY * n for n in range(1, (date_of(constraints.period.end, site.tz) - today).days)]
    origins = np.array([origin_of(site, table, day) for day in days], np.intp)
    weekdays = np.array([weekday_of(site, day) for day in days], np.intp)
    weather = weather_of(recent, today, mean_temps_f(table, np.append(recent.origin, origins)), OUTCOMES)
    working_days = int((weekdays < SATURDAY).sum())

    demand_kw = constraints.demand_kw(recent.days_kw(np.arange(PER_DAY + constraints.quarters - 1)))[-_RANKED_DAYS:]
    ever_open = constraints.open_in(np.append(origins, recent.origin)[:, None] + np.arange(PER_DAY)).max(axis=1)
    working = (recent.weekdays[-_RANKED_DAYS:] < SATURDAY) + 1e-6
    warmer = np.sort(weather.coming.mean(axis=0)) if days else 1
    ordered_kw = -np.sort(-demand_kw)
    peak_days = 0.5 ** (recent.ages[-_RANKED_DAYS:] / 7) * (ordered_kw[:, 0] / recent.peak_kw).clip(0.1, 1.2) ** 6
    return ComingPeaks(
        _later_kw(recent, constraints, origins, weekdays, weather),
        _rest_of_today(recent, constraints, rows, counted=1 - TOO_LATE * (1 - weather.explained)),
        (ever_open[:, None] * demand_kw).max(axis=-1) @ working / working.sum(),
        -np.sort(-demand_kw, axis=None),
        warmer / weather.past[-_RANKED_DAYS:].mean() * (1 + DRIFT * _NORMAL),
        demand_kw.max() - (ever_open * demand_kw.max(axis=0)).max(axis=1),
        np.average(ordered_kw[:, :1] - ordered_kw, axis=0, weights=peak_days),
        recent.response.shed_kw(np.minimum(np.arange(Mode.CRITICAL), site.limits.highest_mode), recent.peak_kw),
        working_days,
        24 if site.limits.daily_shed_hours is None else site.limits.daily_shed_hours,
        weather.explained,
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
