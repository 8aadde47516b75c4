"""Sends what is on the alert board to people. Memory is the truth, so that a full disk can itself be reported."""

import asyncio
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from controller.daemon.outputs.alerts.outbox import Outbox, OutboxState, name_of
from controller.daemon.outputs.alerts.recipients import recipients_of
from controller.daemon.outputs.alerts.sender import AlertSender
from controller.daemon.runtime.alert_board import Alert, AlertBoard, Change
from controller.daemon.runtime.storage import Storage
from controller.daemon.runtime.worker import AsyncWorker
from controller.service.operations.running_daemon import RunningDaemon
from controller.settings.outputs import Alerts
from controller.store import StorageError

_KEY = "alerts"
_STATE = TypeAdapter(OutboxState)
_SAVE_RETRY_S = 60
_STOP_WAIT_S = 2


class AlertOutput:
    def __init__(self, settings: Alerts, daemon: RunningDaemon, storage: Storage, board: AlertBoard) -> None:
        self._settings, self._daemon, self._storage, self._board = settings, daemon, storage, board
        self._clock = daemon.clock
        state = OutboxState()
        with suppress(StorageError, ValidationError):  # better to say something twice than not at all
            state = _STATE.validate_python(storage.store.state.get(_KEY, {}))
        self._outbox = Outbox(state, self._clock.now(), self._clock.monotonic())
        self._senders: list[AlertSender] = []
        self._all_open = False
        self._opening = AsyncWorker(self._open, self._clock)
        self._save_due_s = self._clock.monotonic()

    async def start(self) -> None:
        for alert in self._board.active:
            self._hear(Change.RAISED, alert)
        self._board.listeners.append(self._hear)
        self._opening.kick()

    def refresh(self) -> None:
        """Notifications leave once a cycle, so that a device and the meter on it going down make one."""
        self._outbox.close_ended(self._clock.now(), self._clock.monotonic(), self._in_doubt)
        self._save()
        self._dispatch()

    async def idle(self) -> None:
        """Waits for the letters that are on their way."""
        await self._opening.idle()
        for sender in self._senders:
            await sender.worker.idle()

    async def stop(self) -> None:
        """A point that could not be released is news too, so the last letters get a moment."""
        self._dispatch()
        self._save_due_s = self._clock.monotonic()
        self._save()  # the stop may not have that moment to spare
        with suppress(TimeoutError):
            async with asyncio.timeout(_STOP_WAIT_S):
                await self.idle()
        self._board.listeners.remove(self._hear)
        await self._opening.cancel()
        for sender in self._senders:
            await sender.close()
        self._save_due_s = self._clock.monotonic()
        self._save()

    def _hear(self, change: Change, alert: Alert) -> None:
        self._outbox.take(change, alert, self._clock.now(), self._clock.monotonic())
        if change is Change.NOTICE:  # its owner will not say it again after a crash
            self._save()

    async def _open(self) -> None:
        """Loading Apprise takes seconds on a gateway."""
        problems = {}
        for name, destination in self._settings.to.items():
            try:
                found = await asyncio.to_thread(recipients_of, name, destination)
            except Exception as error:  # a broken install of Apprise too
                problems[name] = f"alerts to {name} cannot be sent: {error}"
            else:
                self._senders += [AlertSender(r, self._daemon, self._outbox, self._board, self._save) for r in found]
        for name, problem in problems.items():
            self._board.set("output", f"alerts to {name}", problem)
        self._all_open = not problems
        self._save()
        self._dispatch()

    def _dispatch(self) -> None:
        for sender in self._senders:
            sender.deliver_if_due()

    def _in_doubt(self) -> set[str]:
        """A source is called down only after several polls, and after a start those may be an hour apart."""
        return {name_of("source", each.name) for each in self._daemon.status().sources if not each.ok}

    def _save(self) -> None:
        """A failure here is not reported as a storage fault, because that would stop sheds for an alert's sake."""
        if self._all_open:
            self._outbox.keep_only_for([sender.name for sender in self._senders])
        if self._outbox.unsaved and self._clock.monotonic() >= self._save_due_s:
            try:
                self._storage.store.state.put(_KEY, _STATE.dump_python(self._outbox.state, mode="json"))
                self._outbox.unsaved = False
            except StorageError:
                self._save_due_s = self._clock.monotonic() + _SAVE_RETRY_S
