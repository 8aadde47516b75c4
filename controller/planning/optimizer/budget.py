"""The hours that are left, and the least that one of them must earn."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model import DAY, HOUR, Mode
from controller.model.arrays import Floats
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.shed_response import MODES, depth_of

RESERVE_FREED = 7 * DAY  # before the period ends
PRICE_SHARE = 0.2  # of the hours left, that peaks are expected to leave over for high prices
KNOWN_SHARE = 0.8  # of a later hour's saving, that one now must match: waiting risks leaving hours unspent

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

    def lasts(self, mode: Mode) -> timedelta:
        """In whole seconds, rounded down."""
        return timedelta(seconds=int((self.high if mode is Mode.HIGH else self.shed) * 3600 + 1e-6))


def hours_left(model: DailyModel, table: QuarterTable) -> BudgetHours:
    shed, high = (model.spent_hours + table.policy_hours[model.rows].sum(axis=0)).tolist()
    return BudgetHours.of(model.budget.shed_hours - shed, model.budget.high_hours - high)


def reserve_held(model: DailyModel, now: datetime) -> timedelta:
    return model.site.policy.reserve if now < model.constraints.period.end - RESERVE_FREED else timedelta()


def spendable(model: DailyModel, table: QuarterTable, now: datetime) -> BudgetHours:
    """What is left, less the reserve while it is held. The reserve takes HIGH hours in proportion."""
    left, budget = hours_left(model, table), model.budget
    if not left.shed:
        return left
    held, margin = reserve_held(model, now) / HOUR, model.margin / HOUR
    high_share = min(budget.high_hours / budget.shed_hours, 1)
    return BudgetHours.of(left.shed - held - margin, left.high - held * high_share - margin)


def hours_left_today(model: DailyModel, table: QuarterTable) -> float | None:
    limit = model.site.limits.daily_shed_hours
    return None if limit is None else max(limit - table.mode_shares[model.rows, 1:].sum() / PER_HOUR, 0)


def hurdle_usd_per_hour(model: DailyModel, table: QuarterTable, now: datetime, left: BudgetHours) -> Floats:
    """For each mode: the site's least for an hour, or what it could earn from a high price later, if that is more."""
    hours = np.array([left.shed, left.high])
    cost = np.maximum(_usual_cost(model, now, hours), KNOWN_SHARE * _published_cost(model, table, now, hours))
    _, moderate, high = model.response.shed_kw(MODES, model.recent.peak_kw) / model.recent.peak_kw
    earned = [0, moderate * cost[0], moderate * cost[0] + (high - moderate) * cost[1]]
    return np.maximum(model.least_usd_per_hour * depth_of(MODES), earned)


def _usual_cost(model: DailyModel, now: datetime, hours: Floats) -> Floats:
    """An hour's supply cost where those hours would run out, if the rest of the period is like recent weeks."""
    costs = model.recent_costs_usd_per_hour
    share_of_time = PRICE_SHARE * hours / ((model.constraints.period.end - now) / HOUR)
    return costs.take((share_of_time * len(costs)).astype(np.intp), mode="clip") if len(costs) else np.zeros(2)


def _published_cost(model: DailyModel, table: QuarterTable, now: datetime, hours: Floats) -> Floats:
    """The same among the prices that are already known, or 0 if those are too few to use the hours up."""
    constraints, recent, row = model.constraints, model.recent, table.row(now)
    rows = np.arange(row + 1, min(row + 2 * PER_DAY, constraints.first + len(constraints.most)))
    rows = rows[np.isfinite(table.usd_per_mwh[rows]) & (constraints.most > constraints.least)[rows - constraints.first]]
    cost = table.usd_per_mwh[rows] * recent.usual_kw[(rows - recent.origin) % PER_DAY] / 1000
    return np.append(-np.sort(-cost.clip(0)), 0).take((hours * PER_HOUR).astype(np.intp), mode="clip")
