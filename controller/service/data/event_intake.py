"""Storing what a source sent: each event's life cycle, and the prices that events carry."""

import random
from collections.abc import Sequence, Set
from dataclasses import replace
from datetime import datetime, tzinfo

from controller.model import DAY, FOREVER, Event, Span
from controller.model.events import UnusableEvent, UnusableRecord
from controller.model.spans import covering, date_of
from controller.model.words import say_duration
from controller.planning.calls import acted_on, end_of, program_for
from controller.planning.lifecycle import dropped, id_reused, revised
from controller.service.data.history import History
from controller.service.data.kind_corrections import move_correction
from controller.settings.site import Site
from controller.signals.base import EventSet
from controller.store.prices import FILE_SOURCE

_LONGEST_LATE_RAISE = 2 * DAY  # an open-ended event that is older than this when it arrives was forgotten
_KEPT = 35 * DAY  # of unusable events
_MOST_KEPT = 200


def take_events(history: History, source: str, received: EventSet, now: datetime, *, complete: bool) -> list[Event]:
    """Returns the events that changed. If none did, nothing is written."""
    site, store = history.site, history.store
    changed: dict[str, Event] = {}
    displaced, unusable = [], list(received.unusable)
    for sent in received.events:
        known = changed.get(sent.id) or store.events.get(source, sent.id)
        if known and id_reused(replace(known, end=end_of(site, known).end), sent, now):
            displaced.append(known)
            known = None
        if known is None and source != FILE_SOURCE and _outlasts_its_limit(site, sent, now):
            if not (sent.modification and now - sent.start < _LONGEST_LATE_RAISE):
                unusable.append(_too_old(site, sent))
                continue
            sent = replace(sent, raised_at=now)
        if event := revised(known, sent, source, now, random.random()):
            changed[event.id] = event
    withdrawn = {each.id for each in unusable if each.for_others}
    if complete or withdrawn:
        live = [each for each in history.events(Span(now, FOREVER)) if each.source == source]
        gone = dropped(live, received.events, {each.id for each in unusable}, now) if complete else []
        gone += dropped([replace(each, pushed_out=False) for each in live if each.id in withdrawn], (), set(), now)
        changed |= {each.id: each for each in gone}
    _keep_unusable(history, source, unusable, {each.id for each in received.events}, now, complete=complete)
    if changed:
        with store.transaction():
            for old in displaced:
                _archive(history, old)
            store.events.put(changed.values())
            for event in changed.values():
                if event.cancelled or not event.pushed_out:
                    _store_prices(history, event, now)
    return list(changed.values())


def _outlasts_its_limit(site: Site, event: Event, now: datetime) -> bool:
    """Whether its server still calls for a shed that the site would have ended by now."""
    level = covering(event.levels, now)
    return bool(level and level.level > 0 and not event.cancelled and end_of(site, event).end <= now)


def _too_old(site: Site, event: Event) -> UnusableEvent:
    longest = say_duration(site.control.longest_event)
    why = f"it has no end, and had run for longer than control.longest_event ({longest}) when it arrived"
    return UnusableEvent(event.id, why, context=event.context, span=Span(event.start, event.end))


def _keep_unusable(
    history: History, source: str, sent: Sequence[UnusableEvent], usable: Set[str], now: datetime, *, complete: bool
) -> None:
    before = [each for each in history.store.events.unusable() if each.source == source]
    known = {each.event.id: each for each in before}
    records = {
        key: replace(each, listed=each.listed and not complete)
        for key, each in known.items()
        if key not in usable and now - min(each.span.end, each.received_at + _KEPT) < _KEPT
    }
    for each in sent:
        same = each.id in known and known[each.id].event == each
        records[each.id] = UnusableRecord(each, source, known[each.id].received_at if same else now)
    # A server that filters nothing may list thousands for other sites.
    order = sorted(
        records.values(),
        key=lambda r: (not r.listed, r.event.for_others, not program_for(history.site, r.event.context), r.event.id),
    )
    if order[:_MOST_KEPT] != before:
        history.store.events.put_unusable(source, order[:_MOST_KEPT])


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
