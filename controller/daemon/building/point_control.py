"""One device's points in one cycle: read, decide, journal, write, read back."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from controller.control import ownership
from controller.control.hold import Hold, HoldState
from controller.control.shed_and_restore import Command, PointStep, steer
from controller.daemon.building.removed_points import inherited, must_wait
from controller.daemon.building.watched_point import WatchedPoint
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.devices.base import DeviceError
from controller.devices.scanner import Scanner
from controller.model.points import Ruling
from controller.settings.devices import Channel, DeviceSettings
from controller.settings.points import Point
from controller.store import StorageError
from controller.store.journal import REMOVED, JournalEntry

log = logging.getLogger(__name__)

_MOST_SINGLE_WRITES = 20


class CommandSource(Protocol):
    def commands(self, points: Sequence[str]) -> Mapping[str, Command]: ...

    def obeyed(self, point: str) -> None:
        """A ruling on this point has been carried out."""


class PointControl(DaemonPart):
    def __init__(
        self,
        runtime: Runtime,
        name: str,
        settings: DeviceSettings,
        scanner: Scanner,
        points: Mapping[str, Point],
        source: CommandSource,
    ) -> None:
        """`name` is the device's. `points` includes those that have left the site file and are still in the journal."""
        super().__init__(runtime)
        self.points = {key: WatchedPoint(key, point, settings.settle.total_seconds()) for key, point in points.items()}
        self._name, self._settings, self._scanner, self._source = name, settings, scanner, source
        self._journal = runtime.storage.journal
        self._followed: Mapping[str, Command] = {}

    @property
    def still_moved(self) -> list[str]:
        return [name for name in self.points if (hold := self._hold(name)) and hold.moved]

    @property
    def at_rest(self) -> bool:
        """Whether every point is the control system's, and stands still."""
        steady = (each.reading is not None and each.reading.steady for each in self.points.values())
        return all(steady) and not any(name in self._journal.entries for name in self.points)

    @property
    def commands_changed(self) -> bool:
        """Since the points were last steered."""
        wanted = [[(each.mode, each.suspended) for each in c.values()] for c in (self._followed, self._commands())]
        return wanted[0] != wanted[1]

    def lose_sight(self) -> None:
        for each in self.points.values():
            each.reading = None

    async def steer(self) -> None:
        holds = await self._read(list(self.points.values()))
        self._followed = commands = self._commands()
        retired = {name: entry for name, entry in self._journal.entries.items() if name.endswith(REMOVED)}
        steps = {name: self._step(self.points[name], hold, commands[name], retired) for name, hold in holds.items()}
        steps = await self._journalled(steps)
        for name, step in steps.items():
            if commands[name].ruling and not (step.hold and step.hold.doubt):
                self._source.obeyed(name)
        due = [(self.points[name], step) for name, step in steps.items() if step.write is not None]
        for releases in (True, False):
            await self._write([(watched, step) for watched, step in due if step.releases is releases], commands)
        if due:
            await self._remember(await self._read([watched for watched, _ in due], read_back=True))
        await self._relinquish_unseen(commands)

    async def _write(self, due: Sequence[tuple[WatchedPoint, PointStep]], commands: Mapping[str, Command]) -> None:
        """Devices agree best on single writes, so requests are shared only by many first tries."""
        first = {each.point: step.hold.writes[-1] for each, step in due if step.hold and not step.hold.in_slot}
        values: dict[Channel, float] = {point: write.value for point, write in first.items() if write.tries == 1}
        written = await self._scanner.device.write_together(values) if len(values) > _MOST_SINGLE_WRITES else set()
        for watched, step in sorted(due, key=lambda each: each[0].refusal is not None):  # those may cost a timeout
            value = None if step.releases and step.hold and step.hold.in_slot else step.write
            watched.refusal = None if watched.point in written else await self._scanner.send(watched.point, value)
            if watched.refusal is None:
                watched.log_write(step, commands[watched.name].reason, dry_run=self._dry_run)

    async def _read(self, points: Sequence[WatchedPoint], *, read_back: bool = False) -> dict[str, Hold | None]:
        """The holds of those that could be read, after that reading."""
        found, at_s = await self._scanner.read([each.point for each in points]), self._clock.monotonic()
        holds = {}
        for watched in points:
            result, before = found[watched.point], self._hold(watched.name)
            if isinstance(result, DeviceError):
                watched.reading, watched.error = None, str(result)
                continue
            reading = watched.take(result, at_s, self._scanner.device.connections, read_back=read_back)
            hold = before and ownership.observe(watched.point, before, reading, watched.settle_s)
            if before:
                self._note(watched, before, hold)
            holds[watched.name] = hold
        return holds

    def _note(self, watched: WatchedPoint, before: Hold, hold: Hold | None) -> None:
        if hold is None:
            watched.came_home(before.value)
        elif hold.state is HoldState.FOREIGN and before.state is not HoldState.FOREIGN and not before.at_home:
            self._storage.audit("EMCS", "manual-change", f"{watched.name} set to {hold.value:g}")
        elif before.took and not hold.took and hold.state is HoldState.SHED:
            log.info("%s: found at %g, so %s is taken to have rebooted", watched.name, hold.value, self._name)

    def _step(
        self, watched: WatchedPoint, hold: Hold | None, command: Command, retired: Mapping[str, JournalEntry]
    ) -> PointStep:
        reading = watched.reading
        assert reading
        if hold is None:
            if must_wait(watched.name, watched.point, self._settings, retired, self._board):
                return PointStep(None)
            hold = None if watched.seen_before else inherited(watched.name, watched.point, reading, retired)
            hold = hold or watched.first_hold(reading, command)
        step = steer(watched.point, hold, reading, command)
        watched.seen_before = True
        if hold and step.hold:
            watched.tell_if_shed_again(self._board, hold, step.hold)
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
                    await self._remember({name: replace(hold, shed=None) if ended else hold})
                    if await self._scanner.send(watched.point, None):
                        return  # the next may cost a timeout too

    def review(self, *, device_down: bool) -> None:
        """What needs no device: alerts, and forgetting a point that has left the site file."""
        for name, command in self._commands().items():
            if name.endswith(REMOVED) and command.ruling is Ruling.ACCEPT:
                with self._storage.guard():
                    self._journal.update({name: None})
                self._source.obeyed(name)
            watched, hold = self.points[name], self._hold(name)
            if name.endswith(REMOVED) and hold is None:
                watched.error = watched.unexplained = watched.reading = None
                del self.points[name]
            watched.raise_alerts(self._board, hold, command, f"device {self._name} is down" if device_down else None)

    def _commands(self) -> Mapping[str, Command]:
        return self._source.commands(list(self.points)) if self.points else {}

    def _hold(self, name: str) -> Hold | None:
        entry = self._journal.entries.get(name)
        return entry.hold if entry else None

    def _entries(self, holds: Mapping[str, Hold | None]) -> dict[str, JournalEntry | None]:
        return {
            name: JournalEntry(self.points[name].point, self._settings, h) if h else None for name, h in holds.items()
        }

    async def _remember(self, holds: Mapping[str, Hold | None]) -> None:
        with self._storage.guard():
            await self._journal.commit(self._entries(holds), keep_on_failure=True)

    async def _journalled(self, steps: dict[str, PointStep]) -> dict[str, PointStep]:
        """The steps that may go ahead: all of them, or if the journal cannot be written, none that sheds."""
        try:
            holds = {name: step.hold for name, step in steps.items()}
            await self._journal.commit(self._entries(holds), keep_on_failure=False)
        except StorageError as error:
            self._storage.report(error)
            steps = {name: step for name, step in steps.items() if step.releases or step.write is None}
            await self._remember({name: step.hold for name, step in steps.items()})
        return steps
