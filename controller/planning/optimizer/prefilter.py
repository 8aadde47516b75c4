"""A quick test for the many quarter hours in which no shed could pay, so that only the rest are weighed."""

from dataclasses import dataclass

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.model import LiveLoad, Mode
from controller.model.arrays import Floats
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.recent_days import RecentDays
from controller.planning.optimizer.shed_response import depth_of

_LEAST_DAYS = 5  # like days, below which nothing is taken for granted
_JUMP_CHANCE = 0.99
_SPARE = 0.01  # of the peak, on top of the steepest rise


@dataclass(frozen=True)
class Prefilter:
    first: int  # today's first row
    safe_kw: Floats  # for each of today's rows: a load from which no like day rose far enough to set a peak
    cheap_usd_per_mwh: float  # below this, no mode earns its least

    def is_quiet(self, table: QuarterTable, row: int, live: LiveLoad | None) -> bool:
        if table.mode or table.usd_per_mwh[row] >= self.cheap_usd_per_mwh:
            return False
        latest_kw = table.kw[row - 1] if live is None else np.fmax(table.kw[row - 1], live.kw)
        return bool(latest_kw < self.safe_kw[row - self.first])


def prefilter_of(
    constraints: Constraints, recent: RecentDays, rows: slice, sure_kw: Floats, least_usd_per_hour: float
) -> Prefilter:
    """`sure_kw` is what each charge's peak will reach, whatever is done today."""
    today = np.arange(rows.start, rows.stop)
    quarters = today - constraints.first
    billed = constraints.open[:, quarters] | constraints.open[:, np.maximum(quarters - 1, 0)]
    level_kw = np.where(billed, sure_kw[:, None], np.inf).min(axis=0, initial=np.inf)

    last_kw, this_kw, next_kw = (recent.like_kw(today + lead) for lead in (-1, 0, 1))
    rise_kw = np.maximum(np.maximum(this_kw, (this_kw + next_kw) / 2) - last_kw, 0).max(axis=0)
    rise_kw = np.maximum(rise_kw, np.roll(rise_kw, -1))  # today may start a little sooner
    rise_kw = np.maximum(rise_kw, recent.jump_kw(np.array(_JUMP_CHANCE)))
    safe_kw = level_kw - rise_kw - recent.peak_kw * (_SPARE if len(last_kw) >= _LEAST_DAYS else 0.5)

    modes = np.array([Mode.MODERATE, Mode.HIGH])
    most_kw = np.maximum(recent.response.shed_kw(modes, 1.1 * recent.peak_kw), 1e-9)
    return Prefilter(rows.start, safe_kw, float((1000 * least_usd_per_hour * depth_of(modes) / most_kw).min()))
