"""A customer baseline load (CBL) by any "high X of Y" method: the mean of the highest X of the latest Y like days."""

from collections.abc import Sequence, Set
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo

from controller.baselines.adjustment import adjusted, adjustment_hours
from controller.baselines.hours import hours_of, mean_by_hour
from controller.baselines.like_days import EVE, WEEKDAY, DaySelection, choose_days
from controller.baselines.result import Baseline, BaselineSource, Load, say_count
from controller.model import Span
from controller.model.spans import date_of
from controller.settings.baseline_methods import BaselineMethod, Case, preset_method
from controller.settings.programs import HolidaySet
from controller.settings.site import Site

AVERAGE_DAY = preset_method("cbl")  # NYISO's, on which plans rest
LOOKBACK = AVERAGE_DAY.reach

_LOW_DAYS_KEPT = "days of low load are not skipped: the site exports in these hours, and too few days would be left"


def longest_reach(site: Site) -> timedelta:
    """How long before an event any of the site's programs may look."""
    return max([LOOKBACK, *(program.baseline.reach for program in site.programs.values())])


def high_x_of_y(
    method: BaselineMethod,
    load: Load,
    window: Span,
    tz: tzinfo,
    event_days: Set[date] = frozenset(),
    holidays: HolidaySet = "nerc",
    until: datetime | None = None,
) -> Baseline:
    """For each hour that `window` touches, and on to `until`. With too few days there is none, and `kwh` is empty."""
    day = date_of(window.start, tz)
    morning = [each.start for each in adjustment_hours(method, window.start, tz)]
    choice = choose_days(method, load, day, hours_of(window, tz), tz, event_days, holidays, morning)
    plain = cbl_from(method, choice, load, day, hours_of(Span(window.start, until or window.end), tz), tz)
    if not (morning and plain.kwh):
        return plain
    plain = replace(plain, unconfirmed=(*plain.unconfirmed, *_doubts(method, {"adjustment": True})))
    return adjusted(plain, method.adjustment, load, mean_by_hour(load, plain.days, morning, day, tz), morning, tz)


def cbl_from(
    method: BaselineMethod, choice: DaySelection, load: Load, day: date, hours: Sequence[datetime], tz: tzinfo
) -> Baseline:
    rule, count = choice.rule, len(choice.ranked)
    found = say_count(count - len(choice.event_days), f"eligible {choice.day_type}")
    if choice.event_days:
        found += f" and {say_count(len(choice.event_days), 'event day')}"
    cases: dict[Case, bool] = {
        "weekend": choice.day_type != WEEKDAY,
        "few-days": count < rule.of and choice.day_type == WEEKDAY,
        "event-days": bool(choice.event_days),
        "day-before-event": any(each.reason == EVE for each in choice.skipped),
    }
    unconfirmed = (*method.unconfirmed, *_doubts(method, cases))
    if count < rule.needed:
        basis = f"No CBL: it needs {say_count(rule.needed, choice.day_type)}, and the readings hold {found}"
        return Baseline(basis=basis, skipped=choice.skipped, unconfirmed=unconfirmed)
    warnings = {
        f"the CBL has only {found} to choose from, not {rule.of}": count < rule.of or bool(choice.event_days),
        _LOW_DAYS_KEPT: choice.low_days_kept,
    }
    takes_all = rule.highest == rule.of or rule.highest > count
    return Baseline(
        basis=f"{method.title}: the {'mean' if takes_all else f'highest {rule.highest}'} of {found}",
        source=BaselineSource.RULE,
        kwh=mean_by_hour(load, choice.chosen, hours, day, tz),
        days=choice.chosen,
        passed_over=tuple(sorted(choice.ranked[rule.highest :])),
        skipped=choice.skipped,
        warnings=tuple(warning for warning, applies in warnings.items() if applies),
        unconfirmed=unconfirmed,
    )


def _doubts(method: BaselineMethod, cases: dict[Case, bool]) -> list[str]:
    return [method.unconfirmed_for[case] for case, met in cases.items() if met and case in method.unconfirmed_for]
