"""The latest version of each event from each source."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cache

from pydantic import TypeAdapter

from controller.model import FOREVER, Answer, Event, Span
from controller.store.database import Queries, bounds


@cache
def _codec() -> TypeAdapter[Event]:
    return TypeAdapter(Event)


class Events(Queries):
    def between(self, span: Span, open_ended_for: timedelta | None = None) -> list[Event]:
        """With `open_ended_for`, an event that names no end is over that long after its start."""
        since = span.start.timestamp() - open_ended_for.total_seconds() if open_ended_for else float("-inf")
        where = "end > ? AND start < ? AND (end < ? OR start > ?)"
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

    def set_answers(self, answers: Mapping[tuple[str, str], Answer]) -> None:
        """By source and id. Only what has changed is written."""
        stored = ((self.get(*key), answer) for key, answer in answers.items())
        if changed := [(e.source, e.id, answer.value) for e, answer in stored if e and e.answer != answer]:
            self._db.execute_many(
                "UPDATE events SET body = json_set(body, '$.answer', ?3) WHERE source = ?1 AND id = ?2", changed
            )

    def _select(self, where: str, *values: object) -> list[Event]:
        rows = self._db.query(f"SELECT body FROM events WHERE {where} ORDER BY start, id, source", *values)
        return [_codec().validate_json(body) for (body,) in rows]
