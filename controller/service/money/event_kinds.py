"""A manager's corrections to the kinds of events."""

from collections.abc import Sequence
from dataclasses import replace

from controller.billing.event_kinds import Classification, kind_of
from controller.model import BadInput, Event, EventKind
from controller.planning.calls import Call, calls_of, program_of
from controller.service.data.history import History
from controller.service.operations.events import events_named, only_one
from controller.service.operations.overrides import Actor, Confirmation
from controller.store.overrides import AuditEntry
from controller.store.prices import FILE_SOURCE

_KEY = "event_kinds"  # program, then the event's label, then kind


def classed(history: History, call: Call) -> Classification:
    corrections = history.store.state.get(_KEY, {}).get(call.key, {})
    corrected = next((EventKind(corrections[each]) for each in _names(call.copies) if each in corrections), None)
    # When somebody got round to importing a file says nothing of the notice that the operator gave.
    event = replace(call.event, received_at=None) if call.event.source == FILE_SOURCE else call.event
    return kind_of(call.program, event, call, corrected)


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
        before = classed(history, call)
        corrections = store.state.get(_KEY, {})
        others = {name: each for name, each in corrections.get(call.key, {}).items() if name not in _names(call.copies)}
        own = {each.label: kind for each in call.copies if kind}
        store.state.put(_KEY, corrections | {call.key: others | own})
        after = classed(history, call)
        if after != before:
            detail = f"{call.key} event {event_id}: {before.kind} to {after.kind}"
            store.people.record(AuditEntry(actor.at, actor.who, "event-kind", detail, actor.reason))
    return Confirmation(f"Event {event_id} of {call.key} is settled as {after.kind} ({after.why}).")


def move_correction(history: History, event: Event, new_id: str) -> None:
    corrections = history.store.state.get(_KEY, {})
    own = corrections.get(program_of(history.site, event), {})
    if kinds := [own.pop(name) for name in _names([event]) if name in own]:
        own[replace(event, id=new_id).label] = kinds[0]
        history.store.state.put(_KEY, corrections)


def _names(copies: Sequence[Event]) -> list[str]:
    """Format 1 kept the id alone."""
    return [*(each.label for each in copies), *(each.id for each in copies)]


def _call_named(history: History, event_id: str, program: str | None, source: str | None) -> Call:
    events = events_named(history, event_id, source)
    calls = [call for copies in events for call in calls_of(history.site, copies) if program in (None, call.key)]
    if not calls:
        raise BadInput(f"event {event_id!r} is not a call from {program or 'any of [programs]'}, so it has no kind")
    if len(programs := dict.fromkeys(call.key for call in calls)) > 1:
        raise BadInput(f"{' and '.join(programs)} each have an event {event_id!r}; choose one with --program")
    only_one(history, event_id, [call.copies for call in calls])
    return calls[0]
