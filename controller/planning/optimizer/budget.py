"""The hours that are left, and the least that one of them must earn."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from controller.model import DAY, HOUR, Mode
from controller.planning.optimizer.briefing import Briefing
from controller.planning.optimizer.record import PER_HOUR, Floats, Record
from controller.planning.optimizer.response import MODES, depth_of

RESERVE_FREED = 7 * DAY  # before the period ends
PRICE_SHARE = 0.5  # of the hours left, that peaks are expected to leave over for dear prices

_CRUMB_HOURS = 1 / 3600


@dataclass(frozen=True)
class Hours:
    shed: float
    high: float

    @classmethod
    def of(cls, shed: float, high: float) -> "Hours":
        """Never below zero, and never more HIGH hours than shed hours."""
        return cls(*(float(each) if each >= _CRUMB_HOURS else 0.0 for each in (shed, min(shed, high))))

    @property
    def affords(self) -> Mode:
        return Mode.HIGH if self.high else Mode.MODERATE if self.shed else Mode.NORMAL

    def lasts(self, mode: Mode) -> timedelta:
        """In whole seconds, rounded down."""
        return timedelta(seconds=int((self.high if mode is Mode.HIGH else self.shed) * 3600 + 1e-6))


def hours_left(briefing: Briefing, record: Record) -> Hours:
    shed, high = (briefing.spent_hours + record.charged[briefing.rows].sum(axis=0)).tolist()
    return Hours.of(briefing.budget.shed_hours - shed, briefing.budget.high_hours - high)


def reserve_held(briefing: Briefing, now: datetime) -> timedelta:
    return briefing.site.policy.reserve if now < briefing.terms.period.end - RESERVE_FREED else timedelta()


def spendable(briefing: Briefing, record: Record, now: datetime) -> Hours:
    """What is left, less the reserve while it is held. The reserve takes HIGH hours in proportion."""
    left, budget = hours_left(briefing, record), briefing.budget
    if not left.shed:
        return left
    held, margin = reserve_held(briefing, now) / HOUR, briefing.margin / HOUR
    high_share = min(budget.high_hours / budget.shed_hours, 1)
    return Hours.of(left.shed - held - margin, left.high - held * high_share - margin)


def hours_left_today(briefing: Briefing, record: Record) -> float | None:
    limit = briefing.site.limits.daily_shed_hours
    return None if limit is None else max(limit - record.shares[briefing.rows].sum() / PER_HOUR, 0)


def bar_usd_per_hour(briefing: Briefing, left: Hours, now: datetime) -> Floats:
    """For each mode: the site's least for an hour, or what it could earn from a dear price later, if that is more."""
    least, dear = briefing.least_usd_per_hour * depth_of(MODES), briefing.dear_usd_per_hour
    if not len(dear):
        return least
    share_of_time = PRICE_SHARE / ((briefing.terms.period.end - now) / HOUR)
    cost = [max(dear[min(int(each * share_of_time * len(dear)), len(dear) - 1)], 0) for each in (left.shed, left.high)]
    _, moderate, high = briefing.response.shed_kw(MODES, briefing.past.peak_kw) / briefing.past.peak_kw
    return np.maximum(least, [0, moderate * cost[0], moderate * cost[0] + (high - moderate) * cost[1]])
