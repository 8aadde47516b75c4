"""Carries one recipient's messages. Each has its own thread and its own retries, so that none waits for another."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from controller.daemon.outputs.alerts.messages import compose
from controller.daemon.outputs.alerts.outbox import Outbox
from controller.daemon.outputs.alerts.recipients import Recipient
from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.worker import AsyncWorker
from controller.model import Failure
from controller.service.operations.running_daemon import RunningDaemon

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 15, 300
_FAILURES_BEFORE_ALERT = 3
# After a burst of notifications, one in five minutes. Messages are not lost by it: they wait, and go together.
_BURST, _PACE_S = 10, 300


class AlertSender:
    def __init__(
        self, recipient: Recipient, daemon: RunningDaemon, outbox: Outbox, board: AlertBoard, save: Callable[[], None]
    ) -> None:
        self.name = recipient.name
        self._recipient, self._outbox, self._board, self._save = recipient, outbox, board, save
        self._site, self._clock = daemon.site, daemon.clock
        self._thread = ThreadPoolExecutor(1, "alerts")
        self._failures = 0
        self._due_s = self._rested_at_s = self._clock.monotonic()
        self.worker = AsyncWorker(self._deliver, self._clock)

    def deliver_if_due(self) -> None:
        if self._is_due():
            self.worker.kick()

    async def close(self) -> None:
        await self.worker.cancel()
        self._thread.shutdown(wait=False)

    def _is_due(self) -> bool:
        return self._clock.monotonic() >= self._due_s and bool(self._outbox.owed(self.name))

    async def _deliver(self) -> None:
        while self._is_due():
            try:
                await self._send_next()
            except Exception as error:  # whatever a service does, the daemon goes on
                self._failed(str(error) if isinstance(error, Failure) else f"unexpected {type(error).__name__}")

    async def _send_next(self) -> None:
        owed, recipient = self._outbox.owed(self.name), self._recipient
        wanted = [each for each in owed if recipient.destination.takes(each.kind)]
        through = owed[-1]
        if wanted:
            missed_some = self._outbox.has_missed_some(self.name)
            notification, count = compose(
                self._site.building.name, self._site.tz, wanted, recipient.room, missed_some=missed_some
            )
            await asyncio.get_running_loop().run_in_executor(self._thread, recipient.send, notification)
            through = wanted[count - 1]
            self._succeeded()
        self._outbox.delivered(self.name, through.number)
        self._save()

    def _succeeded(self) -> None:
        self._failures = 0
        self._rested_at_s = max(self._rested_at_s, self._clock.monotonic()) + _PACE_S
        self._due_s = self._rested_at_s - (_BURST - 1) * _PACE_S
        self._board.set("output", f"alerts to {self.name}", None)

    def _failed(self, why: str) -> None:
        self._due_s = self._clock.monotonic() + min(_FIRST_RETRY_S * 2 ** min(self._failures, 8), _LONGEST_RETRY_S)
        self._failures += 1
        words = f"alerts to {self.name} are waiting: {why}"
        if self._failures == 1:
            log.warning("%s", words)
        if self._failures >= _FAILURES_BEFORE_ALERT:
            self._board.set("output", f"alerts to {self.name}", words)
