"""How much the building's peaks follow the temperature, and the temperatures that could come."""

from calendar import WEDNESDAY
from dataclasses import dataclass
from datetime import date

import numpy as np

from controller.model.arrays import Floats
from controller.planning.optimizer.recent_days import RecentDays

# The weather is a day's mean temperature: a season, and departures from it that last a few days.
SEASON_F = 21.0  # from the year's mean to its warmest, in a continental climate
WARMEST_DAY = 205  # of the year
SWING_F = 4.5  # the standard deviation of a departure
PERSISTENCE = 0.65  # of one day's departure, into the next
FORECAST_ERROR_F = (2.0, 0.4)  # today's, and what each day ahead adds

_FIT = (0.25, 0.7)  # shares of the variance: a fit under the first is taken for chance
_MOST_SLOPE = 0.012  # of the load, for each degree


@dataclass(frozen=True)
class Weather:
    """Factors on a day's peak. All are 1 with no forecast for tomorrow, or in a building that does not feel them."""

    past: Floats  # for each recent day
    coming: Floats  # for each day after today, and each outcome
    explained: float  # how well the temperature accounts for recent peaks, from 0 to 1


def weather_of(recent: RecentDays, today: date, forecasts_f: Floats, outcomes: int) -> Weather:
    """`forecasts_f` runs from today, with NaN where there is none."""
    known = np.isfinite(recent.mean_temps_f)
    usable = known & (recent.peaks_kw > 0.6 * recent.peak_kw)
    if not usable.any() or np.isnan(forecasts_f[:2][-1]):
        return Weather(np.ones(1), np.ones((1, 1)), 0)
    weights = recent.likeness(np.array([WEDNESDAY]))[0]
    weights = np.sqrt(weights[usable] / weights.max())  # a slope needs a longer memory than a level does
    usual_f, level = np.average(recent.mean_temps_f[usable], weights=weights), np.log(recent.peaks_kw[usable])
    warmer_f, higher = recent.mean_temps_f[usable] - usual_f, level - np.average(level, weights=weights)
    together = weights @ (warmer_f * higher)
    slope = float(np.clip(together / (weights @ warmer_f**2 + 20), -_MOST_SLOPE, _MOST_SLOPE))  # 0 on little evidence

    explained = float(np.interp(slope * together / (weights @ higher**2 + 1e-9), _FIT, (0, 1)))
    slope *= min(2 * explained, 1)

    departures_f = (recent.mean_temps_f - _season_f(today, -recent.ages))[known]
    normal_f = departures_f.mean() + _season_f(today, np.arange(len(forecasts_f), dtype=float))
    latest_f = (departures_f[-1] - departures_f.mean()) * PERSISTENCE ** (recent.ages[known][-1] - 1)
    random = np.random.default_rng(today.toordinal())  # seeded, so that every run of a day sees the same weather
    coming_f = normal_f[:, None] + _departures_f(latest_f, forecasts_f - normal_f, outcomes, random)
    return Weather(
        np.exp(slope * np.nan_to_num(recent.mean_temps_f - usual_f)),
        np.exp(slope * (coming_f[1:] - usual_f)),
        explained,
    )


def _season_f(today: date, days_ahead: Floats) -> Floats:
    return np.asarray(SEASON_F * np.cos(2 * np.pi * (today.timetuple().tm_yday + days_ahead - WARMEST_DAY) / 365.25))


def _departures_f(latest_f: float, forecasts_f: Floats, outcomes: int, random: np.random.Generator) -> Floats:
    """A line for each day: a wander from the latest departure, drawn toward any forecast."""
    half = random.standard_normal((2, len(forecasts_f), outcomes // 2))
    half /= np.sqrt(np.mean(half**2, axis=-1, keepdims=True))  # in mirrored pairs, so that few are needed
    shocks, errors = np.concatenate([half, -half], axis=-1)
    days_f = [np.full(outcomes, latest_f)]
    for ahead, forecast_f in enumerate(forecasts_f):
        day_f = PERSISTENCE * days_f[-1] + SWING_F * (1 - PERSISTENCE**2) ** 0.5 * shocks[ahead]
        if np.isfinite(forecast_f):
            error_f = FORECAST_ERROR_F[0] + FORECAST_ERROR_F[1] * ahead
            day_f += SWING_F**2 / (SWING_F**2 + error_f**2) * (forecast_f + error_f * errors[ahead] - day_f)
        days_f.append(day_f)
    return np.array(days_f[1:])
