"""From the samples of a pulse counter or an energy register to gains that can be believed.

An ordinary step is believed at once. Any other sample is held in doubt until the register shows what it does next.
The latest doubts that follow from one another are a run. If the run could have been reached from the last good count,
the energy between them is counted. If not, counting goes on from the run, and the break is marked as a loss.

A register is exact only at the moment when it moves, so a gain reaches from one move to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isclose

from controller.metering.register import ANY_BUILDING_KW, Register
from controller.metering.register_state import (
    BOOT_S,
    HEADROOM,
    JITTER_S,
    ORDINARY_KW,
    REPEATS,
    Gain,
    MeterFault,
    RateHistory,
    RegisterState,
    Sample,
    SampleOutcome,
)

_SLACK_STEPS = 2  # a count can land on either side of a sample
_LIKELY = 1.5  # times the usual load, where the most that is possible would let too much through
_EVEN = 1.1  # times the next step
_LONG_GAP_S = 60
_LONGEST_PERIOD_S = 3900  # some registers move only once a quarter hour, or once an hour
_LONGEST_FREEZE_S = 30 * 86400
_SHORTEST_STAND_S = 3
_INSTANT_S = 1e-6


def take(register: Register, state: RegisterState | None, sample: Sample) -> SampleOutcome:
    if state is None:
        return SampleOutcome(RegisterState.first(sample))
    state, sample = state.reading(sample, register.longest_pause_s)
    if sample.count == state.count:
        faults = [MeterFault.GLITCH] if state.doubts else []
        return SampleOutcome(replace(state, seen_at=sample.at, doubts=(), repeats=0), faults=faults)
    judge = _Judge(register, state.history.peak_per_s if state.history else 0, _SLACK_STEPS * sample.resolution)
    if _is_ordinary(judge, state, sample):
        return _advance(judge, state, sample)
    if state.doubts and sample.count == state.doubts[-1].count:
        return _settle(judge, replace(state, repeats=state.repeats + 1))
    return _settle(judge, replace(state, doubts=(*state.doubts[-2:], sample), repeats=0))


def overdue_s(register: Register, state: RegisterState) -> float:
    """How long the register can stand still before that means no load, and not just a wait for its next step."""
    return 2 * (state.history.period_s if state.history else 0) + register.longest_pause_s


@dataclass(frozen=True)
class _Judge:
    register: Register
    per_s: float  # the most that the meter has shown
    slack: float

    def most(self, seconds: float) -> float:
        """The counts that the building could use in this time."""
        if max_kw := self.register.meter.max_kw:
            return self.register.per_s(max_kw) * seconds + self.slack
        return min(HEADROOM * self.per_s, self.register.per_s(ANY_BUILDING_KW)) * (seconds + JITTER_S) + self.slack

    def fits(self, counts: float, most: float) -> bool:
        return abs(counts) <= most and (counts >= 0 or self.register.is_net)

    def follows(self, earlier: Sample, later: Sample, step: float) -> bool:
        """`earlier` may be up to a step behind, if the register was only found there."""
        counts = self.register.between(earlier.count, later.count)
        return self.fits(counts, self.most(later.at - earlier.at) + _LIKELY * abs(step))


def _is_ordinary(judge: _Judge, state: RegisterState, sample: Sample) -> bool:
    register, history = judge.register, state.history
    if state.doubts or not history or not sample.timely or _is_blank(register, sample):
        return False
    counts = register.between(state.count, sample.count)
    most = min(judge.most(sample.at - state.moved_at), judge.most(sample.pause_s) + HEADROOM * abs(history.step))
    return judge.fits(counts, most) and (counts < 0) == (history.step < 0)


def _is_blank(register: Register, sample: Sample) -> bool:
    return sample.count == 0 or register.is_code(sample.count)


def _settle(judge: _Judge, state: RegisterState) -> SampleOutcome:
    register, still_s = judge.register, state.read_at - state.doubts[-1].at
    run, per_s = _run(judge, state)
    stood = state.repeats >= REPEATS and still_s >= max(overdue_s(register, state), _SHORTEST_STAND_S)
    if not stood and (len(run) == 1 or (run[-2].timely and not run[-1].timely)):
        return SampleOutcome(state)
    by_run = replace(judge, per_s=max(judge.per_s, per_s))
    from_zero = _is_reset(judge, state, run, per_s)
    if _reaches(by_run, state, run, per_s) and not (from_zero and register.is_net):
        return _join(by_run, state, run)
    if len(run) > 1:  # a run that is faster than the meter has ever been may be the halves of a count, swapped
        usual = not state.history or per_s <= HEADROOM * judge.per_s or register.meter.max_kw is not None
        proven = (stood or (len(run) > 2 and _is_steady(judge, run))) and (
            usual or state.read_at - state.seen_at >= BOOT_S
        )
    else:  # a meter that was idle cannot be expected to move
        was_idle = not state.history or state.seen_at - state.moved_at > overdue_s(register, state)
        proven = (from_zero and run[0].count > 0) or (was_idle and still_s >= _wait_s(judge, state, run[0]))
    # Just behind the last good count, it may be that count which was early. Its energy must not be counted twice.
    behind = register.between(run[-1].count, state.count)
    if not proven or (state.history and not from_zero and 0 < behind < state.history.step):
        return SampleOutcome(state)
    return _restart(by_run, state, run, from_zero)


def _wait_s(judge: _Judge, state: RegisterState, sample: Sample) -> float:
    """How long a lone step must stand to be a jump. If a slow register could have made it, the next one will tell."""
    register = judge.register
    most = register.per_s(register.meter.max_kw or ORDINARY_KW) * _LONGEST_PERIOD_S
    return _LONGEST_PERIOD_S if judge.fits(register.between(state.count, sample.count), most) else BOOT_S


def _run(judge: _Judge, state: RegisterState) -> tuple[tuple[Sample, ...], float]:
    """The latest doubts that follow from one another, by the meter's history or by their own, and their rate."""
    doubts = state.doubts
    for index, (one, later) in enumerate(pairwise(state.doubts), 1):
        if _is_blank(judge.register, one) or (not later.timely and later.count < one.count):  # it may have been reset
            doubts = state.doubts[index:]
    moves = _moves(judge.register, doubts)
    rates = [abs(counts) / seconds for counts, seconds in moves]
    if len(moves) == 2 and moves[0][0] * moves[1][0] > 0:
        longest_s, own = max(seconds for _, seconds in moves), replace(judge, per_s=max(judge.per_s, min(rates)))
        if all(own.fits(counts, own.most(longest_s)) for counts, _ in moves):
            return doubts, min(rates)
    known = state.history or judge.register.meter.max_kw
    if moves and known and judge.follows(doubts[-2], doubts[-1], state.history.step if state.history else 0):
        return doubts[-2:], min(rates[-1], judge.per_s)
    return doubts[-1:], 0


