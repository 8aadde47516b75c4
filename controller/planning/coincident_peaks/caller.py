"""An hour's chance of ending among the peaks: it must be its day's highest, and few enough days may beat it."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np

from controller.billing.coincident_peaks import can_peak, season_of
from controller.model import DAY, HOUR, PeakCall, Span
from controller.model.arrays import Floats
from controller.model.spans import date_of, local_day
from controller.model.words import say_time
from controller.planning.coincident_peaks.day_load import DayLoad
from controller.planning.coincident_peaks.days_to_come import DaysToCome
from controller.planning.coincident_peaks.outlook import PeakOutlook
from controller.planning.coincident_peaks.summers import HOURS, SCENARIOS, Summers, credible, highest
from controller.settings.coincident_peaks import CoincidentPeaks

LATE_AFTER = 4 * HOUR  # the slowest feed runs two or three hours behind
LOST_AFTER = DAY  # by then the peak to beat may have changed unseen
LEAST_DAYS = 5


def call_peaks(settings: CoincidentPeaks, summers: Summers, now: datetime) -> PeakOutlook:
    """For the rest of today, and tomorrow. `summers` holds what has been published."""
    return PeakCaller(settings, summers, date_of(now, settings.rule.timezone)).outlook(summers, now)


@dataclass(frozen=True)
class _Rivals:
    """By scenario, the load that puts one day among the peaks."""

    highest: Floats  # the other days' peaks, as many as the rule counts, by [rank, scenario]; the lowest first

    @cached_property
    def _in_order(self) -> Floats:
        return np.sort(self.highest[0])

    def chances(self, scenarios: Floats) -> Floats:
        """Of each hour of the day."""
        peaks = scenarios.max(axis=0)
        hopeful = peaks > self._in_order[0]  # on most days none is, which keeps a replay quick
        beaten = np.searchsorted(self._in_order, peaks[hopeful])
        return np.asarray(np.bincount(scenarios[:, hopeful].argmax(axis=0), beaten, HOURS) / SCENARIOS**2)


class PeakCaller:
    """What the days before one day say. A replay keeps it for the day, since it is most of the work."""

    def __init__(self, settings: CoincidentPeaks, summers: Summers, today: date) -> None:
        self._settings, self._rule, self._today = settings, settings.rule, today
        self._index = summers.index
        midnight = local_day(today, self._rule.timezone).start
        before = summers.until(midnight, midnight)
        known = before.load[np.isfinite(before.load)]
        self._usual = float(np.median(known)) if len(known) else np.nan
        self._load, self._forecast = credible(before.load, self._usual), credible(before.forecast, self._usual)
        self._business = summers.business_days()
        self._days_known = int((np.isfinite(self._load).all(axis=2) & self._business).sum())
        self._rivals: dict[date, _Rivals] = {}

    def outlook(self, summers: Summers, now: datetime) -> PeakOutlook:
        today, tomorrow = self._today, self._today + DAY
        if not (can_peak(self._rule, today) or can_peak(self._rule, tomorrow)):
            return PeakOutlook()
        trouble, stopped = self._trouble(summers, now)
        if stopped:
            return PeakOutlook(trouble=trouble)
        chances = {}
        if can_peak(self._rule, today):
            chances[today] = self._chances_today(summers, now)
        if can_peak(self._rule, tomorrow) and self._has_forecast(summers, tomorrow):
            chances[tomorrow] = self._chances_tomorrow(summers)
        calls = (
            PeakCall(hour.start, hour.end, round(float(chance), 4), self._settings.usd_per_kw)
            for day, of_day in chances.items()
            if of_day.max() >= self._settings.least_chance
            for hour, chance in zip(self._span(day).split(HOUR), of_day, strict=True)
            if chance >= self._settings.least_chance
        )
        totals = {day: round(min(float(each.sum()), 1), 4) for day, each in chances.items()}
        return PeakOutlook(tuple(calls), totals.get(today), totals.get(tomorrow), self._to_beat_mw, trouble)

    def _trouble(self, summers: Summers, now: datetime) -> tuple[str | None, bool]:
        """What is wrong, and whether it stops the calls."""
        if self._days_known < LEAST_DAYS:
            has = f"it needs {LEAST_DAYS} whole summer weekdays of system load, and has {self._days_known}"
            return f"cannot call peaks: {has}", True
        last = summers.last_load_end()
        age = now - (last or summers.start)
        if age <= LATE_AFTER:
            return None, False
        why = f"system load ends at {say_time(last, self._rule.timezone)}" if last else "this summer has no system load"
        if age <= LOST_AFTER and self._has_forecast(summers, self._today):
            return f"cannot call peaks from live load, and goes by the operator's forecast alone: {why}", False
        return f"cannot call peaks: {why}", True

    def _chances_today(self, summers: Summers, now: datetime) -> Floats:
        """A feed may give the running hour's load just before its end. That bears only on the hours after it."""
        running = (now - self._span(self._today).start) // HOUR
        load, forecast = self._known(summers, self._today)
        rivals = self._rivals_of(self._today)
        chances = rivals.chances(self._day_load.scenarios(load, forecast))
        if np.isfinite(load[running:]).any():
            load[running:] = np.nan
            chances[running] = rivals.chances(self._day_load.scenarios(load, forecast))[running]
        chances[:running] = 0
        return chances

    def _chances_tomorrow(self, summers: Summers) -> Floats:
        rivals = self._rivals_of(self._today + DAY)
        if self._today in season_of(self._rule, self._today + DAY):
            today = self._day_load.scenarios(*self._known(summers, self._today)).max(axis=0)
            rivals = self._top(np.vstack([rivals.highest, today]))
        return rivals.chances(self._day_load.scenarios(*self._known(summers, self._today + DAY)))

    def _rivals_of(self, day: date) -> _Rivals:
        """Among the days before today, and those after that day."""
        if day not in self._rivals:
            later = [self._index(each) for each in season_of(self._rule, day) if each > day]
            so_far = np.repeat(self._peaks_so_far(day)[:, None], SCENARIOS, axis=1)
            self._rivals[day] = self._top(np.vstack([so_far, self._days_to_come.to_beat(self._index(day), later)]))
        return self._rivals[day]

    def _top(self, peaks: Floats) -> _Rivals:
        return _Rivals(np.sort(peaks.T)[:, -self._rule.peaks :].T)

    def _peaks_so_far(self, day: date) -> Floats:
        """As many as the rule counts, the lowest first."""
        peaks = highest(self._load[-1, [self._index(each) for each in season_of(self._rule, day)]])
        return np.sort(np.append(peaks, [-np.inf] * self._rule.peaks))[-self._rule.peaks :]

    @cached_property
    def _to_beat_mw(self) -> float | None:
        return round(float(np.exp(self._peaks_so_far(self._today)[0]))) or None

    @cached_property
    def _day_load(self) -> DayLoad:
        return DayLoad.fit(self._load, self._forecast, self._index(self._today))

    @cached_property
    def _days_to_come(self) -> DaysToCome:
        return DaysToCome.fit(self._load, self._business)

    def _known(self, summers: Summers, day: date) -> tuple[Floats, Floats]:
        at = self._index(day)
        return credible(summers.load[-1, at], self._usual), credible(summers.forecast[-1, at], self._usual)

    def _has_forecast(self, summers: Summers, day: date) -> bool:
        """For most of the day: some feeds give only its first hours at first."""
        return bool(np.isfinite(self._known(summers, day)[1]).sum() > HOURS * 3 / 4)

    def _span(self, day: date) -> Span:
        return local_day(day, self._rule.timezone)
