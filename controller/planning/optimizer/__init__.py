"""Spends a budget of shed hours where they take most off the bill.

Once a day, `brief` draws scenarios for the rest of the billing period. Every few minutes, `decide` weighs what a
shed would save in them against what its hours could earn later. Both see only a `Record` of what is known, and keep
nothing between calls, so a restart loses nothing.
"""

from controller.planning.optimizer.briefing import HISTORY, Briefing, brief
from controller.planning.optimizer.decision import Decision, NoLoad, decide
from controller.planning.optimizer.plan import choices_of, day_plan, with_usual_night
from controller.planning.optimizer.record import Record

__all__ = [
    "HISTORY",
    "Briefing",
    "Decision",
    "NoLoad",
    "Record",
    "brief",
    "choices_of",
    "day_plan",
    "decide",
    "with_usual_night",
]
