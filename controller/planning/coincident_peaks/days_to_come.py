"""How high the rest of the summer may peak.

A day's peak is the summer's level, plus the season, plus weather that lingers for a few days. The level and the spread
come from earlier summers, grown by as much as the nights have grown, and from this one so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Self

import numpy as np

from controller.model.arrays import Flags, Floats
from controller.planning.coincident_peaks.summers import DAYS, SCENARIOS, highest

_HOTTEST_DAY, _COOLING_DAYS = 52, 50  # July 23; that many days off, peaks are lower by one spread
_PERSISTENCE = 0.7  # the share of a day's weather that is left the next day
_LEVEL_ERROR = 0.025
_LEAST_SPREAD = 0.02
_DAY_OFF = 0.06  # how much lower a weekend or a holiday peaks
_GROWTH_DAYS = 30  # after this many nights, half of their growth is believed

_SEASON = -(((np.arange(DAYS) - _HOTTEST_DAY) / _COOLING_DAYS) ** 2)
_SEASON -= _SEASON.mean()


@dataclass(frozen=True)
class DaysToCome:
    usual: Floats  # each day's peak in ordinary weather
    weather: float  # the standard deviation around it

    @classmethod
    def fit(cls, load: Floats, business: Flags) -> Self:
        """From the whole days among [summer, day, hour]. Only the upper half of their peaks is fitted."""
        nights = load.min(axis=2)
        whole = np.isfinite(nights) & business
        growth = np.array([_growth(each, nights[-1]) for each in nights])
        median, high = np.percentile((highest(load) + growth[:, None])[whole], [50, 95])
        spread = max((high - median) / NormalDist().inv_cdf(0.95), _LEAST_SPREAD)
        season = _SEASON - _SEASON[whole.nonzero()[1]].mean()  # a June alone is cooler than its summer
        return cls(median + spread * season - _DAY_OFF * ~business[-1], spread * np.sqrt(1 - _SEASON.var()))

    def to_beat(self, day: int, later: Sequence[int]) -> Floats:
        """What the day must peak at to stay above each later one, by [later day, scenario].

        A higher day makes for higher days after it, so this solves peak = rest + lingering x peak.
        """
        days = np.array(later, dtype=int)
        lingering = _PERSISTENCE ** (days - day)[:, None]
        weather, level = _draws()
        rest = self.usual[days, None] - lingering * self.usual[day] + self.weather * weather[days - day]
        return np.asarray((rest + _LEVEL_ERROR * np.sqrt(1 - lingering**2) * level) / (1 - lingering))


def _growth(then: Floats, now: Floats) -> float:
    """Mild nights show the load that does not depend on the weather."""
    both = np.isfinite(then + now)
    if not both.any():
        return 0
    grown = np.percentile(now[both], 25) - np.percentile(then[both], 25)
    return float(grown * both.sum() / (both.sum() + _GROWTH_DAYS))


@cache
def _draws() -> tuple[Floats, Floats]:
    """New weather by [days ahead, scenario], and each scenario's error in the level."""
    random = np.random.default_rng(0)
    weather = np.zeros((DAYS, SCENARIOS))
    for ahead in range(1, DAYS):
        fresh = np.sqrt(1 - _PERSISTENCE**2) * random.standard_normal(SCENARIOS)
        weather[ahead] = _PERSISTENCE * weather[ahead - 1] + fresh
    return weather, random.standard_normal(SCENARIOS)
