"""Polls one source, for ever. Each source has its own, so that none waits for another."""

import logging
import random
from collections.abc import Callable
from datetime import datetime

from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.daemon.runtime.worker import AsyncWorker
from controller.model import BadInput, Failure
from controller.signals.base import SignalSource
from controller.store import StorageError

log = logging.getLogger(__name__)

_LONGEST_RETRY_S = 60
_FAILURES_BEFORE_ALERT = 3


def retry_delay_s(interval_s: float, failures: int, draw: float) -> float:
    """Doubles from the poll interval up to a minute. `draw`, from 0 to 1, keeps a fleet from retrying in step."""
    ceiling_s = min(interval_s * 2 ** min(failures, 32), max(_LONGEST_RETRY_S, interval_s))
    return ceiling_s - draw * min(ceiling_s / 2, ceiling_s - interval_s * (1 if ceiling_s > interval_s else 0.9))


class Poller(DaemonPart):
    def __init__(self, runtime: Runtime, name: str, source: SignalSource, done: Callable[[bool], None]) -> None:
        """`done` is called after each poll, and told whether it was the first."""
        super().__init__(runtime)
        self.name, self.source = name, source
        self._done = done
        self._failures = 0
        self.worker = AsyncWorker(self._poll, self._clock)
        self.due_at = self._clock.monotonic()
        self.last_ok: datetime | None = None
        self.error: str | None = None

    @property
    def tried(self) -> bool:
        return bool(self.last_ok or self.error)

    def poll_if_due(self) -> None:
        if self._clock.monotonic() >= self.due_at:
            self.due_at = float("inf")
            self.worker.kick()

    def hurry(self) -> None:
        """There is something to tell the server. One that is down is still left to its back-off."""
        if not self._failures:
            self.due_at = self._clock.monotonic()

    async def _poll(self) -> None:
        began, first = self._clock.monotonic(), not self.tried
        try:
            await self.source.poll()
        except Exception as error:  # whatever a server sends, the daemon goes on
            self._failed(error)
            delay_s = retry_delay_s(self.source.interval.total_seconds(), self._failures, random.random())
            self.due_at = self._clock.monotonic() + delay_s
        else:
            if self._failures or not self.last_ok:
                log.info("%s: in touch", self.name)
            self.last_ok, self.error, self._failures = self._clock.now(), None, 0
            self._board.set("source", self.name, None)
            self.due_at = min(self.due_at, began + self.source.interval.total_seconds())
        self._done(first)

    def _failed(self, error: Exception) -> None:
        expected = isinstance(error, Failure | BadInput)
        why = str(error) if expected else f"unexpected {type(error).__name__}: {error}"
        if why != self.error:
            log.warning("%s: poll failed, keeping to the stored plan: %s", self.name, why, exc_info=not expected)
        if isinstance(error, StorageError):
            self._storage.report(error)
        self.error = why
        self._failures += 1
        if self._failures >= _FAILURES_BEFORE_ALERT:
            self._board.set("source", self.name, f"source {self.name} is down: {why}")
