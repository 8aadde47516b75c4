"""Storing what a source sent: each event's life cycle, and the prices that events carry."""

import random
from dataclasses import replace
from datetime import datetime, tzinfo

from controller.model import FOREVER, Event, Span
from controller.model.spans import date_of
from controller.planning.calls import acted_on, end_of
from controller.planning.lifecycle import dropped, id_reused, revised
from controller.service.data.history import History
from controller.service.data.kind_corrections import move_correction
from controller.signals.base import EventSet


def take_events(history: History, source: str, received: EventSet, now: datetime, *, complete: bool) -> list[Event]:
    """Returns the events that changed. If none did, nothing is written."""
    site, store = history.site, history.store
    changed: dict[str, Event] = {}
    displaced = []
    for sent in received.events:
        known = changed.get(sent.id) or store.events.get(source, sent.id)
        if known and id_reused(replace(known, end=end_of(site, known).end), sent, now):
            displaced.append(known)
            known = None
        if event := revised(known, sent, source, now, random.random()):
            changed[event.id] = event
    if complete:
        live = [each for each in history.events(Span(now, FOREVER)) if each.source == source]
        unreadable = {each.id for each in received.unusable}
        changed |= {each.id: each for each in dropped(live, received.events, unreadable, now)}
    if changed:
        with store.transaction():
            for old in displaced:
                _archive(history, old)
            store.events.put(changed.values())
            for event in changed.values():
                _store_prices(history, event, now)
    return list(changed.values())


def dated_id(event: Event, tz: tzinfo) -> str:
    return f"{event.id}@{date_of(event.start, tz)}"


def _archive(history: History, old: Event) -> None:
    """A past event whose id is wanted again keeps its record, its opt-out and its corrected kind under a dated id."""
    dated = dated_id(old, history.site.tz)
    history.store.events.put([replace(old, id=dated)])
    history.store.people.rename_event(old, dated)
    move_correction(history, old, dated)


def _store_prices(history: History, event: Event, now: datetime) -> None:
    """An event speaks only for its own time, so when it is changed to tomorrow's prices, today's stay."""
    prices, whole = history.store.prices, end_of(history.site, event)
    if event.cancelled:
        prices.withdraw(event.source, event.id, Span(now, FOREVER))
        return
    prices.withdraw(event.source, event.id, Span(whole.start, FOREVER))
    if acted_on(history.site, event):
        standing = [price.within(whole) for price in event.prices if price.overlaps(whole)]
        prices.put(standing, event.source, now, event_id=event.id, priority=event.priority)
