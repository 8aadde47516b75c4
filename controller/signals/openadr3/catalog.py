"""What a server holds for this site: its programs, the targets that it grants, and its events."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any

from yarl import URL

from controller.model import HOUR
from controller.model.words import one_line
from controller.settings.base import suggestion
from controller.settings.source_kinds import OpenAdr3
from controller.signals.base import BadMessage, SourceError
from controller.signals.openadr3 import fields
from controller.signals.openadr3.client import NotOffered, OpenAdr3Client, Query, Refused, Unavailable, key_of
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.reporter import OLDEST
from controller.signals.openadr3.targets import Target, granted_to, why_not_ours
from controller.signals.openadr3.timing import timing_of
from controller.signals.transport.limits import MAX_EVENTS

_FEW = 10  # events that any server sends in one page
_MOST_LOOKUPS = 20  # in one poll, of single events or of single targets


class Catalog:
    def __init__(
        self,
        settings: OpenAdr3,
        client: OpenAdr3Client,
        now: Callable[[], datetime],
        warn: Callable[[str], None],
        granted: list[Target],
    ) -> None:
        self._settings, self._client, self._now, self._warn = settings, client, now, warn
        self.programs: dict[str, Json] = {}
        self.granted = granted
        self.is_feed = bool(URL(settings.url).query)  # the url itself returns the events
        self._has_events_path = False
        self._programs_read_at: datetime | None = None
        self._refused: set[str] = set()  # what is not asked for again until the programs are

    async def events(self, expected: Sequence[str]) -> list[Any]:
        """`expected` are the ids that were there last time, those that matter most first."""
        if self.is_feed:
            return await self._client.feed()
        try:
            listing = await self._listed(expected)
        except (Refused, BadMessage) as problem:
            if self._has_events_path:
                raise
            try:
                listing = await self._client.feed()
            except SourceError:
                raise problem from None
            self.is_feed = bool(listing)  # an empty list proves too little to stop asking
            return listing
        self._has_events_path = True
        return listing

    def name_of_program(self, event: Json) -> str:
        return fields.text(self.programs.get(fields.text(event, "programID"), {}), "programName")

    def program_unknown(self, event: object) -> bool:
        return isinstance(event, dict) and fields.text(event, "programID") not in self.programs

    def why_not_ours(self, event: object) -> str | None:
        if not isinstance(event, dict):
            return None
        name = self.name_of_program(event)
        program = name or fields.text(event, "programID")
        if program and self._settings.programs and not self._is_wanted(program):
            return f"its program, {program[:128]}, is not among this source's programs"
        return why_not_ours(event, name, self._settings, self.granted)

    def _is_wanted(self, program: str) -> bool:
        return program.casefold() in map(str.casefold, self._settings.programs)

    async def _listed(self, expected: Sequence[str]) -> list[Any]:
        now = self._now()
        if stale := self._programs_read_at is None or abs(now - self._programs_read_at) > HOUR:
            self._refused.clear()
        await self._read_grants()
        if stale:
            await self._read_programs()
        ids = [key for key, each in self.programs.items() if self._is_wanted(fields.text(each, "programName"))]
        queries: list[Query] = [[("programID", key)] for key in ids] or [()]
        found = await self._list("events", queries)
        if len(found) > _FEW and set(expected) - found.keys():
            # A deletion between two pages hides an event that still stands, so look again before cancelling it.
            found |= await self._list("events", queries)
        # An event that has only left the server's window is still there when it is asked for by its id.
        for key in [key for key in expected if key not in found][:_MOST_LOOKUPS]:
            if (event := await self._client.event(key)) and not _over_for(HOUR, event, now):
                found[key] = event
        listing = list(found.values())
        if not stale and any(map(self.program_unknown, listing)):
            await self._read_programs()
        if len(listing) > MAX_EVENTS:  # some servers never clear away what is over
            listing = [raw for raw in listing if not _over_for(OLDEST, raw, now)]
        return listing

    async def _read_grants(self) -> None:
        """If they cannot be read, the last that were still hold."""
        name = self._settings.ven_name
        has_resources = await self._client.version() == "3.1"  # 3.0.1 lists them inside the VEN
        granted = []
        try:
            vens = await self._if_offered("vens", [("venName", name)])
            for ven in (each for each in vens if fields.text(each, "venName").casefold() == name.casefold()):
                key = fields.text(ven, "id")
                resources = await self._if_offered("resources", [("venID", key)]) if has_resources and key else []
                granted += granted_to(ven, (each for each in resources if fields.text(each, "venID") == key))
        except (BadMessage, Unavailable) as problem:
            self._warn(f"the site's targets cannot be listed: {problem}")
        else:
            if "vens" not in self._refused:
                self.granted = sorted(set(granted))

    async def _if_offered(self, path: str, query: Query) -> list[Json]:
        try:
            listing = [] if path in self._refused else await self._client.listing(path, query)
        except Refused:
            self._refused.add(path)
            return []
        return [each for each in listing if isinstance(each, dict)]

    async def _read_programs(self) -> None:
        """Events are read without a fresh list if there is an older one, or if the server has none to give."""
        try:
            found = await self._list("programs", [()])
        except SourceError as problem:
            if not self.programs and (self._settings.programs or not isinstance(problem, NotOffered)):
                raise
            self._warn(f"the programs cannot be listed, so a new one goes by its id: {problem}")
            found = {}
        programs = self.programs | {key: each for key, each in found.items() if isinstance(each, dict)}
        names = {fields.text(each, "programName") for each in programs.values()}
        for wanted in self._settings.programs:
            if wanted.casefold() not in map(str.casefold, names):
                raise SourceError(one_line(f"the server has no program {wanted!r}; {suggestion(wanted, names)}"[:300]))
        self.programs, self._programs_read_at = programs, self._now()

    async def _list(self, path: str, queries: list[Query]) -> dict[str, Any]:
        found = [each for query in queries for each in await self._client.listing(path, query)]
        for targets in await self._target_queries():
            if (asked := f"{path} {targets}") in self._refused:
                continue
            try:
                found += [each for query in queries for each in await self._client.listing(path, [*query, *targets])]
            except Refused:
                if any(value in self._settings.targets for _, value in targets):
                    raise
                self._refused.add(asked)
        return {key_of(each): each for each in found}

    async def _target_queries(self) -> list[Query]:
        """3.1 shows a targeted object only to a request that names its target.

        Each is asked for alone, since a server may take several to mean all of them, or refuse them for one's sake.
        """
        if await self._client.version() != "3.1" and all(kind for kind, _ in self.granted):  # 3.1's have no type
            return []
        names = dict.fromkeys((*self._settings.targets, self._settings.ven_name, *(v for _, v in self.granted)))
        targets = [("targets", name) for name in names]
        return [[each] for each in targets] if len(targets) <= _MOST_LOOKUPS else [targets]


def _over_for(length: timedelta, raw: object, now: datetime) -> bool:
    try:
        return isinstance(raw, dict) and timing_of(raw, now).end < now - length
    except ValueError:
        return False
