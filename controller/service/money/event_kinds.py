"""A manager's corrections to the kinds of events."""

from dataclasses import replace

from controller.billing.event_kinds import Classification, kind_of
from controller.model import BadInput, EventKind
from controller.planning.calls import Call, calls_of
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.data.kind_corrections import corrected_kind, set_correction
from controller.service.operations.events import events_named, only_one
from controller.store.prices import FILE_SOURCE


def classify(history: History, call: Call) -> Classification:
    # When somebody got round to importing a file says nothing of the notice that the operator gave.
    event = replace(call.event, received_at=None) if call.event.source == FILE_SOURCE else call.event
    return kind_of(call.program, event, call, corrected_kind(history.store, call))


def correct_kind(
    history: History,
    event_id: str,
    kind: EventKind | None,
    actor: Actor,
    program: str | None = None,
    source: str | None = None,
) -> Confirmation:
    """With no `kind`, it follows from the event's notice again."""
    store, call = history.store, _call_named(history, event_id, program, source)
    with store.transaction():
        before = classify(history, call)
        set_correction(store, call, kind)
        after = classify(history, call)
        if after != before:
            detail = f"{call.key} event {event_id}: {before.kind} to {after.kind}"
            actor.audit(store, "event-kind", detail)
    return Confirmation(f"Event {event_id} of {call.key} is settled as {after.kind} ({after.why}).")


def _call_named(history: History, event_id: str, program: str | None, source: str | None) -> Call:
    events = events_named(history, event_id, source)
    calls = [call for copies in events for call in calls_of(history.site, copies) if program in (None, call.key)]
    if not calls:
        raise BadInput(f"event {event_id!r} is not a call from {program or 'any of [programs]'}, so it has no kind")
    if len(programs := dict.fromkeys(call.key for call in calls)) > 1:
        raise BadInput(f"{' and '.join(programs)} each have an event {event_id!r}; choose one with --program")
    only_one(history, event_id, [call.copies for call in calls])
    return calls[0]
