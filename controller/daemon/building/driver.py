"""One device's pass: read the points, decide, journal, write, read back, and only then do the routine reads.

Each device has its own driver, so none waits for another.
"""

import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from controller.control import ownership
from controller.control.hold import Hold, HoldState
from controller.control.shed_and_restore import Command, PointStep, steer
from controller.daemon.building.removed_points import inherited, must_wait
from controller.daemon.building.watched_point import WatchedPoint
from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.storage import Storage
from controller.devices.base import Device, DeviceDown, DeviceError, NoAnswer
from controller.devices.scanner import Scanner
from controller.model import Clock
from controller.model.points import Ruling
from controller.settings.devices import Channel, DeviceSettings
from controller.settings.points import Point
from controller.store import StorageError
from controller.store.journal import REMOVED, JournalEntry

log = logging.getLogger(__name__)

_CHECKS_IN_A_PASS = 20
_MOST_SINGLE_WRITES = 20


@dataclass(frozen=True)
class SensorInput:
    """A channel that is only read: a counter or a sensor. In each pass, inputs are told in the order given."""

    channel: Channel
    take: Callable[[float], None]
    miss: Callable[[str], None]


@dataclass(frozen=True)
class DriverContext:
    """What every driver works with."""

    clock: Clock
    board: AlertBoard
    storage: Storage
    cycle_s: float
    commands: Callable[[Sequence[str]], Mapping[str, Command]]  # for these points
    obeyed: Callable[[str], None] = lambda _: None  # told when a ruling on this point has been carried out
    dry_run: bool = False


