"""From a power register's samples to gains. Only the time between two good samples with no gap is counted.

A value far above any that the meter has shown is held in doubt until it has lasted.
"""

from dataclasses import replace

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

_STEP_LASTS_S = 10


def take(register: Register, state: RegisterState | None, sample: Sample) -> SampleOutcome:
    state = state or RegisterState.first(replace(sample, count=0))
    state, sample = state.reading(sample, register.longest_pause_s + JITTER_S)
    kw, max_kw = abs(sample.count) * register.meter.weight, register.meter.max_kw
    if register.is_code(sample.count) or kw > (max_kw or ANY_BUILDING_KW):
        return SampleOutcome(replace(state, doubts=(sample,), repeats=state.repeats + 1, timed=False))
    peak_kw = state.history.peak_per_s * 3600 * register.meter.weight if state.history else 0
    if max_kw or (state.history and kw <= HEADROOM * peak_kw):
        return _integrate(state, (sample,))
    alike = sample.timely and state.doubts and _are_alike(state.doubts[-1], sample)
    run = (*state.doubts, sample) if alike else (sample,)
    wait_s = BOOT_S if kw > max(ORDINARY_KW, HEADROOM**2 * peak_kw) else _STEP_LASTS_S if state.history else 0
    state = replace(state, doubts=run, repeats=len(run) - 1, timed=state.timed and bool(alike or not state.doubts))
    return _integrate(state, run) if len(run) > REPEATS and sample.at - run[0].at >= wait_s else SampleOutcome(state)


def _are_alike(one: Sample, other: Sample) -> bool:
    low, high = sorted([abs(one.count), abs(other.count)])
    return high <= HEADROOM * low


def _integrate(state: RegisterState, run: tuple[Sample, ...]) -> SampleOutcome:
    """`timed` says that nothing was missed or thrown away since the last good sample."""
    dropped = bool(state.doubts) and state.doubts[0] is not run[0]
    at, count, whole, history, gains = state.seen_at, state.count, state.timed and not dropped, state.history, []
    for sample in run:
        if whole and sample.timely:
            gains.append(Gain(at, sample.at, (count + sample.count) / 2 * (sample.at - at) / 3600))
        elif sample.at > at:
            gains.append(Gain(at, sample.at, 0, lossy=True))
        history = (history or RateHistory()).after(Gain(at, sample.at, 0))
        history = replace(history, peak_per_s=max(history.peak_per_s, abs(sample.count) / 3600))
        at, count, whole = sample.at, sample.count, True
    return SampleOutcome(
        RegisterState(count, at, at, at, state.pause_s, history, True), gains, [MeterFault.GLITCH] if dropped else []
    )
