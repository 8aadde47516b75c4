"""The load without control, as many equally likely scenarios. Every range in a statement is read off them."""

from dataclasses import dataclass

import numpy as np

from controller.billing.savings.like_days import LikeDays, episodes, like_days_of
from controller.billing.savings.regression import Fit, fit
from controller.billing.savings.shed_history import ShedHistory
from controller.billing.savings.weather import weather_kw
from controller.model import Span
from controller.model.arrays import Flags, Floats, Ints
from controller.settings.site import Site

CONFIDENCE = 0.9
SCENARIOS = 400
_ENDS, _RANKS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2), np.linspace(0, 1, SCENARIOS)

# These were set on the months that benchmarks/savings_range.py calls "tuned on", and on other seeds than its own.
_POOLED_WEATHER = 0.55  # the like days must show the rest, which keeps its doubt in the range
_LEAST_SHARED, _MOST_SHARED = 0.5, 0.9  # of each episode's luck, with the other episodes
_WIDER = 1.25  # days that are shed are less ordinary than the days that are not


@dataclass(frozen=True, slots=True)
class Ranged:
    """An estimate, with the range that should hold the truth `CONFIDENCE` of the time."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, scenarios: Floats) -> "Ranged":
        """The value is their mean, so that the parts of a statement add up to its total."""
        low, high = np.interp(_ENDS, _RANKS, np.sort(scenarios)).tolist()
        mean = float(scenarios.mean())
        return cls(mean, min(low, mean), max(high, mean))

    def plus(self, amount: float) -> "Ranged":
        return Ranged(self.value + amount, self.low + amount, self.high + amount)


@dataclass(frozen=True)
class Estimate:
    """It covers the rows that control touched. In all others, the load without control is the metered load."""

    rows: Ints  # of the history, in order
    reduction_kw: Floats  # the load without control less the metered load: a line for each scenario, by `rows`
    like_days: Ints  # how many each of `rows` rests on
    with_weather: Flags

    def within(self, rows: slice) -> "Estimate":
        part = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        return Estimate(self.rows[part], self.reduction_kw[:, part], self.like_days[part], self.with_weather[part])


def estimate(site: Site, history: ShedHistory, span: Span) -> Estimate:
    """Leaves out rows with no sharp reading, and episodes with too few like days."""
    rows, reductions = [np.empty(0, np.intp)], [np.empty((SCENARIOS, 0))]
    like_days: list[int] = []
    with_weather: list[bool] = []
    touched = [each for each in episodes(site, history, span) if history.sharp[each].any()]
    pooled_kw = _POOLED_WEATHER * weather_kw(site, history, history.row(span.end)) if touched else np.empty(0)
    least_kw = np.nanmin(history.kw, initial=0)  # below zero only at a site that exports
    for episode in touched:
        days, set_aside_kw = _like_days(site, history, pooled_kw, episode)
        if days:
            sharp = history.sharp[episode]
            # Seeded by its time, so that the same data always gives the same statement.
            scenarios_kw = _scenarios(fit(days), seed=abs(history.quarters[episode.start])) + set_aside_kw
            scenarios_kw = scenarios_kw.clip(min=least_kw)
            rows.append(np.array(episode)[sharp])
            reductions.append(scenarios_kw[:, sharp] - history.kw[rows[-1]])
            like_days += [len(days.kw)] * len(rows[-1])
            with_weather += [bool(days.temp_f.size)] * len(rows[-1])
    return Estimate(
        np.concatenate(rows), np.hstack(reductions), np.array(like_days, np.intp), np.array(with_weather, bool)
    )


def _like_days(site: Site, history: ShedHistory, pooled_kw: Floats, episode: range) -> tuple[LikeDays | None, Floats]:
    """With the weather's part of the load set aside, where it is known; and that part."""
    own_kw = pooled_kw[episode]
    if np.isfinite(own_kw).all() and (days := like_days_of(site, history, history.unshed_kw - pooled_kw, episode)):
        return days, own_kw
    return like_days_of(site, history, history.unshed_kw, episode), np.zeros(len(episode))


def _scenarios(found: Fit, seed: int) -> Floats:
    """Each adds the whole of one like day's miss, so that errors run on through the day as they really do.

    A model that is wrong on one day of a heat wave is wrong on the next, so a scenario that draws a high miss for
    one episode tends to for all.
    """
    shared = min(max(found.novelty, _LEAST_SHARED), _MOST_SHARED)
    common, own = np.random.default_rng(0), np.random.default_rng(seed)
    luck = np.sqrt(shared) * common.standard_normal(SCENARIOS) + np.sqrt(1 - shared) * own.standard_normal(SCENARIOS)
    places = (np.argsort(np.argsort(luck)) + 0.5) / SCENARIOS
    order = np.argsort(found.misses_kw.mean(axis=1))
    misses_kw = found.misses_kw[order[np.searchsorted(np.cumsum(found.weights[order]), places)]]

    # A few days show neither the true size of a miss nor the worst one.
    days = 1 / (found.weights**2).sum()
    misses_kw = misses_kw * (_WIDER * (1 + 2 / days) * np.sqrt(days / own.chisquare(days, SCENARIOS)))[:, None]
    return np.asarray(found.kw + misses_kw - misses_kw.mean(axis=0))
