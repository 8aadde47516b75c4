"""A clock that runs fast, so that a day can be watched in a minute."""

import time
from datetime import datetime, timedelta


class FastClock:
    def __init__(self, start: datetime, speed: float) -> None:
        self.speed = speed
        self._start = start
        self._base_s = 0.0
        self._since = time.monotonic()

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.monotonic())

    def monotonic(self) -> float:
        return self._base_s + (time.monotonic() - self._since) * self.speed

    def set_speed(self, speed: float) -> None:
        self._base_s, self._since, self.speed = self.monotonic(), time.monotonic(), speed


class ManualClock:
    """Stands still until it is moved."""

    speed = 1.0

    def __init__(self, start: datetime) -> None:
        self._now = start
        self._elapsed_s = 0.0

    def now(self) -> datetime:
        return self._now

    def monotonic(self) -> float:
        return self._elapsed_s

    def advance(self, length: timedelta) -> None:
        self._now += length
        self._elapsed_s += length.total_seconds()

    def jump(self, to: datetime) -> None:
        """Sets the wall clock, as NTP or a flat battery does. No time passes."""
        self._now = to
