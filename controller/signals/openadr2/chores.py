"""Sending that goes on beside the polls, so that a slow or broken service never holds up an event."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import timedelta

from controller.model import MINUTE
from controller.signals.base import SourceError

log = logging.getLogger(__name__)


class Chore:
    def __init__(self, what: str, work: Callable[[str], Awaitable[None]], save: Callable[[], None]) -> None:
        self._what, self._work, self._save = what, work, save
        self._task: asyncio.Task[None] | None = None
        self._failures = 0
        self._polls_to_skip = 0

    def start(self, ven_id: str, interval: timedelta) -> asyncio.Task[None] | None:
        """None if it is still running from an earlier poll, or is backing off."""
        self.collect()
        if self._task:
            return None
        if self._polls_to_skip:
            self._polls_to_skip -= 1
            return None
        self._task = asyncio.create_task(self._run(ven_id, interval))
        return self._task

    def collect(self) -> None:
        """Raises what a finished run failed with, if that was no fault of the server's."""
        if self._task and self._task.done():
            task, self._task = self._task, None
            task.result()

    def retry_soon(self) -> None:
        self._polls_to_skip = 0

    async def stop(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _run(self, ven_id: str, interval: timedelta) -> None:
        try:
            await self._work(ven_id)
        except SourceError as problem:
            if not self._failures:
                log.warning("%s could not be sent, and will be tried again: %s", self._what, problem)
            self._polls_to_skip = min(2 ** min(self._failures, 20), max(MINUTE // interval, 1)) - 1
            self._failures += 1
        else:
            if self._failures:
                log.info("%s are being sent again", self._what)
            self._failures = 0
        self._save()
