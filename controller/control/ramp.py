"""The slow way back from a shed, which keeps the rebound from setting a new peak."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

STEPS = 20  # each is a write, and some controllers keep setpoints in memory that wears out


@dataclass(frozen=True)
class Ramp:
    origin: float
    started: datetime
    length: timedelta
    delay: timedelta = timedelta()  # stagger and pauses together; at most `length`, so a ramp ends within twice it
    step: int = 0

    def value(self, home: float) -> float:
        return self.origin + (home - self.origin) * self.step / STEPS if self.step < STEPS else home


def advanced(ramp: Ramp, now: datetime, *, paused: bool) -> Ramp:
    elapsed = now - ramp.started
    if elapsed < timedelta():  # the clock went back, and the end can no longer be promised
        return replace(ramp, step=STEPS)
    if paused and _due(ramp, elapsed) > ramp.step:
        ramp = replace(ramp, delay=min(elapsed - ramp.length * ramp.step / STEPS, ramp.length))
    return replace(ramp, step=max(ramp.step, _due(ramp, elapsed)))


def _due(ramp: Ramp, elapsed: timedelta) -> int:
    return min((elapsed - ramp.delay) * STEPS // ramp.length, STEPS)
