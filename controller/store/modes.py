"""The modes that the building was really in. Time with no row is time when the daemon was not running."""

from dataclasses import replace
from datetime import datetime

from controller.model import Cause, Mode, Slot, Span
from controller.store.database import Queries, bounds, moment
from controller.store.state import StateDocuments

_ENDED = "modes_ended"


class Modes(Queries):
    def between(self, span: Span) -> list[Slot]:
        return self._select(
            """WHERE end > ?1 AND start < ?2
               AND start >= coalesce((SELECT max(start) FROM modes WHERE start <= ?1), ?1) ORDER BY start""",
            *bounds(span),
        )

    def latest(self) -> Slot | None:
        return next(iter(self._select("ORDER BY start DESC LIMIT 1")), None)

    def left_running(self) -> Slot | None:
        """The latest slot, unless a stop or `restore` ended it."""
        return None if StateDocuments(self._db).get(_ENDED) else self.latest()

    def set_ended(self, ended: bool) -> None:
        StateDocuments(self._db).put(_ENDED, ended)

    def extend_shed(self, now: datetime) -> None:
        """For points that are found still held: the shed that a crash left running has lasted until now."""
        if (last := self.left_running()) and last.mode > Mode.NORMAL and last.end < now:
            self.put(replace(last, end=now))

    def put(self, slot: Slot) -> None:
        """Storing a slot again, with a later end, extends it."""
        self._put("modes", *bounds(slot), slot.mode.name, slot.cause.value, slot.reason, slot.program)

    def _select(self, clause: str, *values: object) -> list[Slot]:
        return [
            Slot(moment(start), moment(end), Mode[mode], Cause(cause), reason, program)
            for start, end, mode, cause, reason, program in self._db.query(f"SELECT * FROM modes {clause}", *values)
        ]
