"""The hours that are left, and the least that one of them must earn."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from controller.model import DAY, HOUR, Mode
from controller.planning.optimizer.daily_model import Briefing
from controller.planning.optimizer.observations import PER_DAY, PER_HOUR, Floats, Record
from controller.planning.optimizer.shed_response import MODES, depth_of

RESERVE_FREED = 7 * DAY  # before the period ends
PRICE_SHARE = 0.2  # of the hours left, that peaks are expected to leave over for dear prices
KNOWN_SHARE = 0.8  # of a later hour's saving, that one now must match: waiting risks leaving hours unspent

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


def bar_usd_per_hour(briefing: Briefing, record: Record, now: datetime, left: Hours) -> Floats:
    """For each mode: the site's least for an hour, or what it could earn from a dear price later, if that is more."""
    hours = np.array([left.shed, left.high])
    cost = np.maximum(_usual_cost(briefing, now, hours), KNOWN_SHARE * _published_cost(briefing, record, now, hours))
    _, moderate, high = briefing.response.shed_kw(MODES, briefing.past.peak_kw) / briefing.past.peak_kw
    earned = [0, moderate * cost[0], moderate * cost[0] + (high - moderate) * cost[1]]
    return np.maximum(briefing.least_usd_per_hour * depth_of(MODES), earned)


def _usual_cost(briefing: Briefing, now: datetime, hours: Floats) -> Floats:
    """An hour's supply cost where those hours would run out, if the rest of the period is like recent weeks."""
    dear, share_of_time = briefing.dear_usd_per_hour, PRICE_SHARE * hours / ((briefing.terms.period.end - now) / HOUR)
    return dear.take((share_of_time * len(dear)).astype(np.intp), mode="clip") if len(dear) else np.zeros(2)


def _published_cost(briefing: Briefing, record: Record, now: datetime, hours: Floats) -> Floats:
    """The same among the prices that are already known, or 0 if those are too few to use the hours up."""
    terms, past, row = briefing.terms, briefing.past, record.row(now)
    rows = np.arange(row + 1, min(row + 2 * PER_DAY, terms.first + len(terms.most)))
    rows = rows[np.isfinite(record.usd_per_mwh[rows]) & (terms.most > terms.least)[rows - terms.first]]
    cost = record.usd_per_mwh[rows] * past.usual_kw[(rows - past.origin) % PER_DAY] / 1000
    return np.append(-np.sort(-cost.clip(0)), 0).take((hours * PER_HOUR).astype(np.intp), mode="clip")
