"""A person's decisions: opt out, opt in and override. Each has an end, and goes in the audit trail."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from controller.model import DAY, FOREVER, BadInput, Event, Mode, OptOut, Override, Span
from controller.model.words import say_duration, say_time
from controller.planning.answers import penalty_warning
from controller.planning.calls import Call, copies_of, end_of, is_live, leaves_any, standing
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations.events import events_named, only_one
from controller.settings.site import Site
from controller.store import StorageError, Store, database_in
from controller.store.backlog import BackloggedDatabase

LONGEST_OVERRIDE = 31 * DAY
LONGEST_OPT_OUT = 366 * DAY

_REQUESTS = "requests"


def request_count(store: Store) -> int:
    """How many times a person has changed what the building was doing at that moment."""
    return int(store.state.get(_REQUESTS, 0))


def standing_opt_outs(history: History, now: datetime) -> list[OptOut]:
    """Those that are in force or still to come."""
    site, recent = history.site, Span(now - DAY, FOREVER)  # a random delay can outlast an event's own end
    return standing(site, history.opt_outs(recent), copies_of(site, history.events(recent)), now)


def opt_out_of_event(history: History, event_id: str, actor: Actor, source: str | None = None) -> Confirmation:
    """`source` is needed only where several have sent different events under the id, and more than one is live."""
    site, store, now = history.site, history.store, actor.at
    named = events_named(history, event_id, source)
    candidates = [copies for copies in named if any(is_live(site, each, now) for each in copies)]
    if not candidates:
        raise BadInput(f"event {event_id!r} is over or was cancelled, so there is nothing to leave")
    copies = only_one(history, event_id, candidates)
    calls = _calls_for(history, copies, now)
    if any(leaves_any(each, copies) for each in standing_opt_outs(history, now)):
        return Confirmation(f"Already opted out of event {event_id}.", _warnings(site, calls))
    whole = end_of(site, next(each for each in copies if is_live(site, each, now)))
    running = whole.covers(now) or any(shed.covers(now) for call in calls for shed in call.sheds)
    sources = frozenset(each.source for each in copies if each.id == event_id)
    name = _event_name(history, event_id, sources)
    with store.transaction():
        store.people.add_opt_out(Span(now, whole.end), event_id, actor.who, actor.reason, sources)
        _record(store, actor, "opt-out", name, now_too=running)
    return Confirmation(f"Opted out of {name}, which ends {say_time(whole.end, site.tz)}.", _warnings(site, calls))


def opt_out_for(history: History, length: timedelta, actor: Actor, start: datetime | None = None) -> Confirmation:
    start = start or actor.at
    return opt_out_between(history, Span(start, start + length), actor)


def opt_out_period(site: Site, asked: Span, now: datetime) -> Span:
    """What is left of it from now, if an opt-out may have such a period."""
    if asked.end < asked.start:
        raise BadInput(f"that period ends {say_time(asked.end, site.tz)}, before it starts; choose a later end")
    _check_length(asked.length, LONGEST_OPT_OUT, "an opt-out")
    if asked.end <= now:
        raise BadInput(f"that period ended {say_time(asked.end, site.tz)}; choose one that is still to come")
    return Span(max(asked.start, now), asked.end)


def opt_out_between(history: History, asked: Span, actor: Actor) -> Confirmation:
    """No shed of any kind in the period."""
    span = opt_out_period(history.site, asked, actor.at)
    period = f"from {say_time(span.start, history.site.tz)} until {say_time(span.end, history.site.tz)}"
    with history.store.transaction():
        twins = (each for each in history.opt_outs(span) if each.event_id is None and each.end == span.end)
        if any(max(each.start, actor.at) == span.start for each in twins):  # or cancelling one would leave the other
            return Confirmation(f"Already opted out {period}.", _warnings(history.site, history.calls(span)))
        history.store.people.add_opt_out(span, None, actor.who, actor.reason)
        _record(history.store, actor, "opt-out", period, now_too=span.covers(actor.at))
    return Confirmation(f"Opted out {period}.", _warnings(history.site, history.calls(span)))


def opt_in(
    history: History, actor: Actor, event_id: str | None = None, number: int | None = None, source: str | None = None
) -> Confirmation:
    """Withdraws one event's opt-out, one opt-out by its number, or with neither, all of them."""
    store, in_force = history.store, standing_opt_outs(history, actor.at)
    chosen = [each for each in in_force if number in (None, each.id)]
    copies: list[Event] = []
    if event_id is not None:
        events = events_named(history, event_id, source)
        left = [copies for copies in events if any(leaves_any(each, copies) for each in chosen)]
        copies = [copy for each in left or events for copy in each]
        chosen = [each for each in chosen if leaves_any(each, copies)]
        if len(chosen) > 1:
            only_one(history, event_id, left)
    elif source is not None:
        raise BadInput("a source goes with an event's id; give that too")
    names, calls = [], _calls_for(history, copies, actor.at)
    with store.transaction():
        for opt_out in chosen:
            if copies:
                opt_out = store.people.narrow_opt_out(opt_out, frozenset(each.source for each in copies))
            names.append(_name(history, opt_out, actor.at))
            store.people.withdraw_opt_out(opt_out, actor.at)
            _record(store, actor, "opt-in", names[-1], now_too=False)
    warnings = tuple(
        f"the event still falls in an opt-out for {_name(history, each, actor.at)}; "
        "`peakward opt-in` alone ends that too"
        for each in in_force
        if each.event_id is None and any(each.overlaps(call) for call in calls)
    )
    return Confirmation(
        f"Opted back in to {' and '.join(names)}." if names else "There was no opt-out to end.", warnings
    )


