"""How the regression and the CBL have done lately, which decides between them and sizes the range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.baselines.forecast.inputs import by_clock_hour
from controller.baselines.forecast.regression import Prediction
from controller.model.arrays import Floats

USUAL_REACH = 2.4  # of the range, in mean absolute errors, until there are errors to go by

_LEAST_DAYS = 5
_COVER = 0.92  # of recent errors, so that the range holds about nine in ten of those to come


@dataclass(frozen=True)
class Accuracy:
    days: int
    rmse_kw: float
    cbl_rmse_kw: float
    reach: float  # how many of its own spreads the regression needed to cover its errors
    cbl_spread_kwh: Floats  # the CBL's mean absolute error, by clock hour

    def __str__(self) -> str:
        return f"{self.rmse_kw:,.1f} kW against the CBL's {self.cbl_rmse_kw:,.1f} kW on {self.days} like days"


def accuracy_of(
    actual_kwh: Sequence[Floats], predictions: Sequence[Prediction], cbl_kwh: Sequence[Floats]
) -> Accuracy | None:
    """Takes an entry for each day. Only hours with both a reading and a CBL count."""
    days = len(actual_kwh)
    if days < _LEAST_DAYS:
        return None
    own = np.abs(np.subtract([each.kwh for each in predictions], actual_kwh))
    cbl = np.abs(np.subtract(cbl_kwh, actual_kwh))
    both = np.isfinite(cbl)
    if not both.any():
        return None
    needed = float(np.quantile((own / [each.spread_kwh for each in predictions])[both], _COVER))
    return Accuracy(
        days,
        rmse_kw=math.sqrt(np.mean(own[both] ** 2)),
        cbl_rmse_kw=math.sqrt(np.mean(cbl[both] ** 2)),
        reach=(needed * days + USUAL_REACH * _LEAST_DAYS) / (days + _LEAST_DAYS),  # few days count for less
        cbl_spread_kwh=by_clock_hour(cbl[both], np.nonzero(both)[1]),
    )
