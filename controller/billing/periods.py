"""Billing periods, which may start on any day of the month."""

from calendar import monthrange
from datetime import date, datetime, tzinfo

from controller.model import DAY, Span
from controller.model.spans import date_of, local_days


def billing_period(month: date, start_day: int, tz: tzinfo) -> Span:
    """The period that starts in `month`; on its last day, if the month is too short for `start_day`."""
    return local_days(_start(month, start_day), _start(next_month(month), start_day) - DAY, tz)


def period_containing(at: datetime, start_day: int, tz: tzinfo) -> Span:
    day = date_of(at, tz)
    return billing_period(day if day >= _start(day, start_day) else day.replace(day=1) - DAY, start_day, tz)


def periods_before(period: Span, count: int, start_day: int, tz: tzinfo) -> list[Span]:
    """The latest first."""
    found = [period_containing(period.start, start_day, tz)]
    for _ in range(count):
        found.append(period_containing(found[-1].start - DAY, start_day, tz))
    return found[1:]


def next_month(month: date) -> date:
    """Its first day."""
    return (month.replace(day=28) + 4 * DAY).replace(day=1)


def _start(month: date, start_day: int) -> date:
    return month.replace(day=start_day if start_day <= 28 else min(start_day, monthrange(month.year, month.month)[1]))
