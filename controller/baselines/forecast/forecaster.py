"""The forecast that is published: the regression's while it earns its place, and otherwise the CBL."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import numpy as np

from controller.baselines.cbl import days_before
from controller.baselines.day import best_baseline, day_baseline
from controller.baselines.forecast.course import Course, Outlook
from controller.baselines.forecast.facts import Facts, Floats, by_clock_hour, clock_hours, hour_starts
from controller.baselines.result import Baseline, Load, say_count
from controller.model import DAY, Span
from controller.model.spans import dates_in, local_day, local_days
from controller.settings.site import Site

LEAST_DAYS = 14  # with readings, before the regression is used
TRIAL_DAYS = 28  # over which its error is held against the CBL's

_LEAST_READINGS = 3  # in every clock hour
_LEAST_TRIALS = 7
_RANGE = 2.2  # times the mean absolute error: meant to hold nine hours in ten
_UNTRIED_RANGE = 0.25  # as a share of the load, for a CBL with no record yet
_LEAST_RANGE = 0.01
_STALE = 7 * DAY
_HOTTER_F = 3
_BATCH = 31 * DAY  # of facts in memory at once


@dataclass(frozen=True, kw_only=True)
class Forecast(Baseline):
    low_kwh: Load = field(default_factory=dict)
    high_kwh: Load = field(default_factory=dict)
    fallback: str | None = None  # why the CBL stands in, if it does


@dataclass(frozen=True)
class _Record:
    """Recent errors, on the hours for which both methods had a figure."""

    days: int
    rmse_kw: float
    cbl_rmse_kw: float
    cbl_spread_kwh: Floats


def learns_from(day: date) -> date:
    """Six to nine months back. All days of a quarter share it, so that one pass serves them all."""
    year, quarter = divmod(day.year * 4 + (day.month - 1) // 3 - 2, 4)
    return date(year, 3 * quarter + 1, 1)


class Forecaster:
    """Asks `facts_in` for each past day once, so it suits one look at a history, or a replay that moves forward."""

    def __init__(self, site: Site, facts_in: Callable[[Span], Facts]) -> None:
        self._site, self._facts_in = site, facts_in
        self._courses: dict[date, Course] = {}
        self._event_days: set[date] = set()
        self._cbl_kwh: dict[date, Floats] = {}

    def forecast(self, day: date, hours: Sequence[datetime] = ()) -> Forecast:
        """Every hour of the day, or only `hours`. No load from the day itself, or later, has any effect."""
        site = self._site
        course, outlook = self._reach(day)
        whole = hour_starts(local_day(day, site.tz))
        learned = tuple(each for each in course.actual_kwh if each < day)
        record = self._record(course, day)
        why = _reason_to_fall_back(outlook, learned, record)
        if why is None:
            wanted = hours or whole
            clock, prediction = clock_hours(wanted, site.tz), outlook.prediction
            found = Baseline(
                basis=_basis(outlook, learned, record),
                kwh=dict(zip(wanted, prediction.kwh[clock].tolist(), strict=True)),
                days=learned,
                warnings=_warnings(day, outlook, learned),
            )
            return _with_range(found, _RANGE * prediction.spread_kwh[clock])

        if hours and list(hours) != whole:
            cbl = best_baseline(site, course.load_before(day), hours, hours, self._event_days, site.baseline.holidays)
        else:
            cbl = day_baseline(site, course.load_before(day), day, self._event_days)
        reach_kwh = _UNTRIED_RANGE * np.abs(list(cbl.kwh.values()))
        if record:
            tried_kwh = _RANGE * record.cbl_spread_kwh[clock_hours(list(cbl.kwh), site.tz)]
            reach_kwh = np.where(np.isfinite(tried_kwh), tried_kwh, reach_kwh)
        return replace(
            _with_range(cbl, reach_kwh), basis=f"The forecast fell back to the CBL: {why}. {cbl.basis}", fallback=why
        )

    def _reach(self, day: date) -> tuple[Course, Outlook]:
        first, tz = learns_from(day), self._site.tz
        if first not in self._courses:
            # The quarter before may still be asked for, by a threshold that looks back a month.
            self._courses = dict(list(self._courses.items())[-1:]) | {first: Course(self._site, first)}
        course = self._courses[first]
        while course.day < day:
            until = min(course.day + _BATCH, day)
            facts = self._facts_in(local_days(course.day, until - DAY, tz))
            self._event_days.update(each for event in facts.events for each in dates_in(event, tz))
            while course.day < until:
                course.step(facts)
        if day == course.day:
            return course, course.look(self._facts_in(local_day(day, tz)))
        return course, course.outlooks[day]

    def _record(self, course: Course, day: date) -> _Record | None:
        tried = [
            each
            for each in days_before(day, TRIAL_DAYS)
            if each in course.actual_kwh and course.outlooks[each].fewest_readings >= _LEAST_TRIALS
        ]
        if len(tried) < _LEAST_TRIALS:
            return None
        actual_kwh = np.array([course.actual_kwh[each] for each in tried])
        own = np.array([course.outlooks[each].prediction.kwh for each in tried]) - actual_kwh
        cbl = np.array([self._cbl(course, each) for each in tried]) - actual_kwh
        both = np.isfinite(cbl)
        if not both.any():
            return None
        rmse_kw, cbl_rmse_kw = (math.sqrt(np.mean(errors[both] ** 2)) for errors in (own, cbl))
        return _Record(len(tried), rmse_kw, cbl_rmse_kw, by_clock_hour(np.abs(cbl[both]), np.nonzero(both)[1]))

    def _cbl(self, course: Course, day: date) -> Floats:
        if day not in self._cbl_kwh:
            kwh = day_baseline(self._site, course.load_before(day), day, self._event_days).kwh
            self._cbl_kwh[day] = by_clock_hour(np.array(list(kwh.values())), clock_hours(list(kwh), self._site.tz))
        return self._cbl_kwh[day]


def _reason_to_fall_back(outlook: Outlook, learned: Sequence[date], record: _Record | None) -> str | None:
    if len(learned) < LEAST_DAYS:
        return f"it needs {LEAST_DAYS} days of readings, and has {len(learned)}"
    if outlook.fewest_readings < _LEAST_READINGS:
        return "some hours of the day have too few readings outside sheds of unknown size"
    # The CBL takes a holiday for a working day, so its record says nothing for one.
    if record and record.rmse_kw > record.cbl_rmse_kw and not outlook.kind.holiday:
        return f"its recent error is worse, {_say_record(record)}"
    return None


def _basis(outlook: Outlook, learned: Sequence[date], record: _Record | None) -> str:
    known = "readings, the calendar and temperature" if outlook.weather else "readings and the calendar"
    basis = f"Forecast from {say_count(len(learned), 'day')} of {known}"
    return f"{basis}; its recent error is {_say_record(record)}" if record else basis


def _say_record(record: _Record) -> str:
    return f"{record.rmse_kw:,.1f} kW against the CBL's {record.cbl_rmse_kw:,.1f} kW over {record.days} days"


def _warnings(day: date, outlook: Outlook, learned: Sequence[date]) -> tuple[str, ...]:
    notes = {
        f"the last usable reading is from {learned[-1]}": day - learned[-1] > _STALE,
        "the day's temperature is not known, so the days before stand in": outlook.weather and outlook.weather.guessed,
        "the day is hotter than any that the forecast has learned from": outlook.prediction.beyond_f > _HOTTER_F,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _with_range(baseline: Baseline, reach_kwh: Floats) -> Forecast:
    low_kwh, high_kwh = {}, {}
    for (hour, kwh), reach in zip(baseline.kwh.items(), reach_kwh.tolist(), strict=True):
        reach = max(reach, _LEAST_RANGE * abs(kwh))
        low_kwh[hour], high_kwh[hour] = max(kwh - reach, 0) if kwh >= 0 else kwh - reach, kwh + reach
    return Forecast(**vars(baseline), low_kwh=low_kwh, high_kwh=high_kwh)
