"""An OpenADR 3 VEN. The protocol has no registration and no opt-out, so it reads events and sends reports."""

import asyncio
import logging
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from controller.model import DAY, HOUR, MINUTE, Event, Span
from controller.model.spans import floor_to
from controller.model.words import one_line
from controller.settings.source_kinds import OpenAdr3
from controller.signals.background_tasks import BACKGROUND_WAIT, BackgroundTask, run_due
from controller.signals.base import EventSet, SiteLink, SourceError, UnusableEvent
from controller.signals.openadr3 import fields
from controller.signals.openadr3.catalog import Catalog
from controller.signals.openadr3.client import OpenAdr3Client
from controller.signals.openadr3.events import id_of, read_events, unusable
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.payloads import unfollowed
from controller.signals.openadr3.reporter import OLDEST, Reporter
from controller.signals.openadr3.stored_state import SeenEvents
from controller.signals.openadr3.timing import timing_of
from controller.signals.transport.http import Http
from controller.signals.transport.limits import MAX_EVENTS

log = logging.getLogger(__name__)


class OpenAdr3Source:
    def __init__(self, settings: OpenAdr3, link: SiteLink, *, background_wait: timedelta = BACKGROUND_WAIT) -> None:
        self._settings, self._link, self._background_wait = settings, link, background_wait
        self._seen = SeenEvents(link.recall())
        self._reporting = BackgroundTask("sending reports", self._save)
        self._http = Http(settings)
        self._client = OpenAdr3Client(settings, self._http, link.now)
        self._reporter = Reporter(self._client, link, settings.ven_name, self._warn)
        self._catalog = Catalog(settings, self._client, link.now, self._warn, self._seen.granted)
        self._warned: set[str] = set()  # at the last poll
        self._warnings: set[str] = set()  # at this one
        self.interval = settings.poll or MINUTE

    async def poll(self) -> None:
        live = {each.id for each in self._link.events()}
        try:
            listing = await self._catalog.events(sorted(self._seen.listed_last(), key=lambda key: key not in live))
        except SourceError:
            self._client.start_afresh()
            raise
        self._warned, self._warnings = self._warnings, set()
        now = self._link.now()
        raws = {id_of(raw): raw for raw in listing}
        events = await self._hand_over(raws, now)
        current = [event for event in events if not event.cancelled and event.end > now - OLDEST]
        for each in current:
            if each.end > now and not (each.levels or each.prices or _asks_reports(raws[each.id])):
                self._warn(f"event {each.id} of {each.context} holds no level, dispatch or price, so nothing is done")
        entries = self._seen.entries
        asking = [(each, raws[each.id], entries[each.id]) for each in current if _asks_reports(raws[each.id])]
        if asking and self._catalog.is_feed:
            self._warn("events ask for reports, but a feed takes none; to send them, set url to the server's base")
        elif asking:
            await run_due({self._reporting: partial(self._reporter.send, asking)}, self.interval, self._background_wait)

    async def probe(self) -> list[str]:
        lines = await self._http.probe_lines()
        listing = await self._catalog.events(())
        received = _as_followed(await self._read(listing, {}, self._link.now()), {id_of(raw): raw for raw in listing})
        login = f"logged in as {self._settings.client_id}" if self._settings.client_id else "with no OAuth login"
        names = sorted(fields.text(each, "programName") for each in self._catalog.programs.values())
        live = sum(event.end > self._link.now() and not event.cancelled for event in received.events)
        granted = self._catalog.granted
        lines += [
            f"OpenADR {'3 feed' if self._catalog.is_feed else await self._client.version()}, {login}",
            f"programs: {', '.join(names) or 'none'}",
            *([f"targets granted: {', '.join(value for _, value in granted)}"] if granted else []),
            f"events: {len(received.events)}, of which {live} running or to come",
            *map(str, received.unusable),
        ]
        return [one_line(line) for line in lines]

    async def close(self) -> None:
        await self._reporting.stop()
        await self._http.close()

    def _save(self) -> None:
        self._seen.granted = self._catalog.granted
        self._link.remember(self._seen.to_json())

    async def _hand_over(self, raws: dict[str, Any], now: datetime) -> list[Event]:
        anchors = self._seen.anchors(raws, now)
        received = await self._read(list(raws.values()), anchors, now)
        live = self._link.events()
        # A server that fails to list a program must not take a running event out of it.
        names = {each.id: each.context for each in live if self._catalog.program_unknown(raws.get(each.id))}
        named = (replace(each, context=names.get(each.id, each.context)) for each in received.events)
        events = [self._seen.note(each, raws[each.id], anchors.get(each.id), now) for each in named]
        self._seen.keep_only(raws, live, now)
        self._save()  # first, so that a crash cannot give an event a second "now"
        followed = _as_followed(replace(received, events=tuple(events)), raws)
        standing = (*followed.events, *(each for each in live if each.id not in raws and _aged_out(each, events, now)))
        # An unreadable item with no id could be any event, so then nothing counts as left out.
        self._link.accept_events(replace(followed, events=standing), complete="" not in raws)
        return events

    async def _read(self, listing: list[Any], anchors: dict[str, datetime], now: datetime) -> EventSet:
        return await asyncio.to_thread(self._sorted_out, listing, anchors, now)

    def _sorted_out(self, listing: list[Any], anchors: dict[str, datetime], now: datetime) -> EventSet:
        programs = self._catalog.programs
        reasons = [(raw, self._catalog.why_not_ours(raw)) for raw in listing]
        ours = read_events([raw for raw, why in reasons if not why], now, programs=programs, anchors=anchors)
        others = [replace(unusable(raw, why, programs, now), for_others=True) for raw, why in reasons if why]
        return replace(ours, unusable=(*ours.unusable, *others[-MAX_EVENTS:]))

    def _warn(self, message: str) -> None:
        """Once, for as long as it stays true."""
        if message not in self._warned | self._warnings:
            log.warning("%s: %s", self._settings.url, one_line(message))
        self._warnings.add(message)


def _asks_reports(raw: Json) -> bool:
    return bool(raw.get("reportDescriptors"))


def _as_followed(received: EventSet, raws: dict[str, Any]) -> EventSet:
    """No event may pass for followed while it asks for something that the site will not do."""
    read: list[Event | UnusableEvent] = [*received.unusable]
    for event in received.events:
        raw, alone = raws[event.id], not (event.levels or event.prices)
        if not event.cancelled and (kinds := ", ".join(unfollowed(raw, alone=alone)[:5])):
            # Its prices and levels still stand, so the rest goes under an id of its own.
            key = event.id if alone else f"{event.id} ({kinds})"
            why = f"the payload {kinds} is not supported; ask for a SIMPLE level or a dispatch"
            read.append(UnusableEvent(key, why, context=event.context, span=Span(event.start, event.end)))
            if alone:
                continue
        # An event that is changed so that it takes no time is cancelled, even if it still asks for a report.
        ended = alone and event.modification and timing_of(raw, event.start).at_once
        read.append(replace(event, cancelled=True) if ended else event)
    return EventSet.of(read)


def _aged_out(event: Event, listed: list[Event], now: datetime) -> bool:
    """Whether a day of prices is missing only because the server lists events by their start, and it began long ago."""
    return (
        event.is_day_of_prices
        and not (event.cancelled or event.pushed_out or any(each.level for each in event.levels))
        and event.start < max(floor_to(now, DAY), now - 6 * HOUR)
        and not any(each.context == event.context and each.start <= event.start for each in listed)
    )
