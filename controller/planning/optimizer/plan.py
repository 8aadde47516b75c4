"""The optimizer as the daemon and people take it: a plan for the rest of the day, and a sentence about it."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.model import Cause, Choice, LiveLoad, Mode, PolicyPlan, Slot
from controller.model.arrays import Floats
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import CurrentLoad, current_load
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.peak_forecast import PeakForecast, forecast_peaks, peak_cost
from controller.planning.optimizer.shed_response import MEMORY
from controller.planning.optimizer.today_scenarios import RECENT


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
    simulated.kw[current.row - 1] = current.previous_kw
    for row, load_kw in zip(range(current.row, model.rows.stop), current.paths.mean_kw, strict=False):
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
    table, rows = deepcopy(table), np.arange(model.rows.start - RECENT, model.rows.start)
    usual_kw = model.recent.like_odds @ model.recent.like_kw(rows)
    table.kw[rows] = np.where(np.isnan(table.kw[rows]), usual_kw, table.kw[rows])
    return table


def _simulate(model: DailyModel, table: QuarterTable, chosen: list[Choice], load_kw: float) -> None:
    """Writes a quarter hour into the table as if it had passed."""
    row, response = table.row(chosen[0].start), model.response
    forced = Mode(model.constraints.least[row - model.constraints.first])
    table.add_modes(
        Slot(each.start, each.end, max(each.mode, forced), Cause.POLICY if each.mode else Cause.EVENT, "")
        for each in chosen
    )
    terms = response.terms_over(table.mode_shares[row - MEMORY : row + 1])[-1]
    table.kw[row] = response.metered_kw(np.array(load_kw), terms)


def _summary(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad) -> str:
    given, left = model.budget, budget.hours_left(model, table)
    shed, high = f"{_floored(left.shed)} of {given.shed_hours:g}", f"{_floored(left.high)} of {given.high_hours:g}"
    hours = f"{shed} shed hours and {high} HIGH hours are left"
    if not len(model.constraints.usd_per_kw):
        return f"No demand charge applies in this billing period, so only dear hours are shed; {hours}."
    forecast = forecast_peaks(model, table, now, current)
    worth = f"an estimated ${_saving_usd(model, table, current, forecast):,.0f} this billing period"
    if not budget.spendable(model, table, now).shed:
        return f"Holding no cap; sheds so far are worth {worth}, and {hours}."
    return f"Holding demand under {_cap_kw(model, current, forecast):,.0f} kW, worth {worth}; {hours}."


def _cap_kw(model: DailyModel, current: CurrentLoad, forecast: PeakForecast) -> float:
    """The lowest cap of the charges that bill this half hour, or else that of the charge with the highest rate."""
    constraints = model.constraints
    quarter, load_kw = current.row - constraints.first, current.paths.mean_kw[0]
    charges = np.flatnonzero(constraints.open[:, quarter]).tolist()
    if not charges:
        return peak_cost(model, forecast, int(constraints.usd_per_kw.argmax())).cap_kw
    within_reach_kw = float(load_kw - model.response.shed_kw(Mode(constraints.most[quarter]), load_kw))
    return max(min(peak_cost(model, forecast, each).cap_kw for each in charges), within_reach_kw)


def _saving_usd(model: DailyModel, table: QuarterTable, current: CurrentLoad, forecast: PeakForecast) -> float:
    """The period's expected demand charges with no shed, less those with the sheds made and to come."""
    response, constraints, rows = model.response, model.constraints, slice(model.constraints.first, current.row)
    load_kw = response.added_back_kw(table.kw[rows], response.terms_over(table.mode_shares[rows]))
    unshed_kw = np.maximum(constraints.peaks_kw(load_kw), forecast.unshed_kw)
    return max(0, round(float((unshed_kw - forecast.final_kw).mean(axis=0) @ constraints.usd_per_kw), -1))


def _floored(hours: float) -> str:
    return f"{int(hours * 100 + 1e-6) / 100:g}"
