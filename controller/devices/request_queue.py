"""Whose request goes next on a line that carries one at a time, or a few."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from enum import IntEnum

_LULL_S = 0.25  # longer than the pause between a read and the write that follows it, in which the journal is synced
_LONGEST_WAIT_S = 15  # on a line that is never idle, a unit that has come back must still be found


class RequestPriority(IntEnum):
    WRITE = 1
    READ = 2
    SILENT_UNIT = 3  # likely to hold the line for a whole timeout, so it waits for a lull


@dataclass(frozen=True)
class _Waiter:
    rank: RequestPriority
    since: float
    turn: asyncio.Future[None]


class RequestQueue:
    def __init__(self, at_once: int = 1) -> None:
        self._at_once = at_once
        self._waiting: list[_Waiter] = []
        self._holders: set[_Waiter] = set()
        self._busy_at = 0.0  # when a unit that answers last had the line
        self._timer: asyncio.TimerHandle | None = None

    @asynccontextmanager
    async def take(self, rank: RequestPriority) -> AsyncIterator[None]:
        waiter = _Waiter(rank, time.monotonic(), asyncio.Future())
        self._waiting.append(waiter)
        self._hand_on()
        try:
            await waiter.turn
            yield
        finally:
            self._waiting.remove(waiter)
            if waiter in self._holders:
                self._holders.remove(waiter)
                if rank is not RequestPriority.SILENT_UNIT:
                    self._busy_at = time.monotonic()
            self._hand_on()

    def _hand_on(self) -> None:
        if self._timer:
            self._timer.cancel()
        if len(self._holders) == self._at_once:
            return
        if not (waiting := [each for each in self._waiting if not each.turn.done()]):
            return
        now = time.monotonic()
        starved = now - waiting[0].since > _LONGEST_WAIT_S
        first = waiting[0] if starved else min(waiting, key=lambda each: each.rank)
        lull_in_s = max(first.since, self._busy_at) + _LULL_S - now
        if first.rank is RequestPriority.SILENT_UNIT and lull_in_s > 0 and not starved:
            self._timer = asyncio.get_running_loop().call_later(lull_in_s, self._hand_on)
        else:
            self._holders.add(first)
            first.turn.set_result(None)
            self._hand_on()
