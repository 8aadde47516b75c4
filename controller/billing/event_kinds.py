"""Whether an event was planned, a contingency, immediate or a test. Its pay depends on that."""

from dataclasses import dataclass
from datetime import timedelta

from controller.model import Event, EventKind, Span
from controller.model.words import say_duration
from controller.settings.programs import Program


@dataclass(frozen=True, slots=True)
class Classification:
    kind: EventKind
    why: str


def kind_of(program: Program, event: Event, called: Span, corrected: EventKind | None = None) -> Classification:
    if corrected:
        return Classification(corrected, "corrected by the manager")
    if event.kind:
        return Classification(event.kind, "stated in the events file")
    if event.test:
        return Classification(EventKind.TEST, "flagged as a test")
    if (notice := notice_of(event, called)) is None:
        return Classification(EventKind.PLANNED, "the default, as its notice is unknown")
    met = [kind for kind, least in program.notice.items() if notice >= least]
    kind = max(met, key=program.notice.__getitem__, default=EventKind.PLANNED)
    return Classification(kind, f"{say_duration(notice)} of notice" if notice else "no notice")


def notice_of(event: Event, called: Span) -> timedelta | None:
    """From the first word of it. A time after its end is that of an import or a resend, and tells nothing."""
    told = [at for at in (event.issued_at, event.received_at) if at and at < called.end]
    return max(called.start - min(told), timedelta()) if told else None
