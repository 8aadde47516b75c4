"""The Average Day customer baseline load (CBL), plain and weather-sensitive."""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from statistics import fmean

from controller.baselines.adjustment import adjusted, adjustment_hours
from controller.baselines.calendars import holiday_name, is_weekend
from controller.baselines.hours import clock_hour, hours_of, loads_on, mean_by_hour
from controller.baselines.result import Baseline, BaselineSource, Load, Skipped, say_count
from controller.model import DAY, Span
from controller.model.spans import date_of
from controller.settings.programs import HolidaySet

WINDOW_DAYS = 30
LOOKBACK = DAY * (WINDOW_DAYS + 2)  # adjustment hours can fall on the day before, and a day can have 25 hours
_LOW_SHARE = 0.25

MISSING = "readings are missing"
_EVE = "the day before an earlier event"

_EVE_RULE = "The CBL skips the day before an earlier event."
_FEW_RULE = "With 5 to 9 eligible days the CBL uses them, and with fewer there is none."
_WEEKEND_RULE = "A weekend CBL takes Saturdays for a Saturday and Sundays for a Sunday."
_WEATHER_RULE = "The weather factor compares the hours that begin 4 and 3 hours before the event."


@dataclass(frozen=True)
class DaySelection:
    """The days that a CBL may rest on."""

    noun: str
    wanted: int
    taken: int
    ranked: tuple[date, ...]  # eligible, with most energy first
    skipped: tuple[Skipped, ...]

    @property
    def chosen(self) -> tuple[date, ...]:
        return tuple(sorted(self.ranked[: self.taken]))


def average_day_cbl(
    load: Load,
    window: Span,
    tz: tzinfo,
    event_days: Set[date] = frozenset(),
    holidays: HolidaySet = "nerc",
    *,
    weather: bool = False,
    until: datetime | None = None,
) -> Baseline:
    """For each hour that `window` touches, and on to `until`. With too few days there is none, and `kwh` is empty."""
    day = date_of(window.start, tz)
    morning = [each.start for each in adjustment_hours("cbl-weather" if weather else "cbl", window.start, tz)]
    choice = choose_days(load, day, hours_of(window, tz), tz, event_days, holidays, morning)
    plain = cbl_from(choice, load, day, hours_of(Span(window.start, until or window.end), tz), tz)
    if not (weather and plain.kwh):
        return plain
    plain = replace(plain, unconfirmed=(*plain.unconfirmed, _WEATHER_RULE))
    return adjusted(plain, load, mean_by_hour(load, plain.days, morning, day, tz), morning, tz)


def choose_days(
    load: Load,
    day: date,
    hours: Sequence[datetime],
    tz: tzinfo,
    event_days: Set[date],
    holidays: HolidaySet,
    also_needed: Sequence[datetime] = (),
) -> DaySelection:
    """Ranks earlier days by their energy in the clock hours that `hours` have on `day`."""
    clock = sorted({clock_hour(at, day, tz) for at in hours})
    extra = [clock_hour(at, day, tz) for at in also_needed]
    loads = {other: loads_on(load, other, clock, tz) for other in days_before(day, WINDOW_DAYS)}
    low_kwh = _LOW_SHARE * max((kwh for found in loads.values() for kwh in found), default=0)

    def incomplete(other: date) -> str | None:
        return MISSING if len(loads[other]) + len(loads_on(load, other, extra, tz)) < len(clock) + len(extra) else None

    def unlike(other: date) -> str | None:
        if reason := _by_calendar(other, day, event_days, holidays) or incomplete(other):
            return reason
        if (mean := fmean(loads[other])) < low_kwh:
            return f"low load: {mean:,.1f} kW is under a quarter of the {low_kwh / _LOW_SHARE:,.1f} kW peak"
        return None

    if is_weekend(day):
        noun, wanted, taken = f"{day:%A}", 3, 2
        kept, skipped = latest((day - DAY * 7 * weeks for weeks in (1, 2, 3)), wanted, incomplete)
    else:
        noun, wanted, taken = "weekday", 10, 5
        kept, skipped = latest(loads, wanted, unlike)
    ranked = sorted(kept, key=lambda other: (sum(loads[other]), other), reverse=True)
    return DaySelection(noun, wanted, taken, tuple(ranked), skipped)


def cbl_from(choice: DaySelection, load: Load, day: date, hours: Sequence[datetime], tz: tzinfo) -> Baseline:
    found = say_count(len(choice.ranked), f"eligible {choice.noun}")
    short = len(choice.ranked) < choice.wanted
    rules = {
        _WEEKEND_RULE: is_weekend(day),
        _FEW_RULE: short and not is_weekend(day),
        _EVE_RULE: any(each.reason == _EVE for each in choice.skipped),
    }
    unconfirmed = tuple(rule for rule, used in rules.items() if used)
    if len(choice.ranked) < choice.taken:
        basis = f"No CBL: it needs {choice.taken} {choice.noun}s, and the readings hold {found}"
        return Baseline(basis=basis, skipped=choice.skipped, unconfirmed=unconfirmed)
    return Baseline(
        basis=f"Average Day CBL: the highest {choice.taken} of {found}",
        source=BaselineSource.RULE,
        kwh=mean_by_hour(load, choice.chosen, hours, day, tz),
        days=choice.chosen,
        passed_over=tuple(sorted(choice.ranked[choice.taken :])),
        skipped=choice.skipped,
        warnings=(f"the CBL has only {found} to choose from, not {choice.wanted}",) if short else (),
        unconfirmed=unconfirmed,
    )


def days_before(day: date, count: int) -> list[date]:
    """Latest first."""
    return [day - DAY * back for back in range(1, count + 1)]


def latest(
    days: Iterable[date], wanted: int, fault: Callable[[date], str | None]
) -> tuple[list[date], tuple[Skipped, ...]]:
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


def _by_calendar(other: date, day: date, event_days: Set[date], holidays: HolidaySet) -> str | None:
    if is_weekend(other):
        return "weekend"
    if name := holiday_name(other, holidays):
        return f"holiday: {name}"
    if other in event_days:
        return "event day"
    if other + DAY == day:
        return "the day before"
    return _EVE if other + DAY in event_days else None
