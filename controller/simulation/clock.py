"""A clock that is moved by hand, so that a day can be played in a minute."""

from datetime import datetime, timedelta


class ManualClock:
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
