"""The daemon's connection, which carries on while another process holds the write lock.

It moves to a private copy of the database, so that it reads what it has written, and keeps each transaction's
statements in a backlog. Once the lock is free they are run on the database itself. Others may have written to it by
then, so a statement names its rows by what they hold, and carries any condition that it depends on.
"""

import json
import logging
import os
import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from controller.model.errors import os_errors_as
from controller.store.database import Busy, Database, StorageError, begin, transaction_on

log = logging.getLogger(__name__)

BACKLOG_NAME = "backlog.jsonl"

_WAIT_S = 0.05  # enough for another command's commit, and too little to delay a cycle
_WRITTEN = "backlog_written"  # the last transaction that reached the database, so that no crash repeats one

Statement = tuple[str, Sequence[Sequence[object]]]  # SQL, and the values for each time that it runs


class Deferred(NamedTuple):
    id: str
    statements: list[Statement]


class BackloggedDatabase(Database):
    """Only for whoever has sole control of the data folder. The backlog is a file there, and outlives a restart."""

    def __init__(self, path: Path) -> None:
        self._backlog_path = path.with_name(BACKLOG_NAME)
        self._statements: list[Statement] = []
        self._copied_at: int | None = None  # the count of outside changes that the copy holds
        self.backlog = _read(self._backlog_path)
        super().__init__(path, wait_s=_WAIT_S)

    def catch_up(self) -> bool:
        """Writes the backlog, and says whether the lock was free. If not, it takes in what others have written."""
        with self._explained():
            try:
                begin(self._file, wait_s=0)
            except Busy:
                if (self.backlog or self._on_copy) and self._copied_at != self.outside_changes():
                    self._move_to_copy()
                return False
            with transaction_on(self._file):
                _replay(self._file, self.backlog)
        self._move_to(self._file)
        if self.backlog:
            self.backlog = []
            with suppress(OSError):
                self._backlog_path.unlink()
        return True

    def close(self) -> None:
        if self.backlog:
            with suppress(StorageError):
                self.catch_up()
        self._move_to(self._file)
        super().close()

    @property
    def _on_copy(self) -> bool:
        return self._sql is not self._file

    def _migrate(self) -> None:
        if self.backlog:  # first, since it was written for the tables as they are
            self._version()
            self.catch_up()
        super()._migrate()

    def _begin(self) -> None:
        self._statements = []
        try:
            super()._begin()
        except Busy:
            self._move_to_copy()
            super()._begin()

    def _run(self, sql: str, rows: Iterable[Sequence[object]]) -> int:
        if self._on_copy and (rows := list(rows)):
            self._statements.append((sql, rows))
        return super()._run(sql, rows)

    def _before_commit(self) -> None:
        if self._statements:
            deferred = Deferred(uuid.uuid4().hex, self._statements)
            _append(self._backlog_path, deferred)
            self.backlog.append(deferred)

    def _move_to_copy(self) -> None:
        changes = self.outside_changes()
        copy = sqlite3.connect("", isolation_level=None)  # a temporary file, which SQLite removes
        self._file.backup(copy)
        begin(copy, wait_s=0)
        with transaction_on(copy):
            _replay(copy, self.backlog)
        self._move_to(copy)
        self._copied_at = changes

    def _move_to(self, connection: sqlite3.Connection) -> None:
        if self._on_copy:
            self._sql.close()
        self._sql = connection


def _replay(connection: sqlite3.Connection, backlog: list[Deferred]) -> None:
    if not backlog:
        return
    has_tables = connection.execute("SELECT 1 FROM sqlite_master").fetchone()
    written = has_tables and connection.execute("SELECT body FROM state WHERE key = ?", [_WRITTEN]).fetchone()
    first = next((number for number, each in enumerate(backlog, 1) if (json.dumps(each.id),) == written), 0)
    for deferred in backlog[first:]:
        with _dropped_if_unfit(connection):
            for sql, rows in deferred.statements:
                for row in rows:
                    connection.execute(sql, row)
            connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (_WRITTEN, json.dumps(deferred.id)))


@contextmanager
def _dropped_if_unfit(connection: sqlite3.Connection) -> Iterator[None]:
    """Such as a migration that another process has made since. It must not hold up the rest for ever."""
    connection.execute("SAVEPOINT deferred")
    try:
        yield
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT):
            raise
        log.warning("a write that waited for the database no longer fits it, and is dropped: %s", error)
        connection.execute("ROLLBACK TO deferred")
    connection.execute("RELEASE deferred")


def _read(path: Path) -> list[Deferred]:
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return []
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from error
    backlog = []
    for line in lines:
        with suppress(ValueError, TypeError):  # a line that a power cut left unfinished was never committed
            backlog.append(Deferred(*json.loads(line)))
    return backlog


def _append(path: Path, deferred: Deferred) -> None:
    opener = partial(os.open, mode=0o660)
    with os_errors_as(StorageError, f"cannot write {path}"), open(path, "a", opener=opener) as file:
        file.write(f"\n{json.dumps(deferred)}")
        file.flush()
        os.fsync(file.fileno())
