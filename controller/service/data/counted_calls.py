"""Which calls count in baselines and payments. A server's test of its link does not, and a program's own test does."""

from controller.model import Cause, Span
from controller.model.spans import gaps
from controller.planning.calls import Call
from controller.service.data.history import History
from controller.service.data.kind_corrections import corrected_kind


def counted_calls(history: History, span: Span) -> list[Call]:
    return [call for call in history.calls(span) if counts(history, call)]


def counts(history: History, call: Call) -> bool:
    """One that is flagged as a test counts if somebody gave it a kind, or the site shed for it."""
    event = call.event
    return not event.test or bool(event.kind or corrected_kind(history.store, call)) or _was_shed(history, call)


def _was_shed(history: History, call: Call) -> bool:
    """The daemon's record comes before the site file, which may have changed since."""
    if not (recorded := history.modes(call)):
        return bool(call.sheds)
    own = gaps(call, (shed for other in history.calls(call) if not other.event.test for shed in other.sheds))
    sheds = (slot for slot in recorded if slot.mode and slot.cause is Cause.EVENT and slot.program == call.key)
    return any(slot.overlaps(part) for slot in sheds for part in own)
