"""Work that the cycle starts and never waits for, so that one slow thing delays no other."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from controller.model import Clock


class AsyncWorker:
    """Runs one round at a time. A kick during a round gives one more round, however many kicks there were."""

    def __init__(self, work: Callable[[], Awaitable[None]], clock: Clock) -> None:
        self._work = work
        self._clock = clock
        self._task: asyncio.Task[None] | None = None
        self._again = False
        self._began = 0.0

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def busy_s(self) -> float:
        return self._clock.monotonic() - self._began if self.busy else 0

    def kick(self) -> None:
        """Raises whatever the last round failed with: an error that nothing expected must stop the daemon."""
        self._again = True
        if not self.busy:
            if self._task:
                self._task.result()
            self._began = self._clock.monotonic()
            self._task = asyncio.create_task(self._rounds())

    async def idle(self) -> None:
        if self._task:
            await asyncio.shield(self._task)

    async def cancel(self) -> None:
        task, self._task = self._task, None
        if task and task.cancel():
            with suppress(asyncio.CancelledError):
                await task

    async def _rounds(self) -> None:
        while self._again:
            self._again = False
            self._began = self._clock.monotonic()
            await self._work()
