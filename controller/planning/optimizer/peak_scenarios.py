"""Scenarios for a part of the billing period, reduced to what bears on its peaks."""

from dataclasses import dataclass, replace

import numpy as np

from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.model.arrays import Floats, Ints
from controller.planning.optimizer.constraints import Constraints
from controller.planning.optimizer.shed_response import ShedResponse

AIM = 0.45  # the share of hours that land where hindsight would have put them


@dataclass(frozen=True)
class PeakScenarios:
    """Each array has a line for each scenario."""

    unshed_kw: Floats  # each charge's peak if the policy does nothing
    floor_kw: Floats  # and if it does all that it may
    demand_kw: Floats  # the half hours in which it may shed
    kind: Ints  # which of `Constraints.kinds` bills each of those

    def excess_kw(self, constraints: Constraints, floor_kw: Floats) -> Floats:
        """How far each half hour lies above the lowest floor among the charges that bill it."""
        by_kind = np.where(constraints.kinds, floor_kw[:, None, :], np.inf).min(axis=2, initial=np.inf)
        lowest_kw: Floats = by_kind.take(self.kind + len(constraints.kinds) * np.arange(len(by_kind))[:, None])
        return self.demand_kw - lowest_kw

    def highest(self, constraints: Constraints, count: int) -> "PeakScenarios":
        """With only the half hours that stand highest."""
        if self.demand_kw.shape[1] <= count:
            return self
        kept = np.argpartition(-self.excess_kw(constraints, self.floor_kw), count, axis=1)[:, :count]
        kind = np.take_along_axis(np.broadcast_to(self.kind, self.demand_kw.shape), kept, 1)
        return replace(self, demand_kw=np.take_along_axis(self.demand_kw, kept, 1), kind=kind)

    def repeated(self, lines: Ints) -> "PeakScenarios":
        return PeakScenarios(self.unshed_kw[lines], self.floor_kw[lines], self.demand_kw[lines], self.kind)


def peak_scenarios(
    constraints: Constraints, response: ShedResponse, load_kw: Floats, first: int, daily_hours: float | None
) -> PeakScenarios:
    """`load_kw` starts at the period's quarter `first`. `daily_hours` is the most that a day may shed."""
    width = load_kw.shape[1]
    quarters = slice(first, first + width)
    least, most, billed = constraints.least[quarters], constraints.most[quarters], constraints.open[:, quarters]
    partner = np.minimum(np.maximum(constraints.partner[quarters] - first, 0), width - 1)

    def demand_kw(modes: Ints) -> Floats:
        kw = load_kw - response.shed_kw(modes, load_kw) if modes.any() else load_kw
        return np.asarray((kw + kw.take(partner, axis=1)) / 2)

    def peaks_kw(kw: Floats) -> Floats:
        peaks = np.empty((len(kw), len(billed)))
        for charge, where in enumerate(billed):
            peaks[:, charge] = kw.max(axis=1, where=where, initial=0)
        return peaks

    unshed_kw, lowest_kw = demand_kw(least), demand_kw(most)
    if daily_hours is not None:
        for day in (slice(start, start + PER_DAY) for start in range(0, width, PER_DAY)):
            out_of_reach_kw = -np.sort(-unshed_kw[:, day], axis=1)[:, int(AIM * daily_hours * PER_HOUR) :][:, :1]
            if out_of_reach_kw.size:
                lowest_kw[:, day] = np.maximum(lowest_kw[:, day], np.minimum(unshed_kw[:, day], out_of_reach_kw))
    free = np.flatnonzero((most > least) & billed.any(axis=0))
    kind = constraints.kind[quarters][None, free]
    return PeakScenarios(peaks_kw(unshed_kw), peaks_kw(lowest_kw), unshed_kw.take(free, axis=1), kind)