def _is_steady(judge: _Judge, run: Sequence[Sample]) -> bool:
    """Whether its two steps are alike, in size or in rate."""
    (first, first_s), (second, second_s) = _moves(judge.register, run)
    pairs = (sorted([abs(first), abs(second)]), sorted([abs(first) * second_s / first_s, abs(second)]))
    return any(high <= _LIKELY * low + judge.slack for low, high in pairs)


def _moves(register: Register, samples: Sequence[Sample]) -> list[tuple[float, float]]:
    """The counts and the seconds from each sample to the next."""
    return [(register.between(a.count, b.count), max(b.at - a.at, _INSTANT_S)) for a, b in pairwise(samples)]


def _reaches(judge: _Judge, state: RegisterState, run: tuple[Sample, ...], per_s: float) -> bool:
    """Whether counting on from the last good count could have led to the run."""
    register, history, last = judge.register, state.history, run[-1]
    counts, unseen_s = register.between(state.count, last.count), last.at - state.seen_at
    step = register.between(run[-2].count, last.count) if len(run) > 1 else 0
    frozen_s = min(state.seen_at - state.moved_at, _LONGEST_FREEZE_S)
    if not step and _is_blank(register, last):
        return judge.fits(counts, judge.most(min(last.pause_s, _SHORTEST_STAND_S)))
    if register.meter.max_kw:
        most = judge.most(unseen_s + frozen_s) + (0 if state.timed else _LIKELY * abs(step))
    elif history and step:
        caught_up = _LIKELY * max(history.mean_per_s, per_s) * frozen_s * state.timed
        most = judge.most(unseen_s) + max(caught_up, _LIKELY * abs(history.step))
    elif history:
        most = judge.most(unseen_s / HEADROOM) + _LIKELY * abs(history.step)
    elif step:  # the count before may itself have been the nonsense, so the first step must be like the next ones
        first = max(per_s * (run[0].at - state.seen_at + JITTER_S), abs(step))
        most = _LIKELY * first + abs(register.between(run[0].count, last.count)) + judge.slack
    else:
        most = register.per_s(ORDINARY_KW) * min(last.pause_s + JITTER_S, _LONG_GAP_S) + judge.slack
    if history and counts * (step or history.step or 1) < 0 and not (step and history.exported):
        most = min(most, judge.most(0))  # against the way that it runs, it is more likely a stale count
    wrapped = (last.count < state.count) == (counts > 0)
    return judge.fits(counts, most) and (not wrapped or _is_wrap(judge, state, last, counts))


