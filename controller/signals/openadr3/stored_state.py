"""What OpenADR 3 leaves a client to remember about each event. It changes only when an event does."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.model import DAY, HOUR, Event
from controller.signals.openadr3.events import anchor_of
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.timing import starts_now

_BOOKKEEPING = ("createdDateTime", "modificationDateTime")  # some servers stamp these afresh in every reply
_KEPT_AFTER_GONE = 35 * DAY


@dataclass
class SeenEvent:
    digest: str
    first_seen: datetime
    modification: int = 0  # how many changes the site has seen: the protocol does not count them
    anchor: datetime | None = None  # what a start of "now" meant
    asks_until: datetime | None = None  # the end of the last price or shed that hangs on the anchor
    gone_at: datetime | None = None
    reported: dict[str, datetime] = field(default_factory=dict)  # how far each report has been sent


_ENTRIES = TypeAdapter(dict[str, SeenEvent])
_TARGETS = TypeAdapter(list[tuple[str, str]])


class SeenEvents:
    def __init__(self, to_json: dict[str, Any]) -> None:
        try:
            self.entries = _ENTRIES.validate_python(to_json.get("events", {}))
        except ValidationError:
            self.entries = {}
        try:
            self.granted = _TARGETS.validate_python(to_json.get("granted", []))
        except ValidationError:
            self.granted = []

    def to_json(self) -> dict[str, Any]:
        granted = {"granted": _TARGETS.dump_python(self.granted, mode="json")} if self.granted else {}
        return {"events": _ENTRIES.dump_python(self.entries, mode="json", exclude_defaults=True)} | granted

    def listed_last(self) -> set[str]:
        return {key for key, entry in self.entries.items() if entry.gone_at is None}

    def anchors(self, listing: Mapping[str, Json], now: datetime) -> dict[str, datetime]:
        """Those that still hold. An event that is sent anew after it has run its course means a new "now"."""
        held = {}
        for key, entry in self.entries.items():
            if key in listing and entry.anchor and entry.asks_until:
                spent = entry.asks_until <= now and _digest(listing[key]) != entry.digest
                if not spent and not (entry.gone_at and now - entry.gone_at > HOUR):
                    held[key] = entry.anchor
        return held

    def note(self, event: Event, raw: Json, anchor: datetime | None, now: datetime) -> Event:
        """Returns the event with its modification number. `anchor` is the one that held, if any."""
        digest = _digest(raw)
        entry = self.entries.setdefault(event.id, SeenEvent(digest, now))
        entry.modification += digest != entry.digest
        entry.digest, entry.gone_at, entry.anchor, entry.asks_until = digest, None, None, None
        if starts_now(raw):
            asking = (*event.prices, *(each for each in event.levels if each.level))
            entry.anchor = anchor or anchor_of(raw, now)
            entry.asks_until = max((each.end for each in asking), default=event.start)
        return replace(event, modification=entry.modification)

    def keep_only(self, listed: Iterable[str], live: Iterable[Event], now: datetime) -> None:
        """An event that is gone is remembered for a while: if it returns, its number must not have fallen."""
        held = {event.id for event in live}
        for key in self.entries.keys() - listed:
            entry = self.entries[key]
            entry.gone_at = entry.gone_at or now
            if now - entry.gone_at > _KEPT_AFTER_GONE and key not in held:
                del self.entries[key]


def _digest(raw: Json) -> str:
    content = {key: value for key, value in raw.items() if key not in _BOOKKEEPING and value is not None}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
