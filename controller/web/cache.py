"""Work that is done once for all the clients who want it."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

Result = TypeVar("Result")

_MOST_KEPT = 48


@dataclass
class _Entry:
    stamp: object
    task: asyncio.Task[Any]
    previous: Any  # the last result that came out well


class Cache:
    """Keeps each key's result for as long as its stamp stays the same. One key is never worked on twice at once."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}

    async def get(self, key: Hashable, stamp: object, make: Callable[[], Coroutine[Any, Any, Result]]) -> Result:
        entry = self._entries.get(key)
        if entry and entry.stamp != stamp and not entry.task.done():
            await asyncio.wait([entry.task])
            if (later := self._entries.get(key)) and later is not entry:
                entry, stamp = later, later.stamp  # begun since this client asked, so it is fresh enough
        if entry is None or entry.stamp != stamp or _failed(entry.task):
            entry = _Entry(stamp, asyncio.create_task(make()), self.latest(key))
            entry.task.add_done_callback(_failed)  # an error that nobody waited for is not worth a log line
        self._entries.pop(key, None)
        self._entries[key] = entry
        if len(self._entries) > _MOST_KEPT:
            del self._entries[next(iter(self._entries))]
        result: Result = await asyncio.shield(entry.task)  # one client giving up does not fail the others
        return result

    def latest(self, key: Hashable) -> Any:
        """The newest result that is ready, however old, or None."""
        entry = self._entries.get(key)
        if entry is None:
            return None
        return entry.task.result() if entry.task.done() and not _failed(entry.task) else entry.previous


def _failed(task: asyncio.Task[Any]) -> bool:
    return task.done() and (task.cancelled() or task.exception() is not None)
