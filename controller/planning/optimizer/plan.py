"""Decisions as people and the daemon take them: choices with reasons, a plan for the day, and its summary."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime

import numpy as np

from controller.model import Cause, Choice, LiveLoad, Mode, PolicyPlan, Slot
from controller.planning.optimizer import budget
from controller.planning.optimizer.briefing import Briefing
from controller.planning.optimizer.decision import Decision, decide
from controller.planning.optimizer.record import Floats, Record
from controller.planning.optimizer.response import MEMORY
from controller.planning.optimizer.today import RECENT


def choices_of(briefing: Briefing, record: Record, now: datetime, decision: Decision) -> list[Choice]:
    """To the end of the quarter hour. The reasons change seldom, because each change is a row in the log."""
    end = record.start_of(decision.present.row + 1)
    if not decision.mode:
        reason = (
            "a shed would earn too little" if budget.hours_left(briefing, record).shed else "no shed hours are left"
        )
        return [Choice(now, end, Mode.NORMAL, reason)]
    assert decision.weighing
    if decision.weighing.for_peak:
        reason = f"holding demand under {_cap(briefing, decision)}"
    else:
        reason = f"price ${record.usd_per_mwh[decision.present.row]:,.2f}/MWh is worth a spare hour"
    spent = [Choice(decision.until, end, Mode.NORMAL, f"no hours are left for {decision.mode}")]
    return [Choice(now, decision.until, decision.mode, reason), *(spent if decision.until < end else ())]


def day_plan(
    briefing: Briefing, record: Record, now: datetime, live: LiveLoad | None, coming_kw: Floats | None = None
) -> PolicyPlan:
    """The decision for now, then those that would follow if load ran as expected, or as `coming_kw` has it.

    The whole plan is charged to the budget as it is made, so it is safe to follow if no other ever arrives.
    """
    record = deepcopy(record)
    decision = decide(briefing, record, now, live, explain=True)
    summary = _summary(briefing, record, decision)
    choices: list[Choice] = []
    while True:
        chosen = choices_of(briefing, record, now, decision)
        for choice in chosen:
            same = choices and (choices[-1].mode, choices[-1].reason) == (choice.mode, choice.reason)
            choices.append(replace(choice, start=choices.pop().start) if same else choice)
        now = chosen[-1].end
        if now >= briefing.day.end:
            return PolicyPlan(tuple(choices), summary)
        _rehearse(briefing, record, decision, chosen, coming_kw)
        decision = decide(briefing, record, now, None)


def with_usual_night(briefing: Briefing, record: Record) -> Record:
    """For a day that has yet to begin: the hours before it, where they are unknown, as like days had them."""
    record, start = deepcopy(record), record.row(briefing.day.start)
    if len(briefing.past.ages):
        rows, odds = np.arange(start - RECENT, start), briefing.past.likeness(briefing.weekday)
        usual_kw = odds @ briefing.past.at(rows - briefing.origin) / odds.sum()
        record.kw[rows] = np.where(np.isnan(record.kw[rows]), usual_kw, record.kw[rows])
    return record


def _rehearse(
    briefing: Briefing, record: Record, decision: Decision, chosen: list[Choice], coming_kw: Floats | None
) -> None:
    """Writes the quarter hour into the record as if it had passed."""
    present, response = decision.present, briefing.response
    row, quarter = present.row, present.row - briefing.terms.first
    if forced := Mode(briefing.terms.least[quarter]):
        whole = Slot(chosen[0].start, chosen[-1].end, forced, Cause.EVENT, "")
        if not decision.mode:
            chosen = []
            record.note_modes([whole])
    record.note_modes(Slot(each.start, each.end, each.mode, Cause.POLICY, "") for each in chosen)
    load_kw = present.paths.mean_kw[0] if coming_kw is None or np.isnan(coming_kw[row]) else coming_kw[row]
    shares = record.shares[row - MEMORY : row + 1]
    record.kw[row] = response.metered_kw(load_kw, response.terms(shares, response.wake(shares))[-1])
    if np.isnan(record.kw[row - 1]):
        record.kw[row - 1] = present.previous_kw


def _summary(briefing: Briefing, record: Record, decision: Decision) -> str:
    given, left = briefing.site.policy.budget, budget.hours_left(briefing, record)
    assert given
    shed, high = f"{_floored(left.shed)} of {given.shed_hours:g}", f"{_floored(left.high)} of {given.high_hours:g}"
    hours = f"{shed} shed hours and {high} HIGH hours are left"
    if not len(briefing.terms.names):
        return f"No demand charge applies in this billing period, so only dear hours are shed; {hours}."
    worth = f"an estimated ${_worth_usd(briefing, record, decision):,.0f} this billing period"
    if not left.shed:
        return f"Holding no cap; sheds so far are worth {worth}, and {hours}."
    return f"Holding demand under {_cap(briefing, decision)}, worth {worth}; {hours}."


def _cap(briefing: Briefing, decision: Decision) -> str:
    """The lowest cap of the charges that bill this half hour, or else the dearest charge's."""
    assert decision.weighing
    terms = briefing.terms
    billing = np.flatnonzero(terms.open[:, decision.present.row - terms.first])
    charges = billing if len(billing) else [np.argmax(terms.usd_per_kw)]
    return f"{float(f'{min(decision.weighing.costs[each].cap_kw for each in charges):.3g}'):,g} kW"


def _worth_usd(briefing: Briefing, record: Record, decision: Decision) -> float:
    """The period's expected demand charges with no shed, less those with the sheds made and to come."""
    assert decision.weighing
    outlook, response, rows = (
        decision.weighing.outlook,
        briefing.response,
        slice(briefing.terms.first, decision.present.row),
    )
    terms = response.terms(record.shares[rows], response.wake(record.shares[rows]))
    unshed_kw = np.maximum(briefing.terms.peaks_kw(response.added_back_kw(record.kw[rows], terms)), outlook.unshed_kw)
    return max(round(float((unshed_kw - outlook.final_kw).mean(axis=0) @ briefing.terms.usd_per_kw), -1), 0)


def _floored(hours: float) -> str:
    return f"{int(hours * 100 + 1e-6) / 100:g}"
