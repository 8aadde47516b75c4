"""Scenarios for the rest of today: each like day's load, moved by how today has differed from it so far."""

from dataclasses import dataclass

import numpy as np

from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model.arrays import Floats, Ints
from controller.planning.optimizer.recent_days import RecentDays

RECENT = 2 * PER_HOUR  # rows that the prediction rests on
PRIOR_DAYS = 6.0  # the weight of the plain guess against the like days
LIKE = 1.5  # a day whose load differed by this many times the usual difference counts half
BLUR = 0.6  # of the spread between the paths
LEAST_BLUR = 0.003  # of the load
FEW_DAYS_BLUR = 0.04  # of the load, with a single like day
ODD_BLUR = np.array([0.05, 0.4, 0, 0])  # of how far each feature is from the like days': an odd day is hard to call

# What is compared between days: the last hour's level, the last quarter's departure from it, and the trend.
_HOUR = np.repeat([0, 1 / PER_HOUR], PER_HOUR)
_FEATURES = np.column_stack([_HOUR, np.eye(RECENT)[-1] - _HOUR, _HOUR - 1 / RECENT])
# The plain guess at how much of each, and of the temperature's difference, is left after so many rows.
_LEADS = np.arange(2 * PER_DAY)
_LASTING = np.array([0.97**_LEADS, 0.9 * 0.75**_LEADS, 0 * _LEADS, 0 * _LEADS])


@dataclass(frozen=True)
class LoadPaths:
    kw: Floats  # a line for each like day, and a column for each quarter hour from this one
    odds: Floats  # of each line; they add up to 1
    blur_kw: Floats  # for each column: the error that so few days cannot show

    @property
    def mean_kw(self) -> Floats:
        return self.odds @ self.kw


def paths_of(recent: RecentDays, recent_kw: Floats, temp_f: float, last: int, ahead: Ints) -> LoadPaths:
    """`recent_kw` ends at the table's row `last`, and `ahead` is the rows to predict.

    A ridge regression across the like days, pulled toward the plain guess that today's difference fades slowly.
    """
    warmer_f = recent.like_temps_f(last) - temp_f
    higher_kw = recent.like_kw(np.arange(last + 1 - RECENT, last + 1)) - recent_kw
    gaps = np.column_stack([higher_kw @ _FEATURES, np.where(np.isnan(warmer_f), 0, warmer_f)])

    usual_gap_kw = recent.like_odds @ np.abs(gaps[:, 0]) + 1e-9
    odds = recent.like_odds / (1 + (gaps[:, 0] / (LIKE * usual_gap_kw)) ** 2)
    odds /= odds.sum()
    days = 1 / (odds @ odds)  # how many of equal weight they are worth

    guess_kw = recent.like_kw(ahead) - gaps @ _LASTING[:, ahead - last]
    centre = odds @ gaps
    spread = np.sqrt(odds @ (gaps - centre) ** 2) + 1e-6
    scaled = (gaps - centre) / spread
    weighted = scaled.T * (odds * days)
    fitted = np.linalg.inv(weighted @ scaled + PRIOR_DAYS * np.eye(len(centre))) @ weighted @ guess_kw

    mean_kw = odds @ guess_kw
    errors_kw = (guess_kw - mean_kw - scaled @ fitted) * np.sqrt((days + 3) / days)  # a fit flatters itself
    mean_kw += (-centre / spread).clip(-3, 3) @ fitted  # a day unlike any is not extrapolated to
    unseen_kw = np.hypot((LEAST_BLUR + FEW_DAYS_BLUR / days**2) * mean_kw, np.abs(centre) @ ODD_BLUR)
    return LoadPaths(mean_kw + errors_kw, odds, np.sqrt(BLUR**2 * (odds @ errors_kw**2) + unseen_kw**2))
