"""The optimizer as the daemon and people take it: a plan for the rest of the day, and a sentence about it."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.model import Cause, Choice, LiveLoad, Mode, PolicyPlan, Slot
from controller.model.arrays import Floats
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
    if not given.shed_hours:
        return "The budget is zero, so the optimizer sheds nothing."
    if not len(model.constraints.usd_per_kw):
        return f"No demand charge applies in this billing period, so only dear hours are shed; {hours}."
    unshed_kw = _unshed_kw(model, table, current)
    soon_kw = _soon_kw(model, current, spendable.affords)
    held_kw = np.minimum(np.maximum(caps_kw(model, table, now, current, spendable), soon_kw), unshed_kw)
    worth_usd = (unshed_kw - held_kw).mean(axis=1) @ model.constraints.usd_per_kw
    worth = f"an estimated ${round(float(worth_usd), -1):,.0f} this billing period"
    if not spendable.shed:
        return f"Holding no cap; sheds so far are worth {worth}, and {hours}."
    caps, billed = np.median(held_kw, axis=1), model.constraints.open[:, current.row]
    charge = int(np.where(billed, caps, np.inf).argmin() if billed.any() else model.constraints.usd_per_kw.argmax())
    which = f" for {model.constraints.names[charge]}" if round(caps[charge]) < round(caps.max()) else ""
    return f"Holding demand under {caps[charge]:,.0f} kW{which}, worth {worth}; {hours}."


def _soon_kw(model: DailyModel, current: CurrentLoad, mode: Mode) -> Floats:
    """A column: each charge's highest interval in the next few quarter hours, in that mode."""
    kw = np.append(current.latest_kw, current.metered_kw[mode])
    return model.constraints.peaks_kw(kw, current.row - LAGS)[:, None]


def _unshed_kw(model: DailyModel, table: QuarterTable, current: CurrentLoad) -> Floats:
    """For each charge and outcome: the period's peak with no shed made, and none to come."""
    response, rows = model.response, slice(model.constraints.first, current.row)
    load_kw = response.added_back_kw(table.kw[rows], response.terms_over(table.mode_shares[rows]))
    so_far_kw = np.maximum(model.constraints.peaks_kw(load_kw, rows.start), current.peaks_kw)[:, None]
    coming_kw = np.maximum(model.coming.unshed_kw(current.row, current.level_kw), _soon_kw(model, current, Mode.NORMAL))
    return np.asarray(np.maximum(so_far_kw, coming_kw))


def _floored(hours: float) -> str:
    return f"{int(hours * 100 + 1e-6) / 100:g}"
