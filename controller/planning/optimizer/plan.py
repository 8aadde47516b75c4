"""The optimizer as the daemon and people take it: a plan for the rest of the day, and a sentence about it."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime

import numpy as np

from controller.model import Cause, Choice, LiveLoad, Mode, PolicyPlan, Slot
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import Present, present_of
from controller.planning.optimizer.daily_model import Briefing
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.observations import Floats, Record
from controller.planning.optimizer.peak_forecast import Outlook, outlook_of, peak_cost
from controller.planning.optimizer.shed_response import MEMORY
from controller.planning.optimizer.today_scenarios import RECENT


def day_plan(
    briefing: Briefing, record: Record, now: datetime, live: LiveLoad | None, coming_kw: Floats | None = None
) -> PolicyPlan:
    """The decision for now, then those that would follow if load ran as expected, or as `coming_kw` has it.

    The whole plan is charged to the budget as it is made, so it is safe to follow if no other ever arrives.
    """
    present = present_of(briefing, record, now, live)
    summary = _summary(briefing, record, now, present)
    chosen, choices = decide(briefing, record, now, live), list[Choice]()

    rehearsal = deepcopy(record)
    rehearsal.kw[present.row - 1] = present.previous_kw
    for row, load_kw in zip(range(present.row, briefing.rows.stop), present.paths.mean_kw, strict=False):
        if row > present.row:
            chosen = decide(briefing, rehearsal, record.start_of(row), None)
        _rehearse(
            briefing, rehearsal, chosen, load_kw if coming_kw is None or np.isnan(coming_kw[row]) else coming_kw[row]
        )
        for choice in chosen:
            same = choices and (choices[-1].mode, choices[-1].reason) == (choice.mode, choice.reason)
            choices.append(replace(choice, start=choices.pop().start) if same else choice)
    return PolicyPlan(tuple(choices), summary)


def with_usual_night(briefing: Briefing, record: Record) -> Record:
    """For a day that has yet to begin: the hours before it, where they are unknown, as like days had them."""
    record, rows = deepcopy(record), np.arange(briefing.rows.start - RECENT, briefing.rows.start)
    usual_kw = briefing.past.like_odds @ briefing.past.like_kw(rows)
    record.kw[rows] = np.where(np.isnan(record.kw[rows]), usual_kw, record.kw[rows])
    return record


def _rehearse(briefing: Briefing, record: Record, chosen: list[Choice], load_kw: float) -> None:
    """Writes a quarter hour into the record as if it had passed."""
    row, response = record.row(chosen[0].start), briefing.response
    forced = Mode(briefing.terms.least[row - briefing.terms.first])
    record.note_modes(
        Slot(each.start, each.end, max(each.mode, forced), Cause.POLICY if each.mode else Cause.EVENT, "")
        for each in chosen
    )
    terms = response.terms_over(record.shares[row - MEMORY : row + 1])[-1]
    record.kw[row] = response.metered_kw(np.array(load_kw), terms)


def _summary(briefing: Briefing, record: Record, now: datetime, present: Present) -> str:
    given, left = briefing.budget, budget.hours_left(briefing, record)
    shed, high = f"{_floored(left.shed)} of {given.shed_hours:g}", f"{_floored(left.high)} of {given.high_hours:g}"
    hours = f"{shed} shed hours and {high} HIGH hours are left"
    if not len(briefing.terms.usd_per_kw):
        return f"No demand charge applies in this billing period, so only dear hours are shed; {hours}."
    outlook = outlook_of(briefing, record, now, present)
    worth = f"an estimated ${_worth_usd(briefing, record, present, outlook):,.0f} this billing period"
    if not budget.spendable(briefing, record, now).shed:
        return f"Holding no cap; sheds so far are worth {worth}, and {hours}."
    return f"Holding demand under {_cap_kw(briefing, present, outlook):,.0f} kW, worth {worth}; {hours}."


def _cap_kw(briefing: Briefing, present: Present, outlook: Outlook) -> float:
    """The lowest cap of the charges that bill this half hour, or else the dearest charge's."""
    terms = briefing.terms
    charges, load_kw = np.flatnonzero(terms.open[:, present.row - terms.first]).tolist(), present.paths.mean_kw[0]
    if not charges:
        return peak_cost(briefing, outlook, int(terms.usd_per_kw.argmax())).cap_kw
    within_reach_kw = float(load_kw - briefing.response.shed_kw(Mode(terms.most[present.row - terms.first]), load_kw))
    return max(min(peak_cost(briefing, outlook, each).cap_kw for each in charges), within_reach_kw)


def _worth_usd(briefing: Briefing, record: Record, present: Present, outlook: Outlook) -> float:
    """The period's expected demand charges with no shed, less those with the sheds made and to come."""
    response, terms, rows = briefing.response, briefing.terms, slice(briefing.terms.first, present.row)
    load_kw = response.added_back_kw(record.kw[rows], response.terms_over(record.shares[rows]))
    unshed_kw = np.maximum(terms.peaks_kw(load_kw), outlook.unshed_kw)
    return max(0, round(float((unshed_kw - outlook.final_kw).mean(axis=0) @ terms.usd_per_kw), -1))


def _floored(hours: float) -> str:
    return f"{int(hours * 100 + 1e-6) / 100:g}"
