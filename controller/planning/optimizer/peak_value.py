"""What a shed would save on demand charges: each one's rate, times the chance that these minutes set it."""

from datetime import datetime, timedelta
from math import ceil, isnan

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.model import QUARTER_HOUR, LiveLoad
from controller.model.arrays import Floats
from controller.model.series import LIVE_MEAN
from controller.planning.optimizer.budget import BudgetHours
from controller.planning.optimizer.current_load import CurrentLoad, current_load
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.load_model import LAGS

# The error that counts is far under the prediction's own, because the next look at the meter can still answer a rise.
ERROR_COUNTED = 0.22
LEAST_ERROR = 0.0055  # of the load
# The power by which it grows with the time until a later choice could act; and what is added where the weather
# explains every peak, so that hours can be spared for this.
BLIND, BLIND_FORESEEN = 0.2, 0.6

_OUT_OF_REACH = 6  # errors


def peak_value(
    model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None, left: BudgetHours
) -> tuple[float, Floats]:
    """The load that a shed would act on; and in $/kWh, what the step to MODERATE and the step on to HIGH would save."""
    constraints, row, before = model.constraints, table.row(now), model.constraints.quarters - 1
    if (quiet_kw := _quiet_kw(model, table, row, live)) is not None:
        return quiet_kw, np.zeros(2)
    current, reached = current_load(model, table, now, live), table.row(now + table.lag) - row
    load_kw, blind = current.load_kw[reached], _blind(table, live, current.elapsed)

    # The demand intervals that this choice reaches before the next one can, counted from the first that holds `row`.
    intervals = slice(reached, min(before + ceil(current.elapsed + blind / QUARTER_HOUR - 0.1), len(current.load_kw)))
    usd_per_kw = constraints.usd_per_kw[:, None] * constraints.open[:, row - before :][:, intervals]
    if not usd_per_kw.any():
        return load_kw, np.zeros(2)
    past_kw = np.outer([1, 1, 0], current.latest_kw[LAGS - before :])
    lines_kw = np.hstack([past_kw, [*current.metered_kw[1:], current.error_kw]])
    moderate_kw, high_kw, error_kw = constraints.demand_kw(lines_kw)[:, intervals]
    error_kw = _counted_kw(error_kw, moderate_kw) * _widening(model, blind)

    demands_kw = np.array([moderate_kw, (moderate_kw + high_kw) / 2])[:, None, :, None]
    above = (demands_kw - caps_kw(model, table, now, current, left)[:, None]) / error_kw[:, None]
    at_stake = (_chance_below(above).mean(axis=-1) * usd_per_kw).sum(axis=1)  # by step and interval
    return load_kw, at_stake.max(axis=1) * PER_HOUR / constraints.quarters


def caps_kw(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad, left: BudgetHours) -> Floats:
    """For each charge and outcome: the peak that the period would be billed for, apart from the next few minutes."""
    days_left, today_hours = model.days_left(now), model.hours_left_today(table)
    coming_kw = model.coming.at(current.row, current.level_kw, left, days_left, today_hours)
    return np.asarray(np.maximum(coming_kw, current.peaks_kw[:, None]))


def _quiet_kw(model: DailyModel, table: QuarterTable, row: int, live: LiveLoad | None) -> float | None:
    """The load, if it is far under every cap. Most of the time it is, and that is quick to see."""
    latest_kw, constraints = table.kw[row - LAGS : row], model.constraints
    load_kw = model.load.predict(latest_kw, row)
    if table.policy_mode or isnan(load_kw[0]):
        return None
    kw = max(latest_kw[-1], live.kw if live else 0, *load_kw.tolist())
    widening = _widening(model, _blind(table, live, 0))
    reach_kw = kw + _OUT_OF_REACH * widening * _counted_kw(model.load.error_kw(latest_kw, row, bool(live))[-1], kw)
    least_kw = np.maximum(model.earlier_peaks_kw, model.coming.least_kw(row, latest_kw[-PER_HOUR:].sum() / PER_HOUR))
    billed = constraints.open[:, row - constraints.quarters + 1 : row + len(load_kw)]
    return None if billed[reach_kw > least_kw].any() else float(load_kw[0])


def _blind(table: QuarterTable, live: LiveLoad | None, elapsed: float) -> timedelta:
    """Until a choice that knows more could reach the meter."""
    return table.lag + (LIVE_MEAN if live else max(QUARTER_HOUR * (1 - elapsed), LIVE_MEAN))


def _widening(model: DailyModel, blind: timedelta) -> float:
    return float((blind / LIVE_MEAN) ** (BLIND + BLIND_FORESEEN * model.coming.explained))


def _counted_kw(error_kw: Floats, load_kw: Floats | float) -> Floats:
    return np.asarray(ERROR_COUNTED * error_kw + LEAST_ERROR * np.abs(load_kw) + 1e-6)


def _chance_below(errors: Floats) -> Floats:
    """Student's t with four degrees of freedom, whose long tails suit a chiller that starts when it will."""
    wide = errors**2 + 4
    return np.asarray(0.5 + 0.5 * errors * (wide + 2) / (wide * np.sqrt(wide)))
