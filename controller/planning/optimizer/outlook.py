"""Where the period's peaks are likely to end, and so what an hour of the budget is worth."""

from dataclasses import dataclass

import numpy as np

from controller.model import Mode
from controller.planning.optimizer.briefing import Briefing, Stretch, floors_at
from controller.planning.optimizer.record import PER_HOUR, Floats

AIM = 0.7  # the share of hours that land where hindsight would have put them
SOFT = 1.0
VALUE = 1.0
LEVELS = 48


@dataclass(frozen=True)
class Hours:
    shed: float
    high: float


@dataclass(frozen=True)
class Outlook:
    final_kw: Floats  # each charge's peak at the period's end: a line for each scenario
    unshed_kw: Floats  # the same if the policy did no more
    usd_per_hour: Floats  # what an hour in each of NORMAL, MODERATE and HIGH would take from later peaks


def outlook_of(briefing: Briefing, today: Stretch, peaks_kw: Floats, left: Hours, error_kw: float) -> Outlook:
    """In each scenario the hours go to the highest half hours, which leaves the peaks some way above their floors."""
    later, terms = briefing.later, briefing.terms
    assert later
    floor_kw = np.maximum(peaks_kw, np.maximum(today.floor_kw, later.floor_kw))
    unshed_kw = np.maximum(peaks_kw, np.maximum(today.unshed_kw, later.unshed_kw))
    parts = [each.demand_kw - floors_at(terms, floor_kw, each.quarters) for each in (today, later)]
    excess_kw = -np.sort(-np.concatenate([*parts, np.full((len(floor_kw), 1), -1e9)], axis=1), axis=1)
    moderate_kw = briefing.response.shed_kw(Mode.MODERATE, unshed_kw.max(axis=1, initial=0))[:, None]

    # As it is, then with fewer and more shed hours, then with fewer and more HIGH hours.
    shed = np.array([1, 0.7, 1.3, 1, 1]) * left.shed + [0, 0, 0.5, 0, 0]
    high = np.array([1, 1, 1, 0.7, 1.3]) * left.high + [0, 0, 0, 0, 0.5]
    by_shed_kw, by_high_kw = _at_rank(excess_kw, shed), _at_rank(excess_kw, high) - moderate_kw
    # Load is predicted with error, so hours keep some worth even after hindsight would have had enough.
    soft_kw = SOFT * error_kw + 1e-6
    above_kw = soft_kw * np.logaddexp(0, np.logaddexp(by_shed_kw / soft_kw, by_high_kw / soft_kw))
    final_kw = np.minimum(floor_kw[:, None] + above_kw[..., None], unshed_kw[:, None])
    usd = final_kw.mean(axis=0) @ terms.usd_per_kw
    shed_usd, high_usd = (usd[1] - usd[2]) / (shed[2] - shed[1]), (usd[3] - usd[4]) / (high[4] - high[3])
    return Outlook(final_kw[:, 0], unshed_kw, VALUE * np.array([0, shed_usd, shed_usd + high_usd]))


def _at_rank(ranked_kw: Floats, hours: Floats) -> Floats:
    return ranked_kw[:, np.minimum(hours * AIM * PER_HOUR, ranked_kw.shape[1] - 1).astype(np.intp)]


@dataclass(frozen=True)
class PeakCost:
    """What the rest of the period will cost in one demand charge, for each figure that its peak might now reach."""

    levels_kw: Floats
    usd: Floats

    @property
    def cap_kw(self) -> float:
        """The highest peak that costs nothing more."""
        return float(self.levels_kw[np.flatnonzero(self.usd <= self.usd[0] + 1e-6)[-1]])

    def at(self, peak_kw: Floats) -> Floats:
        return np.asarray(np.interp(peak_kw, self.levels_kw, self.usd))


HOLD = 1.0


def peak_cost(briefing: Briefing, charge: int, outlook: Outlook, today: Stretch, usd_per_hour: Floats) -> PeakCost:
    """A low peak now is only worth having if it is held for the rest of today, and that takes hours."""
    terms, final_kw = briefing.terms, outlook.final_kw[:, charge]
    low_kw, high_kw = final_kw.min(), max(final_kw.max(), today.unshed_kw[:, charge].max())
    levels_kw = np.append(np.linspace(low_kw, high_kw + 1e-3, LEVELS), 10 * high_kw + 1e3)
    usd = terms.usd_per_kw[charge] * np.maximum(levels_kw[:, None], final_kw).mean(axis=1)

    billed = terms.open[:, today.quarters[0]]
    # Charges that bill the same half hour share the cost of shedding in it.
    hours = billed[charge] * terms.usd_per_kw[charge] / (terms.usd_per_kw @ billed + 1e-9) / PER_HOUR / len(final_kw)
    for mode in (Mode.MODERATE, Mode.HIGH):
        needed_below_kw = today.demand_kw - briefing.response.shed_kw(Mode(mode - 1), today.demand_kw)
        needed = needed_below_kw > np.maximum(today.floor_kw[:, charge, None], low_kw)
        bins = np.searchsorted(levels_kw, needed_below_kw[needed])
        counts = np.bincount(bins, np.broadcast_to(hours, needed.shape)[needed], len(levels_kw) + 1)
        usd += HOLD * (usd_per_hour[mode] - usd_per_hour[mode - 1]) * (counts.sum() - np.cumsum(counts)[:-1])
    return PeakCost(levels_kw, np.minimum.accumulate(usd[::-1])[::-1])
