"""An episode's load without control, from its like days, and how far the same method misses on each of them.

It is a Gaussian process over days. That gives, in closed form, each day's miss when it is left out, and how much
less sure the method is of a day unlike any that it has seen.
"""

from dataclasses import dataclass

import numpy as np

from controller.billing.quarters import PER_HOUR
from controller.billing.savings.like_days import LikeDays
from controller.model.arrays import Floats

_CARRIED_ROWS = 6 * PER_HOUR  # over which unusual load beside an episode fades, until the like days say otherwise
_SMOOTH_ROWS = 2 * PER_HOUR
_BALANCE_F = 55  # between heating and cooling
_DRIFT_DAYS = 14  # over which a building's habits change
_HALF_TRUST_DAYS = 90
_ODDNESS = 4  # degrees of freedom, as in Student's t: an outage or a shed by hand counts for little
_LEAST_TRUST = 0.02
_GAINS = np.geomspace(0.1, 30, 4)  # how much of the load the likeness of days may explain, against noise
_NEAR_DAYS, _NEAR_LEVEL, _LEAST_WEIGHT = 30, 1.5, 0.05  # of the days whose misses are drawn most


@dataclass(frozen=True)
class Fit:
    kw: Floats
    misses_kw: Floats  # a line for each like day: its load less what the other days made of it
    weights: Floats  # how well each of those days stands for this one; they add to 1
    novelty: float  # the share of the doubt that is in the model, not in the day's own luck


def fit(days: LikeDays) -> Fit:
    carried_kw = days.beside_kw @ _carry(days.beside_at, days.kw.shape[1])
    rest_kw = days.kw - carried_kw[:-1]
    usual_kw = np.median(rest_kw, axis=0)
    kernel, recency = _kernel(days), 1 / (1 + np.abs(days.days_off[:-1]) / _HALF_TRUST_DAYS)

    _, misses_kw, _ = _regress(kernel, rest_kw - usual_kw, recency)
    size = (misses_kw**2).mean(axis=1) * recency
    ordinary = (_ODDNESS + 1) / (_ODDNESS + size / (np.median(size) + 1e-12))
    kw, misses_kw, doubt = _regress(kernel, rest_kw - usual_kw, recency * np.maximum(ordinary, _LEAST_TRUST))

    kw = kw + usual_kw + carried_kw[-1]
    return Fit(kw, misses_kw, _weights(days, kw, misses_kw), 1 - 1 / doubt)


def _carry(beside_at: Floats, length: int) -> Floats:
    """How much of each block beside the episode carries into each of its rows."""

    def linked(rows: Floats) -> Floats:
        return np.asarray(np.exp(-np.abs(beside_at[:, None] - rows) / _CARRIED_ROWS))

    among = linked(beside_at) + 0.05 * np.eye(len(beside_at))
    return np.asarray(np.linalg.solve(among, linked(np.arange(length, dtype=np.float64))))


def _kernel(days: LikeDays) -> Floats:
    """How alike each pair of days is: a common level, load and weather, the date, and the day of the week."""
    degrees = days.temp_f - _BALANCE_F
    features = np.hstack([_scaled(days.beside_kw), _scaled(np.hstack([degrees.clip(min=0), degrees.clip(max=0)]))])
    straight = features @ features.T
    distance = straight.diagonal()[:, None] + straight.diagonal() - 2 * straight
    apart = np.abs(days.days_off[:, None] - days.days_off)
    by_date = np.exp(-apart / _DRIFT_DAYS) + 0.2 * (apart % 7 == 0)
    return np.asarray(10 + straight + 0.3 * np.exp(-distance / 2) + by_date)


def _scaled(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=1).mean()) + 1e-6))


def _regress(kernel: Floats, kw: Floats, trust: Floats) -> tuple[Floats, Floats, float]:
    """The last day's load, the other days' misses at that day's doubt, and that doubt as a multiple of the noise."""
    root = np.sqrt(trust)
    strengths, shapes = np.linalg.eigh(kernel[:-1, :-1] * root * root[:, None])
    loads, own = shapes.T @ (kw * root[:, None]), shapes.T @ (kernel[-1, :-1] * root)
    evidence, estimates, misses, doubts = [], [], [], []
    for gain in _GAINS:
        inverse = 1 / (1 + gain * strengths)
        diagonal = shapes**2 @ inverse
        left_out = shapes @ (loads * inverse[:, None]) / (diagonal * root)[:, None]
        evidence.append(np.log(inverse).sum() - (len(kw) - 1) * np.log(inverse @ loads**2 + 1e-12))
        estimates.append(gain * (own * inverse) @ loads)
        misses.append(left_out / np.sqrt(1 + (1 / diagonal - 1) / trust)[:, None])
        doubts.append(1 + gain * kernel[-1, -1] - gain**2 * own**2 @ inverse)

    smooth = _smoothing(kw.shape[1])
    scores = np.array(evidence) @ smooth / 2
    odds = np.exp(scores - scores.max(axis=0))
    odds /= odds.sum(axis=0)
    noise, doubt = (odds[:, None] * np.array(misses)).sum(axis=0), np.array(doubts) @ odds
    # Doubt about the model moves hours together. Were it jagged too, every scenario's peak would be too high.
    widened = noise + noise @ smooth * (np.sqrt(doubt) - 1)
    return (odds * np.array(estimates)).sum(axis=0), widened, float(doubt.mean())


def _smoothing(length: int) -> Floats:
    near = np.exp(-(((np.arange(length)[:, None] - np.arange(length)) / _SMOOTH_ROWS) ** 2))
    return np.asarray(near / near.sum(axis=0))


def _weights(days: LikeDays, kw: Floats, misses_kw: Floats) -> Floats:
    """Misses change with the season and grow with the load, so near and equally busy days count most."""
    level_kw = (days.kw - misses_kw).mean(axis=1)
    unlike = np.abs(level_kw - kw.mean()) / (level_kw.std() + 1e-6)
    remoteness = np.abs(days.days_off[:-1]) / _NEAR_DAYS + unlike / _NEAR_LEVEL
    weights = np.exp(remoteness.min() - remoteness) + _LEAST_WEIGHT
    return np.asarray(weights / weights.sum())
