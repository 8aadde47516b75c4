"""Scenarios for the days after today: recent days drawn again, in weather that could come."""

from calendar import WEDNESDAY
from datetime import date

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY
from controller.model import DAY
from controller.model.arrays import Floats, Ints
from controller.model.spans import date_of, local_day
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.recent_days import RecentDays, mean_temps_f, origin_of, weekday_of
from controller.settings.site import Site

SCENARIOS = 48

# The weather is a day's mean temperature: a season, and departures from it that last a few days.
SEASON_F = 21.0  # from the year's mean to its warmest, in a continental climate
WARMEST_DAY = 205  # of the year
SWING_F = 4.5  # the standard deviation of a departure
PERSISTENCE = 0.65  # of one day's departure, into the next
FORECAST_ERROR_F = (2.0, 0.4)  # today's, and what each day ahead adds
LIKE_F = 6.0  # a day this much warmer or cooler is drawn a quarter as often

# Standard deviations, as shares of the load.
DAY_NOISE = 0.01
DRIFT = 0.02  # shared by all the days of a scenario

_MOST_SLOPE = 0.01  # of the load, for each degree


def future_kw(site: Site, table: QuarterTable, recent: RecentDays, constraints: Constraints, today: date) -> Floats:
    """A line for each scenario, from tomorrow to the end of the period."""
    days = [today + DAY * n for n in range((date_of(constraints.period.end, site.tz) - today).days)]
    origins = np.array([origin_of(site, table, day) for day in days])
    random = np.random.default_rng(today.toordinal())  # seeded, so that every run of a day sees the same ones
    past_f = _past_temps_f(recent, today)
    temps_f = _temps_f(recent, past_f, today, mean_temps_f(table, origins), random)

    likeness = np.array([recent.likeness(weekday) for weekday in range(7)])[[weekday_of(site, day) for day in days]]
    odds = likeness[:, None] / (1 + ((temps_f[..., None] - past_f) / LIKE_F) ** 2) ** 2
    drawn = draw(odds, random.permuted(np.broadcast_to(even_chances(SCENARIOS), temps_f.shape), axis=1))
    growth = _slope_per_f(recent, past_f) * (temps_f - past_f[drawn])
    growth += DRIFT * _normal(random, 1) + DAY_NOISE * _normal(random, len(days))

    rows = np.arange(table.row(local_day(today, site.tz).end), table.row(constraints.period.end))
    day = np.searchsorted(origins + PER_DAY, rows, side="right").clip(1, len(days) - 1)
    sources = (recent.origins[drawn] - origins[:, None]).T.take(day, axis=1) + rows
    return np.asarray(recent.kw.take(sources, mode="clip") * np.exp(growth).T.take(day, axis=1))


def draw(odds: Floats, chances: Floats) -> Ints:
    """The index along the last axis of `odds` that each chance, from 0 to 1, falls on."""
    running = np.cumsum(odds, axis=-1)
    return np.asarray((running < chances[..., None] * running[..., -1:]).sum(axis=-1))


def even_chances(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _normal(random: np.random.Generator, lines: int) -> Floats:
    """Standard normal draws, a column for each scenario. They come in mirrored pairs, so that few are needed."""
    half = random.standard_normal((lines, SCENARIOS // 2))
    half /= np.sqrt(np.mean(half**2, axis=1, keepdims=True))
    return np.asarray(random.permuted(np.hstack([half, -half]), axis=1))


def _season_f(today: date, days_ahead: Floats) -> Floats:
    return np.asarray(SEASON_F * np.cos(2 * np.pi * (today.timetuple().tm_yday + days_ahead - WARMEST_DAY) / 365.25))


def _past_temps_f(recent: RecentDays, today: date) -> Floats:
    """Where a day has no temperature, the season stands in."""
    season_f, known = _season_f(today, -recent.ages), np.isfinite(recent.mean_temps_f)
    level_f = np.mean((recent.mean_temps_f - season_f)[known]) if known.any() else 0
    return np.where(known, recent.mean_temps_f, season_f + level_f)


def _slope_per_f(recent: RecentDays, past_f: Floats) -> float:
    """How much a working day's peak grows with each degree, as a share. It shrinks to 0 on little evidence."""
    weights = recent.likeness(WEDNESDAY) * (recent.peaks_kw > 0.6 * np.median(recent.peaks_kw))
    if not weights.any():
        return 0
    weights /= weights.max()
    warmer_f = past_f - np.average(past_f, weights=weights)
    level = np.log(np.maximum(recent.peaks_kw, 1e-6))
    return float(np.clip(weights @ (warmer_f * level) / (weights @ warmer_f**2 + 20), -_MOST_SLOPE, _MOST_SLOPE))


def _temps_f(
    recent: RecentDays, past_f: Floats, today: date, forecasts_f: Floats, random: np.random.Generator
) -> Floats:
    """A line for each day from today: a wander about the season, drawn toward any forecast."""
    departures_f = past_f - _season_f(today, -recent.ages)
    usual_f = departures_f.mean() + _season_f(today, np.arange(len(forecasts_f), dtype=float))
    departure_f = (departures_f[-1] - departures_f.mean()) * PERSISTENCE ** (recent.ages[-1] - 1)
    shocks, errors = _normal(random, len(forecasts_f)), _normal(random, len(forecasts_f))
    temps_f = []
    for ahead, forecast_f in enumerate(forecasts_f):
        departure_f = PERSISTENCE * departure_f + SWING_F * (1 - PERSISTENCE**2) ** 0.5 * shocks[ahead]
        if np.isfinite(forecast_f):
            error_f = FORECAST_ERROR_F[0] + FORECAST_ERROR_F[1] * ahead
            trust = SWING_F**2 / (SWING_F**2 + error_f**2)
            departure_f += trust * (forecast_f + error_f * errors[ahead] - usual_f[ahead] - departure_f)
        temps_f.append(usual_f[ahead] + departure_f)
    return np.array(temps_f)
