"""One SQLite connection: opening, migrating, transactions, and errors in words."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from controller.model import Failure, Span
from controller.store.schema import APPLICATION_ID, MIGRATIONS

REMEDY = "it is left as it is. Stop the daemon, then `peakward import` a backup or move the file away"


class StorageError(Failure):
    """The data folder cannot be read or written."""


class Damaged(StorageError):
    """A stored file is not what Peakward wrote."""


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def bounds(span: Span) -> tuple[float, float]:
    return span.start.timestamp(), span.end.timestamp()


class Database:
    """Belongs to the thread that opened it. With no path, it lives in memory."""

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self.path = path
        with self._explained():
            self._sql = sqlite3.connect(_uri(path, read_only), uri=True, isolation_level=None, timeout=5)
        try:
            self._migrate(read_only)
        except StorageError:
            self.close()
            raise

    def close(self) -> None:
        self._sql.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._explained():
            return self._sql.execute(sql, values).fetchall()

    def execute(self, sql: str, *values: object) -> int:
        """Returns how many rows changed."""
        with self._explained():
            return self._sql.execute(sql, values).rowcount

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> int:
        with self.transaction():
            return self._sql.executemany(sql, rows).rowcount

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. An inner transaction joins the outer one."""
        if self._sql.in_transaction:
            yield
            return
        with self._explained():
            self._sql.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._sql.execute("COMMIT")
            finally:
                self._sql.rollback()

    def outside_changes(self) -> int:
        """A number that changes whenever another connection commits."""
        return int(self.query("PRAGMA data_version")[0][0])

    def verify(self) -> None:
        verdict = self.query("PRAGMA quick_check(1)")[0][0]
        if verdict != "ok":
            raise Damaged(f"{self.path} is damaged: {verdict.splitlines()[-1]}; {REMEDY}")

    def copy_to(self, other: "Database") -> None:
        """Replaces everything in `other`, safely while others read and write this one."""
        with self._explained():
            self._sql.backup(other._sql)

    def _migrate(self, read_only: bool) -> None:
        version = self._version()
        if not read_only:
            self.query("PRAGMA journal_mode = WAL")
            self.query("PRAGMA synchronous = FULL")  # gateways lose power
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
                raise StorageError(f"cannot use {self.path}: {error}") from error
            raise


def _uri(path: Path | None, read_only: bool) -> str:
    if path is None:
        return ":memory:"
    return path.absolute().as_uri() + ("?mode=ro" if read_only else "")
