"""The mode whose expected bill and use of hours cost least.

A half hour spans two quarters, so each pair of modes for this quarter and the next is priced, over every load that
the meter might show. Only the first of the best pair is acted on.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.model import Mode
from controller.model.arrays import Floats, Ints
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import CurrentLoad
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.peak_forecast import forecast_peaks, peak_cost
from controller.planning.optimizer.shed_response import MODES, WHOLLY_IN, depth_of

# Errors, in blurs, and their odds. The upper tail is long, because one missed half hour undoes a month.
_ERRORS = np.array([-2.0, -1, 0, 1, 2, 3, 4.5, 7])
_ODDS = np.array([0.08, 0.23, 0.38, 0.225, 0.06, 0.017, 0.006, 0.002])
_CHANCES = np.cumsum(_ODDS) - _ODDS / 2
_STEP_UP_HOURS = 0.5  # what each step up costs, as hours in the new mode: people notice lights that come and go
_SETTLED = 0.2  # of a quarter hour, after which its shed may deepen but not ease
RECOVERY_WEIGHT = 5.0  # the budget does not count a recovery, so its discomfort is priced this much higher


@dataclass(frozen=True)
class ModeChoice:
    mode: Mode
    for_peak: bool = False  # the shed would not pay on price alone


def choose_mode(
    model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad, left: budget.BudgetHours
) -> ModeChoice:
    constraints, quarter = model.constraints, current.row - model.constraints.first
    pair = np.array([quarter, min(quarter + 1, len(constraints.most) - 1)])
    least, most = constraints.least[pair], np.minimum(constraints.most[pair], left.affords)
    allowed = (MODES[:, None] > least) & (MODES[:, None] <= most)
    allowed[Mode.NORMAL] = True
    held = _held(table, current)
    held = held if allowed[held, 0] else Mode.NORMAL
    allowed[:held, 0] = False

    metered_kw, odds = _metered_kw(model, current, pair)
    prices = table.usd_per_mwh[constraints.first + pair]
    earned = (metered_kw[0] - metered_kw) @ odds * np.where(np.isnan(prices), 0, prices) / 1000  # an hour
    demands_kw = _demands_kw(model, current, metered_kw)
    sure_kw = np.maximum(current.peaks_kw, model.future.floor_kw.min(axis=0))
    at_risk = [charge for charge, kw in demands_kw.items() if kw.max() > sure_kw[charge]]
    if not (held or at_risk or (earned[:, 0] > budget.hurdle_usd_per_hour(model, table, now, left)).any()):
        return ModeChoice(Mode.NORMAL)

    forecast = forecast_peaks(model, table, now, current)
    hours = np.array([1 - current.elapsed, 1]) / PER_HOUR
    spent = np.where(allowed, (forecast.usd_per_hour[:, None] - earned) * hours, np.inf)
    usd = spent[:, :1] + spent[:, 1] + model.least_usd_per_hour * _discomfort_hours(model, table, current)
    usd += sum(peak_cost(model, forecast, each).at(demands_kw[each]) @ odds for each in at_risk)
    # Of two equal pairs, shed in this quarter hour: the next can still make up for a surprise.
    mode = Mode(int((usd + 1e-6 * MODES).min(axis=1).argmin()))
    return ModeChoice(mode, for_peak=bool(mode and earned[mode, 0] <= forecast.usd_per_hour[mode]))


def _held(table: QuarterTable, current: CurrentLoad) -> Mode:
    """The policy's own shed, once it has settled into this quarter hour."""
    own = Mode(int(np.count_nonzero(table.policy_hours[current.row])))
    return min(own, table.mode) if current.elapsed >= _SETTLED else Mode.NORMAL


def _metered_kw(model: DailyModel, current: CurrentLoad, pair: Ints) -> tuple[Floats, Floats]:
    """What the meter might show, by mode, quarter hour and outcome; and the odds of each outcome."""
    paths, response = current.paths, model.response
    errors_kw = paths.blur_kw[:2, None] * _ERRORS
    errors_kw = np.where(_ERRORS > 0, np.maximum(errors_kw, model.recent.jump_kw(_CHANCES)), errors_kw)
    load_kw = (paths.kw.T[:2, :, None] + errors_kw[:, None]).reshape(2, -1)
    terms = response.terms(WHOLLY_IN[np.maximum(MODES[:, None], model.constraints.least[pair])], current.aftereffect)
    return response.metered_kw(load_kw, terms[:, :, None]), (paths.odds[:, None] * _ODDS).ravel()


def _demands_kw(model: DailyModel, current: CurrentLoad, metered_kw: Floats) -> dict[int, Floats]:
    """For each charge that bills them, the highest half hour in play: by this mode, the next mode and outcome."""
    constraints, quarter = model.constraints, current.row - model.constraints.first
    this_kw = current.elapsed * current.so_far_kw + (1 - current.elapsed) * metered_kw[:, None, 0]
    closing_kw, opening_kw = (current.previous_kw + this_kw) / 2, (this_kw + metered_kw[None, :, 1]) / 2
    closes = constraints.open[:, quarter - 1] & (quarter > 0 and constraints.partner[quarter - 1] == quarter)
    opens = constraints.open[:, quarter] & (constraints.partner[quarter] > quarter)
    return {
        int(charge): np.maximum(closing_kw * closes[charge], opening_kw * opens[charge])
        for charge in np.flatnonzero(closes | opens)
    }


def _discomfort_hours(model: DailyModel, table: QuarterTable, current: CurrentLoad) -> Floats:
    """What each pair's changes of mode do to people, as hours in HIGH: the steps up, and the recovery that they add."""
    last, this, after = depth_of(table.mode), depth_of(MODES)[:, None], depth_of(MODES)
    steps_up = np.maximum(this - last, 0) + np.maximum(after - this, 0)
    deeper = np.maximum(np.maximum(this, after) - np.maximum(last, current.aftereffect.ramp[0]), 0)
    return np.asarray(_STEP_UP_HOURS * steps_up + RECOVERY_WEIGHT * model.response.tail_hours(deeper))
