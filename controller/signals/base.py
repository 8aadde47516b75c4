"""The contract between a source and the daemon.

A source works from state: each poll compares what the site holds with what the server was last told, and
sends the difference. So whatever fell due in an outage, or before a restart, goes out on the next good poll.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Protocol, Self

from controller.model import Event, Failure, Mode, OptOut, Price, Reading, Span, SystemLoad
from controller.model.events import UnusableEvent as UnusableEvent


class SourceError(Failure):
    """An exchange failed. Nothing that was known is dropped, and the daemon tries again later."""


class BadMessage(SourceError):
    """A message is malformed or past a limit."""


@dataclass(frozen=True)
class EventSet:
    events: tuple[Event, ...] = ()
    unusable: tuple[UnusableEvent, ...] = ()

    @classmethod
    def of(cls, read: Sequence[Event | UnusableEvent]) -> Self:
        events = tuple(each for each in read if isinstance(each, Event))
        return cls(events, tuple(each for each in read if isinstance(each, UnusableEvent)))


@dataclass(frozen=True)
class Withdrawal:
    """A person's cancellation of the site's registration. Only commands write it, and the source obeys it."""

    stands: bool = False  # the server is to be left alone
    cancellations: int = 0  # so far, since one may be made and renewed between two polls

    @staticmethod
    def key(source: str) -> str:
        return f"withdrawal:{source}"


class SiteLink(Protocol):
    """What one source may ask of the site. Whatever it hands over is on disk when the call returns."""

    def now(self) -> datetime: ...

    def accept_events(self, received: EventSet, *, complete: bool) -> None:
        """A `complete` set cancels this source's events that it leaves out."""

    def accept_prices(self, prices: Sequence[Price]) -> None:
        """Day-ahead prices that came with no event."""

    def prices(self, span: Span) -> list[Price]:
        """The prices that this source has given."""

    def accept_system_load(self, hours: Sequence[SystemLoad]) -> None:
        """A figure that is None leaves the stored one as it is."""

    def system_load_starts(self, span: Span) -> list[datetime]:
        """Of the hours whose load this source has given, oldest first."""

    def events(self) -> list[Event]:
        """This source's events that have not ended, each with the site's present `answer`."""

    def opt_out_periods(self) -> list[OptOut]:
        """Periods that are running or still to come. One that was withdrawn is gone from the list."""

    def readings(self, span: Span) -> list[Reading]:
        """The site meter's closed intervals that overlap the span, of every quality."""

    def live_reading(self, span: Span) -> Reading | None:
        """The site's use in a short span of the last half hour, once its meters have counted all of it."""

    def withdrawal(self) -> Withdrawal: ...

    def mode(self) -> Mode: ...

    def overridden(self) -> bool: ...

    def recall(self) -> dict[str, Any]:
        """What `remember` last stored for this source, also across restarts."""

    def remember(self, memory: dict[str, Any]) -> None:
        """Stores JSON. Storing the same again writes nothing."""


class SignalSource(Protocol):
    @property
    def interval(self) -> timedelta:
        """How long until the next poll is due."""

    async def poll(self) -> None:
        """One round: register if need be, take in what is new, and send what is owed."""

    async def probe(self) -> list[str]:
        """Lines for an installer. It changes nothing, here or on the server."""

    async def close(self) -> None: ...
