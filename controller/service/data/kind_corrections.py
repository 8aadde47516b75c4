"""Where a manager's corrections to the kinds of events are kept."""

from collections.abc import Sequence
from dataclasses import replace

from controller.model import Event, EventKind
from controller.planning.calls import Call, program_of
from controller.service.data.history import History
from controller.store import Store

_KEY = "event_kinds"  # program, then the event's label, then kind


def corrected_kind(store: Store, call: Call) -> EventKind | None:
    corrections = store.state.get(_KEY, {}).get(call.key, {})
    return next((EventKind(corrections[each]) for each in _names(call.copies) if each in corrections), None)


def set_correction(store: Store, call: Call, kind: EventKind | None) -> None:
    corrections = store.state.get(_KEY, {})
    others = {name: each for name, each in corrections.get(call.key, {}).items() if name not in _names(call.copies)}
    store.state.put(_KEY, corrections | {call.key: others | {each.label: kind for each in call.copies if kind}})


def move_correction(history: History, event: Event, new_id: str) -> None:
    corrections = history.store.state.get(_KEY, {})
    own = corrections.get(program_of(history.site, event), {})
    if kinds := [own.pop(name) for name in _names([event]) if name in own]:
        own[replace(event, id=new_id).label] = kinds[0]
        history.store.state.put(_KEY, corrections)


def restore_corrections(store: Store, backup: Store) -> None:
    old, own = backup.state.get(_KEY, {}), store.state.get(_KEY, {})
    if old:
        store.state.put(_KEY, {key: old.get(key, {}) | own.get(key, {}) for key in old | own})


def _names(copies: Sequence[Event]) -> list[str]:
    """Format 1 kept the id alone."""
    return [*(each.label for each in copies), *(each.id for each in copies)]
