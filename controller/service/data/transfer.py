"""Storing one file in short turns with the write lock, so that an opt-out or the daemon can get in between.

Each turn is whole: it removes nothing that it does not replace, and it brings the audit entry up to date. So an import
that is cut short has lost nothing, says that it is unfinished, and is finished by running it again.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self, TypeVar

from controller.model import Span
from controller.model.spans import AnySpan
from controller.service.audit import Actor
from controller.service.data.history import History
from controller.store import StorageError
from controller.store.database import ROWS_A_TURN
from controller.store.overrides import AuditEntry

Row = TypeVar("Row")

_UNFINISHED = "unfinished; import it again for the rest"


@dataclass
class ImportResult:
    """What became of one series. The counts are of the file's rows, and add up to all of them."""

    what: str  # such as "readings"
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    skipped: int = 0  # they differ from what is stored, which was kept
    warnings: list[str] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        return bool(self.added or self.replaced)

    def count(self, rows: int, *, added: int, replaced: int = 0) -> None:
        self.added += added
        self.replaced += replaced
        self.unchanged += rows - added - replaced

    def __str__(self) -> str:
        counts = {"added": self.added, "replaced": self.replaced, "unchanged": self.unchanged, "skipped": self.skipped}
        return f"{self.what}: " + (", ".join(f"{count:,} {word}" for word, count in counts.items() if count) or "none")


class Transfer:
    def __init__(self, history: History, actor: Actor, name: str) -> None:
        self.history, self.actor, self._name = history, actor, name
        self.outcomes: list[ImportResult] = []
        self._entry: AuditEntry | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._entry and error is None:
            self.history.store.people.reword(self._entry, self._changes())
        elif self._entry and isinstance(error, StorageError):
            raise type(error)(f"{error}. The import of {self._name} is {_UNFINISHED}") from error

    def begin(self, what: str) -> ImportResult:
        self.outcomes.append(ImportResult(what))
        return self.outcomes[-1]

    def in_turns(self, rows: Sequence[Row], store: Callable[[Sequence[Row]], None], size: int = ROWS_A_TURN) -> None:
        for first in range(0, len(rows), size):
            with self._turn():
                store(rows[first : first + size])

    def over_stored(
        self,
        rows: Sequence[AnySpan],
        stored_in: Callable[[Span], Sequence[AnySpan]],
        store: Callable[[Sequence[AnySpan], Sequence[AnySpan]], None],
    ) -> None:
        """`store` gets each part with the stored rows that it overlaps. No turn ends inside one of those."""
        first = 0
        while first < len(rows):
            with self._turn():
                end = min(first + ROWS_A_TURN, len(rows))
                while end < len(rows) and any(each.start < rows[end - 1].end for each in stored_in(rows[end])):
                    end += 1
                store(rows[first:end], stored_in(Span(rows[first].start, rows[end - 1].end)))
            first = end

    @contextmanager
    def _turn(self) -> Iterator[None]:
        store, entry = self.history.store, None
        with store.db.turn():
            yield
            if any(each.changed for each in self.outcomes):
                detail = f"{self._changes()} ({_UNFINISHED})"
                entry = AuditEntry(self.actor.at, self.actor.who, "import", detail, self.actor.reason)
                if self._entry:
                    store.people.reword(self._entry, detail)
                else:
                    store.people.record(entry)
        self._entry = entry

    def _changes(self) -> str:
        return f"{self._name}: {'; '.join(str(each) for each in self.outcomes if each.changed)}"
