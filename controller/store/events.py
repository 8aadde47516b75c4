"""The latest version of each event from each source."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cache

from pydantic import TypeAdapter

from controller.model import FOREVER, Answer, Event, Span
from controller.model.events import UnusableRecord
from controller.store.database import Queries, bounds
from controller.store.state import StateDocuments

_UNUSABLE = "unusable:"
_LAST_LEVEL_BEGAN = """max(
    start,
    coalesce(strftime('%s', json_extract(body, '$.levels[#-1].start')) + 0, 0),
    coalesce(strftime('%s', json_extract(body, '$.raised_at')) + 0, 0)
)"""


@cache
def _unusable_codec() -> TypeAdapter[list[UnusableRecord]]:
    return TypeAdapter(list[UnusableRecord])


@cache
def _codec() -> TypeAdapter[Event]:
    return TypeAdapter(Event)


class Events(Queries):
    def between(self, span: Span, open_ended_for: timedelta | None = None) -> list[Event]:
        """With `open_ended_for`, an event that names no end is over that long after its last level began."""
        since = span.start.timestamp() - open_ended_for.total_seconds() if open_ended_for else float("-inf")
        where = f"end > ? AND start < ? AND (end < ? OR {_LAST_LEVEL_BEGAN} > ?)"
        return self._select(where, *bounds(span), FOREVER.timestamp(), since)

    def with_id(self, event_id: str) -> list[Event]:
        """One for each source that sent it."""
        return self._select("id = ?", event_id)

    def get(self, source: str, event_id: str) -> Event | None:
        return next(iter(self._select("source = ? AND id = ?", source, event_id)), None)

    def put(self, events: Iterable[Event]) -> None:
        self._db.execute_many(
            "INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?)",
            ((each.source, each.id, *bounds(each), _codec().dump_json(each).decode()) for each in events),
        )

    def set_answers(self, answers: Mapping[tuple[str, str], tuple[Answer, str]]) -> None:
        """By source and id, each with its reason. Only what has changed is written."""
        stored = ((self.get(*key), answer) for key, answer in answers.items())
        if changed := [(e.source, e.id, *said) for e, said in stored if e and (e.answer, e.answer_reason) != said]:
            self._db.execute_many(
                "UPDATE events SET body = json_set(body, '$.answer', ?3, '$.answer_reason', ?4) "
                "WHERE source = ?1 AND id = ?2",
                changed,
            )

    def unusable(self) -> list[UnusableRecord]:
        stored = StateDocuments(self._db).under(_UNUSABLE).values()
        return [record for records in stored for record in _unusable_codec().validate_python(records)]

    def put_unusable(self, source: str, records: list[UnusableRecord]) -> None:
        """In place of all that the source had."""
        StateDocuments(self._db).put(_UNUSABLE + source, _unusable_codec().dump_python(records, mode="json"))

    def _select(self, where: str, *values: object) -> list[Event]:
        rows = self._db.query(f"SELECT body FROM events WHERE {where} ORDER BY start, id, source", *values)
        return [_codec().validate_json(body) for (body,) in rows]
