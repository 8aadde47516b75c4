"""Which earlier days a "high X of Y" baseline rests on."""

from calendar import SUNDAY, day_name
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from statistics import fmean

from controller.baselines.calendars import holiday_name, is_weekend
from controller.baselines.hours import clock_hour, loads_on
from controller.baselines.result import Load, Skipped
from controller.model import DAY
from controller.model.spans import local_day
from controller.settings.baseline_methods import BaselineMethod, DayRule
from controller.settings.programs import HolidaySet

WEEKDAY = "weekday"
MISSING = "readings are missing"
EVE = "the day before an earlier event"
_EVENT_DAY = "event day"

Fault = Callable[[date], str | None]  # why a day is skipped
DayLoads = Mapping[date, Sequence[float]]  # kWh in each of the event's hours


@dataclass(frozen=True)
class DaySelection:
    day_type: str
    rule: DayRule
    ranked: tuple[date, ...]  # eligible, with most energy first
    skipped: tuple[Skipped, ...]
    event_days: tuple[date, ...] = ()  # those of `ranked` that were taken for lack of others
    low_days_kept: bool = False  # an export defeated the test for low load

    @property
    def chosen(self) -> tuple[date, ...]:
        return tuple(sorted(self.ranked[: self.rule.highest]))


def day_type(method: BaselineMethod, day: date, holidays: HolidaySet) -> str:
    """Days of one type stand for each other."""
    weekday = SUNDAY if method.holidays_as_sundays and holiday_name(day, holidays) else day.weekday()
    if weekday != SUNDAY and not is_weekend(day):
        return WEEKDAY
    return "non-working day" if method.pool_weekends else day_name[weekday]


def days_drawn_on(method: BaselineMethod, day: date, holidays: HolidaySet) -> list[date]:
    """Every earlier day that the baseline of an event on `day` might use, and some to spare."""
    working = day_type(method, day, holidays) == WEEKDAY
    earlier = days_before(day, method.reach.days)["day-before" in method.weekday.skip :]
    return [other for other in earlier if (day_type(method, other, holidays) == WEEKDAY) == working]


def choose_days(
    method: BaselineMethod,
    load: Load,
    day: date,
    hours: Sequence[datetime],
    tz: tzinfo,
    event_days: Set[date],
    holidays: HolidaySet,
    also_needed: Sequence[datetime] = (),
) -> DaySelection:
    """Ranks earlier days by their energy in the clock hours that `hours` have on `day`."""
    kind = day_type(method, day, holidays)
    rule = method.weekday if kind == WEEKDAY else method.weekend or method.weekday
    clock = sorted({clock_hour(at, day, tz) for at in hours})
    extra = [clock_hour(at, day, tz) for at in also_needed]
    loads = {other: loads_on(load, other, clock, tz) for other in days_before(day, rule.within_days)}
    # A weekday's result says why each day in between was left out; a weekend's would list every weekday.
    days = [other for other in loads if kind in (WEEKDAY, day_type(method, other, holidays))]

    def fault(other: date, event_days: Set[date] = event_days) -> str | None:
        reason = (_day_off(other, holidays) if kind == WEEKDAY else None) or _by_rule(rule, other, day, event_days, tz)
        if not reason and len(loads[other]) + len(loads_on(load, other, extra, tz)) < len(clock) + len(extra):
            return MISSING
        return reason

    def ranked(some: Iterable[date]) -> list[date]:
        return sorted(some, key=lambda other: (sum(loads[other]), other), reverse=True)

    kept, skipped = _without_low_days(rule, days, fault, loads)
    # Net of generation, a working day can look like a shutdown. That must not leave the site with no baseline.
    low_days_kept = False
    if len(kept) < rule.needed and any(kwh < 0 for other in days for kwh in loads[other]):
        eligible, others = latest(days, rule.of, fault)
        if low_days_kept := len(eligible) > len(kept):
            kept, skipped = eligible, others
    added: list[date] = []
    if rule.fill_with_event_days:
        spare = (each.day for each in skipped if each.reason == _EVENT_DAY and not fault(each.day, frozenset()))
        added = ranked(spare)[: max(rule.needed - len(kept), 0)]
    skipped = tuple(each for each in skipped if each.day not in added)
    return DaySelection(kind, rule, tuple(ranked([*kept, *added])), skipped, tuple(added), low_days_kept)


def days_before(day: date, count: int) -> list[date]:
    """Latest first."""
    return [day - DAY * back for back in range(1, count + 1)]


def latest(days: Iterable[date], wanted: int, fault: Fault) -> tuple[list[date], tuple[Skipped, ...]]:
    """The first `wanted` days with no fault, and those skipped on the way."""
    kept, skipped = [], []
    for day in days:
        if reason := fault(day):
            skipped.append(Skipped(day, reason))
        else:
            kept.append(day)
        if len(kept) == wanted:
            break
    return kept, tuple(skipped)


def _without_low_days(
    rule: DayRule, days: Sequence[date], fault: Fault, loads: DayLoads
) -> tuple[list[date], tuple[Skipped, ...]]:
    """A low day gives way to an earlier one, which moves the mean that the others are held against."""
    share = "a quarter" if rule.low_share == 0.25 else f"{rule.low_share:.0%}"
    low: dict[date, str] = {}
    while True:
        kept, skipped = latest(days, rule.of, lambda day: low.get(day) or fault(day))
        if not (kept and rule.low_share):
            return kept, skipped
        means_kw = {day: fmean(loads[day]) for day in kept}
        level_kw = fmean(means_kw.values()) if rule.low_of == "mean" else max(map(max, filter(None, loads.values())))
        found = {
            day: f"low load: {kw:,.1f} kW is under {share} of the {level_kw:,.1f} kW {rule.low_of}"
            for day, kw in means_kw.items()
            if level_kw > 0 and kw < rule.low_share * level_kw
        }
        if not found:
            return kept, skipped
        low.update(found)


def _day_off(day: date, holidays: HolidaySet) -> str | None:
    if is_weekend(day):
        return "weekend"
    return f"holiday: {name}" if (name := holiday_name(day, holidays)) else None


def _by_rule(rule: DayRule, other: date, day: date, event_days: Set[date], tz: tzinfo) -> str | None:
    if "event-days" in rule.skip and other in event_days:
        return _EVENT_DAY
    if other + DAY == day:
        if "day-before" in rule.skip:
            return "the day before"
    elif "day-before-event" in rule.skip and other + DAY in event_days:
        return EVE
    return "the clocks change" if "clock-changes" in rule.skip and local_day(other, tz).length != DAY else None