class Driver:
    def __init__(
        self,
        name: str,
        settings: DeviceSettings,
        device: Device,
        points: Mapping[str, Point],
        inputs: Sequence[SensorInput],
        context: DriverContext,
    ) -> None:
        """`points` includes those that have left the site file and are still in the journal."""
        self.name, self.settings, self.device = name, settings, device
        self.points = {key: WatchedPoint(key, point, settings.settle.total_seconds()) for key, point in points.items()}
        self.last_ok: datetime | None = None
        self.error: str | None = None
        self._inputs, self._context = inputs, context
        self._journal, self._board, self._clock = context.storage.journal, context.board, context.clock
        self._unchecked: list[Channel] = [*points.values(), *(sensor.channel for sensor in inputs)]
        self._scanner = Scanner(device, self._unchecked, context.clock, settings.settle.total_seconds())
        self._failures = 0
        self._retry_at = 0.0
        self._beat = 0

    @property
    def still_moved(self) -> list[str]:
        return [name for name in self.points if (hold := self._hold(name)) and hold.moved]

    async def run_pass(self) -> None:
        if self._clock.monotonic() >= self._retry_at:
            await self._attempt(self._routine_pass)
        self._review()

    async def release_pass(self) -> None:
        """For a stop. It waits for no back-off, and reads no sensor."""
        await self._attempt(self._last_pass)
        self._review()

    async def _attempt(self, work: Callable[[], Awaitable[None]]) -> None:
        # A link that died since the last pass fails once, and a new one may work at once.
        for _ in range(1 if self._failures else 2):
            try:
                await work()
            except DeviceDown as error:
                self.error = str(error)
                for each in self.points.values():
                    each.reading = None
                if isinstance(error, NoAnswer):
                    break
            else:
                self.last_ok, self.error, self._failures = self._clock.now(), None, 0
                self._board.set("device", self.name, None)
                return
        # Two tries fit in `settle`, as the first may ask for the one channel that is dead.
        wait_s = min(min(self._failures, 3) * self._context.cycle_s, self.settings.settle.total_seconds() / 2)
        self._retry_at, self._failures = self._clock.monotonic() + wait_s, self._failures + 1
        self._board.set("device", self.name, f"device {self.name} is down: {self.error}")
        for sensor in self._inputs:
            sensor.miss(f"device {self.name} is down")

    async def _routine_pass(self) -> None:
        followed = await self._steer()
        await self._heartbeat()
        healed = await self._scanner.retry_silent()
        found = await self._scanner.read([sensor.channel for sensor in self._inputs])
        for sensor in self._inputs:
            result = found[sensor.channel]
            sensor.miss(str(result)) if isinstance(result, DeviceError) else sensor.take(result.value)
        # A point may have come back into sight, and a guard or the meter has had its say.
        if healed or (self._inputs and _wanted(self._commands()) != _wanted(followed)):
            await self._steer()
        await self._check_channels()

    async def _last_pass(self) -> None:
        await self._steer()
        if self.settings.heartbeat:
            await self._send(self.settings.heartbeat, None)
        if self.still_moved:
            await self._scanner.retry_silent()

    async def _steer(self) -> Mapping[str, Command]:
        """Returns the commands that it followed."""
        holds = await self._read(list(self.points.values()))
        commands = self._commands()
        retired = {name: entry for name, entry in self._journal.entries.items() if name.endswith(REMOVED)}
        steps = {name: self._step(self.points[name], hold, commands[name], retired) for name, hold in holds.items()}
        steps = self._journalled(steps)
        for name, step in steps.items():
            if commands[name].ruling and not (step.hold and step.hold.doubt):
                self._context.obeyed(name)
        due = [(self.points[name], step) for name, step in steps.items() if step.write is not None]
        for releases in (True, False):
            await self._write([(watched, step) for watched, step in due if step.releases is releases], commands)
        if due:
            self._remember(await self._read([watched for watched, _ in due], read_back=True))
        await self._relinquish_unseen(commands)
        return commands

    async def _write(self, due: Sequence[tuple[WatchedPoint, PointStep]], commands: Mapping[str, Command]) -> None:
        """Devices agree best on single writes, so requests are shared only by many first tries."""
        first = {each.point: step.hold.writes[-1] for each, step in due if step.hold and not step.hold.in_slot}
        values: dict[Channel, float] = {point: write.value for point, write in first.items() if write.tries == 1}
        written = await self.device.write_together(values) if len(values) > _MOST_SINGLE_WRITES else set()
        for watched, step in sorted(due, key=lambda each: each[0].refusal is not None):  # those may cost a timeout
            value = None if step.releases and step.hold and step.hold.in_slot else step.write
            watched.refusal = None if watched.point in written else await self._send(watched.point, value)
            if watched.refusal is None:
                watched.log_write(step, commands[watched.name].reason, dry_run=self._context.dry_run)

    async def _read(self, points: Sequence[WatchedPoint], *, read_back: bool = False) -> dict[str, Hold | None]:
        """The holds of those that could be read, after that reading."""
        found, at_s = await self._scanner.read([each.point for each in points]), self._clock.monotonic()
        holds = {}
        for watched in points:
            result, before = found[watched.point], self._hold(watched.name)
            if isinstance(result, DeviceError):
                watched.reading, watched.error = None, str(result)
                continue
            reading = watched.take(result, at_s, self.device.connections, read_back=read_back)
            hold = before and ownership.observe(watched.point, before, reading, watched.settle_s)
            if before:
                self._note(watched, before, hold)
            holds[watched.name] = hold
        return holds

    def _note(self, watched: WatchedPoint, before: Hold, hold: Hold | None) -> None:
        if hold is None:
            watched.came_home(before.value)
        elif hold.state is HoldState.FOREIGN and before.state is not HoldState.FOREIGN and not before.at_home:
            self._context.storage.audit("EMCS", "manual-change", f"{watched.name} set to {hold.value:g}")
        elif before.took and not hold.took and hold.state is HoldState.SHED:
            log.info("%s: found at %g, so %s is taken to have rebooted", watched.name, hold.value, self.name)

    def _step(
        self, watched: WatchedPoint, hold: Hold | None, command: Command, retired: Mapping[str, JournalEntry]
    ) -> PointStep:
        reading = watched.reading
        assert reading
        if hold is None:
            if must_wait(watched.name, watched.point, self.settings, retired, self._board):
                return PointStep(None)
            hold = None if watched.seen_before else inherited(watched.name, watched.point, reading, retired)
            hold = hold or watched.first_hold(reading, command)
        step = steer(watched.point, hold, reading, command)
        watched.seen_before = True
        if step.hold:
            watched.unexplained = None
        return step

    async def _relinquish_unseen(self, commands: Mapping[str, Command]) -> None:
        """Emptying our slot is safe whatever the object holds, so it does not wait for a reading."""
        for name, watched in self.points.items():
            hold, now_s = self._hold(name), self._clock.monotonic()
            if hold and hold.in_slot and hold.moved and watched.error:
                ended = hold.shed is not None and not commands[name].sheds
                if ended or commands[name].last_chance or now_s >= watched.relinquish_at_s:
                    watched.relinquish_at_s = now_s + watched.settle_s
                    self._remember({name: replace(hold, shed=None) if ended else hold})
                    if await self._send(watched.point, None):
                        return  # the next may cost a timeout too

    async def _send(self, channel: Channel, value: float | None) -> str | None:
        """Writes a value, or with None relinquishes. Returns why the device would not take it."""
        try:
            await (self.device.relinquish(channel) if value is None else self.device.write(channel, value))
        except NoAnswer as error:
            await self._scanner.prove_alive([channel])
            return str(error)
        except DeviceDown:
            raise
        except DeviceError as error:
            return str(error)
        return None

    async def _heartbeat(self) -> None:
        if channel := self.settings.heartbeat:
            self._beat = 1 - self._beat if channel.is_bit else self._beat % 32767 + 1
            why = await self._send(channel, self._beat * channel.scale)
            message = why and f"the heartbeat of {self.name} did not take: {why}"
            self._board.set("write", f"{self.name} heartbeat", message)

    async def _check_channels(self) -> None:
        """Each once, and a few in each pass."""
        for channel in self._unchecked[:_CHECKS_IN_A_PASS]:
            self._unchecked.remove(channel)
            if self._scanner.answers(channel):
                with suppress(DeviceError):
                    warning = await self.device.check(channel)
                    self._board.set("units", f"{self.name} {channel.place}", warning and f"{self.name}: {warning}")
            else:
                self._unchecked.append(channel)

    def _review(self) -> None:
        """What needs no device: alerts, and forgetting a point that has left the site file."""
        for name, command in self._commands().items():
            if name.endswith(REMOVED) and command.ruling is Ruling.ACCEPT:
                self._remember({name: None})
                self._context.obeyed(name)
            watched, hold = self.points[name], self._hold(name)
            if name.endswith(REMOVED) and hold is None:
                watched.error = watched.unexplained = watched.reading = None
                del self.points[name]
            watched.raise_alerts(self._board, hold, command, self.error and f"device {self.name} is down")

    def _commands(self) -> Mapping[str, Command]:
        return self._context.commands(list(self.points)) if self.points else {}

    def _hold(self, name: str) -> Hold | None:
        entry = self._journal.entries.get(name)
        return entry.hold if entry else None

    def _entries(self, holds: Mapping[str, Hold | None]) -> dict[str, JournalEntry | None]:
        return {
            name: JournalEntry(self.points[name].point, self.settings, h) if h else None for name, h in holds.items()
        }

    def _remember(self, holds: Mapping[str, Hold | None]) -> None:
        with self._context.storage.guard():
            self._journal.update(self._entries(holds), keep_on_failure=True)

    def _journalled(self, steps: dict[str, PointStep]) -> dict[str, PointStep]:
        """The steps that may go ahead: all of them, or if the journal cannot be written, none that sheds."""
        try:
            self._journal.update(self._entries({name: s.hold for name, s in steps.items()}), keep_on_failure=False)
        except StorageError as error:
            self._context.storage.report(error)
            steps = {name: step for name, step in steps.items() if step.releases or step.write is None}
            self._remember({name: step.hold for name, step in steps.items()})
        return steps


def _wanted(commands: Mapping[str, Command]) -> list[object]:
    return [(each.mode, each.suspended) for each in commands.values()]
