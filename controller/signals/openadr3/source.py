"""An OpenADR 3 VEN. The protocol has no registration and no opt-out, so it reads events and sends reports."""

import asyncio
import logging
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from controller.model import HOUR, MINUTE, Event
from controller.model.words import one_line
from controller.settings.base import suggestion
from controller.settings.source_kinds import OpenAdr3
from controller.signals.background_tasks import BACKGROUND_WAIT, BackgroundTask, run_due
from controller.signals.base import EventSet, SiteLink, SourceError
from controller.signals.openadr3 import fields
from controller.signals.openadr3.client import NotOffered, OpenAdr3Client, Query, key_of
from controller.signals.openadr3.events import id_of, read_events
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.reporter import OLDEST, Reporter
from controller.signals.openadr3.stored_state import SeenEvents
from controller.signals.openadr3.timing import timing_of
from controller.signals.transport.http import Http
from controller.signals.transport.limits import MAX_EVENTS

log = logging.getLogger(__name__)

_FEW = 10  # events that any server sends in one page


class OpenAdr3Source:
    def __init__(self, settings: OpenAdr3, link: SiteLink, *, background_wait: timedelta = BACKGROUND_WAIT) -> None:
        self._settings, self._link, self._background_wait = settings, link, background_wait
        self._seen = SeenEvents(link.recall())
        self._reporting = BackgroundTask("sending reports", self._save)
        self._http = Http(settings)
        self._client = OpenAdr3Client(settings, self._http, link.now)
        self._reporter = Reporter(self._client, link, settings.ven_name, self._warn)
        self._programs: dict[str, Json] = {}
        self._programs_read_at: datetime | None = None
        self._warned: set[str] = set()  # at the last poll
        self._warnings: set[str] = set()  # at this one
        self.interval = settings.poll or MINUTE

    async def poll(self) -> None:
        try:
            listing = await self._events(self._seen.listed_last())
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
                self._warn(f"event {each.id} of {each.context} holds no SIMPLE level and no PRICE, so nothing is done")
        entries = self._seen.entries
        if asking := [(each, raws[each.id], entries[each.id]) for each in current if _asks_reports(raws[each.id])]:
            await run_due({self._reporting: partial(self._reporter.send, asking)}, self.interval, self._background_wait)

    async def probe(self) -> list[str]:
        lines = await self._http.probe_lines()
        received = await self._read(await self._events(set()), {}, self._link.now())
        login = f"logged in as {self._settings.client_id}" if self._settings.client_id else "with no OAuth login"
        names = sorted(fields.text(each, "programName") for each in self._programs.values())
        live = sum(event.end > self._link.now() and not event.cancelled for event in received.events)
        lines += [
            f"OpenADR {await self._client.version()}, {login}",
            f"programs: {', '.join(names) or 'none'}",
            f"events: {len(received.events)}, of which {live} running or to come",
            *map(str, received.unusable),
        ]
        return [one_line(line) for line in lines]

    async def close(self) -> None:
        await self._reporting.stop()
        await self._http.close()

    def _save(self) -> None:
        self._link.remember(self._seen.to_json())

    async def _hand_over(self, raws: dict[str, Any], now: datetime) -> list[Event]:
        anchors = self._seen.anchors(raws, now)
        received = await self._read(list(raws.values()), anchors, now)
        live = self._link.events()
        # A server that fails to list a program must not take a running event out of it.
        names = {each.id: each.context for each in live if self._program_unknown(raws.get(each.id))}
        named = (replace(each, context=names.get(each.id, each.context)) for each in received.events)
        events = [self._seen.note(each, raws[each.id], anchors.get(each.id), now) for each in named]
        self._seen.keep_only(raws, live, now)
        self._save()  # first, so that a crash cannot give an event a second "now"
        # An unreadable item with no id could be any event, so then nothing counts as left out.
        self._link.accept_events(replace(received, events=tuple(events)), complete="" not in raws)
        return events

    async def _read(self, listing: list[Any], anchors: dict[str, datetime], now: datetime) -> EventSet:
        return await asyncio.to_thread(read_events, listing, now, programs=self._programs, anchors=anchors)

    async def _events(self, expected: set[str]) -> list[Any]:
        """Everything that is meant for this site."""
        now = self._link.now()
        stale = self._programs_read_at is None or abs(now - self._programs_read_at) > HOUR
        if stale:
            await self._read_programs()
        queries = self._queries()
        found = await self._list("events", queries)
        if len(found) > _FEW and expected - found.keys():
            # A deletion between two pages hides an event that still stands, so look again before cancelling it.
            found |= await self._list("events", queries)
        listing = [raw for raw in found.values() if not isinstance(raw, dict) or self._addressed(raw)]
        if not stale and any(map(self._program_unknown, listing)):
            await self._read_programs()
        if len(listing) > MAX_EVENTS:  # some servers never clear away what is over
            listing = [raw for raw in listing if not _long_over(raw, now)]
        return listing

    def _program_unknown(self, raw: object) -> bool:
        return isinstance(raw, dict) and fields.text(raw, "programID") not in self._programs

    async def _read_programs(self) -> None:
        """Events are read without a fresh list if there is an older one, or if the server has none to give."""
        try:
            found = await self._list("programs", [()])
        except SourceError as problem:
            if not self._programs and (self._settings.programs or not isinstance(problem, NotOffered)):
                raise
            self._warn(f"the programs cannot be listed, so a new one goes by its id: {problem}")
            found = {}
        programs = self._programs | {key: each for key, each in found.items() if isinstance(each, dict)}
        names = {fields.text(each, "programName") for each in programs.values()}
        for wanted in self._settings.programs:
            if wanted.casefold() not in map(str.casefold, names):
                raise SourceError(one_line(f"the server has no program {wanted!r}; {suggestion(wanted, names)}"[:300]))
        self._programs, self._programs_read_at = programs, self._link.now()

    def _queries(self) -> list[Query]:
        wanted = {name.casefold() for name in self._settings.programs}
        ids = [key for key, each in self._programs.items() if fields.text(each, "programName").casefold() in wanted]
        return [[("programID", key)] for key in ids] if wanted else [()]

    async def _list(self, path: str, queries: list[Query]) -> dict[str, Any]:
        """3.1 shows a targeted object only to a request that names its target."""
        if self._settings.targets and await self._client.version() == "3.1":
            targets = [("targets", target) for target in self._settings.targets]
            queries = [*queries, *([*query, *targets] for query in queries)]
        return {key_of(each): each for query in queries for each in await self._client.listing(path, query)}

    def _addressed(self, raw: Json) -> bool:
        """A 3.0.1 server may show every site's events. With no `targets` set, only a VEN's name rules one out."""
        targets = raw.get("targets")
        values = [
            value
            for target in (targets if isinstance(targets, list) else ())
            if isinstance(target, dict) and isinstance(target.get("values"), list)
            if self._settings.targets or target.get("type") == "VEN_NAME"
            for value in target["values"]
        ]
        own = {name.casefold() for name in (self._settings.ven_name, *self._settings.targets)}
        return not values or any(str(value).casefold() in own for value in values)

    def _warn(self, message: str) -> None:
        """Once, for as long as it stays true."""
        if message not in self._warned | self._warnings:
            log.warning("%s: %s", self._settings.url, one_line(message))
        self._warnings.add(message)


def _asks_reports(raw: Json) -> bool:
    return bool(raw.get("reportDescriptors"))


def _long_over(raw: object, now: datetime) -> bool:
    try:
        return isinstance(raw, dict) and timing_of(raw, now).end < now - OLDEST
    except ValueError:
        return False
