"""Scenarios for the rest of today: each like day's load, moved by how today has differed from it so far."""

from dataclasses import dataclass

import numpy as np

from controller.planning.optimizer.past import Past
from controller.planning.optimizer.record import Floats

RECENT = 8  # quarter hours that the prediction rests on
PRIOR_DAYS = 6.0
LIKE = 1.5
FAST = (0.9, 0.75)
SLOW = 0.97
BLUR = 0.6
LEAST_BLUR = 0.003


@dataclass(frozen=True)
class Paths:
    kw: Floats  # a line for each like day, and a column for each quarter hour from this one
    odds: Floats  # of each line; they add up to 1
    blur_kw: Floats  # for each column: the error that so few days cannot show

    @property
    def mean_kw(self) -> Floats:
        return self.odds @ self.kw


def paths_of(past: Past, weekday: int, recent_kw: Floats, temp_f: float, last: int, ahead: range) -> Paths:
    """`recent_kw` ends at row `last`, and `ahead` is the rows to predict, both counted from today's origin.

    A ridge regression across the like days, pulled toward the plain guess that today's difference will last.
    """
    odds = past.likeness(weekday)
    like = odds > 1e-3 * odds.max()
    then_kw = past.at(np.arange(last + 1 - len(recent_kw), last + 1))[like]
    next_kw = past.at(np.arange(ahead.start, ahead.stop))[like]
    then_f = past.at(np.array([last]), past.temp_f)[like, 0]
    gaps = _features(then_kw, then_f) - _features(recent_kw[None], np.array([temp_f]))
    gaps[:, -1] = np.nan_to_num(gaps[:, -1])

    odds = odds[like] / odds[like].sum()
    level_gap = gaps[:, 0]
    typical = odds @ np.abs(level_gap) + 1e-9
    odds = odds / (1 + (level_gap / (LIKE * typical)) ** 2)
    odds /= odds.sum()
    days = 1 / (odds @ odds)

    lead = np.arange(ahead.start, ahead.stop) - last
    plain = np.stack([SLOW**lead, FAST[0] * FAST[1] ** lead, 0 * lead, 0 * lead])
    guess_kw = next_kw - gaps @ plain
    centre = odds @ gaps
    spread = np.sqrt(odds @ (gaps - centre) ** 2) + 1e-6
    scaled = (gaps - centre) / spread
    weighted = scaled.T * odds * days
    fitted = np.linalg.solve(weighted @ scaled + PRIOR_DAYS * np.eye(len(centre)), weighted @ guess_kw)
    mean_kw = odds @ guess_kw
    errors_kw = (guess_kw - mean_kw - scaled @ fitted) * np.sqrt((days + 3) / days)
    mean_kw = mean_kw + np.clip(-centre / spread, -3, 3) @ fitted  # a day unlike any is not extrapolated to
    unseen = (LEAST_BLUR + 0.04 / days**2) * np.abs(mean_kw)
    return Paths(mean_kw + errors_kw, odds, np.sqrt(BLUR**2 * (odds @ errors_kw**2) + unseen**2))


def _features(kw: Floats, temp_f: Floats) -> Floats:
    """The last hour's level, the last quarter's departure from it, the trend, and the temperature."""
    hour_kw = kw[:, -4:].mean(axis=1)
    return np.column_stack([hour_kw, kw[:, -1] - hour_kw, hour_kw - kw.mean(axis=1), temp_f])
