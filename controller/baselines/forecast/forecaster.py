"""The forecast that is published: the regression's while its recent error is the lower, and otherwise the CBL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo

import numpy as np

from controller.baselines.day import best_baseline, day_baseline
from controller.baselines.forecast.accuracy import USUAL_REACH, Accuracy, accuracy_of
from controller.baselines.forecast.inputs import ForecastInputs, by_clock_hour, clock_hours, hour_starts
from controller.baselines.forecast.walk_forward import DayAhead, WalkForward
from controller.baselines.like_days import days_before
from controller.baselines.result import Baseline, BaselineSource, Load, say_count
from controller.model import DAY, Span
from controller.model.arrays import Floats
from controller.model.spans import dates_in, local_day, local_days
from controller.settings.site import Site

LEAST_DAYS = 14  # with readings, before the regression is used
TRIAL_DAYS = 28  # over which its error is held against the CBL's

_LEAST_READINGS = 3  # in every clock hour
_SETTLED_READINGS = 10  # in every clock hour, before a day's error counts
_QUARTERS_BACK = 2  # before the day's own: six to nine months of history
_UNTRIED_RANGE = 0.25  # as a share of the load, for a CBL whose error is not known yet
_LEAST_RANGE = 0.01
_STALE = 7 * DAY
_HOTTER_F = 3
_BATCH = 31 * DAY  # of facts in memory at once


@dataclass(frozen=True, kw_only=True)
class Forecast(Baseline):
    low_kwh: Load = field(default_factory=dict)
    high_kwh: Load = field(default_factory=dict)
    fallback: str | None = None  # why the CBL stands in, if it does


def _quarter_start(day: date, back: int = 0) -> date:
    year, quarter = divmod(day.year * 4 + (day.month - 1) // 3 - back, 4)
    return date(year, 3 * quarter + 1, 1)


class Forecaster:
    """Asks `inputs_in` for each past day once, so it suits one look at a history, or a replay that moves forward."""

    def __init__(self, site: Site, inputs_in: Callable[[Span], ForecastInputs]) -> None:
        self._site, self._inputs_in = site, inputs_in
        self._walks: dict[date, WalkForward] = {}
        self._event_days: set[date] = set()
        self._cbl_kwh: dict[date, Floats] = {}

    def forecast(self, day: date, hours: Sequence[datetime] = ()) -> Forecast:
        """Every hour of the day, or only `hours`. No load from the day itself, or later, has any effect."""
        walk, ahead = self._walk_to(day)
        accuracy = self._accuracy(walk, day, ahead)
        whole = hour_starts(local_day(day, self._site.tz))
        hours = list(hours) or whole
        if why := _reason_to_fall_back(ahead, accuracy):
            cbl = self._cbl(walk, day, None if hours == whole else hours)
            return _as_fallback(cbl, why, accuracy, self._site.tz)
        clock = clock_hours(hours, self._site.tz)
        found = Baseline(
            basis=_basis(ahead, accuracy),
            source=BaselineSource.FORECAST,
            kwh=dict(zip(hours, ahead.prediction.kwh[clock].tolist(), strict=True)),
            days=ahead.learned,
            warnings=_warnings(day, ahead),
        )
        return _with_range(found, (accuracy.reach if accuracy else USUAL_REACH) * ahead.prediction.spread_kwh[clock])

    def _walk_to(self, day: date) -> tuple[WalkForward, DayAhead]:
        # All days of a quarter learn from the same first day, so that one pass serves them all.
        first, tz = _quarter_start(day, _QUARTERS_BACK), self._site.tz
        if first not in self._walks:
            fresh = WalkForward(self._site, first, predict_from=_quarter_start(day) - TRIAL_DAYS * DAY)
            # The quarter before may still be asked for, by a threshold that looks back a month.
            self._walks = dict(list(self._walks.items())[-1:]) | {first: fresh}
        walk = self._walks[first]
        while walk.day < day:
            until = min(walk.day + _BATCH, day)
            inputs = self._inputs_in(local_days(walk.day, until - DAY, tz))
            self._event_days.update(each for event in inputs.events for each in dates_in(event, tz))
            while walk.day < until:
                walk.step(inputs)
        if day == walk.day:
            return walk, walk.predict_next(self._inputs_in(local_day(day, tz)))
        return walk, walk.day_aheads[day]

    def _accuracy(self, walk: WalkForward, day: date, ahead: DayAhead) -> Accuracy | None:
        tried = [
            each
            for each in days_before(day, TRIAL_DAYS)
            if each in ahead.learned and _is_trial_for(walk.day_aheads[each], ahead)
        ]
        return accuracy_of(
            [walk.actual_kwh[each] for each in tried],
            [walk.day_aheads[each].prediction for each in tried],
            [self._past_cbl_kwh(walk, each) for each in tried],
        )

    def _past_cbl_kwh(self, walk: WalkForward, day: date) -> Floats:
        if day not in self._cbl_kwh:
            kwh = self._cbl(walk, day).kwh
            self._cbl_kwh[day] = by_clock_hour(np.array(list(kwh.values())), clock_hours(list(kwh), self._site.tz))
        return self._cbl_kwh[day]

    def _cbl(self, walk: WalkForward, day: date, hours: Sequence[datetime] | None = None) -> Baseline:
        """As `baseline --method cbl` chooses its days, but on the load that the regression learns from."""
        site, load = self._site, walk.load_before(day)
        if hours is None:
            return day_baseline(site, load, day, self._event_days)
        return best_baseline(site, load, hours, hours, self._event_days, site.baseline.holidays)


def _is_trial_for(past: DayAhead, ahead: DayAhead) -> bool:
    """Working days speak for a working day, and closed days for a closed one."""
    return past.fewest_readings >= _SETTLED_READINGS and past.day_type.working == ahead.day_type.working


def _reason_to_fall_back(ahead: DayAhead, accuracy: Accuracy | None) -> str | None:
    if len(ahead.learned) < LEAST_DAYS:
        return f"it needs {LEAST_DAYS} days of readings, and has {len(ahead.learned)}"
    if ahead.fewest_readings < _LEAST_READINGS:
        return "some hours of the day have too few readings outside sheds of unknown size"
    # The CBL takes a holiday for a working day, so its recent error says nothing for one.
    if accuracy and accuracy.rmse_kw > accuracy.cbl_rmse_kw and not ahead.day_type.holiday:
        return f"its recent error is worse, {accuracy}"
    return None


def _basis(ahead: DayAhead, accuracy: Accuracy | None) -> str:
    known = "readings, the calendar and temperature" if ahead.weather else "readings and the calendar"
    basis = f"Forecast from {say_count(len(ahead.learned), 'day')} of {known}"
    return f"{basis}; its recent error is {accuracy}" if accuracy else basis


def _warnings(day: date, ahead: DayAhead) -> tuple[str, ...]:
    notes = {
        f"the last usable reading is from {ahead.learned[-1]}": day - ahead.learned[-1] > _STALE,
        "the day's temperature is not known, so the days before stand in": ahead.weather and ahead.weather.guessed,
        "the day is hotter than any that the forecast has learned from": ahead.prediction.beyond_f > _HOTTER_F,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _as_fallback(cbl: Baseline, why: str, accuracy: Accuracy | None, tz: tzinfo) -> Forecast:
    reach_kwh = _UNTRIED_RANGE * np.abs(list(cbl.kwh.values()))
    if accuracy:
        tried_kwh = USUAL_REACH * accuracy.cbl_spread_kwh[clock_hours(list(cbl.kwh), tz)]
        reach_kwh = np.where(np.isfinite(tried_kwh), tried_kwh, reach_kwh)
    basis = f"The forecast fell back to the CBL: {why}. {cbl.basis}"
    return replace(_with_range(cbl, reach_kwh), basis=basis, fallback=why)


def _with_range(baseline: Baseline, reach_kwh: Floats) -> Forecast:
    low_kwh, high_kwh = {}, {}
    for (hour, kwh), reach in zip(baseline.kwh.items(), reach_kwh.tolist(), strict=True):
        reach = max(reach, _LEAST_RANGE * abs(kwh))
        low_kwh[hour], high_kwh[hour] = max(kwh - reach, 0) if kwh >= 0 else kwh - reach, kwh + reach
    return Forecast(**vars(baseline), low_kwh=low_kwh, high_kwh=high_kwh)
