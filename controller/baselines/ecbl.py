"""The economic customer baseline load (ECBL), against which day-ahead schedules are settled."""

from collections.abc import Set
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from statistics import fmean, median

from controller.baselines.adjustment import adjusted, adjustment_hours
from controller.baselines.calendars import holiday_name, is_weekend
from controller.baselines.hours import ClockHour, hours_of
from controller.baselines.like_days import MISSING, days_before, latest
from controller.baselines.result import Baseline, BaselineSource, Load, Skipped
from controller.model import DAY, Span
from controller.model.spans import date_of
from controller.settings.baseline_methods import preset_method
from controller.settings.programs import HolidaySet

ECBL = preset_method("ecbl")
WINDOW_DAYS = ECBL.weekday.within_days

# Longer than the CBL's, because a holiday in the window needs a window of its own, which may hold another.
LOOKBACK = 75 * DAY

_WEEKEND_RULE = "A weekend ECBL is the mean of the previous 3 like days."
_REPLACED_RULE = "The ECBL replaces a scheduled hour or a holiday in its window by that hour's own unadjusted ECBL."
_FACTOR_RULE = "The ECBL's in-day factor compares the hours that begin 4 and 3 hours before the event."


@dataclass
class _Series:
    """One clock hour, day after day. Each hour stands alone."""

    hour: ClockHour
    next_day: date  # the first that has not been taken in
    values: dict[date, float] = field(default_factory=dict)
    replaced: dict[date, str] = field(default_factory=dict)  # why a value is an ECBL, and not a reading

    def extend(self, load: Load, end: date, tz: tzinfo, scheduled: Set[datetime], holidays: HolidaySet) -> None:
        """Built forwards, since a replaced value rests on earlier ones that may themselves be replaced."""
        for day in reversed(days_before(end, (end - self.next_day).days)):
            self.next_day = day + DAY
            if (at := self.hour.on(day, tz)) is None:
                continue
            name = holiday_name(day, holidays)
            why = f"holiday: {name}" if name else "scheduled hours" if at in scheduled else None
            if (value := self.ecbl(day) if why else load.get(at)) is not None:
                self.values[day] = value
                if why:
                    self.replaced[day] = f"{why}, replaced by the day's own ECBL"

    def window(self, day: date) -> tuple[list[date], tuple[Skipped, ...]]:
        earlier = days_before(day, WINDOW_DAYS)
        like = earlier[6::7] if is_weekend(day) else [other for other in earlier if not is_weekend(other)]
        return latest(like, _wanted(day), lambda other: None if other in self.values else MISSING)

    def ecbl(self, day: date) -> float | None:
        found = [self.values[other] for other in self.window(day)[0]]
        if len(found) < _wanted(day):
            return None
        return fmean(found) if is_weekend(day) else median(found)  # of ten, the mean of the 5th and 6th


SeriesCache = dict[tuple[int, HolidaySet], _Series]


def economic_cbl(
    load: Load,
    window: Span,
    tz: tzinfo,
    scheduled: Set[datetime] = frozenset(),
    holidays: HolidaySet = "nerc",
    cache: SeriesCache | None = None,
) -> Baseline:
    """`scheduled` holds the start of each earlier hour in which the site was asked to curtail.

    Calls with the same load and schedule can share `cache`, so that a long run of schedules is gone through once.
    """
    cache = {} if cache is None else cache
    hours = hours_of(window, tz)
    morning = [each.start for each in adjustment_hours(ECBL, window.start, tz)]
    first = date_of(min(load, default=window.start), tz)
    kwh: dict[datetime, float] = {}
    days: set[date] = set()
    skipped: set[Skipped] = set()
    for at in {*hours, *morning}:
        local = at.astimezone(tz)
        series = cache.setdefault((local.hour, holidays), _Series(ClockHour(timedelta(), local.hour), first))
        series.extend(load, local.date(), tz, scheduled, holidays)
        if (value := series.ecbl(local.date())) is not None:
            kwh[at] = value
        kept, missing = series.window(local.date())
        if at in hours:
            days.update(day for day in kept if day not in series.replaced)
            skipped.update(missing, (Skipped(day, series.replaced[day]) for day in kept if day in series.replaced))

    day = date_of(window.start, tz)
    like = f"3 {day:%A}s" if is_weekend(day) else "10 weekdays"
    listed = tuple(sorted(skipped, key=lambda each: (each.day, each.reason), reverse=True))
    if any(at not in kwh for at in hours):
        return Baseline(basis=f"No ECBL: it needs readings on {like} of the last {WINDOW_DAYS} days", skipped=listed)
    rules = {
        _WEEKEND_RULE: is_weekend(day),
        _REPLACED_RULE: any(each.reason != MISSING for each in listed),
        _FACTOR_RULE: True,
    }
    unadjusted = Baseline(
        basis=f"ECBL: each hour's {'mean' if is_weekend(day) else 'middle two values'} on the previous {like}",
        source=BaselineSource.RULE,
        kwh={at: kwh[at] for at in hours},
        days=tuple(sorted(days)),
        skipped=listed,
        unconfirmed=tuple(rule for rule, used in rules.items() if used),
    )
    return adjusted(unadjusted, ECBL.adjustment, load, kwh, morning, tz)


def _wanted(day: date) -> int:
    return 3 if is_weekend(day) else ECBL.weekday.of
