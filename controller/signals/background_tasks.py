"""Work that goes on beside the polls, so that a slow or broken service never holds up an event."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from datetime import timedelta

from controller.model import MINUTE
from controller.model.words import one_line
from controller.signals.base import SourceError

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=1)  # how long a poll waits for its chores. After that they carry on alone.

Work = Callable[[], Awaitable[None]]


class Backoff:
    """Sits out twice as many polls after each failure, and logs only the first failure and the recovery."""

    def __init__(self, what: str, longest: timedelta = MINUTE) -> None:
        self._what, self._longest = what, longest
        self._failures = self._polls_to_skip = 0

    def due(self) -> bool:
        """Ask once a poll."""
        skip, self._polls_to_skip = self._polls_to_skip, max(self._polls_to_skip - 1, 0)
        return not skip

    def failed(self, problem: SourceError, interval: timedelta) -> None:
        if not self._failures:
            log.warning("%s failed, and will be tried again: %s", self._what, one_line(str(problem)))
        self._polls_to_skip = min(2 ** min(self._failures, 20), max(self._longest // interval, 1)) - 1
        self._failures += 1

    def succeeded(self) -> None:
        if self._failures:
            log.info("%s works again", self._what)
        self._failures = 0

    def retry_soon(self) -> None:
        self._polls_to_skip = 0


class Chore:
    def __init__(self, what: str, save: Callable[[], None]) -> None:
        """`save` is called after each run, however far it got."""
        self.backoff, self._save = Backoff(what), save
        self._task: asyncio.Task[None] | None = None

    def start(self, work: Work, interval: timedelta) -> asyncio.Task[None] | None:
        """None if it is still running from an earlier poll, or is backing off."""
        self.collect()
        if self._task or not self.backoff.due():
            return None
        self._task = asyncio.create_task(self._run(work, interval))
        return self._task

    async def stop(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    def collect(self) -> None:
        """Raises what a finished run failed with, if that was no fault of the server's."""
        if self._task and self._task.done():
            task, self._task = self._task, None
            task.result()

    async def _run(self, work: Work, interval: timedelta) -> None:
        try:
            await work()
        except SourceError as problem:
            self.backoff.failed(problem, interval)
        else:
            self.backoff.succeeded()
        self._save()


async def see_to(chores: Mapping[Chore, Work], interval: timedelta, patience: timedelta) -> None:
    """Starts those that are due, and waits a little for them."""
    if started := [task for chore, work in chores.items() if (task := chore.start(work, interval))]:
        await asyncio.wait(started, timeout=patience.total_seconds())
    for chore in chores:
        chore.collect()
