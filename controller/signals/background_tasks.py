"""Work that goes on beside the polls, so that a slow or broken service never holds up an event."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from datetime import timedelta

from controller.model import MINUTE
from controller.model.words import one_line
from controller.signals.base import SourceError

log = logging.getLogger(__name__)

BACKGROUND_WAIT = timedelta(seconds=1)  # how long a poll waits for these tasks, which then carry on alone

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


class BackgroundTask:
    def __init__(self, what: str, save: Callable[[], None]) -> None:
        """`save` is called after each run, however far it got."""
        self.backoff, self._save = Backoff(what), save
        self._running: asyncio.Task[None] | None = None

    def start(self, work: Work, interval: timedelta) -> asyncio.Task[None] | None:
        """None if it is still running from an earlier poll, or is backing off."""
        self.collect()
        if self._running or not self.backoff.due():
            return None
        self._running = asyncio.create_task(self._attempt(work, interval))
        return self._running

    async def stop(self) -> None:
        if run := self._running:
            self._running = None
            run.cancel()
            await asyncio.gather(run, return_exceptions=True)

    def collect(self) -> None:
        """Raises what a finished run failed with, if that was no fault of the server's."""
        if self._running and self._running.done():
            run, self._running = self._running, None
            run.result()

    async def _attempt(self, work: Work, interval: timedelta) -> None:
        try:
            await work()
        except SourceError as problem:
            self.backoff.failed(problem, interval)
        else:
            self.backoff.succeeded()
        self._save()


async def run_due(tasks: Mapping[BackgroundTask, Work], interval: timedelta, background_wait: timedelta) -> None:
    """Starts those that are due, and waits a little for them."""
    if started := [run for task, work in tasks.items() if (run := task.start(work, interval))]:
        await asyncio.wait(started, timeout=background_wait.total_seconds())
    for task in tasks:
        task.collect()
