"""A regression for each clock hour whose coefficients drift: a Kalman filter that takes a day at a step.

Buildings differ in how restless they are and how closely they follow the calendar and the weather. So several
filters with different beliefs run side by side, and those that have lately been right get the most weight.
Arrays are indexed by belief, hour and term, in that order.
"""

from dataclasses import dataclass

import numpy as np

from controller.baselines.forecast.inputs import HOURS
from controller.baselines.forecast.regressors import NO_DEGREES, TERMS, DayType, degrees, regressors
from controller.baselines.forecast.weather import DayWeather
from controller.model.arrays import Floats

# Each belief scales the level's drift, and the variances of the calendar and the weather.
_BELIEFS = [{"level": pace, "calendar": scope, "weather": scope, "echo": 1} for pace in (0.1, 10) for scope in (1, 30)]
_SCALES = np.array([[belief[term.group] for term in TERMS.values()] for belief in _BELIEFS])
_IS_LEVEL = np.array([term.group == "level" for term in TERMS.values()])
_PRIOR = np.where(_IS_LEVEL, 1, _SCALES) * [term.prior for term in TERMS.values()]
_DRIFT = _SCALES * [term.drift for term in TERMS.values()]
_KEPT = np.array([each.kept for each in TERMS.values()])
_LEVEL = list(TERMS).index("level")
_DIAGONAL = np.arange(len(TERMS))

_CLOSED_NOISE = 3  # a closed day says less about the coefficients than a working one
_OUTLIER = 4  # in units of noise: a larger error counts as if it were this large
_LASTING_DAYS = 3  # outliers on one side for this long are a change in the building
_NOISE_RATE = 0.08
_FIRST_NOISE, _LEAST_NOISE = 0.08, 0.002  # as shares of the load
_LOSS_KEPT = 0.93
_TRUST = 4  # a belief's weight falls with this power of its loss
_SATURATION_F = 20  # the most that a day can count as hotter than any seen: a plant runs out of capacity
_MOST_SHARE_PER_F = 0.03
_MOST_OF_PEAK = 1.5


@dataclass(frozen=True)
class Prediction:
    kwh: Floats
    spread_kwh: Floats  # the mean absolute error to expect
    beyond_f: float  # how much hotter the day is than any learned from


