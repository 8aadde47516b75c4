"""The daemon's hold on its data folder, and what it does when the folder fails it.

Any storage fault stops shedding: a shed that cannot be journalled cannot be undone after a crash, and an
opt-out that cannot be read cannot be obeyed. A database that is only busy is no fault: see `store/backlog.py`.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.journal import Journal
from controller.model import Clock
from controller.service.data.history import History
from controller.settings.manager import ChangedSetting
from controller.settings.overlay import overlaid, say_change
from controller.settings.site import Site
from controller.store import Busy, Damaged, StorageError, Store, database_in, journal
from controller.store.backlog import BackloggedDatabase
from controller.store.overrides import AuditEntry

Result = TypeVar("Result")

_JOB_WAIT_S = 0.5  # for the write lock. A stop waits for threads, and a job that gives up is tried again
_BUSY_ALERT_S = 60
_BUSY = (
    "another program has held the database's write lock for over a minute. Control goes on and its records wait, "
    "but commands and pages cannot store an opt-out or an override; close that program"
)
_AFTER_LOST_JOURNAL = "the values from before any shed are lost. Check each point at the EMCS, then restart the daemon"


class Storage:
    def __init__(self, site: Site, clock: Clock, board: AlertBoard, *, dry_run: bool = False) -> None:
        self.site, self._clock, self._board = site, clock, board
        self._changed: list[ChangedSetting] = []
        self._for_good = False
        self.fault: str | None = None
        self._db: BackloggedDatabase | None = None
        self._busy_since: float | None = None
        self._unkept: dict[str, object] = {}
        self.wants_reopening = False
        self.journal = Journal(lambda _: None, {}, lost=False) if dry_run else self._open_journal()
        self.store = Store.in_memory()

    @property
    def history(self) -> History:
        return History(self.site, self.store)

    @property
    def on_disk(self) -> bool:
        return self._db is not None

    def open_database(self) -> None:
        """If it cannot be opened, the daemon runs on an empty one in memory, and sheds nothing."""
        try:
            db = BackloggedDatabase(database_in(self.site.data_dir))
            try:
                db.verify()
            except StorageError:
                db.close()
                raise
        except StorageError as error:
            self._fail(str(error), for_good=isinstance(error, Damaged))
        else:
            self.store.close()
            self.store, self._db = Store(db), db
            self.take_settings()

    def take_settings(self) -> bool:
        """Lays a manager's settings over the site file's. Says whether they have changed."""
        before = self._changed
        with self.guard():
            self._changed = self.store.settings.all()
        if self._changed == before:
            return False
        self.site = overlaid(self.site, self._changed)
        aside = {each.name: say_change(each) for each in self.site.changed_settings if each.set_aside}
        self._board.set_all("set-aside", aside)
        return True

    def catch_up(self) -> bool:
        """Writes what has waited for the write lock, if that is free. Says whether anything was written."""
        if self._db is None:
            return False
        waiting, now_s = bool(self._db.backlog), self._clock.monotonic()
        with self.guard():
            if self._db.catch_up():
                self._busy_since = None
            elif self._busy_since is None:
                self._busy_since = now_s
        lasting = self._busy_since is not None and now_s - self._busy_since >= _BUSY_ALERT_S
        self._board.set("storage", "busy", _BUSY if lasting else None)
        return waiting and not self._db.backlog

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turns a storage error into the fault, and carries on after the block."""
        try:
            yield
        except StorageError as error:
            self.report(error)

    def report(self, error: StorageError) -> None:
        self.wants_reopening |= isinstance(error, Damaged)
        if not isinstance(error, Busy):
            self._fail(str(error))

    def audit(self, who: str, action: str, detail: str) -> None:
        with self.guard():
            self.store.people.record(AuditEntry(self._clock.now(), who, action, detail))

    def keep(self, key: str, document: object) -> None:
        """Stores a document now or, if the folder fails, as soon as it takes writes again."""
        self._unkept[key] = document
        with self.guard():
            self._write_unkept()

    async def off_loop(self, work: Callable[[History], Result]) -> Result:
        """Runs slow work in a thread, on a connection of its own."""

        def in_thread() -> Result:
            with Store.open(self.site.data_dir, wait_s=_JOB_WAIT_S) if self.on_disk else Store.in_memory() as store:
                return work(History(self.site, store))

        return await asyncio.to_thread(in_thread)

    def retry(self) -> None:
        """Clears the fault once the folder takes writes again."""
        if self.fault is None or self._for_good or self.wants_reopening:
            return
        with self.guard():
            journal.check_writable(self.site.data_dir)
            self.journal.rewrite()
            if self._db:
                self._db.catch_up()
                self._write_unkept()
                self.store.state.put("written_at", self._clock.now().isoformat())
                self.fault = None
                self._board.set("storage", "", None)
            else:
                BackloggedDatabase(database_in(self.site.data_dir)).close()
                self.wants_reopening = True

    def _write_unkept(self) -> None:
        for key, document in list(self._unkept.items()):
            self.store.state.put(key, document)
            del self._unkept[key]

    def _open_journal(self) -> Journal:
        data_dir = self.site.data_dir
        try:
            entries, lost = journal.read_journal(data_dir), False
        except StorageError as error:
            entries, lost = {}, True
            journal.set_aside(data_dir, f"{self._clock.now():%Y%m%dT%H%M%S}")
            self._fail(f"{error}; {_AFTER_LOST_JOURNAL}", for_good=True)
        return Journal(lambda each: journal.write_journal(data_dir, each), entries, lost)

    def _fail(self, why: str, *, for_good: bool = False) -> None:
        if not self._for_good:
            self.fault, self._for_good = why, for_good
            self._board.set("storage", "", f"no shed will run: {why}")
