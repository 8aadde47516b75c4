"""The daemon's hold on its data folder, and what it does when the folder fails it.

Any storage fault stops shedding: a shed that cannot be journalled cannot be undone after a crash, and an
opt-out that cannot be read cannot be obeyed.
"""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from controller.daemon.alerts import AlertBoard
from controller.model import Clock
from controller.service.history import History
from controller.settings.site import Site
from controller.store import Damaged, StorageError, Store, journal
from controller.store.journal import Entry
from controller.store.people import AuditEntry

Result = TypeVar("Result")

_AFTER_LOST_JOURNAL = "the values from before any shed are lost. Check each point at the EMCS, then restart the daemon"


class Journal:
    """The journal's entries. Memory is the truth, so that points can be released when the file cannot be written."""

    def __init__(self, write: Callable[[Mapping[str, Entry]], None], entries: dict[str, Entry], lost: bool) -> None:
        self._write = write
        self.entries = entries
        self.lost = lost

    def update(self, changes: Mapping[str, Entry | None], *, keep_on_failure: bool) -> None:
        entries = {name: entry for name, entry in {**self.entries, **changes}.items() if entry}
        before = self.entries
        if keep_on_failure:
            self.entries = entries
        if entries != before:
            self._write(entries)
        self.entries = entries

    def rewrite(self) -> None:
        self._write(self.entries)


class Storage:
    def __init__(self, site: Site, clock: Clock, board: AlertBoard, *, dry_run: bool = False) -> None:
        self._site, self._clock, self._board = site, clock, board
        self._for_good = False
        self.fault: str | None = None
        self.on_disk = False
        self.wants_reopening = False
        self.journal = Journal(lambda _: None, {}, lost=False) if dry_run else self._open_journal()
        self.store = Store.in_memory()

    @property
    def history(self) -> History:
        return History(self._site, self.store)

    def open_database(self) -> None:
        """If it cannot be opened, the daemon runs on an empty one in memory, and sheds nothing."""
        try:
            store = Store.open(self._site.data_dir)
            try:
                store.db.verify()
            except StorageError:
                store.close()
                raise
        except StorageError as error:
            self._fail(str(error), for_good=isinstance(error, Damaged))
        else:
            self.store.close()
            self.store, self.on_disk = store, True

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turns a storage error into the fault, and carries on after the block."""
        try:
            yield
        except StorageError as error:
            self.report(error)

    def report(self, error: StorageError) -> None:
        self.wants_reopening |= isinstance(error, Damaged)
        self._fail(str(error))

    def audit(self, who: str, action: str, detail: str) -> None:
        with self.guard():
            self.store.people.record(AuditEntry(self._clock.now(), who, action, detail))

    async def off_loop(self, work: Callable[[History], Result]) -> Result:
        """Runs slow work in a thread, on a connection of its own."""

        def in_thread() -> Result:
            with Store.open(self._site.data_dir) if self.on_disk else Store.in_memory() as store:
                return work(History(self._site, store))

        return await asyncio.to_thread(in_thread)

    def retry(self) -> None:
        """Clears the fault once the folder takes writes again."""
        if self.fault is None or self._for_good or self.wants_reopening:
            return
        with self.guard():
            journal.check_writable(self._site.data_dir)
            self.journal.rewrite()
            if self.on_disk:
                self.store.state.put("written_at", self._clock.now().isoformat())
                self.fault = None
                self._board.set("storage", "", None)
            else:
                Store.open(self._site.data_dir).close()
                self.wants_reopening = True

    def _open_journal(self) -> Journal:
        data_dir = self._site.data_dir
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