def override(history: History, mode: Mode, length: timedelta, actor: Actor) -> Confirmation:
    _check_length(length, LONGEST_OVERRIDE, "an override")
    span = Span(actor.at, actor.at + length)
    detail = f"{mode} until {say_time(span.end, history.site.tz)}"
    with history.store.transaction():
        history.store.people.end_overrides(actor.at)
        history.store.people.add_override(Override(span.start, span.end, mode, actor.who, actor.reason))
        _record(history.store, actor, "override", detail, now_too=True)
    return Confirmation(
        f"Holding {detail}.", _warnings(history.site, history.calls(span)) if mode < Mode.CRITICAL else ()
    )


def clear_override(history: History, actor: Actor) -> Confirmation:
    with history.store.transaction():
        if not history.store.people.end_overrides(actor.at):
            return Confirmation("There was no override to clear.")
        _record(history.store, actor, "override-clear", "back to automatic", now_too=True)
    return Confirmation("Override cleared.")


def record_restore(site: Site, actor: Actor, *, released: bool) -> None:
    """The shed that a crash left standing lasted until now. `restore` has done its work even if this cannot."""
    with suppress(StorageError), Store(BackloggedDatabase(database_in(site.data_dir))) as store, store.transaction():
        _record(
            store, actor, "restore", "every point put back" if released else "some points not reached", now_too=False
        )
        store.modes.extend_shed(actor.at)
        store.modes.set_ended(True)


def _record(store: Store, actor: Actor, action: str, detail: str, *, now_too: bool) -> None:
    actor.audit(store, action, detail)
    if now_too:
        store.state.put(_REQUESTS, request_count(store) + 1)


def _name(history: History, opt_out: OptOut, now: datetime) -> str:
    if opt_out.event_id is not None:
        return _event_name(history, opt_out.event_id, opt_out.sources)
    start = f"from {say_time(opt_out.start, history.site.tz)} " if opt_out.start > now else ""
    return f"the period {start}until {say_time(opt_out.end, history.site.tz)}"


def _event_name(history: History, event_id: str, sources: frozenset[str] | None) -> str:
    """With its source, where another has used the id."""
    if sources and any(each.source not in sources for each in history.store.events.with_id(event_id)):
        return f"event {event_id} from {' and '.join(sorted(sources))}"
    return f"event {event_id}"


def _calls_for(history: History, copies: Sequence[Event], now: datetime) -> list[Call]:
    return [call for call in history.calls(Span(now, FOREVER)) if any(map(call.is_from, copies))]


def _check_length(length: timedelta, longest: timedelta, noun: str) -> None:
    if not timedelta() < length <= longest:
        raise BadInput(
            f"{noun} must last more than zero and at most {say_duration(longest)}, so that none is forgotten"
        )


def _warnings(site: Site, calls: list[Call]) -> tuple[str, ...]:
    """For someone who is leaving these events."""
    found = []
    for call in (each for each in calls if not each.event.cancelled):
        found.append(penalty_warning(call))
        if (source := site.sources.get(call.event.source)) and source.kind == "openadr3":
            found.append(f"OpenADR 3 cannot tell the server that you are leaving {call.event.id}; tell the operator")
    return tuple(filter(None, found))
