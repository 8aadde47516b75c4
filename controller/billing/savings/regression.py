"""A stretch's load without control, from its like days, and how far the same method misses on each of them."""

from dataclasses import dataclass

import numpy as np

from controller.billing.quarters import PER_HOUR
from controller.billing.savings.like_days import Comparison
from controller.billing.savings.record import Floats

P = dict(
    carry=6,
    beside=1,
    temp=1,
    price=0,
    drift=1,
    days=14,
    dow=0.2,
    bend=0.3,
    robust=4,
    near=30,
    level=1.5,
    floor=0.05,
    old=90,
    g0=0.1,
    g1=30,
)
_BALANCE_F = 55


@dataclass(frozen=True)
class Fit:
    kw: Floats
    misses_kw: Floats  # a line for each like day: its load less what the other days made of it
    weights: Floats  # how well each of those days stands for this one; they add to 1


def fit(days: Comparison) -> Fit:
    carried = days.beside_kw @ _carry(days.beside_at, days.kw.shape[1])
    rest = days.kw - carried[:-1]
    usual = np.median(rest, axis=0)
    kernel, trust = _kernel(days), 1 / (1 + np.abs(days.days_off[:-1]) / P["old"])
    base = trust
    for _ in range(3):
        kw, misses = _regress(kernel, rest - usual, trust)
        size = (misses**2).mean(axis=1) * base
        trust = base * (P["robust"] + 1) / (P["robust"] + size / (np.median(size) + 1e-12))
    kw = kw + usual + carried[-1]
    return Fit(kw, misses, _likeness(days, kw, misses))


def _carry(beside_at: Floats, length: int) -> Floats:
    def linked(a: Floats, b: Floats) -> Floats:
        return np.exp(-np.abs(a[:, None] - b) / (P["carry"] * PER_HOUR))

    among = linked(beside_at, beside_at) + 0.05 * np.eye(len(beside_at))
    return np.linalg.solve(among, linked(beside_at, np.arange(length, dtype=float)))


def _scaled(values: Floats) -> Floats:
    if not values.size:
        return values
    centred = values - values.mean(axis=0)
    return centred / (np.sqrt((centred**2).sum(axis=1).mean()) + 1e-9)


def _kernel(days: Comparison) -> Floats:
    beside = _scaled(days.beside_kw)
    weather = _scaled(np.hstack([np.maximum(days.temp_f - _BALANCE_F, 0), np.minimum(days.temp_f - _BALANCE_F, 0)]))
    price = _scaled(np.arcsinh(days.usd_per_mwh / 20))
    both = np.hstack([beside, weather])
    distance = ((both[:, None] - both) ** 2).sum(axis=2)
    apart = np.abs(days.days_off[:, None] - days.days_off)
    return (
        10
        + P["beside"] * beside @ beside.T
        + P["temp"] * weather @ weather.T
        + P["price"] * price @ price.T
        + P["bend"] * np.exp(-distance / P.get("bl", 2))
        + P["drift"] * np.exp(-apart / P["days"])
        + P["dow"] * (apart % 7 == 0)
    )


def _regress(kernel: Floats, kw: Floats, trust: Floats) -> tuple[Floats, Floats]:
    root = np.sqrt(trust)
    strengths, shapes = np.linalg.eigh(kernel[:-1, :-1] * root * root[:, None])
    loads, own = shapes.T @ (kw * root[:, None]), shapes.T @ (kernel[-1, :-1] * root)
    scores, estimates, misses = [], [], []
    for gain in np.geomspace(P["g0"], P["g1"], 6):
        inverse = 1 / (1 + gain * strengths)
        diagonal = shapes**2 @ inverse
        doubt = 1 + gain * kernel[-1, -1] - gain**2 * own**2 @ inverse
        doubts = 1 + (1 / diagonal - 1) / trust
        left_out = shapes @ (loads * inverse[:, None]) / (diagonal * root)[:, None]
        scores.append(np.log(inverse).sum() / 2 - (len(kw) - 1) / 2 * np.log(inverse @ loads**2 + 1e-12))
        estimates.append(gain * (own * inverse) @ loads)
        misses.append(left_out * np.sqrt(doubt / doubts)[:, None])
    odds = np.exp(scores - np.max(scores, axis=0))
    odds /= odds.sum(axis=0)
    return (odds * estimates).sum(axis=0), (odds[:, None] * misses).sum(axis=0)


def _likeness(days: Comparison, kw: Floats, misses: Floats) -> Floats:
    level = (days.kw - misses).mean(axis=1)
    unlike = np.abs(level - kw.mean()) / (level.std() + 1e-9)
    weights = np.exp(-np.abs(days.days_off[:-1]) / P["near"] - unlike / P["level"])
    weights = weights / weights.max() + P["floor"]
    return weights / weights.sum()
