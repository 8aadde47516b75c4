"""The next few quarter hours of load, and how wrong that tends to be in this building at this time of day."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.billing.quarters import PER_DAY
from controller.model.arrays import Floats
from controller.planning.optimizer.recent_days import RecentDays

LAGS = 8  # the quarter hours that a prediction starts from

_HALF_LIFE_DAYS = 14
_HIGH_LOADS = 3  # a reading counts by its share of the peak, to this power: only high loads can set the bill
_RIDGE = 0.03
_BY_TIME = {True: 1 / 3, False: 0.55}  # of the error, with a live meter and without
_UPWARD = 3  # how much more an error counts when the load came in higher


@dataclass(frozen=True)
class LoadModel:
    """Arrays have a column for each quarter hour ahead. Loads are before any shed."""

    origin: int  # the table's row for the day's first quarter hour
    weights: Floats  # of each of the latest readings
    usual_kw: Floats  # what the shape of the day adds, for each of its quarter hours
    errors_kw: Floats  # likewise: the root mean square
    usual_latest_kw: Floats  # likewise: the readings before it on like days
    growth: Floats  # of the error with each quarter hour ahead

    def predict(self, latest_kw: Floats, row: int) -> Floats:
        """From that row on, given the `LAGS` rows before it."""
        return np.asarray(latest_kw @ self.weights + self.usual_kw[self._quarter(row)])

    def error_kw(self, latest_kw: Floats, row: int, live: bool) -> Floats:
        """Partly what is usual at this time of day, and partly how restless the load has just been."""
        unusual_kw = latest_kw - self.usual_latest_kw[self._quarter(row)]
        restless_kw = abs(unusual_kw[1:] - unusual_kw[:-1]).sum() / (LAGS - 1)
        by_time = _BY_TIME[live]
        return np.asarray(by_time * self.errors_kw[self._quarter(row)] + (1 - by_time) * restless_kw * self.growth)

    def _quarter(self, row: int) -> int:
        return min(max(row - self.origin, 0), PER_DAY - 1)


def load_model(recent: RecentDays, ahead: int) -> LoadModel:
    """A ridge regression of the change in load, on the latest readings and on what like days did at that time."""
    days_kw = recent.days_kw(np.arange(-LAGS, PER_DAY + ahead - 1))
    actual, usual = (
        sliding_window_view(kw, LAGS + ahead, axis=1) for kw in (days_kw, recent.usual_before_each_day @ days_kw)
    )
    terms, last_kw = _terms(actual[..., :LAGS], usual[:-1]), actual[..., LAGS - 1]
    change_kw = actual[..., LAGS:] - last_kw[..., None]

    high = (np.maximum(last_kw, usual[:-1, :, LAGS]) / recent.peak_kw).clip(0, 1) ** _HIGH_LOADS
    weighted = (terms * (high * 0.5 ** (recent.ages[:, None] / _HALF_LIFE_DAYS))[..., None]).reshape(high.size, -1).T
    gram = weighted @ terms.reshape(high.size, -1)
    ridge = (_RIDGE * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
    fit = np.linalg.solve(gram + ridge, weighted @ change_kw.reshape(high.size, -1))

    missed_kw = change_kw - terms @ fit
    squares = np.tensordot(recent.like_today, missed_kw**2 * np.where(missed_kw > 0, _UPWARD, 1), 1) * 2 / (1 + _UPWARD)
    squares = (2 * squares + np.roll(squares, 1, axis=0) + np.roll(squares, -1, axis=0)) / 4

    # The fit is linear, so it parts into a weight for each reading and an amount for each time of day.
    each_lag = np.eye(LAGS)
    weights = each_lag[:, -1:] + _terms(each_lag, np.zeros((LAGS, LAGS + ahead))) @ fit
    usual_kw, overall_kw = _terms(np.zeros((PER_DAY, LAGS)), usual[-1]) @ fit, np.sqrt(squares.mean(axis=0)) + 1e-9
    return LoadModel(
        recent.origin, weights, usual_kw, np.sqrt(squares), usual[-1, :, :LAGS], overall_kw / overall_kw[0]
    )


def _terms(latest_kw: Floats, usual_kw: Floats) -> Floats:
    """All are differences, so a building that moves to a new level is followed at once."""
    last_kw, usual_last_kw = latest_kw[..., -1:], usual_kw[..., LAGS - 1 : LAGS]
    own = [latest_kw[..., -4:-1], latest_kw.mean(axis=-1, keepdims=True), usual_last_kw]
    usual = [
        usual_kw[..., LAGS - 2 : LAGS - 1],
        usual_kw[..., :LAGS].mean(axis=-1, keepdims=True),
        usual_kw[..., LAGS:],
    ]
    return np.concatenate([*(kw - last_kw for kw in own), *(kw - usual_last_kw for kw in usual)], axis=-1)
