"""Spends a budget of shed hours where they take most off the bill.

Once a day, `brief` learns from the past and draws scenarios for the rest of the billing period. Every few minutes,
`decide` weighs what a shed would save in them against what its hours could earn later. Both see only a `Record` of
what is known, and keep nothing between calls, so a restart loses nothing.

    daily      terms, past (response), later, stretch, watch  ->  briefing
    each time  present (today), budget, outlook               ->  weighing  ->  decision  ->  plan
"""

from controller.planning.optimizer.constraints import Terms, terms_of
from controller.planning.optimizer.current_load import NoLoad
from controller.planning.optimizer.daily_model import Briefing, brief
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.observations import Record
from controller.planning.optimizer.plan import day_plan, with_usual_night
from controller.planning.optimizer.recent_days import HISTORY

__all__ = [
    "HISTORY",
    "Briefing",
    "NoLoad",
    "Record",
    "Terms",
    "brief",
    "day_plan",
    "decide",
    "terms_of",
    "with_usual_night",
]
