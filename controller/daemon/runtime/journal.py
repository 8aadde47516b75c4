"""The journal's entries. Memory is the truth, so that points can be released when the file cannot be written."""

import asyncio
import time
from collections.abc import Callable, Mapping

from controller.store.journal import JournalEntry

Changes = Mapping[str, JournalEntry | None]

# The file is written whole, so hundreds of devices that shed together must share their writes.
_FEW_ENTRIES = 20
_GAP_S_PER_ENTRY = 0.001


class Journal:
    def __init__(
        self, write: Callable[[Mapping[str, JournalEntry]], None], entries: dict[str, JournalEntry], lost: bool
    ) -> None:
        self._write = write
        self.entries = entries
        self.lost = lost
        self._version = self._written_version = 0
        self._next_write_s = 0.0

    def update(self, changes: Changes) -> None:
        """At once. The changes stand even if they cannot be written."""
        if self._apply(changes):
            self.rewrite()

    async def commit(self, changes: Changes, *, keep_on_failure: bool) -> None:
        """Returns once the changes are on disk, which may be with those of other devices."""
        before = {name: self.entries.get(name) for name in changes}
        if not self._apply(changes):
            return
        version = self._version
        try:
            if (wait_s := self._next_write_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            if self._written_version < version:
                self.rewrite()
        except BaseException:
            if not keep_on_failure:
                self._apply(before)
            raise

    def flush(self) -> None:
        """For a commit that was cancelled while it waited."""
        if self._written_version < self._version:
            self.rewrite()

    def rewrite(self) -> None:
        self._write(self.entries)
        self._written_version = self._version
        self._next_write_s = time.monotonic() + (len(self.entries) - _FEW_ENTRIES) * _GAP_S_PER_ENTRY

    def _apply(self, changes: Changes) -> bool:
        """Says whether the file would differ. Ages alone do not count."""
        differs = any(self.entries.get(name) != entry for name, entry in changes.items())
        for name, entry in changes.items():
            if entry:
                self.entries[name] = entry
            else:
                self.entries.pop(name, None)
        self._version += differs
        return differs
