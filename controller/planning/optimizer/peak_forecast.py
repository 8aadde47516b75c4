"""Where the period's peaks are likely to end, and so what an hour of the budget and a kW of peak are worth."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.model import Mode
from controller.model.arrays import Floats
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import CurrentLoad
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.future_scenarios import draw, even_chances
from controller.planning.optimizer.peak_scenarios import AIM, PeakScenarios, peak_scenarios

_LEVELS = np.linspace(0, 1, 48)


@dataclass(frozen=True)
class PeakForecast:
    today: PeakScenarios  # after this quarter hour
    final_kw: Floats  # each charge's peak at the period's end: a line for each scenario
    unshed_kw: Floats  # the same if the policy did no more
    usd_per_hour: Floats  # what an hour in each of NORMAL, MODERATE and HIGH must earn to be spent now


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


def forecast_peaks(model: DailyModel, table: QuarterTable, now: datetime, current: CurrentLoad) -> PeakForecast:
    """In each scenario the hours go to the highest half hours, which leaves the peaks some way above their floors."""
    future, constraints, left = model.future, model.constraints, budget.spendable(model, table, now)
    today = _rest_of_today(model, table, current)
    floor_kw = np.maximum(current.peaks_kw, np.maximum(today.floor_kw, future.floor_kw))
    unshed_kw = np.maximum(current.peaks_kw, np.maximum(today.unshed_kw, future.unshed_kw))
    nothing = np.full((len(floor_kw), 1), -1e9)
    excess_kw = np.hstack([today.excess_kw(constraints, floor_kw), future.excess_kw(constraints, floor_kw), nothing])
    excess_kw.sort(axis=1)

    def first_missed_kw(hours: Floats) -> Floats:
        reached = (hours * AIM * PER_HOUR).astype(np.intp)
        return np.asarray(excess_kw.take(excess_kw.shape[1] - 1 - reached, axis=1, mode="clip"))

    # The budget as it is, then with fewer and more shed hours, then with fewer and more HIGH hours.
    shed = np.array([1, 0.7, 1.3, 1, 1]) * left.shed + [0, 0, 0.5, 0, 0]
    high = np.array([1, 1, 1, 0.7, 1.3]) * left.high + [0, 0, 0, 0, 0.5]
    moderate_kw = model.response.shed_kw(Mode.MODERATE, unshed_kw.max(axis=1, initial=0, keepdims=True))
    # A soft maximum: load is predicted with error, so hours keep some worth after hindsight would have had enough.
    soft_kw = current.paths.blur_kw[0] + 1e-6
    short = np.logaddexp(first_missed_kw(shed) / soft_kw, (first_missed_kw(high) - moderate_kw) / soft_kw)
    final_kw = np.minimum(floor_kw[:, None] + soft_kw * np.logaddexp(0, short)[..., None], unshed_kw[:, None])

    usd = final_kw.mean(axis=0) @ constraints.usd_per_kw
    shed_usd, high_usd = (usd[1] - usd[2]) / (shed[2] - shed[1]), (usd[3] - usd[4]) / (high[4] - high[3])
    usd_per_hour = budget.hurdle_usd_per_hour(model, table, now, left) + np.array([0, shed_usd, shed_usd + high_usd])
    return PeakForecast(today, final_kw[:, 0], unshed_kw, usd_per_hour)


def peak_cost(model: DailyModel, forecast: PeakForecast, charge: int) -> PeakCost:
    """A low peak now is only worth having if it is held for the rest of today, and that takes hours."""
    constraints, today, final_kw = model.constraints, forecast.today, forecast.final_kw[:, charge]
    low_kw, high_kw = final_kw.min(), max(final_kw.max(), today.unshed_kw[:, charge].max()) + 1e-3
    levels_kw = np.concatenate([low_kw + (high_kw - low_kw) * _LEVELS, [10 * high_kw + 1e3]])
    usd = constraints.usd_per_kw[charge] * np.maximum(levels_kw[:, None], final_kw).sum(axis=1)

    # Charges that bill the same half hour share the cost of shedding in it.
    usd_per_kw = constraints.usd_per_kw
    share = constraints.kinds[:, charge] * usd_per_kw[charge] / (constraints.kinds @ usd_per_kw + 1e-9)
    floor_kw = np.maximum(today.floor_kw[:, charge, None], low_kw)
    at_moderate_kw = today.demand_kw - model.response.shed_kw(Mode.MODERATE, today.demand_kw)
    step_usd_per_hour = np.diff(forecast.usd_per_hour)
    for needed_below_kw, usd_per_hour in zip((today.demand_kw, at_moderate_kw), step_usd_per_hour, strict=True):
        scenario, half_hour = np.nonzero(needed_below_kw > floor_kw)
        level = levels_kw.searchsorted(needed_below_kw[scenario, half_hour])
        quarters = np.bincount(level, share[today.kind[0, half_hour]], len(levels_kw) + 1).cumsum()
        usd += usd_per_hour * (quarters[-1] - quarters[:-1]) / PER_HOUR
    return PeakCost(levels_kw, np.minimum.accumulate(usd[::-1])[::-1] / len(final_kw))


def _rest_of_today(model: DailyModel, table: QuarterTable, current: CurrentLoad) -> PeakScenarios:
    """With as many lines as there are scenarios for the later days."""
    rest_kw = current.paths.kw[:, 1 : model.rows.stop - current.row]
    first, hours = current.row + 1 - model.constraints.first, budget.hours_left_today(model, table)
    lines = draw(current.paths.odds, even_chances(len(model.future.floor_kw)))
    return peak_scenarios(model.constraints, model.response, rest_kw, first, hours).repeated(lines)
