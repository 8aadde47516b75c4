"""Whether the shape of a day, in temperatures or a building's load, belies the time zone that was assumed.

Each day is reduced to its first harmonic, whose phase is the middle of the day's high part. Prices are not judged:
sunshine and winter mornings move theirs by as much as a wrong zone does.
"""

import cmath
from collections import defaultdict
from collections.abc import Sequence
from datetime import tzinfo
from math import tau
from statistics import fmean

from controller.files.base import Notes
from controller.files.series import SeriesRow, moment

_FEWEST_DAYS = 3
_MOST_ROWS = 30_000
_AGREEMENT = 0.65  # 1 if every day peaks at the same hour. A few days must agree better, as chance can make them
_WARM_HOURS = (11.5, 18.5)  # the air is warmest at about 15:30
_BUSY_HOURS = (8.5, 16.25)  # offices, schools and shops
_LEAST_SWING_F = 2.0
_LEAST_SWING = 0.2  # of the mean load
_HOME_KW = 5.0  # a smaller load may be a home's, which is highest in the evening
_TURNS = [cmath.rect(1 / 12, tau * (hour + 0.5) / 24) for hour in range(24)]


def check(load: Sequence[SeriesRow], temperatures: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> None:
    """Where a file has both, the temperatures decide: the sun keeps better hours than people do."""
    if len(temperatures) >= 24 * _FEWEST_DAYS:
        _check_temperatures(temperatures, tz, notes)
    else:
        _check_load(load, tz, notes)


def _check_temperatures(rows: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> None:
    hour, swing_f = _high_part(_days(rows, tz))
    if swing_f >= _LEAST_SWING_F and not _WARM_HOURS[0] <= hour <= _WARM_HOURS[1]:
        _warn(notes, "its days are warmest", hour, tz)


def _check_load(rows: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> None:
    days = _days(rows, tz)
    hour, swing = _high_part(days)
    if not swing or _BUSY_HOURS[0] <= hour <= _BUSY_HOURS[1]:
        return
    usual = [fmean(each) for each in zip(*days, strict=True)]
    if fmean(usual) * 3600 / (rows[0].end - rows[0].start) < _HOME_KW or swing < _LEAST_SWING * fmean(usual):
        return
    # Flats and hotels are busy in the evening too, and solar panels hollow out midday; but all are up by breakfast.
    asleep = fmean(usual[6:9]) < min(usual) + (max(usual) - min(usual)) / 3
    if asleep or 3 < hour < _BUSY_HOURS[0]:
        _warn(notes, "its load is highest", hour, tz)


def _days(rows: Sequence[SeriesRow], tz: tzinfo) -> list[list[float]]:
    """The mean of each hour on the local clock, for each whole day, less the day's drift."""
    by_hour: dict[int, list[float]] = defaultdict(list)
    for row in rows[:_MOST_ROWS]:
        by_hour[row.start // 3600].append(row.value)
    days = []
    for first in (hour for hour in by_hour if moment(hour * 3600).astimezone(tz).hour == 0):
        if all(hour in by_hour for hour in range(first, first + 24)):
            means = [fmean(by_hour[hour]) for hour in range(first, first + 24)]
            drift = (fmean(by_hour.get(first + 24) or means[:1]) - means[0]) / 24
            days.append([mean - drift * hour for hour, mean in enumerate(means)])
    return days


def _high_part(days: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Its hour, and how far it rises above the mean: 0 if the days are too few, or do not agree."""
    waves = [sum(value * turn for value, turn in zip(day, _TURNS, strict=True)) for day in days]
    whole = complex(sum(waves))
    if len(waves) < _FEWEST_DAYS or abs(whole) <= (_AGREEMENT + 1 / len(waves)) * sum(map(abs, waves)):
        return 0, 0
    return cmath.phase(whole) / tau * 24 % 24, abs(whole) / len(waves)


def _warn(notes: Notes, what: str, hour: float, tz: tzinfo) -> None:
    notes.warn(
        f"{what} around {round(hour) % 24:02}:00, so its times may be hours off: the time zone was assumed to be {tz}. "
        "If they are in UTC, use --timezone UTC; else give their own zone with that flag"
    )
