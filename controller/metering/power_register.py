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
    Fault,
    Gain,
    History,
    Outcome,
    Sample,
    Track,
)

_STEP_LASTS_S = 10


def take(register: Register, track: Track | None, sample: Sample) -> Outcome:
    track = track or Track.first(replace(sample, count=0))
    track, sample = track.reading(sample, register.longest_pause_s + JITTER_S)
    kw, max_kw = abs(sample.count) * register.meter.weight, register.meter.max_kw
    if register.is_code(sample.count) or kw > (max_kw or ANY_BUILDING_KW):
        return Outcome(replace(track, doubts=(sample,), repeats=track.repeats + 1, timed=False))
    peak_kw = track.history.peak_per_s * 3600 * register.meter.weight if track.history else 0
    if max_kw or (track.history and kw <= HEADROOM * peak_kw):
        return _integrate(track, (sample,))
    alike = sample.timely and track.doubts and _are_alike(track.doubts[-1], sample)
    run = (*track.doubts, sample) if alike else (sample,)
    wait_s = BOOT_S if kw > max(ORDINARY_KW, HEADROOM**2 * peak_kw) else _STEP_LASTS_S if track.history else 0
    track = replace(track, doubts=run, repeats=len(run) - 1, timed=track.timed and bool(alike or not track.doubts))
    return _integrate(track, run) if len(run) > REPEATS and sample.at - run[0].at >= wait_s else Outcome(track)


def _are_alike(one: Sample, other: Sample) -> bool:
    low, high = sorted([abs(one.count), abs(other.count)])
    return high <= HEADROOM * low


def _integrate(track: Track, run: tuple[Sample, ...]) -> Outcome:
    """`timed` says that nothing was missed or thrown away since the last good sample."""
    dropped = bool(track.doubts) and track.doubts[0] is not run[0]
    at, count, whole, history, gains = track.seen_at, track.count, track.timed and not dropped, track.history, []
    for sample in run:
        if whole and sample.timely:
            gains.append(Gain(at, sample.at, (count + sample.count) / 2 * (sample.at - at) / 3600))
        elif sample.at > at:
            gains.append(Gain(at, sample.at, 0, lossy=True))
        history = (history or History()).after(Gain(at, sample.at, 0))
        history = replace(history, peak_per_s=max(history.peak_per_s, abs(sample.count) / 3600))
        at, count, whole = sample.at, sample.count, True
    return Outcome(Track(count, at, at, at, track.pause_s, history, True), gains, [Fault.GLITCH] if dropped else [])
