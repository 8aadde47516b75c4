"""Time as a dependency, so that the demo and the tests can run the real daemon faster."""

from datetime import UTC, datetime
from typing import Protocol

# A gateway without a battery clock starts in 1970, or in 2000, until NTP answers.
EARLIEST_CREDIBLE = datetime(2005, 1, 1, tzinfo=UTC)


class Clock(Protocol):
    def now(self) -> datetime:
        """The wall clock in UTC. It can jump."""

    def monotonic(self) -> float:
        """Seconds since an arbitrary moment. It never jumps."""
