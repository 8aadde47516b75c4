"""Spends a budget of shed hours where they take most off the bill.

Once a day, `daily_model` learns from recent days and draws scenarios for the rest of the billing period. Every few
minutes, `decide` compares what a shed would save in them with what its hours could earn later. Both see only a
`QuarterTable` of what is known, and keep nothing between calls, so a restart loses nothing.

    daily      constraints, recent_days, shed_response, future_scenarios, peak_scenarios, prefilter  ->  daily_model
    each time  current_load, today_scenarios, budget, peak_forecast  ->  mode_choice  ->  decision  ->  plan
"""

from controller.planning.optimizer.constraints import Constraints, constraints_of
from controller.planning.optimizer.current_load import NoLoad
from controller.planning.optimizer.daily_model import DailyModel, daily_model
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.plan import day_plan, with_usual_night
from controller.planning.optimizer.recent_days import HISTORY

__all__ = [
    "HISTORY",
    "Constraints",
    "DailyModel",
    "NoLoad",
    "constraints_of",
    "daily_model",
    "day_plan",
    "decide",
    "with_usual_night",
]
