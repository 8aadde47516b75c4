"""What each mode really does to the load: the site's `[shed]`, corrected by what the meter showed."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from controller.billing.quarters import PER_HOUR
from controller.model import QUARTER_HOUR, Mode
from controller.model.arrays import Floats, Ints
from controller.settings.policy import Shed

MEMORY = 8 * PER_HOUR  # rows after which a shed has left no trace
REBOUND_FADES = timedelta(minutes=90)
MODES = np.arange(Mode.CRITICAL)  # those that a policy may choose
WHOLLY_IN = np.eye(len(Mode))  # for each mode: the shares of a row that is spent in it

_FADING = np.exp(-np.arange(MEMORY) * (QUARTER_HOUR / REBOUND_FADES))
_STORED = np.concatenate([[0], _FADING / _FADING.sum()])  # what a row's depth leaves in each row after it
_DEPTH = np.array([0, 0.5, 1, 1.5])  # how far each mode moves the setpoints, with HIGH as 1
# A shed has five terms: one for each mode, what lingers while setpoints ramp back, and the rebound.
_SIZED_AS = (Mode.MODERATE, Mode.HIGH, Mode.CRITICAL, Mode.HIGH, Mode.HIGH)
# Each term is scaled: as `[shed]` states at first, with this standard deviation, and always within these bounds.
_DOUBT = np.array([0.3, 0.3, 0.3, 0.15, 0.15])
_LEAST = np.array([0.1, 0.1, 0.1, 0, -1])
_MOST = np.array([3.0, 3, 3, 1, 0])
# In usual spreads of a step. Sheds are not made at random, so some bias outlasts any number of them. It is far greater
# for those that change inside a quarter hour, since they answer the very rise that then hides them.
_BIAS, _LIVE_BIAS = 0.25, np.array([4, 4, 0, 4, 4])


@dataclass(frozen=True)
class ShedResponse:
    fixed_kw: Floats  # for each term
    share: Floats  # of the load, for each term
    recovery: timedelta
    scale: Floats  # what the meter says of each term

    @classmethod
    def stated(cls, shed: Shed, recovery: timedelta) -> "ShedResponse":
        amounts = [shed.amount(mode) for mode in _SIZED_AS]
        fixed_kw, share = np.array([each.kw for each in amounts]), np.array([each.share for each in amounts])
        return cls(fixed_kw, share, recovery, np.array([1, 1, 1, 0, -shed.rebound]))

    @property
    def lingers(self) -> float:
        """The share of a shed that stays while setpoints ramp back."""
        return float(self.scale[3])

    def shed_kw(self, modes: Ints | Mode, load_kw: Floats | float) -> Floats:
        """The steady shed from a load before any shed."""
        fixed_kw, share = self._by_mode
        return np.asarray(fixed_kw[modes] + share[modes] * np.maximum(load_kw, 0))

    @cached_property
    def _by_mode(self) -> tuple[Floats, ...]:
        return tuple(np.append(0, each[:3]) for each in self._scaled)

    @cached_property
    def _scaled(self) -> tuple[Floats, ...]:
        return self.fixed_kw * self.scale, self.share * self.scale

    def aftereffect(self, shares: Floats) -> Floats:
        """What earlier sheds leave in each row, as two depths: setpoints not yet back, and heat that was taken in."""
        left, depth = np.zeros((len(shares), 2)), shares @ _DEPTH
        if depth.any():
            deepest = np.append(0, ((shares > 0) * _DEPTH).max(axis=1))
            earlier = deepest.take(np.arange(len(shares))[:, None] - np.arange(len(self._ramp)), mode="clip")
            left[:, 0] = (earlier * self._ramp).max(axis=1, initial=0)
            left[:, 1] = np.convolve(np.maximum(left[:, 0], depth), _STORED)[: len(shares)]
        return left

    @cached_property
    def _ramp(self) -> Floats:
        """The share of a shed that is left in each row of the recovery."""
        steps = self.recovery / QUARTER_HOUR
        return np.array([1 - (row + 0.5) / steps for row in range(min(round(steps), MEMORY))])

    def terms_over(self, shares: Floats) -> Floats:
        """For consecutive rows of a table."""
        return self.terms(shares, self.aftereffect(shares))

    def terms(self, shares: Floats, aftereffect: Floats) -> Floats:
        depth, terms = shares @ _DEPTH, np.empty((*shares.shape[:-1], len(_SIZED_AS)))
        moved = np.maximum(depth, aftereffect[..., 0])
        terms[..., :3], terms[..., 3] = shares[..., 1:], moved - depth
        terms[..., 4] = np.maximum(aftereffect[..., 1] - moved, 0)
        return terms

    def metered_kw(self, load_kw: Floats | float, terms: Floats) -> Floats:
        fixed_kw, share = self._scaled
        return np.asarray(load_kw - terms @ fixed_kw - terms @ share * np.maximum(load_kw, 0))

    def added_back_kw(self, metered_kw: Floats | float, terms: Floats) -> Floats:
        fixed_kw, share = self._scaled
        kw = metered_kw + terms @ fixed_kw
        return np.asarray(kw + np.maximum(kw, 0) * (1 / np.maximum(1 - terms @ share, 0.05) - 1))


def depth_of(modes: Ints | Mode) -> Floats:
    return np.asarray(_DEPTH[modes])


def learned(stated: ShedResponse, metered_kw: Floats, terms: Floats, like_days: list[Ints]) -> ShedResponse:
    """Fits the steps that load took at changes of mode, beyond the usual step at that time of day.

    Each of `like_days` holds the rows of days of one kind, a day to a line. The two steps before a change are
    regressors too: a policy sheds after load has jumped, and the fall that follows any jump is not the shed's doing.
    """
    if not terms.any():
        return stated
    load_kw = stated.added_back_kw(metered_kw, terms)
    effects_kw = terms * (stated.fixed_kw + stated.share * load_kw[:, None])
    step_kw = np.diff(load_kw, prepend=np.nan)
    effect_steps_kw = -np.diff(effects_kw, axis=0, prepend=0)
    table = np.column_stack([step_kw, effect_steps_kw, np.roll(step_kw, 1), np.roll(step_kw, 2)])
    surprises = [_surprises(table[rows], np.nanmax(load_kw)) for rows in like_days if len(rows) > 3]
    table = np.concatenate(surprises or [table[:0]])
    surprise, regressors = np.clip(table[:, 0], -8, 8), table[:, 1:]
    precision = np.diag(np.concatenate([_DOUBT, [1, 1]]) ** -2.0)
    change = np.linalg.solve(regressors.T @ regressors + precision, regressors.T @ surprise)[: len(_DOUBT)]
    chosen = terms[:, :2]
    inside = ((chosen > 0.1) & (chosen < 0.9)).sum() / max((abs(np.diff(chosen, axis=0)) > 0.1).sum(), 1)
    bias = _BIAS + _LIVE_BIAS * inside  # it swamps a shed that is faint
    squares = regressors[:, : len(_DOUBT)] ** 2
    clarity = _DOUBT**2 * (squares**2).sum(axis=0) / (squares.sum(axis=0) + 1e-9)
    return replace(stated, scale=np.clip(stated.scale + change * clarity / (clarity + bias**2), _LEAST, _MOST))


def _surprises(days: Floats, peak_kw: float) -> Floats:
    """Each step less the usual one at its time of day, in units of how much steps vary then."""
    known = np.isfinite(days).all(axis=2, keepdims=True)
    count = np.maximum(known.sum(axis=0), 1)
    unusual = np.where(known, days - np.where(known, days, 0).sum(axis=0) / count, 0)
    spread = np.sqrt((unusual[..., :1] ** 2).sum(axis=0) / count + (0.003 * peak_kw) ** 2 + 1e-9)
    return np.asarray((unusual / spread).reshape(-1, days.shape[2]))
