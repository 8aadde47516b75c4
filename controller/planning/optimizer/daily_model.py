"""The slow part of a decision, which holds for a day: what was learned, the constraints, and the days to come."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from math import ceil

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model import DAY, HOUR, QUARTER_HOUR, Mode, Span
from controller.model.arrays import Floats
from controller.model.spans import local_day
from controller.planning.optimizer.budget import RESERVE_FREED, BudgetHours
from controller.planning.optimizer.coming_peaks import ComingPeaks, coming_peaks
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.load_model import LoadModel, load_model
from controller.planning.optimizer.recent_days import RecentDays, recent_days
from controller.planning.optimizer.shed_response import ShedResponse
from controller.settings.policy import Budget
from controller.settings.site import Site

LEAST_USD_PER_MWH = 50.0  # unless the site says otherwise, an hour in HIGH must earn what it would at this price
RECENT_PRICES = 14 * DAY


@dataclass(frozen=True)
class DailyModel:
    site: Site
    budget: Budget
    day: Span
    rows: slice  # the day's, in the table
    constraints: Constraints
    recent: RecentDays
    load: LoadModel
    coming: ComingPeaks
    earlier_peaks_kw: Floats  # each charge's before today, or its floor
    spent_hours: Floats  # before today: shed, and HIGH
    least_usd_per_hour: float  # in HIGH
    busy: Floats  # each quarter hour's usual load as a share of the peak, from today's start to tomorrow's end
    ranked_usd_per_mwh: Floats  # recent prices times that share, highest first
    margin: timedelta = timedelta()  # of the budget, left unspent because a real building is released a little late

    @property
    def response(self) -> ShedResponse:
        return self.recent.response

    def days_left(self, now: datetime) -> float:
        return (self.constraints.period.end - now) / DAY

    def hours_left(self, table: QuarterTable) -> BudgetHours:
        shed, high = (self.spent_hours + table.policy_hours[self.rows].sum(axis=0)).tolist()
        return BudgetHours.of(self.budget.shed_hours - shed, self.budget.high_hours - high)

    def reserve_held(self, now: datetime) -> timedelta:
        return self.site.policy.reserve if now < self.constraints.period.end - RESERVE_FREED else timedelta()

    def spendable(self, table: QuarterTable, now: datetime) -> BudgetHours:
        """What is left, less the reserve while it is held. The reserve takes HIGH hours in proportion."""
        left, held, margin = self.hours_left(table), self.reserve_held(now) / HOUR, self.margin / HOUR
        if not (left.shed and (held or margin)):
            return left
        high_share = min(self.budget.high_hours / self.budget.shed_hours, 1)
        return BudgetHours.of(left.shed - held - margin, left.high - held * high_share - margin)

    def hours_left_today(self, table: QuarterTable) -> float:
        limit = self.site.limits.daily_shed_hours
        return 24 if limit is None else max(limit - table.mode_shares[self.rows, 1:].sum() / PER_HOUR, 0)


def daily_model(site: Site, table: QuarterTable, day: date, constraints: Constraints) -> DailyModel | None:
    """None until a whole day has been metered. The table runs from `HISTORY` before the day to its period's end."""
    recent, budget = recent_days(site, table, day), site.policy.budget
    if recent is None or budget is None:
        return None
    today = local_day(day, site.tz)
    rows = table.rows(today)
    least = site.policy.least_usd_per_hour
    if least is None:
        least = float(recent.response.shed_kw(Mode.HIGH, recent.peak_kw)) * LEAST_USD_PER_MWH / 1000

    # A shed in per cent saves more in a busy hour, so prices are weighed by the load.
    past = RECENT_PRICES // QUARTER_HOUR
    usual_kw = recent.usual_kw(np.arange(rows.start, rows.stop))
    load_kw = np.concatenate([recent.kw[-past:], usual_kw, usual_kw[:PER_DAY]])
    sheds_kw = recent.response.shed_kw(Mode.HIGH, np.append(load_kw, recent.peak_kw))
    busy = sheds_kw[:-1] / max(sheds_kw[-1], 1e-9)
    prices = table.usd_per_mwh[rows.start - past : rows.stop] * busy[: past + len(usual_kw)]
    return DailyModel(
        site,
        budget,
        today,
        rows,
        constraints,
        recent,
        load_model(recent, ahead=constraints.quarters + ceil(site.shed.lag / QUARTER_HOUR) + 1),
        coming_peaks(site, table, recent, constraints, day, rows),
        np.maximum(
            constraints.peaks_kw(table.kw[constraints.first : rows.start], constraints.first), constraints.floor_kw
        ),
        spent_hours=table.policy_hours[constraints.first : rows.start].sum(axis=0),
        least_usd_per_hour=least,
        busy=busy[past:],
        ranked_usd_per_mwh=-np.sort(-prices[np.isfinite(prices)]),
    )
