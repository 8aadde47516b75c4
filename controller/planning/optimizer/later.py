"""Scenarios for the days after today: recent days drawn again, in weather that could come."""

from datetime import date

import numpy as np

from controller.model.spans import dates_in, local_day
from controller.planning.optimizer.past import Past, mean_temp_f, origin_of, weekday_of
from controller.planning.optimizer.record import Floats, Record, Whole
from controller.planning.optimizer.terms import Terms
from controller.settings.site import Site

SCENARIOS = 64
PERSISTENCE = 0.65  # of one day's departure from the season's temperature, into the next
SWING_F = 5.5
SEASON_F = 21.0  # from the year's mean temperature to its warmest, in a continental climate
WARMEST_DAY = 205
FORECAST_ERROR_F = (1.5, 0.5)  # and what each day ahead adds
LIKE_F = 6.0
DAY_NOISE = 0.015
DRIFT = 0.02
SHIFT = 0.0
BLIND_SLOPE = 0.004


def later_kw(site: Site, record: Record, past: Past, terms: Terms, today: date) -> Floats:
    """A line for each scenario, from tomorrow to the end of the period."""
    days = [day for day in dates_in(terms.period, site.tz) if day > today]
    random = np.random.default_rng(today.toordinal())  # seeded, so that every run of a day sees the same ones
    past_f = _past_temps_f(site, past, today)
    slope = _slope_per_f(past, past_f)
    temps_f = _temps_f(site, record, past, past_f, [today, *days], random)[:, 1:]
    drift = SHIFT + DRIFT * _spread_normal(random)

    parts = [np.empty((SCENARIOS, 0))]
    for day, temp_f in zip(days, temps_f.T, strict=True):
        warmer_f = temp_f[:, None] - past_f
        odds = past.likeness(weekday_of(site, day)) / (1 + (warmer_f / LIKE_F) ** 2) ** 2
        drawn = draw(odds, (random.permutation(SCENARIOS) + 0.5) / SCENARIOS)
        growth = slope * (temp_f - past_f[drawn]) + drift + DAY_NOISE * _spread_normal(random)
        rows = record.rows(local_day(day, site.tz))
        offsets = np.arange(rows.start, rows.stop) - origin_of(site, record, day)
        parts.append(past.at(offsets)[drawn] * np.exp(growth)[:, None])
    return np.concatenate(parts, axis=1)


def draw(odds: Floats, chances: Floats) -> Whole:
    """The index that each chance, from 0 to 1, falls on."""
    running = np.cumsum(odds, axis=-1)
    return np.asarray((running < chances[:, None] * running[..., -1:]).sum(axis=1))


def _spread_normal(random: np.random.Generator) -> Floats:
    """Standard normal draws in mirrored pairs, so that few are needed."""
    half = random.standard_normal(SCENARIOS // 2)
    return random.permutation(np.concatenate([half, -half]) / np.sqrt(np.mean(half**2)))


def _season_f(site: Site, day_of_year: Floats) -> Floats:
    return np.asarray(SEASON_F * np.cos(2 * np.pi * (day_of_year - WARMEST_DAY) / 365.25))


def _past_temps_f(site: Site, past: Past, today: date) -> Floats:
    """Where a day has no temperature, the season stands in."""
    season_f = _season_f(site, today.timetuple().tm_yday - past.ages)
    known = np.isfinite(past.mean_temps_f)
    level_f = np.mean((past.mean_temps_f - season_f)[known]) if known.any() else 0
    return np.where(known, past.mean_temps_f, season_f + level_f)


def _slope_per_f(past: Past, past_f: Floats) -> float:
    """How much a working day's peak grows with each degree, as a share."""
    weights = past.likeness(2) * (past.peaks_kw > 0.6 * np.median(past.peaks_kw))
    weights = weights / max(weights.max(), 1e-12)
    if not weights.any():
        return 0
    warmer_f = past_f - np.average(past_f, weights=weights)
    level = np.log(np.maximum(past.peaks_kw, 1e-6))
    return float(np.clip(np.sum(weights * warmer_f * level) / (np.sum(weights * warmer_f**2) + 20), -0.02, 0.02))


def _temps_f(
    site: Site, record: Record, past: Past, past_f: Floats, days: list[date], random: np.random.Generator
) -> Floats:
    """Each day's mean: the forecast where there is one, and then a wander about the season's."""
    day_of_year = days[0].timetuple().tm_yday
    departures_f = past_f - _season_f(site, day_of_year - past.ages)
    level_f = departures_f.mean()
    departure_f = np.full(SCENARIOS, (departures_f[-1] - level_f) * PERSISTENCE ** (past.ages[-1] - 1))
    temps_f = np.empty((SCENARIOS, len(days)))
    for ahead, day in enumerate(days):
        usual_f = level_f + _season_f(site, np.array(day_of_year + ahead))
        forecast_f = mean_temp_f(record, origin_of(site, record, day))
        if np.isfinite(forecast_f):
            error_f = FORECAST_ERROR_F[0] + FORECAST_ERROR_F[1] * ahead
            departure_f = forecast_f - usual_f + error_f * _spread_normal(random)
        else:
            departure_f = PERSISTENCE * departure_f + SWING_F * np.sqrt(1 - PERSISTENCE**2) * _spread_normal(random)
        temps_f[:, ahead] = usual_f + departure_f
    return temps_f
