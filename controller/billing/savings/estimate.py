"""The load without control, as many equally likely scenarios. Every range in a statement is read off them."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from controller.billing.savings.like_days import comparison, stretches
from controller.billing.savings.record import Flags, Floats, Record, Rows
from controller.billing.savings.regression import Fit, fit, P
from controller.model import Span
from controller.settings.site import Site

CONFIDENCE = 0.9
SCENARIOS = 400


@dataclass(frozen=True, slots=True)
class Ranged:
    """An estimate, with the range that should hold the truth `CONFIDENCE` of the time."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, scenarios: Floats) -> "Ranged":
        """The value is their mean, so that the parts of a statement add up to its total."""
        low, high = np.quantile(scenarios, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
        mean = float(scenarios.mean())
        return cls(mean, min(low, mean), max(high, mean))

    def plus(self, amount: float) -> "Ranged":
        return Ranged(self.value + amount, self.low + amount, self.high + amount)


@dataclass(frozen=True)
class Estimate:
    """It covers the rows that control touched. In all others, the load without control is the metered load."""

    rows: Rows  # of the record, in order
    reduction_kw: Floats  # the load without control less the metered load: a line for each scenario, by `rows`
    like_days: Rows  # how many each of `rows` rests on
    with_weather: Flags

    def within(self, rows: slice) -> "Estimate":
        part = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        return Estimate(self.rows[part], self.reduction_kw[:, part], self.like_days[part], self.with_weather[part])


def estimate(site: Site, record: Record, span: Span) -> Estimate:
    """Leaves out rows with no sharp reading, and stretches with too few like days."""
    shared = np.random.default_rng(0).standard_normal(SCENARIOS)
    rows, reductions = [np.empty(0, np.intp)], [np.empty((SCENARIOS, 0))]
    like_days: list[int] = []
    with_weather: list[bool] = []
    for stretch in stretches(site, record, span):
        sharp = record.sharp[stretch.start : stretch.stop]
        if sharp.any() and (days := comparison(site, record, stretch)):
            # Seeded by its time, so that a stretch has the same scenarios in every statement that shows it.
            chance = np.random.default_rng(abs(record.quarters[stretch.start]))
            rows.append(np.array(stretch)[sharp])
            reductions.append(_scenarios(fit(days), shared, chance)[:, sharp] - record.kw[rows[-1]])
            like_days += [len(days.kw)] * len(rows[-1])
            with_weather += [bool(days.temp_f.size)] * len(rows[-1])
    return Estimate(
        np.concatenate(rows), np.hstack(reductions), np.array(like_days, np.intp), np.array(with_weather, bool)
    )


def _scenarios(found: Fit, shared: Floats, chance: np.random.Generator) -> Floats:
    rho = P.get("rho", 0.3)
    luck = np.sqrt(rho) * shared + np.sqrt(1 - rho) * chance.standard_normal(SCENARIOS)
    order = np.argsort(found.misses_kw.mean(axis=1))
    places = (np.argsort(np.argsort(luck)) + 0.5) / SCENARIOS
    misses = found.misses_kw[order[np.searchsorted(np.cumsum(found.weights[order]), places)]]
    days = 1 / (found.weights**2).sum()
    spread = P.get("wide", 1) * np.sqrt(days / chance.chisquare(days, SCENARIOS)) * (1 + P.get("few", 2) / days)
    misses = misses * spread[:, None]
    return found.kw + misses - misses.mean(axis=0) * P.get("centre", 1)