def _is_wrap(judge: _Judge, state: RegisterState, sample: Sample, counts: float) -> bool:
    """After a long gap both a wrap and a reset can fit.

    It is a wrap if the usual load explains that, or rules out a reset, or if the old count was so near the top that
    little hangs on it.
    """
    seconds = sample.at - state.seen_at
    likely = _LIKELY * (state.history.mean_per_s if state.history else judge.per_s) * seconds
    near_top = abs(counts) - abs(sample.count) <= judge.most(0) + likely * _LONG_GAP_S / max(seconds, _LONG_GAP_S)
    return seconds < _LONG_GAP_S or abs(counts) <= likely or 0 < likely < abs(sample.count) or near_top


def _is_reset(judge: _Judge, state: RegisterState, run: tuple[Sample, ...], per_s: float) -> bool:
    """Whether the run could have been counted up from zero since the last good count."""
    first, seconds = run[0], run[0].at - state.seen_at
    rates = [each for each in (per_s, state.history.mean_per_s if state.history else 0) if each]
    usual = min(rates, default=0) * (seconds + JITTER_S) + judge.slack
    most = judge.most(seconds) if judge.register.meter.max_kw else usual
    return 0 <= first.count <= min(most, run[-1].count) and first.count < state.count - judge.most(0)


def _join(judge: _Judge, state: RegisterState, run: tuple[Sample, ...]) -> SampleOutcome:
    """Goes on through the run, from its first sample that lies on the way and shows when the register moved."""
    between, first = judge.register.between, run[0]

    def on_the_way(sample: Sample) -> bool:
        return 0 < between(state.count, sample.count) / between(state.count, run[-1].count) <= 1

    samples = [each for each in run[not _is_next(state, first) : -1] if each.timely and on_the_way(each)] + [run[-1]]
    was_idle = state.seen_at - state.moved_at >= _LONGEST_PERIOD_S and samples[0] is first
    blurred = not state.timed and not was_idle and _is_blurred(judge, state, samples)
    oldest = state.doubts[0]
    real = on_the_way(oldest) or judge.fits(between(state.count, oldest.count), judge.most(oldest.at - state.seen_at))
    faults = [] if real else [MeterFault.GLITCH]
    outcome = _through(judge, SampleOutcome(state, faults=faults), samples, blurred)
    timed = run[-1].timely and (len(run) > 1 or _is_next(state, first))
    return replace(outcome, state=replace(outcome.state, timed=timed))


