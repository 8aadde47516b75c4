"""Weekends, holidays and working days.

Worked out here because the `holidays` package loads every country's calendar, which a gateway would hold for ever.
"""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from collections.abc import Mapping
from datetime import date
from functools import cache

from controller.model import DAY
from controller.settings.programs import HolidaySet
from controller.settings.site import Site


def is_weekend(day: date) -> bool:
    return day.weekday() >= SATURDAY


def holiday_name(day: date, calendar: HolidaySet) -> str | None:
    return holidays_in(day.year, calendar).get(day)


def is_working_day(site: Site, day: date, calendar: HolidaySet | None = None) -> bool:
    """Whether the building is occupied that day. Left out, the calendar is the site's own."""
    return day.weekday() in site.building.occupied.days and not holiday_name(day, calendar or site.baseline.holidays)


@cache
def holidays_in(year: int, calendar: HolidaySet) -> Mapping[date, str]:
    """Each holiday on the date when it is observed."""
    # New Year's Day on a Saturday is a federal holiday on the last day of the year before.
    named = _named(year, calendar) | _named(year + 1, calendar)
    observed = {_observed(day, calendar): name for day, name in named.items()}
    return {day: name for day, name in observed.items() if day.year == year}


def _named(year: int, calendar: HolidaySet) -> dict[date, str]:
    days = {
        date(year, 1, 1): "New Year's Day",
        _first(MONDAY, date(year, 5, 25)): "Memorial Day",
        date(year, 7, 4): "Independence Day",
        _first(MONDAY, date(year, 9, 1)): "Labor Day",
        _first(THURSDAY, date(year, 11, 22)): "Thanksgiving Day",
        date(year, 12, 25): "Christmas Day",
    }
    if calendar == "federal":
        days[_first(MONDAY, date(year, 1, 15))] = "Martin Luther King Jr. Day"
        days[_first(MONDAY, date(year, 2, 15))] = "Washington's Birthday"
        days[_first(MONDAY, date(year, 10, 8))] = "Columbus Day"
        days[date(year, 11, 11)] = "Veterans Day"
        if year >= 2021:
            days[date(year, 6, 19)] = "Juneteenth"
    return days


def _first(weekday: int, since: date) -> date:
    return since + DAY * ((weekday - since.weekday()) % 7)


def _observed(day: date, calendar: HolidaySet) -> date:
    if day.weekday() == SUNDAY:
        return day + DAY
    return day - DAY if day.weekday() == SATURDAY and calendar == "federal" else day
