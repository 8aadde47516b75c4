"""The optimizer as the daemon and people take it: a plan for the rest of the day, and a sentence about it."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.model import Cause, Choice, LiveLoad, Mode, PolicyPlan, Slot
from controller.model.arrays import Floats
from controller.planning.optimizer.budget import BudgetHours
from controller.planning.optimizer.current_load import CurrentLoad, current_load
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.load_model import LAGS
from controller.planning.optimizer.peak_value import caps_kw
from controller.planning.optimizer.shed_response import MEMORY

_LEVEL_FADE = 0.95  # of how far today stands from like days, into each next quarter hour


def day_plan(
    model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None, coming_kw: Floats | None = None
) -> PolicyPlan:
    """The decision for now, then those that would follow if load ran as expected, or as `coming_kw` has it.

    The whole plan is charged to the budget as it is made, so it is safe to follow if no other ever arrives.
    """
    current = current_load(model, table, now, live)
    summary = _summary(model, table, now, current)
    chosen, choices = decide(model, table, now, live), list[Choice]()

    simulated = deepcopy(table)
    simulated.kw[current.row - 1] = current.latest_kw[-1]
    for row, load_kw in enumerate(_expected_kw(model, current).tolist(), current.row):
        if row > current.row:
            chosen = decide(model, simulated, table.start_of(row), None)
        kw = load_kw if coming_kw is None or np.isnan(coming_kw[row]) else coming_kw[row]
        _simulate(model, simulated, chosen, kw)
        for choice in chosen:
            same = choices and (choices[-1].mode, choices[-1].reason) == (choice.mode, choice.reason)
            choices.append(replace(choice, start=choices.pop().start) if same else choice)
    return PolicyPlan(tuple(choices), summary)


def with_usual_night(model: DailyModel, table: QuarterTable) -> QuarterTable:
    """For a day that has yet to begin: the hours before it, where they are unknown, as like days had them."""
    table, rows = deepcopy(table), np.arange(model.rows.start - LAGS, model.rows.start)
    usual_kw = model.recent.usual_kw(rows)
    table.kw[rows] = np.where(np.isnan(table.kw[rows]), usual_kw, table.kw[rows])
    return table


def _expected_kw(model: DailyModel, current: CurrentLoad) -> Floats:
    """For the rest of the day: the prediction as far as it reaches, and then back toward like days."""
    usual_kw = model.recent.usual_kw(np.arange(current.row, model.rows.stop))
    near_kw = current.load_kw[: len(usual_kw)]
    later_kw = usual_kw[len(near_kw) :]
    above_kw = (near_kw[-1] - usual_kw[len(near_kw) - 1]) * _LEVEL_FADE ** np.arange(len(later_kw))
    return np.append(near_kw, later_kw + above_kw)


def _simulate(model: DailyModel, table: QuarterTable, chosen: list[Choice], load_kw: float) -> None:
    """Writes a quarter hour into the table as if it had passed."""
    row, response = table.row(chosen[0].start), model.response
    forced = Mode(model.constraints.least[row])
    table.add_modes(
        Slot(each.start, each.end, max(each.mode, forced), Cause.POLICY if each.mode else Cause.EVENT, "")
        for each in chosen
    )
    terms = response.terms_over(table.mode_shares[row - MEMORY : row + 1])[-1]
    table.kw[row] = response.metered_kw(np.array(load_kw), terms)


def _summary(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad) -> str:
    given, left, spendable = model.budget, model.hours_left(table), model.spendable(table, now)
    shed, high = f"{_floored(left.shed)} of {given.shed_hours:g}", f"{_floored(left.high)} of {given.high_hours:g}"
    hours = f"{shed} shed hours and {high} HIGH hours are left"
    if not len(model.constraints.usd_per_kw):
        return f"No demand charge applies in this billing period, so only dear hours are shed; {hours}."
    held_kw = _final_kw(model, table, now, current, spendable)
    worth_usd = (_unshed_kw(model, table, now, current) - held_kw).mean(axis=1) @ model.constraints.usd_per_kw
    worth = f"an estimated ${max(0, round(float(worth_usd), -1)):,.0f} this billing period"
    if not spendable.shed:
        return f"Holding no cap; sheds so far are worth {worth}, and {hours}."
    billed = model.constraints.open[:, current.row]
    caps = np.median(held_kw, axis=1)
    cap_kw = caps[billed].min() if billed.any() else caps[model.constraints.usd_per_kw.argmax()]
    return f"Holding demand under {cap_kw:,.0f} kW, worth {worth}; {hours}."


def _final_kw(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad, left: BudgetHours) -> Floats:
    """For each charge and outcome: the period's peak with those hours to spend, the next few minutes included."""
    soon_kw = np.append(current.latest_kw, current.metered_kw[left.affords])
    soon_kw = model.constraints.peaks_kw(soon_kw, current.row - LAGS)
    return np.asarray(np.maximum(caps_kw(model, table, now, current, left), soon_kw[:, None]))


def _unshed_kw(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad) -> Floats:
    """The same with no shed made, and none to come."""
    response, rows = model.response, slice(model.constraints.first, current.row)
    load_kw = response.added_back_kw(table.kw[rows], response.terms_over(table.mode_shares[rows]))
    so_far_kw = model.constraints.peaks_kw(load_kw, rows.start)
    return np.asarray(np.maximum(_final_kw(model, table, now, current, BudgetHours(0, 0)), so_far_kw[:, None]))


def _floored(hours: float) -> str:
    return f"{int(hours * 100 + 1e-6) / 100:g}"
