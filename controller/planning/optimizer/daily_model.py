"""The slow part of a decision, which holds for a day: what was learned, the constraints, and the days to come."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model import Mode, Span
from controller.model.arrays import Floats
from controller.model.spans import local_day
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.future_scenarios import future_kw
from controller.planning.optimizer.peak_scenarios import PeakScenarios, peak_scenarios
from controller.planning.optimizer.prefilter import Prefilter, prefilter_of
from controller.planning.optimizer.recent_days import RecentDays, recent_days
from controller.planning.optimizer.shed_response import ShedResponse
from controller.settings.policy import Budget
from controller.settings.site import Site

LEAST_USD_PER_MWH = 50.0  # unless the site says otherwise, an hour in HIGH must earn what it would at this price
_RECENT_COSTS = 21 * PER_DAY


@dataclass(frozen=True)
class DailyModel:
    site: Site
    budget: Budget
    day: Span
    rows: slice  # the day's, in the table
    constraints: Constraints
    recent: RecentDays
    future: PeakScenarios  # from tomorrow to the end of the period
    prefilter: Prefilter
    spent_hours: Floats  # before today: shed, and HIGH
    least_usd_per_hour: float  # in HIGH
    recent_costs_usd_per_hour: Floats  # the supply cost of recent quarter hours, highest first
    margin: timedelta = timedelta()  # of the budget, left unspent because a real building is released a little late

    @property
    def response(self) -> ShedResponse:
        return self.recent.response


def daily_model(site: Site, table: QuarterTable, day: date, constraints: Constraints) -> DailyModel | None:
    """None until a whole day has been metered. The table runs from `HISTORY` before the day to its period's end."""
    recent, budget = recent_days(site, table, day), site.policy.budget
    if recent is None or budget is None:
        return None
    today = local_day(day, site.tz)
    rows = table.rows(today)
    earlier = slice(constraints.first, rows.start)

    load_kw = future_kw(site, table, recent, constraints, day)
    tomorrow = rows.stop - constraints.first
    future = peak_scenarios(constraints, recent.response, load_kw, tomorrow, site.limits.daily_shed_hours)
    kept = round((1.1 * budget.shed_hours + 2) * PER_HOUR)  # more than the budget can reach
    future = future.highest(constraints, kept)

    least = site.policy.least_usd_per_hour
    if least is None:
        least = float(recent.response.shed_kw(Mode.HIGH, recent.peak_kw)) * LEAST_USD_PER_MWH / 1000
    sure_kw = np.maximum(constraints.peaks_kw(table.kw[earlier]), future.floor_kw.min(axis=0))
    cost = table.usd_per_mwh[rows.start - _RECENT_COSTS : rows.start] * recent.kw[-_RECENT_COSTS:] / 1000
    return DailyModel(
        site,
        budget,
        today,
        rows,
        constraints,
        recent,
        future,
        prefilter_of(constraints, recent, rows, sure_kw, least),
        spent_hours=table.policy_hours[earlier].sum(axis=0),
        least_usd_per_hour=least,
        recent_costs_usd_per_hour=-np.sort(-cost[np.isfinite(cost)]),
    )
