"""How one day's system load may go.

A day is 48 figures that vary together: its hours of load, and the operator's forecast of each. Earlier days give their
means and covariance, and so the forecast's bias and error. Whichever of them are known narrow down the rest, so a
missing forecast, a gap and a late feed are all the same case.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from controller.model.arrays import Floats
from controller.planning.coincident_peaks.summers import DAYS, HOURS, SCENARIOS

_LIKE_DAYS = 40  # the hour of the peak moves with the sunset, so days count for less this far off in the calendar
_MEMORY_DAYS = 365  # and with age, as rooftop solar moves it too
_PRIOR_DAYS = 10  # the weight of a smooth curve that stands in where there are few days
_LIVE_HOURS = 2  # earlier ones add nothing to these
_TAIL = 5  # Student's degrees of freedom: a thunderstorm can end a peak hours early


@dataclass(frozen=True)
class DayLoad:
    mean: Floats
    covariance: Floats

    @classmethod
    def fit(cls, load: Floats, forecast: Floats, day: int) -> Self:
        """From the whole days among [summer, day, hour], for that day of the last summer."""
        summers, days = np.indices(load.shape[:2])
        age = (len(load) - 1 - summers) * 365 + day - days
        whole = np.isfinite(load).all(axis=2)
        weights = np.exp(-(((days - day) / _LIKE_DAYS) ** 2) / 2 - age / _MEMORY_DAYS)[whole]
        weights /= weights.max()
        loads, errors = load[whole], (forecast - load)[whole]
        error_weights = weights * np.isfinite(errors).all(axis=1)
        errors = np.nan_to_num(errors)

        usual, bias = weights @ loads / weights.sum(), error_weights @ errors / (error_weights.sum() + 1)
        (load_rows, load_prior), (error_rows, error_prior) = (
            _shrunk(loads - usual, weights, _smooth(spread=0.08, hours=20)),
            _shrunk(errors - bias, error_weights, _smooth(spread=0.03, hours=8)),
        )
        rows = np.hstack([load_rows, load_rows + error_rows])  # the forecast is the load plus its error
        prior = np.tile(load_prior, (2, 2))
        prior[HOURS:, HOURS:] += error_prior
        return cls(np.concatenate([usual, usual + bias]), rows.T @ rows + prior)

    def scenarios(self, load: Floats, forecast: Floats) -> Floats:
        """The day's load by [hour, scenario]: as given up to the last hour that is known, and drawn from there on."""
        seen = np.flatnonzero(np.isfinite(load))
        first = seen[-1] + 1 if len(seen) else 0
        values = np.concatenate([load, forecast])
        given = np.flatnonzero(np.isfinite(values) & (np.arange(2 * HOURS) % HOURS >= first - _LIVE_HOURS))
        across = self.covariance[given, first:HOURS]
        gain = np.linalg.solve(self.covariance[np.ix_(given, given)], across).T
        mean = self.mean[first:HOURS] + gain @ (values - self.mean)[given]
        spread = np.linalg.cholesky(self.covariance[first:HOURS, first:HOURS] - gain @ across)
        result = np.empty((HOURS, SCENARIOS))
        result[:first] = np.nan_to_num(load[:first, None], nan=-np.inf)
        result[first:] = mean[:, None] + spread @ _draws()[: HOURS - first]
        return result


def _shrunk(deviations: Floats, weights: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Rows whose product with themselves, plus the share of the prior, is the covariance."""
    total = weights.sum() + _PRIOR_DAYS
    return deviations * np.sqrt(weights / total)[:, None], prior * _PRIOR_DAYS / total


@cache
def _smooth(*, spread: float, hours: float) -> Floats:
    """The covariance of a curve that wanders that far in about that long (Matérn 3/2), and is metered to 0.2%."""
    apart = abs(np.subtract.outer(np.arange(HOURS), np.arange(HOURS))) * np.sqrt(3) / hours
    return np.asarray(spread**2 * (1 + apart) * np.exp(-apart) + 0.002**2 * np.eye(HOURS))


@cache
def _draws() -> Floats:
    """Always the same, so that the same load gives the same call. Each has its mirror image."""
    random = np.random.default_rng(DAYS)
    half = random.standard_normal((HOURS, SCENARIOS // 2)) * np.sqrt(_TAIL / random.chisquare(_TAIL, SCENARIOS // 2))
    return np.hstack([half, -half])
