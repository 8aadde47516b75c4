"""What to do for the rest of this quarter hour, and why.

There are two steps, to MODERATE and on to HIGH, and each must pay for the hours that it uses. Arrays hold a figure for
each step, in $/kWh unless named otherwise.
"""

from datetime import datetime
from math import isnan

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.model import Choice, LiveLoad, Mode
from controller.model.arrays import Floats
from controller.planning.coincident_peaks.outlook import REASON as PEAK_CALL
from controller.planning.optimizer.budget import BudgetHours, chance_needed, known_bar, spare_hours, usual_bar
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.peak_value import peak_value
from controller.planning.optimizer.shed_response import MODES, depth_of

# A step that is already taken asks only this share of the usual chance, or price. That is what stops chatter.
KEEP_FOR_PEAK, KEEP_BY_QUARTERS = np.array([0.07, 0.45]), np.array([0.3, 0.45])  # with a live meter, and without
KEEP_FOR_PRICE = 0.8
RECOVERY_WEIGHT = 5  # a new shed for a price must also pay for as much of it as the meter shows to linger
SURE = 0.2  # a price or a peak call need pay only this share of the pace, since chances at a peak overlap
FORESEEN_CHANCE = 0.21  # that is asked at least, where the weather explains every peak and little need be insured

_STEPS = MODES[1:]
_NEVER = -1e9  # finite, since a step may shed nothing


def decide(model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None) -> list[Choice]:
    """Raises `NoLoad` if the meter is down. The reasons change seldom, because each change is a row in the log."""
    row, constraints, left = table.row(now), model.constraints, model.spendable(table, now)
    mode, end = Mode.NORMAL, table.start_of(row + 1)
    if not left.shed:
        reserved = model.reserve_held(now) and model.hours_left(table).shed
        reason = "the hours that are left are in reserve" if reserved else "no shed hours are left"
    elif constraints.in_baseline[row]:
        reason = "a shed would lower the baseline of a coming event"
    elif constraints.most[row] <= constraints.least[row]:
        reason = "the optimizer may not shed now"
    else:
        mode, reason = _best(model, table, now, live, left) or (Mode.NORMAL, "a shed would earn too little")
    until = min(end, now + left.lasts(mode)) if mode else end
    spent = [Choice(until, end, Mode.NORMAL, f"no hours are left for {mode}")] if until < end else []
    return [Choice(now, until, mode, reason), *spent]


def _best(
    model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None, left: BudgetHours
) -> tuple[Mode, str] | None:
    row = table.row(now + table.lag)
    load_kw, peak = peak_value(model, table, now, live, left)
    call, usd_per_mwh = table.call_usd_per_kwh[row], table.usd_per_mwh[row]
    price = 0 if isnan(usd_per_mwh) else usd_per_mwh * _kept(model)
    steps_kw = np.maximum(np.diff(model.response.shed_kw(MODES, load_kw)), 0)
    least_usd = model.least_usd_per_hour * depth_of(_STEPS)
    earns_enough = ((peak + call + price) * steps_kw).cumsum() > least_usd
    starting = 1 if table.policy_mode else 1 + RECOVERY_WEIGHT * model.response.lingers
    dear_enough = price * steps_kw.cumsum() > least_usd * starting
    if not (dear_enough.any() or ((peak[0] or call) and earns_enough.any())):
        return None

    taken = table.policy_mode >= _STEPS
    chance = chance_needed(left, model.budget, model.days_left(now), model.hours_left_today(table))
    pace = np.maximum(chance, FORESEEN_CHANCE * model.coming.explained) * model.constraints.usd_per_kwh
    for_peak = peak + call / SURE - pace * np.where(taken, KEEP_FOR_PEAK if live else KEEP_BY_QUARTERS, 1)
    if for_peak.max() > 0:
        for_peak = np.minimum(for_peak, peak + call - _known_bar(model, row, left, table.call_usd_per_kwh))
    for_price = np.full(2, _NEVER)
    if dear_enough.any():
        bar = _price_bar(model, table, now, left, pace) * np.where(taken, KEEP_FOR_PRICE, 1)
        for_price = np.where([True, dear_enough[1]], price - bar, for_price)

    allowed = earns_enough & (min(model.constraints.most[table.row(now)], left.affords) >= _STEPS)
    net_usd = np.where(allowed, (np.maximum(for_peak, for_price) * steps_kw).cumsum(), 0)
    if net_usd.max() <= 0:
        return None
    mode = Mode(int(net_usd.argmax()) + 1)
    if for_price[0] > for_peak[0]:
        return mode, f"price ${usd_per_mwh:,.2f}/MWh is worth a spare hour"
    return mode, PEAK_CALL if call > peak[0] else "holding down the billing period's peak demand"


def _kept(model: DailyModel) -> float:
    """From $/MWh to what a kWh of shed saves, once its rebound is paid for."""
    return (1 - model.site.shed.rebound) / 1000


def _price_bar(model: DailyModel, table: QuarterTable, now: datetime, left: BudgetHours, pace: Floats) -> Floats:
    """The price that earns an hour: a spare one, or one that is worth less to the peaks."""
    row, days_left = table.row(now + table.lag), model.days_left(now)
    spare = spare_hours(left, model.budget, days_left, model.hours_left_today(table)) if pace.any() else left.both
    busy = max(model.busy[row - model.rows.start], 1e-3)
    for_spare, for_any = usual_bar(model.ranked_usd_per_mwh, np.array([spare, left.both]), days_left) / busy
    usual = np.minimum(for_spare, np.maximum(SURE * pace / max(_kept(model), 1e-9), for_any))
    return np.asarray(np.maximum(usual, _known_bar(model, row, left, table.usd_per_mwh)) * _kept(model))


def _known_bar(model: DailyModel, row: int, left: BudgetHours, column: Floats) -> Floats:
    """What the hours left could earn later today and tomorrow, by that column. Waiting risks leaving them unspent."""
    constraints, rows = model.constraints, slice(row + 1, model.rows.start + len(model.busy))
    return KEEP_FOR_PRICE * known_bar(column[rows][constraints.most[rows] > constraints.least[rows]], left.both)
