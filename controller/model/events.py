"""An event as a server or a file stated it, in terms that no protocol owns."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

from controller.model.series import Price
from controller.model.spans import Span


class EventKind(StrEnum):
    PLANNED = "planned"
    CONTINGENCY = "contingency"
    IMMEDIATE = "immediate"
    TEST = "test"


class Answer(StrEnum):
    OPT_IN = "optIn"
    OPT_OUT = "optOut"


@dataclass(frozen=True, slots=True)
class Level(Span):
    """A SIMPLE signal's value: 0 asks for nothing, and 1 to 3 for more and more."""

    level: float


@dataclass(frozen=True, slots=True)
class PriceChange(Span):
    """A relative price or a multiplier: the known price becomes price x factor + added."""

    factor: float = 1.0
    added_usd_per_mwh: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Event(Span):
    """An open-ended event, and its last interval, end at `FOREVER`."""

    id: str
    context: str = ""  # the market context in 2.0b; the program name in 3 and 1.0
    name: str = ""
    modification: int = 0
    priority: int | None = None  # the lowest number wins; None loses to any number
    test: bool = False
    cancelled: bool = False
    levels: tuple[Level, ...] = ()
    prices: tuple[Price, ...] = ()
    price_changes: tuple[PriceChange, ...] = ()
    requested_kw: float | None = None
    issued_at: datetime | None = None  # when the server says that it made the event
    start_after: timedelta = timedelta()  # the site starts at a random moment within this
    ramp_up: timedelta = timedelta()
    recovery: timedelta | None = None

    # Stated by an events table, which has no context or notice to work them out from.
    program: str | None = None
    kind: EventKind | None = None

    # Added by the site when the event arrives.
    source: str = ""
    received_at: datetime | None = None
    delay: timedelta = timedelta()  # the draw from `start_after`
    cancelled_at: datetime | None = None  # what ran before this moment still counts
    cancel_implied: bool = False  # it went missing from a full set, and may come back
    pushed_out: bool = False  # later prices took its place in its server's list, and it runs to its end
    raised_at: datetime | None = None  # when a change made an open-ended event, already running, call for a shed
    answer: Answer | None = None
    answer_reason: str = ""  # for an optOut

    @property
    def label(self) -> str:
        """An id names an event only together with its source."""
        return f"{self.id} from {self.source}"

    @property
    def is_day_of_prices(self) -> bool:
        """A schedule, which servers drop as it ages, and not a call for a few hours."""
        return bool(self.prices) and timedelta(hours=12) <= self.length <= timedelta(days=2)


@dataclass(frozen=True)
class UnusableEvent:
    """An event that cannot be read, or is not for this site. The manager sees it with its reason.

    Its neighbours stand. An earlier version of it stands too, unless this one is for others.
    """

    id: str
    why: str
    for_others: bool = False
    # As much as could be made out.
    context: str = ""
    span: Span | None = None

    @property
    def verdict(self) -> str:
        return "is not for this site" if self.for_others else "cannot be read"

    def __str__(self) -> str:
        return f"event {self.id} {self.verdict}: {self.why}"


@dataclass(frozen=True)
class UnusableRecord:
    """An unusable event as the site keeps it."""

    event: UnusableEvent
    source: str
    received_at: datetime
    listed: bool = True  # its source has not withdrawn it

    @property
    def span(self) -> Span:
        return self.event.span or Span(self.received_at, self.received_at)
