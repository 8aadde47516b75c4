"""A manager's corrections to the kinds of events."""

from dataclasses import replace

from controller.billing.kinds import Classed, kind_of
from controller.model import BadInput, EventKind
from controller.planning.calls import Call
from controller.service.history import History
from controller.service.people import Actor, Done
from controller.store.people import AuditEntry
from controller.store.prices import FILE_SOURCE

_KEY = "event_kinds"  # program, then event id, then kind: two programs' servers can use one id


def classed(history: History, call: Call) -> Classed:
    corrections = history.store.state.get(_KEY, {}).get(call.key, {})
    corrected = next((EventKind(corrections[each]) for each in sorted(call.ids) if each in corrections), None)
    # When somebody got round to importing a file says nothing of the notice that the operator gave.
    event = replace(call.event, received_at=None) if call.event.source == FILE_SOURCE else call.event
    return kind_of(call.program, event, call, corrected)


def correct_kind(
    history: History, event_id: str, kind: EventKind | None, actor: Actor, program: str | None = None
) -> Done:
    """With no `kind`, it follows from the event's notice again."""
    store, call = history.store, _call_named(history, event_id, program)
    with store.transaction():
        before = classed(history, call)
        corrections = store.state.get(_KEY, {})
        others = {name: each for name, each in corrections.get(call.key, {}).items() if name not in call.ids}
        store.state.put(_KEY, corrections | {call.key: others | (dict.fromkeys(call.ids, kind) if kind else {})})
        after = classed(history, call)
        if after != before:
            detail = f"{call.key} event {event_id}: {before.kind} to {after.kind}"
            store.people.record(AuditEntry(actor.at, actor.who, "event-kind", detail, actor.reason))
    return Done(f"Event {event_id} of {call.key} is settled as {after.kind} ({after.why}).")


def _call_named(history: History, event_id: str, program: str | None) -> Call:
    sent = history.store.events.with_id(event_id)
    if not sent:
        raise BadInput(f"there is no event {event_id!r}; `peakward events` lists them")
    calls = {call.key: call for event in sent for call in history.calls(event) if event_id in call.ids}
    if program is not None:
        calls = {key: call for key, call in calls.items() if key == program}
    if not calls:
        raise BadInput(f"event {event_id!r} is not a call from {program or 'any of [programs]'}, so it has no kind")
    if len(calls) > 1:
        raise BadInput(f"{' and '.join(calls)} each have an event {event_id!r}; choose one with --program")
    return next(iter(calls.values()))
