"""Modes, what people decide about them, and the record of why each one applied."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from controller.model.events import Event
from controller.model.spans import Span


class Mode(IntEnum):
    NORMAL = 0
    MODERATE = 1
    HIGH = 2
    CRITICAL = 3

    @classmethod
    def parse(cls, text: str) -> "Mode":
        try:
            return cls[text.strip().upper()]
        except KeyError:
            raise ValueError(f"{text!r} is not a mode; use NORMAL, MODERATE, HIGH or CRITICAL") from None

    def __str__(self) -> str:
        return self.name

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)


class Cause(StrEnum):
    """What settled the mode."""

    FAULT = "fault"
    OVERRIDE = "override"
    OPT_OUT = "opt-out"
    EVENT = "event"
    DEMAND = "demand"
    POLICY = "policy"
    SERVER = "server"
    TEST = "test"
    NOTHING = "nothing"


@dataclass(frozen=True, slots=True)
class Choice(Span):
    """A mode that a policy would like, before people, events and limits have their say."""

    mode: Mode
    reason: str


@dataclass(frozen=True, slots=True)
class PolicyPlan:
    choices: tuple[Choice, ...] = ()  # in order, with no overlap
    summary: str = ""  # the policy's own account of itself, in a sentence


@dataclass(frozen=True, slots=True)
class Slot(Span):
    """The mode that applies, or applied, over a span."""

    mode: Mode
    cause: Cause
    reason: str
    program: str | None = None


@dataclass(frozen=True, slots=True)
class Override(Span):
    mode: Mode
    who: str
    reason: str = ""


@dataclass(frozen=True, slots=True)
class OptOut(Span):
    """Leaves one event, however it is later changed; or, with no `event_id`, every shed in the span."""

    id: int
    event_id: str | None
    who: str
    reason: str = ""
    withdrawn: bool = False  # by an opt-in, at `end`
    sources: frozenset[str] | None = None  # whose event it is; None stands for any source's

    def leaves(self, event: Event) -> bool:
        return event.id == self.event_id and (self.sources is None or event.source in self.sources)
