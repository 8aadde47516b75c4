"""How far down the hours that are left can hold the load, going by the last two weeks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.billing.quarters import PER_HOUR
from controller.model import Mode
from controller.model.arrays import Floats

LANDING = (0.5, 0.85)  # of the shed hours and the HIGH hours, the share that lands on the highest load


@dataclass(frozen=True)
class Reach:
    ranked_kw: Floats  # recent demand with no shed, highest first
    falls_kw: Floats  # how far a peak day's load lies under its top, after that many quarter hours
    shed_kw: Floats  # each mode's, at the peak

    @classmethod
    def of(cls, days_kw: Floats, weights: Floats, shed_kw: Floats) -> Self:
        """`weights` say how well each day stands for a peak day."""
        ordered_kw = -np.sort(-days_kw)
        falls_kw = np.average(ordered_kw[:, :1] - ordered_kw, axis=0, weights=weights)
        return cls(-np.sort(-days_kw, axis=None), falls_kw, shed_kw)

    def short_kw(self, shed_hours: float, high_hours: float) -> float:
        """What one day's peak keeps of the HIGH shed, if it has only those hours."""
        by_shed_kw, by_high_kw = self.falls_kw.take(_ranks(shed_hours, high_hours, PER_HOUR), mode="clip")
        return float(max(self.shed_kw[Mode.HIGH] - min(by_shed_kw, by_high_kw + self.shed_kw[Mode.MODERATE]), 0))

    def held_kw(self, shed_hours: float, high_hours: float, days: float) -> float:
        """The level above which that many days like the recent ones would use up the hours."""
        ranks = _ranks(shed_hours, high_hours, len(self.ranked_kw) / (24 * days))
        by_shed_kw, by_high_kw = self.ranked_kw.take(ranks, mode="clip")
        return float(max(by_shed_kw, by_high_kw - self.shed_kw[Mode.MODERATE]))


def _ranks(shed_hours: float, high_hours: float, per_hour: float) -> tuple[int, int]:
    return int(LANDING[0] * shed_hours * per_hour), int(LANDING[1] * high_hours * per_hour)