def _restart(judge: _Judge, state: RegisterState, run: tuple[Sample, ...], from_zero: bool) -> SampleOutcome:
    """Counting goes on from the run. Of the time before it, only what was counted up from zero is known."""
    first = run[0]
    start = max(state.moved_at, state.seen_at - judge.register.meter.stuck_after.total_seconds())
    gain = Gain(start, first.at, first.count if from_zero else 0, lossy=True)
    seen_at = run[1].at - run[1].pause_s if len(run) > 1 else state.read_at
    fresh = replace(state, count=first.count, moved_at=first.at, seen_at=seen_at, timed=False, doubts=(), repeats=0)
    outcome = SampleOutcome(fresh, [gain], [MeterFault.RESET if from_zero else MeterFault.JUMP])
    return _through(judge, outcome, run[1:], len(run) > 1 and _is_blurred(judge, fresh, run[1:]))


def _through(judge: _Judge, outcome: SampleOutcome, samples: Sequence[Sample], blurred: bool) -> SampleOutcome:
    for sample, later in pairwise([*samples, None]):
        assert sample
        outcome = outcome.then(_advance(judge, outcome.state, sample, blurred and sample is samples[0]))
        seen_at = later.at - later.pause_s if later else outcome.state.read_at
        outcome = replace(outcome, state=replace(outcome.state, seen_at=seen_at))
    return outcome


def _is_next(state: RegisterState, sample: Sample) -> bool:
    """Whether the sample before it was the last good count."""
    return isclose(sample.at - sample.pause_s, state.seen_at, rel_tol=0, abs_tol=_INSTANT_S)


def _is_blurred(judge: _Judge, state: RegisterState, samples: Sequence[Sample]) -> bool:
    """Whether the first step from a count that was only found, and not seen to move, may hold earlier energy.

    That is so where the register moves in big steps, or the count was stale.
    """
    if len(samples) == 1:
        return samples[0].at < state.read_at or state.seen_at > state.moved_at  # it stands still between moves
    (first, first_s), (second, second_s) = _moves(judge.register, [Sample(state.moved_at, state.count), *samples[:2]])
    even = _EVEN * abs(second) * first_s / second_s
    if second_s < _LIKELY * samples[1].pause_s:
        return abs(first) > even + judge.slack
    return abs(first) > even or first_s + samples[1].pause_s < second_s  # it was found part of the way through a step


def _advance(judge: _Judge, state: RegisterState, sample: Sample, blurred: bool = False) -> SampleOutcome:
    register, history = judge.register, state.history or RateHistory()
    counts, unseen_s = register.between(state.count, sample.count), sample.at - state.seen_at
    start, period_s = state.moved_at, sample.at - state.moved_at
    patience_s = overdue_s(register, state) if state.history or not state.timed else _LONGEST_PERIOD_S
    oversize = state.history and abs(counts) > judge.most(unseen_s) + HEADROOM * abs(history.step)
    caught_up = oversize or 0 < (history.lately_per_s or judge.per_s) * period_s / 2 < abs(counts)
    if state.seen_at - state.moved_at > patience_s and not caught_up:  # it was idle
        step_s = min(period_s, _LONGEST_PERIOD_S) if blurred else history.period_s
        start, period_s = min(state.seen_at, sample.at - step_s), min(period_s, 2 * patience_s)
    length_s = sample.at - start
    error = abs(counts) * sample.pause_s / length_s if length_s > _LIKELY * sample.pause_s else sample.resolution
    if not (state.timed and _is_next(state, sample)):
        error = max(error, sample.resolution)
    # In a gap long enough for a whole extra turn of the register, the count no longer tells the energy.
    lapped = history.mean_per_s * unseen_s > abs(counts) + (register.modulus or inf) / 2
    idle = [Gain(state.moved_at, start, 0)] if start > state.moved_at else []
    gain = Gain(start, sample.at, counts, blurred or lapped, error)
    if sample.timely and _is_next(state, sample) and not oversize:
        history = replace(history, step=counts, period_s=min(period_s, _LONGEST_PERIOD_S))
    learnt = state.history if gain.lossy else history.after(gain)
    moved = RegisterState(sample.count, sample.at, sample.at, state.read_at, state.pause_s, learnt, timed=True)
    return SampleOutcome(
        moved, [*idle, gain], [MeterFault.WRAP] if (sample.count < state.count) == (counts > 0) else []
    )
