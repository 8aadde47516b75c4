"""One SQLite connection: opening, migrating, transactions, and errors in words."""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from controller.model import Failure, Span
from controller.store.schema import APPLICATION_ID, MIGRATIONS

REMEDY = "it is left as it is. Stop the daemon, then `peakward import` a backup or move the file away"
ROWS_A_TURN = 3000  # of long work: a few hundredths of a second with the write lock

_COMMAND_WAIT_S = 30
_READ_WAIT_MS = 5000  # a reader waits only while another connection recovers or closes the file
_RETRY_S = 0.002
_BUSY = "the database is busy: another program holds its write lock. Try again once that has finished"


class StorageError(Failure):
    """The data folder cannot be read or written."""


class Damaged(StorageError):
    """A stored file is not what Peakward wrote."""


class Busy(StorageError):
    """Another process holds the write lock. Nothing is broken, and the same thing can be tried again."""


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def bounds(span: Span) -> tuple[float, float]:
    return span.start.timestamp(), span.end.timestamp()


def begin(connection: sqlite3.Connection, wait_s: float) -> None:
    """Takes the write lock. SQLite's own wait backs off so far that it would miss the gaps between turns."""
    deadline = time.monotonic() + wait_s
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                connection.execute("BEGIN IMMEDIATE")
                return
            except sqlite3.OperationalError as error:
                if not _is_busy(error):
                    raise
                if time.monotonic() >= deadline:
                    raise Busy(_BUSY) from error
            time.sleep(_RETRY_S)
    finally:
        connection.execute(f"PRAGMA busy_timeout = {_READ_WAIT_MS}")


@contextmanager
def transaction_on(connection: sqlite3.Connection) -> Iterator[None]:
    """Ends the transaction that `begin` began."""
    try:
        yield
        connection.execute("COMMIT")
    finally:
        connection.rollback()


class Database:
    """Belongs to the thread that opened it. With no path, it lives in memory."""

    def __init__(self, path: Path | None, *, wait_s: float | None = None, migrate: bool = True) -> None:
        """`wait_s` is how long a write waits for the lock. Without `migrate`, an older format is left as it is."""
        self.path = path
        self._wait_s = _COMMAND_WAIT_S if wait_s is None else wait_s
        self._next_turn_at = 0.0
        uri = ":memory:" if path is None else path.absolute().as_uri()
        with self._explained():
            self._file = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=_READ_WAIT_MS / 1000)
        self._sql = self._file  # where statements go
        try:
            if migrate:
                self._migrate()
        except StorageError:
            self._file.close()
            raise

    def close(self) -> None:
        self._file.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._explained():
            return self._sql.execute(sql, values).fetchall()

    def execute(self, sql: str, *values: object) -> int:
        """Returns how many rows changed."""
        return self.execute_many(sql, [values])

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> int:
        with self.transaction(), self._explained():
            return self._run(sql, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. An inner transaction joins the outer one."""
        if self._sql.in_transaction:
            yield
            return
        with self._explained():
            self._begin()
            with transaction_on(self._sql):
                yield
                self._before_commit()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One short transaction of long work. Between turns the lock is left free for a fifth of the time."""
        time.sleep(max(self._next_turn_at - time.monotonic(), 0))
        with self.transaction():
            began = time.monotonic()
            yield
        ended = time.monotonic()
        self._next_turn_at = ended + (ended - began) / 4

    def outside_changes(self) -> int:
        """A number that changes whenever another connection commits."""
        with self._explained():
            return int(self._file.execute("PRAGMA data_version").fetchone()[0])

    def verify(self) -> None:
        verdict = self.query("PRAGMA quick_check(1)")[0][0]
        if verdict != "ok":
            raise Damaged(f"{self.path} is damaged: {verdict.splitlines()[-1]}; {REMEDY}")

    def copy_to(self, other: "Database") -> None:
        """Replaces everything in `other`, safely while others read and write this one."""
        with self._explained():
            self._sql.backup(other._sql)

    def _begin(self) -> None:
        begin(self._sql, self._wait_s)

    def _run(self, sql: str, rows: Iterable[Sequence[object]]) -> int:
        if isinstance(rows, list) and len(rows) == 1:  # executemany takes only statements that change rows
            return self._sql.execute(sql, rows[0]).rowcount
        return self._sql.executemany(sql, rows).rowcount

    def _before_commit(self) -> None:
        pass

    def _migrate(self) -> None:
        version = self._version()
        with suppress(Busy), self._explained():  # the mode stays with the file, so the next to open it can set it
            self._file.execute("PRAGMA synchronous = FULL")  # gateways lose power
            self._file.execute("PRAGMA journal_mode = WAL").fetchall()
        if version == len(MIGRATIONS):
            return
        with self.transaction():
            for script in MIGRATIONS[self._version() :]:  # another process may have got here first
                for statement in script.split(";"):
                    self.execute(statement)
            self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def _version(self) -> int:
        version, application, tables = self.query(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        )[0]
        if tables and application != APPLICATION_ID:
            raise Damaged(f"{self.path} is not a Peakward database; {REMEDY}")
        if version > len(MIGRATIONS):
            raise StorageError(f"{self.path} was written by a newer Peakward; upgrade this one")
        return int(version)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if type(error) is sqlite3.DatabaseError:
                raise Damaged(f"{self.path} is damaged: {error}; {REMEDY}") from error
            if isinstance(error, sqlite3.OperationalError):
                if _is_busy(error):
                    raise Busy(_BUSY) from error
                raise StorageError(f"cannot use {self.path}: {error}") from error
            raise


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY


class Queries:
    """Those on one subject's tables."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def _put(self, table: str, *row: object) -> None:
        """One row, in place of any with its key. A key of None takes the next number."""
        self._db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", *row)
