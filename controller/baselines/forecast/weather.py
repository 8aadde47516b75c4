"""Outdoor temperature as a building feels it: false readings out, gaps filled, and late by the building's mass."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.baselines.forecast.inputs import HOURS
from controller.model.arrays import Floats
from controller.settings.weather import OUTDOOR_F

_SPIKE_F = 15  # from the median of the five hours around
_QUICK_H, _SLOW_H = 2, 24  # the time constants of the air plant and of the structure
_USUAL_RATE = 0.2  # the latest day's share in the usual temperature
_SPELL_H = 24  # how long a departure from the usual tends to last
_GUESS_ERROR_F = 6  # of the usual temperature, as a guess far from any reading
_CLOCK = np.arange(HOURS)


@dataclass(frozen=True)
class DayWeather:
    """One day's, by clock hour."""

    air_f: Floats
    quick_f: Floats
    slow_f: Floats
    usual_f: Floats  # over the last week or so
    unread_h: Floats  # how far the nearest reading is

    @property
    def doubt_f(self) -> Floats:
        """The likely error of `air_f`: none where it was read."""
        return np.asarray(_GUESS_ERROR_F * (1 - np.exp(-2 * self.unread_h / _SPELL_H)))

    @property
    def guessed(self) -> bool:
        return bool(np.median(self.unread_h) > 3)

    def warmer(self, by_f: Floats | float) -> "DayWeather":
        return replace(self, quick_f=self.quick_f + by_f, slow_f=self.slow_f + by_f)

    def at_most(self, quick_f: Floats, slow_f: Floats) -> "DayWeather":
        return replace(self, quick_f=np.minimum(self.quick_f, quick_f), slow_f=np.minimum(self.slow_f, slow_f))


def weather_after(previous: DayWeather | None, read_f: Floats) -> DayWeather | None:
    """The next day's weather, from whatever was read in it. None until there has been a reading."""
    read_f = _credible(read_f)
    read = np.flatnonzero(np.isfinite(read_f))
    if previous is None:
        if not len(read):
            return None
        first_f = np.interp(_CLOCK, read, read_f[read])
        previous = DayWeather(first_f, first_f, np.full(HOURS, first_f.mean()), first_f, np.full(HOURS, np.inf))

    # A gap takes the usual shape of a day, moved to meet the readings at its ends. Hour -1 ends the day before.
    departures_f = np.append(previous.air_f[-1] - previous.usual_f[-1], (read_f - previous.usual_f)[read])
    anchors = np.append(-1, read)
    fading = np.exp(-np.maximum(_CLOCK - anchors[-1], 0) / _SPELL_H)
    air_f = previous.usual_f + np.interp(_CLOCK, anchors, departures_f) * fading
    unread_h = np.abs(_CLOCK[:, None] - np.append(-1 - previous.unread_h[-1], read)).min(axis=1)
    return DayWeather(
        air_f,
        _lagged(air_f, previous.quick_f[-1], _QUICK_H),
        _lagged(air_f, previous.slow_f[-1], _SLOW_H),
        previous.usual_f + _USUAL_RATE * (air_f - previous.usual_f),
        unread_h,
    )


def _credible(read_f: Floats) -> Floats:
    read = np.flatnonzero((read_f >= OUTDOOR_F[0]) & (read_f <= OUTDOOR_F[1]))
    if len(read) > HOURS // 2:  # sparser readings may rightly differ that much
        around_f = np.sort(sliding_window_view(np.pad(read_f[read], 2, "reflect"), 5))[:, 2]
        read = read[np.abs(read_f[read] - around_f) <= _SPIKE_F]
    kept_f = np.full(HOURS, np.nan)
    kept_f[read] = read_f[read]
    return kept_f


def _lagged(air_f: Floats, before_f: float, lag_h: float) -> Floats:
    kept = np.exp(-1 / lag_h) ** np.arange(HOURS + 1)
    return np.asarray(before_f * kept[1:] + (1 - kept[1]) * np.convolve(air_f, kept)[:HOURS])
