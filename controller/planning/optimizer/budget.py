"""The hours that are left, and the least that one of them must earn."""

from datetime import datetime

import numpy as np

from controller.model import DAY, HOUR, Mode
from controller.planning.optimizer.briefing import Briefing
from controller.planning.optimizer.outlook import Hours
from controller.planning.optimizer.record import PER_HOUR, Floats, Record

RESERVE_FREED = 7 * DAY  # before the period ends
LEAST_USD_PER_MWH = 80.0  # by default an hour must earn what HIGH would save at this price
PRICE_SHARE = 0.5
_CRUMB_HOURS = 1 / 3600


def hours_left(briefing: Briefing, record: Record) -> Hours:
    budget = briefing.site.policy.budget
    assert budget
    shed, high = record.charged[record.rows(briefing.terms.period)].sum(axis=0)
    return _hours(budget.shed_hours - shed, budget.high_hours - high)


def spendable(briefing: Briefing, left: Hours, now: datetime) -> Hours:
    """What is left, less the reserve while it is held. The reserve takes HIGH hours in proportion."""
    policy = briefing.site.policy
    assert policy.budget
    if not (policy.reserve and left.shed) or now >= briefing.terms.period.end - RESERVE_FREED:
        return left
    held = policy.reserve / HOUR
    high_share = min(policy.budget.high_hours / policy.budget.shed_hours, 1)
    return _hours(left.shed - held, left.high - held * high_share)


def hours_left_today(briefing: Briefing, record: Record) -> float | None:
    limit = briefing.site.limits.daily_shed_hours
    return None if limit is None else max(limit - record.shares[record.rows(briefing.day)].sum() / PER_HOUR, 0)


def least_usd_per_hour(briefing: Briefing) -> float:
    """In HIGH. MODERATE is half the discomfort, and must earn half."""
    if (given := briefing.site.policy.least_usd_per_hour) is not None:
        return given
    return float(briefing.response.shed_kw(Mode.HIGH, briefing.past.peaks_kw.max())) * LEAST_USD_PER_MWH / 1000


def supply_usd_per_hour(briefing: Briefing, left: Hours, now: datetime) -> Floats:
    """What an hour in each mode could earn from a dear price later in the period."""
    dear = briefing.dear_usd_per_hour
    if not len(dear):
        return np.zeros(3)
    hours_ahead = (briefing.terms.period.end - now) / HOUR
    ranks = np.array([left.shed, left.high]) * PRICE_SHARE / hours_ahead * len(dear)
    cost = np.maximum(dear[np.minimum(ranks, len(dear) - 1).astype(np.intp)], 0)
    peak_kw = briefing.past.peaks_kw.max()
    shares = briefing.response.shed_kw(np.arange(3), peak_kw) / peak_kw
    return np.cumsum([0, *(np.diff(shares) * cost)])


def _hours(shed: float, high: float) -> Hours:
    shed, high = (float(each) if each >= _CRUMB_HOURS else 0.0 for each in (shed, min(shed, high)))
    return Hours(shed, high)
