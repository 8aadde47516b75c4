"""The terms of the regression: what each one is, how large it may be, and how fast it may change."""

from calendar import SUNDAY
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from controller.baselines.calendars import holiday_name, is_working_day
from controller.baselines.forecast.inputs import HOURS
from controller.baselines.forecast.weather import DayWeather
from controller.model import DAY
from controller.model.arrays import Floats
from controller.settings.site import Site


class Term(NamedTuple):
    """Variances are multiples of the hour's own noise, so they suit a building of any size."""

    group: Literal["level", "calendar", "weather", "echo"]
    prior: float  # the coefficient's variance before any reading
    drift: float = 0  # the variance that each day adds
    kept: float = 1  # the share of the coefficient that lasts to the next day


_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# Weather terms are in tens of degrees.
TERMS = {
    "level": Term("level", 1e4, 0.06),
    "spell": Term("level", 1, 0.07, kept=0.6),
    "closed": Term("level", 1e3, 0.15),
    "working spell": Term("level", 1, 0.03, kept=0.6),
    "holiday": Term("calendar", 5),
    "reopening": Term("calendar", 0.1, 3e-4),
    **{name: Term("calendar", 0.1, 3e-4) for name in _WEEKDAYS[:5]},
    **{name: Term("calendar", 2.5, 3e-4) for name in _WEEKDAYS[5:]},
    "cooling": Term("weather", 3, 9e-3),
    "working cooling": Term("weather", 1, 3e-3),
    "warm": Term("weather", 1.5, 1e-3),
    "hot": Term("weather", 1.5, 1e-3),
    "heating": Term("weather", 3, 1e-3),
    "stored heat": Term("weather", 1, 1e-3),
    "reopening heat": Term("weather", 0.1),
    "stored cold": Term("weather", 1, 1e-3),
    "yesterday's night": Term("echo", 0.02),
    "yesterday's daytime": Term("echo", 0.02),
    "yesterday's nearby hours": Term("echo", 0.02),
}

_BEND_F = 3  # a building's zones do not all start to cool at one temperature
_NEARBY = np.exp(-0.5 * (np.subtract.outer(np.arange(HOURS), np.arange(HOURS)) / 2) ** 2)
_NEARBY /= _NEARBY.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class DayType:
    """What the calendar says of a day."""

    weekday: int  # a holiday counts as a Sunday
    holiday: bool
    working: bool
    reopening: bool  # the first working day after a closed one


def day_type_of(site: Site, day: date) -> DayType:
    holiday = holiday_name(day, site.baseline.holidays) is not None
    working = is_working_day(site, day)
    return DayType(
        SUNDAY if holiday else day.weekday(), holiday, working, working and not is_working_day(site, day - DAY)
    )


def degrees(weather: DayWeather) -> Floats:
    """How far each hour is past each of the temperatures at which load tends to bend."""
    quick_f, slow_f = weather.quick_f, weather.slow_f
    past_f = np.array([quick_f - 55, quick_f - 67, quick_f - 79, 55 - quick_f, slow_f - 60, 50 - slow_f])
    return np.asarray(np.logaddexp(0, past_f / _BEND_F) * _BEND_F / 10)


NO_DEGREES = np.zeros((6, HOURS))


def regressors(day_type: DayType, degrees: Floats, surprises: Floats) -> Floats:
    """A row for each hour and a column for each term. `surprises` are yesterday's errors, in units of noise."""
    cooling, warm, hot, heating, stored_heat, stored_cold = degrees
    values: dict[str, Floats | float] = {
        "level": 1,
        "spell": 1,
        "closed": not day_type.working,
        "working spell": day_type.working,
        "holiday": day_type.holiday,
        "reopening": day_type.reopening,
        **{name: day_type.weekday == number for number, name in enumerate(_WEEKDAYS)},
        "cooling": cooling,
        "working cooling": cooling * day_type.working,
        "warm": warm,
        "hot": hot,
        "heating": heating,
        "stored heat": stored_heat,
        "reopening heat": stored_heat * day_type.reopening,
        "stored cold": stored_cold,
        "yesterday's night": surprises[21:].mean(),
        "yesterday's daytime": surprises[8:20].mean(),
        "yesterday's nearby hours": _NEARBY @ surprises,
    }
    table = np.empty((HOURS, len(TERMS)))
    for column, name in enumerate(TERMS):
        table[:, column] = values[name]
    return table
