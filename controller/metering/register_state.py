"""What is believed of one register, and what it has gained. Times are seconds on a clock that never jumps."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

# A sample is believed at once if it implies no more than this many times the most that the meter has shown.
HEADROOM = 3
# What is believed of a meter that has shown nothing yet.
ORDINARY_KW = 5000
# A sample may be this much older than its time says.
JITTER_S = 1
# Nonsense from a device that is booting ends within this time.
BOOT_S = 600
# A value in doubt has stood its ground once it has been read this many more times.
REPEATS = 3

_SLOWEST_PASS_S = 60
_MEAN_MEMORY_S = 3600
_PEAK_HALF_LIFE_S = 30 * 86400


class MeterFault(StrEnum):
    WRAP = "wrap"
    GLITCH = "glitch"
    RESET = "reset"
    JUMP = "jump"
    STUCK = "stuck"


@dataclass(frozen=True, slots=True)
class Sample:
    at: float
    count: float
    resolution: float = 1
    pause_s: float = 0  # since the sample before
    timely: bool = True  # that pause was no gap


@dataclass(frozen=True, slots=True)
class Gain:
    start: float
    end: float
    counts: float  # for a power register, kW x hours
    lossy: bool = False  # what was used in this time is not fully known
    error: float = 0  # how many counts may belong on the other side of `end`


@dataclass(frozen=True, slots=True)
class RateHistory:
    """What the register has shown. Rates are in counts a second, whichever way it ran."""

    mean_per_s: float = 0  # of the last hour or so
    peak_per_s: float = 0
    seconds: float = 0  # that the mean rests on
    step: float = 0  # its last move, with its sign
    period_s: float = 0  # between its last two moves
    exported: bool = False

    @property
    def lately_per_s(self) -> float:
        """The lower of its mean and its last step's rate."""
        return min(self.mean_per_s, abs(self.step) / self.period_s) if self.period_s else self.mean_per_s

    def after(self, gain: Gain) -> "RateHistory":
        length_s = gain.end - gain.start
        if length_s <= 0:
            return self
        seconds = min(self.seconds + length_s, _MEAN_MEMORY_S)
        mean = self.mean_per_s + (abs(gain.counts) / length_s - self.mean_per_s) * min(length_s / seconds, 1)
        faded = self.peak_per_s * 0.5 ** (length_s / _PEAK_HALF_LIFE_S)
        peak = max(faded, mean, (abs(gain.counts) - gain.error) / (length_s + JITTER_S))
        return RateHistory(mean, peak, seconds, self.step, self.period_s, self.exported or gain.counts < 0)


@dataclass(frozen=True, slots=True)
class RegisterState:
    count: float  # the last that was believed
    moved_at: float  # gains reach this far
    seen_at: float  # when `count` was last read
    read_at: float  # when anything was
    pause_s: float = 0  # before that
    history: RateHistory | None = None
    timed: bool = False  # whether the register was seen to move at `moved_at`, or was only found there
    doubts: tuple[Sample, ...] = ()
    repeats: int = 0  # of the last doubt

    @classmethod
    def first(cls, sample: Sample) -> "RegisterState":
        return cls(sample.count, sample.at, sample.at, sample.at)

    def reading(self, sample: Sample, longest_pause_s: float) -> tuple["RegisterState", Sample]:
        """Notes the pause before a sample. On a line that is always slow, a long pause is no gap."""
        pause_s = sample.at - self.read_at
        timely = pause_s <= max(longest_pause_s, 1.5 * min(self.pause_s, _SLOWEST_PASS_S))
        return replace(self, read_at=sample.at, pause_s=pause_s), replace(sample, pause_s=pause_s, timely=timely)

    def shifted(self, seconds: float) -> "RegisterState":
        """The same, on another clock. Doubts are dropped: the next samples will raise them again."""
        moved_at, seen_at = self.moved_at + seconds, self.seen_at + seconds
        return replace(self, moved_at=moved_at, seen_at=seen_at, read_at=seen_at, doubts=(), repeats=0)

    def stored(self) -> dict[str, Any]:
        whole = asdict(self)
        return {key: whole[key] for key in ("count", "moved_at", "seen_at", "history", "timed")}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "RegisterState":
        history = RateHistory(**stored["history"]) if stored.get("history") else None
        if per_s := stored.get("pulses_per_s"):  # all the history that the first release kept
            history = RateHistory(per_s, per_s, _MEAN_MEMORY_S)
        times = stored["moved_at"], stored["seen_at"], stored["seen_at"]
        return cls(stored["count"], *times, history=history, timed=stored.get("timed", True))


@dataclass(frozen=True)
class SampleOutcome:
    state: RegisterState
    gains: list[Gain] = field(default_factory=list)
    faults: list[MeterFault] = field(default_factory=list)

    def then(self, later: "SampleOutcome") -> "SampleOutcome":
        return SampleOutcome(later.state, self.gains + later.gains, self.faults + later.faults)