class Regression:
    """Call `predict` for a day, then `learn` for the same day, with no day left out."""

    def __init__(self) -> None:
        shape = (len(_BELIEFS), HOURS)
        self.readings = np.zeros(HOURS)  # how many each hour has learned from
        self._coefficients = np.zeros((*shape, len(TERMS)))
        self._covariance = np.zeros((*shape, len(TERMS), len(TERMS)))
        self._covariance[..., _DIAGONAL, _DIAGONAL] = _PRIOR[:, None]
        self._noise_kwh = np.ones(shape)
        self._streak = np.zeros(shape)
        self._loss = np.zeros(len(_BELIEFS))
        self._surprises = np.zeros(HOURS)
        self._origin: Floats | None = None  # the first day's degrees, so that weather can join late with no jolt
        self._hottest_f = np.full((2, HOURS), -np.inf)  # quick and slow
        self._lowest_kwh = self._highest_kwh = 0.0

    def predict(self, day_type: DayType, weather: DayWeather | None) -> Prediction:
        if weather is None or self._origin is None:
            weather, beyond_f = None, 0.0
            rows = self._rows(day_type, None)
            kwh = self._blend(self._fitted(rows))
        else:
            rows, kwh = self._rows(day_type, weather), self._tempered(day_type, weather)
            beyond_f = max(float(weather.quick_f.max() - self._hottest_f[0].max()), 0)
        _, variance = self._uncertainty(rows, day_type, weather)
        spread_kwh = self._blend(self._noise() * np.sqrt(variance))
        bounded = np.clip(kwh, _MOST_OF_PEAK * self._lowest_kwh, _MOST_OF_PEAK * self._highest_kwh)
        return Prediction(bounded, spread_kwh, beyond_f)

    def learn(self, day_type: DayType, weather: DayWeather | None, kwh: Floats) -> None:
        """Hours that are NaN teach nothing, but time passes for them too."""
        if np.isfinite(kwh).any():
            self._note_extremes(weather, kwh)
            self._correct(day_type, weather, kwh)
        else:
            self._surprises = np.zeros(HOURS)
        self._coefficients *= _KEPT
        self._covariance *= np.outer(_KEPT, _KEPT)
        self._covariance[..., _DIAGONAL, _DIAGONAL] += _DRIFT[:, None]

    def _note_extremes(self, weather: DayWeather | None, kwh: Floats) -> None:
        read = np.isfinite(kwh)
        self._lowest_kwh = min(self._lowest_kwh, kwh[read].min())
        self._highest_kwh = max(self._highest_kwh, kwh[read].max())
        if weather:
            if self._origin is None:
                self._origin = degrees(weather)
                self._hottest_f = np.array([weather.quick_f, weather.slow_f])
            self._hottest_f[:, read] = np.maximum(self._hottest_f, [weather.quick_f, weather.slow_f])[:, read]

    def _correct(self, day_type: DayType, weather: DayWeather | None, kwh: Floats) -> None:
        read = np.isfinite(kwh)
        first = read & (self.readings == 0)
        self._coefficients[:, first, _LEVEL] = kwh[first]
        self._noise_kwh[:, first] = _FIRST_NOISE * np.abs(kwh[read]).mean()
        self.readings += read

        rows, noise_kwh = self._rows(day_type, weather), self._noise()
        error_kwh = np.where(read, kwh - self._fitted(rows), 0)
        self._free_changed_levels(error_kwh / noise_kwh)
        leverage, variance = self._uncertainty(rows, day_type, weather)
        standard_kwh = error_kwh / np.sqrt(variance)
        excess = np.maximum(np.abs(standard_kwh) / (_OUTLIER * noise_kwh), 1)
        gain = leverage * (read / (variance * excess))[..., None]
        self._coefficients += gain * error_kwh[..., None]
        self._covariance -= gain[..., :, None] * leverage[..., None, :]

        side = np.sign(error_kwh) * (excess > 1)
        self._streak = np.where(read, np.where(side * self._streak > 0, self._streak + side, side), self._streak)
        self._surprises = self._blend(standard_kwh / excess / noise_kwh)
        self._noise_kwh += read * _NOISE_RATE * (np.abs(standard_kwh) / excess - self._noise_kwh)
        if day_type.working:  # every belief is judged by the same cap, or a wild one would excuse itself
            cap_kwh = _OUTLIER * (noise_kwh * np.sqrt(variance)).max(axis=0)
            self._loss = _LOSS_KEPT * self._loss + (np.minimum(np.abs(error_kwh), cap_kwh) ** 2).mean(axis=1)

    def _free_changed_levels(self, errors: Floats) -> None:
        """Where today would make an outlier a lasting one, lets the level jump to it."""
        lasting = (self._streak * np.sign(errors) >= _LASTING_DAYS - 1) & (np.abs(errors) > _OUTLIER)
        self._covariance[..., _LEVEL, _LEVEL] += lasting * errors**2

    def _tempered(self, day_type: DayType, weather: DayWeather) -> Floats:
        """Past the hottest weather seen, load never falls, and rises by less and less."""
        seen = weather.at_most(*self._hottest_f)
        beyond_f = np.array([weather.quick_f - seen.quick_f, weather.slow_f - seen.slow_f])
        counted_f = _SATURATION_F * np.tanh(beyond_f / _SATURATION_F)
        stretched = weather.at_most(*(self._hottest_f + counted_f))
        seen_kwh, kwh = (self._blend(self._fitted(self._rows(day_type, each))) for each in (seen, stretched))
        return np.clip(kwh, seen_kwh, seen_kwh + np.abs(seen_kwh) * _MOST_SHARE_PER_F * counted_f.max(axis=0))

    def _uncertainty(self, rows: Floats, day_type: DayType, weather: DayWeather | None) -> tuple[Floats, Floats]:
        """How each coefficient varies with the prediction, and the variance of the prediction's error."""
        leverage = (self._covariance @ rows[..., None])[..., 0]
        variance = (leverage * rows).sum(axis=-1) + (1 if day_type.working else _CLOSED_NOISE)
        if weather and weather.unread_h.any():
            swing_kwh = self._fitted(self._rows(day_type, weather.warmer(weather.doubt_f)) - rows)
            variance += (swing_kwh / self._noise()) ** 2 / 2
        return leverage, variance

    def _rows(self, day_type: DayType, weather: DayWeather | None) -> Floats:
        if weather is None or self._origin is None:
            return regressors(day_type, NO_DEGREES, self._surprises)
        return regressors(day_type, degrees(weather) - self._origin, self._surprises)

    def _fitted(self, rows: Floats) -> Floats:
        return np.asarray((self._coefficients * rows).sum(axis=-1))

    def _noise(self) -> Floats:
        """Each hour's own, drawn a little towards the day's."""
        pooled_kwh = self._noise_kwh[:, self.readings > 0].mean(axis=1, keepdims=True) if self.readings.any() else 1
        least_kwh = _LEAST_NOISE * np.abs(self._coefficients[..., _LEVEL]).mean() + 1e-9
        return np.asarray(np.maximum(0.85 * self._noise_kwh + 0.15 * pooled_kwh, least_kwh))

    def _blend(self, by_belief: Floats) -> Floats:
        loss = self._loss + 1e-18
        weights = (loss.min() / loss) ** _TRUST
        return np.asarray(weights @ by_belief / weights.sum())
