"""The real clock, and noticing when a wall clock jumps."""

import time
from datetime import UTC, datetime, timedelta

from controller.model import Clock
from controller.model.clock import EARLIEST_CREDIBLE

_DRIFT_S = 0.5


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()


class Timebase:
    """Ties monotonic time to the wall clock by an offset that holds still until the wall clock really moves."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.offset_s = self._measure()
        self._reported_s = self.offset_s

    @property
    def is_set(self) -> bool:
        return self._clock.now() >= EARLIEST_CREDIBLE

    def follow(self) -> None:
        offset_s = self._measure()
        if abs(offset_s - self.offset_s) > _DRIFT_S:
            self.offset_s = offset_s

    def take_jump(self) -> timedelta:
        """How far the wall clock has jumped since this was last asked."""
        self.follow()
        jump_s, self._reported_s = self.offset_s - self._reported_s, self.offset_s
        return timedelta(seconds=jump_s)

    def wall(self, monotonic: float) -> datetime:
        return datetime.fromtimestamp(monotonic + self.offset_s, UTC)

    def _measure(self) -> float:
        return self._clock.now().timestamp() - self._clock.monotonic()
