"""From a pulse counter's samples to pulses that can be believed. Times are seconds on a clock that never jumps.

A count that the building could not have reached is held in doubt. If the old count comes back within three
samples it was a glitch. Otherwise it is a reset, a frozen register catching up, or a jump.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from controller.settings.meters import Meter

_SLACK_PULSES = 2  # a pulse can land on either side of a sample
_GLITCH_SAMPLES = 3
_ASSUMED_MAX_KW = 50_000  # for telling a wrap from a reset where the site gives no max_kw
_LONG_GAP_S = 60
_RATE_MEMORY_S = 3600


class Fault(StrEnum):
    WRAP = "wrap"
    GLITCH = "glitch"
    RESET = "reset"
    JUMP = "jump"
    STUCK = "stuck"


@dataclass(frozen=True, slots=True)
class Sample:
    at: float
    count: int


@dataclass(frozen=True, slots=True)
class Gain:
    start: float
    end: float
    pulses: int
    lossy: bool = False  # more than this was used, by an unknown amount


@dataclass(frozen=True)
class Counter:
    count: int
    moved_at: float  # time after this is not booked until the next pulse shows that the counter is alive
    seen_at: float
    pulses_per_s: float | None = None  # of the last hour or so
    stuck: bool = False
    doubts: tuple[Sample, ...] = ()

    def shifted(self, seconds: float) -> "Counter":
        """The same, on another clock. Doubts are dropped: the next samples will raise them again."""
        return replace(self, moved_at=self.moved_at + seconds, seen_at=self.seen_at + seconds, doubts=())


@dataclass(frozen=True)
class Outcome:
    counter: Counter
    gains: list[Gain] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def take(meter: Meter, counter: Counter | None, sample: Sample) -> Outcome:
    if counter is None:
        return Outcome(Counter(sample.count, sample.at, sample.at))
    if _follows(meter, counter, sample, counter.seen_at):
        glitch = [Fault.GLITCH] if any(_was_glitch(meter, each, sample) for each in counter.doubts) else []
        outcome = _accept(meter, replace(counter, doubts=()), sample)
        return replace(outcome, faults=glitch + outcome.faults)
    doubts = (*counter.doubts, sample)
    if len(doubts) <= _GLITCH_SAMPLES:
        return Outcome(replace(counter, doubts=doubts))
    outcome = _rebase(meter, counter, doubts[0])
    for later in doubts[1:]:
        more = take(meter, outcome.counter, later)
        outcome = Outcome(more.counter, outcome.gains + more.gains, outcome.faults + more.faults)
    return outcome


def _most_pulses(meter: Meter, seconds: float) -> float:
    return (meter.max_kw or _ASSUMED_MAX_KW) * seconds / 3600 / meter.kwh_per_count + _SLACK_PULSES


def _pulses(meter: Meter, counter: Counter, sample: Sample) -> int:
    return (sample.count - counter.count) % meter.modulus


def _was_glitch(meter: Meter, doubt: Sample, sample: Sample) -> bool:
    """A count that was merely early lies just behind the one that is now believed."""
    return (sample.count - doubt.count) % meter.modulus > _most_pulses(meter, sample.at - doubt.at)


def _follows(meter: Meter, counter: Counter, sample: Sample, since: float) -> bool:
    """Whether counting on from the last good count could have reached this one."""
    pulses, seconds = _pulses(meter, counter, sample), sample.at - since
    if pulses > _most_pulses(meter, seconds):
        return False
    if sample.count >= counter.count or seconds < _LONG_GAP_S:
        return True
    # After a long gap both a wrap and a reset can fit. It is a wrap if the usual load explains that, or rules out a
    # reset, or if the old count was so near the top that little hangs on it.
    likely = 1.5 * (counter.pulses_per_s or 0) * seconds
    return pulses <= likely or 0 < likely < sample.count or pulses - sample.count <= _most_pulses(meter, _LONG_GAP_S)


def _accept(meter: Meter, counter: Counter, sample: Sample) -> Outcome:
    pulses = _pulses(meter, counter, sample)
    if pulses == 0 and meter.role == "site":  # a building never uses nothing for long, though a generator does
        stuck = sample.at - counter.moved_at >= meter.stuck_after.total_seconds()
        faults = [Fault.STUCK] if stuck and not counter.stuck else []
        return Outcome(replace(counter, seen_at=sample.at, stuck=stuck), faults=faults)
    quiet = counter.seen_at > counter.moved_at and not counter.stuck
    gains = [Gain(counter.moved_at, counter.seen_at, 0)] if quiet else []
    # In a gap long enough for a whole extra turn of the counter, the count no longer tells the energy.
    seconds = sample.at - counter.seen_at
    lossy = (counter.pulses_per_s or 0) * seconds > pulses + meter.modulus / 2
    gains.append(Gain(counter.seen_at, sample.at, pulses, lossy))
    moved = Counter(sample.count, sample.at, sample.at, _rate(counter, pulses, sample.at))
    return Outcome(moved, gains, [Fault.WRAP] if sample.count < counter.count else [])


def _rate(counter: Counter, pulses: int, at: float) -> float | None:
    seconds = at - counter.moved_at
    if seconds <= 0 or counter.stuck:
        return counter.pulses_per_s
    if counter.pulses_per_s is None:
        return pulses / seconds
    weight = min(seconds / _RATE_MEMORY_S, 1)
    return counter.pulses_per_s * (1 - weight) + pulses / seconds * weight


def _rebase(meter: Meter, counter: Counter, sample: Sample) -> Outcome:
    """The count in doubt has stood its ground, so counting goes on from there."""
    fresh = Counter(sample.count, sample.at, sample.at, counter.pulses_per_s)
    went_back = sample.count < counter.count
    if went_back and sample.count <= _most_pulses(meter, sample.at - counter.seen_at):
        since = counter.seen_at if counter.stuck else counter.moved_at
        return Outcome(fresh, [Gain(since, sample.at, sample.count, lossy=True)], [Fault.RESET])
    if _follows(meter, counter, sample, counter.moved_at) or (meter.max_kw is None and not went_back):
        return Outcome(fresh, [Gain(counter.moved_at, sample.at, _pulses(meter, counter, sample))])
    return Outcome(fresh, [Gain(counter.moved_at, sample.at, 0, lossy=True)], [Fault.JUMP])
