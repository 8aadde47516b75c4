"""The hours that are left, and what one of them costs."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from controller.billing.quarters import PER_HOUR
from controller.model import DAY, Mode
from controller.model.arrays import Floats
from controller.settings.policy import Budget

RESERVE_FREED = 7 * DAY  # before the period ends

# For a shed hour and a HIGH hour: the chance of setting the bill that it asks, on that budget and spent evenly.
CHANCE, ON_BUDGET = np.array([0.021, 0.03]), np.array([60, 20])
STEEPNESS = np.array([2, 1.7])  # the power by which the chance rises as the hours run ahead of the month
THRIFT = 0.6  # the power by which it rises with a smaller budget
EXTRA_DAYS = 2  # so that the last day, too, keeps something for its afternoon

# Peaks keep this many times the budget, times the share of the month left to that power. The rest is spare.
KEPT_FOR_PEAKS, KEPT_POWER = 1.7, np.array([0.7, 0.5])

_LEAST_CHANCE, _MOST_CHANCE = 0.01, 0.9
_A_PEAK_DAYS_HOURS = 8  # under a daily limit with fewer left, they too must be paced
_CRUMB_HOURS = 1 / 3600


@dataclass(frozen=True)
class BudgetHours:
    shed: float
    high: float

    @classmethod
    def of(cls, shed: float, high: float) -> "BudgetHours":
        """Never below zero, and never more HIGH hours than shed hours."""
        return cls(*(float(each) if each >= _CRUMB_HOURS else 0.0 for each in (shed, min(shed, high))))

    @property
    def affords(self) -> Mode:
        return Mode.HIGH if self.high else Mode.MODERATE if self.shed else Mode.NORMAL

    @property
    def both(self) -> Floats:
        return np.array([self.shed, self.high])

    def lasts(self, mode: Mode) -> timedelta:
        """In whole seconds, rounded down."""
        return timedelta(seconds=int((self.high if mode is Mode.HIGH else self.shed) * 3600 + 1e-6))


def chance_needed(left: BudgetHours, budget: Budget, days_left: float, today_hours: float) -> Floats:
    """For a shed hour, and a HIGH hour. Running out is far worse than leaving hours unspent, so it rises steeply."""
    whole = np.maximum(BudgetHours.of(budget.shed_hours, budget.high_hours).both, 1e-3)
    ahead = (days_left + EXTRA_DAYS) / 30 * whole / np.maximum(left.both, 1e-3)
    chance = CHANCE * (ON_BUDGET / whole) ** THRIFT * ahead**STEEPNESS
    by_daily_limit = (1 - today_hours / _A_PEAK_DAYS_HOURS) / 3
    return np.asarray(np.minimum(np.maximum(chance, max(by_daily_limit, _LEAST_CHANCE)), _MOST_CHANCE))


def spare_hours(left: BudgetHours, budget: Budget, days_left: float, today_hours: float) -> Floats:
    """Those that the period's peaks are unlikely to need."""
    whole = np.minimum(BudgetHours.of(budget.shed_hours, budget.high_hours).both, ON_BUDGET)
    return np.asarray(
        (left.both - KEPT_FOR_PEAKS * whole * (days_left / 30) ** KEPT_POWER) * (today_hours > _A_PEAK_DAYS_HOURS)
    )


def usual_bar(ranked_prices: Floats, hours: Floats, days_left: float) -> Floats:
    """The price above which those hours would be used up, if the rest of the period is like recent days."""
    ranks = hours / (24 * days_left) * len(ranked_prices)
    return np.where(hours > 0, np.append(ranked_prices, 0).take(ranks.astype(np.intp), mode="clip"), np.inf)


def known_bar(later_prices: Floats, hours: Floats) -> Floats:
    """The same among the prices that are already known, or 0 if those are too few to use the hours up."""
    ranked = np.append(-np.sort(-later_prices[later_prices > 0]), 0)
    return np.asarray(ranked.take(np.ceil(hours * PER_HOUR - 1).astype(np.intp), mode="clip"))
