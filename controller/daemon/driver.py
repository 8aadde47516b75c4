"""One device's pass: read, decide, journal, write, read back. Each device has its own, so none waits for another."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from controller.control.steering import (
    Finding,
    Hold,
    Orders,
    Sighting,
    Step,
    adopted,
    after_release,
    after_write,
    steer,
)
from controller.control.targets import same
from controller.daemon.alerts import AlertBoard
from controller.daemon.storage import Storage
from controller.devices.base import Device, DeviceDown, DeviceError
from controller.model import Clock, Mode
from controller.settings.devices import Channel, DeviceSettings
from controller.settings.points import Point
from controller.store import StorageError
from controller.store.journal import Entry

log = logging.getLogger(__name__)

REMOVED = " (removed)"  # ends the journal's name for a point that has left the site file

_LONGEST_RECONNECT_S = 30
_LONGEST_REWRITE_S = 300  # a write that never takes must not wear the device out


@dataclass(frozen=True)
class Tap:
    """A channel that is only read: a counter or a sensor. In each pass, taps are told in the order given."""

    channel: Channel
    take: Callable[[float], None]
    miss: Callable[[str], None]


@dataclass(frozen=True)
class Wiring:
    """What every driver works with."""

    clock: Clock
    board: AlertBoard
    storage: Storage
    cycle_s: float
    orders: Callable[[Sequence[str]], Mapping[str, Orders]]  # for these points
    dry_run: bool = False


@dataclass(frozen=True)
class _Refusal:
    value: float | None
    times: int
    retry_at: float


class Driver:
    def __init__(
        self,
        name: str,
        settings: DeviceSettings,
        device: Device,
        points: Mapping[str, Point],
        retired: Mapping[str, Point],
        taps: Sequence[Tap],
        wiring: Wiring,
    ) -> None:
        self.name, self.settings, self.device, self.points = name, settings, device, points
        self._retired, self._taps, self._wiring = retired, taps, wiring
        self._journal, self._board = wiring.storage.journal, wiring.board
        self.values: dict[str, float] = {}
        self.last_ok: datetime | None = None
        self.error: str | None = None
        self._seen_on_link: dict[str, int] = {}
        self._refusals: dict[str, _Refusal] = {}
        self._failures = 0
        self._retry_at = 0.0
        self._beat = 0
        self._stopping = False

    def prepare_to_stop(self) -> None:
        """The next pass is the last, so it waits for no back-off."""
        self._stopping, self._retry_at, self._refusals = True, 0, {}

    async def run_pass(self) -> None:
        clock = self._wiring.clock
        if clock.monotonic() < self._retry_at:
            return
        # A link that died since the last pass fails once, and a new one may work at once.
        for _ in range(1 if self._failures else 2):
            try:
                await self._exchange()
            except DeviceDown as error:
                self.error = str(error)
                self._seen_on_link.clear()
            else:
                self.last_ok, self.error, self._failures = clock.now(), None, 0
                self._board.set("device", self.name, None)
                return
        self.values.clear()
        self._retry_at = clock.monotonic() + min(min(self._failures, 3) * self._wiring.cycle_s, _LONGEST_RECONNECT_S)
        self._failures += 1
        self._board.set("device", self.name, f"device {self.name} is down: {self.error}")
        for tap in self._taps:
            tap.miss(f"device {self.name} is down")

    async def _exchange(self) -> None:
        for tap in self._taps:
            try:
                tap.take(await self.device.read(tap.channel))
            except DeviceDown:
                raise
            except DeviceError as error:
                tap.miss(str(error))
        # What left the site file goes back first. Until it has, nothing else may take its value for normal.
        await self._steer({name: point for name, point in self._retired.items() if name in self._journal.entries})
        left = (entry for name, entry in self._journal.entries.items() if name.endswith(REMOVED))
        taken = [entry.point for entry in left if entry.device.place == self.settings.place]
        await self._steer({name: p for name, p in self.points.items() if not any(p.overlaps(t) for t in taken)})
        await self._heartbeat()

    async def _steer(self, points: Mapping[str, Point]) -> None:
        sightings = {name: seen for name, point in points.items() if (seen := await self._look(name, point))}
        if not sightings:
            return
        orders = self._wiring.orders(list(sightings))
        steps = {}
        for name, seen in sightings.items():
            steps[name] = steer(points[name], self._hold(name, points[name], seen), seen, orders[name])
            self._tell(name, seen, steps[name], orders[name])
        steps = self._journalled(points, {name: step for name, step in steps.items() if not self._resting(name, step)})
        results: dict[str, Entry | None] = {}
        try:
            for name, step in steps.items():
                if step.hold and (step.release or step.write is not None):
                    hold = await self._send(name, points[name], step, step.hold, orders[name].reason)
                    results[name] = self._entry(points[name], hold)
                else:
                    self._settled(name)
        finally:
            with self._wiring.storage.guard():
                self._journal.update(results, keep_on_failure=True)

    async def _look(self, name: str, point: Point) -> Sighting | None:
        try:
            found = await self.device.read_point(point)
        except DeviceDown:
            raise
        except DeviceError as error:
            self._seen_on_link.pop(name, None)
            self.values.pop(name, None)
            self._board.set("point", name, f"cannot read point {name}: {error}")
            return None
        interrupted = self._seen_on_link.get(name) != self.device.connections
        self._seen_on_link[name], self.values[name] = self.device.connections, found.value
        self._board.set("point", name, None)
        return Sighting(found.value, interrupted, found.outranked)

    def _hold(self, name: str, point: Point, seen: Sighting) -> Hold | None:
        if entry := self._journal.entries.get(name):
            return entry.hold
        return adopted(point, seen.value) if self._journal.lost and self.last_ok is None else None

    def _entry(self, point: Point, hold: Hold | None) -> Entry | None:
        return Entry(point, self.settings, hold) if hold else None

    def _journalled(self, points: Mapping[str, Point], steps: dict[str, Step]) -> dict[str, Step]:
        """The steps that may go ahead: all of them, or if the journal cannot be written, only the releases."""
        changes = {name: self._entry(points[name], step.hold) for name, step in steps.items()}
        try:
            self._journal.update(changes, keep_on_failure=False)
        except StorageError as error:
            self._wiring.storage.report(error)
            steps = {name: step for name, step in steps.items() if step.release or step.write is None}
            with self._wiring.storage.guard():
                self._journal.update({name: changes[name] for name in steps}, keep_on_failure=True)
        return steps

    async def _send(self, name: str, point: Point, step: Step, hold: Hold, reason: str) -> Hold | None:
        before = hold.written
        try:
            if step.release and await self.device.release(point, step.write):
                self.values[name] = before if step.write is None else step.write
                self._done(name, f"released at {self.values[name]:g}", reason)
                return after_release(hold)
            if not step.release and step.write is not None:
                await self.device.write(point, step.write)
            self.values[name] = read_back = await self.device.read(point)
        except DeviceDown:
            raise
        except DeviceError as error:
            self._refused(name, step, str(error))
            return hold
        if not step.release and step.write is not None and same(point, read_back, step.write):
            self._done(name, f"{before:g} -> {read_back:g}", reason)
        else:
            self._refused(name, step, f"it reads back {read_back:g}")
        return after_write(point, hold, read_back)

    def _done(self, name: str, what: str, reason: str) -> None:
        log.info("%s%s: %s (%s)", "dry run, not written: " if self._wiring.dry_run else "", name, what, reason)
        self._settled(name)

    def _settled(self, name: str) -> None:
        self._refusals.pop(name, None)
        self._board.set("write", name, None)

    def _refused(self, name: str, step: Step, why: str) -> None:
        times = self._refusals[name].times + 1 if name in self._refusals else 1
        wait_s = min(self._wiring.cycle_s * (2 ** min(times - 1, 16) - 1), _LONGEST_REWRITE_S)
        self._refusals[name] = _Refusal(step.write, times, self._wiring.clock.monotonic() + wait_s)
        if times > 1 or self._stopping:  # some controllers show a write only on their next scan
            what = "release" if step.write is None else f"write of {step.write:g}"
            self._board.set("write", name, f"the {what} to {name} did not take: {why}")

    def _resting(self, name: str, step: Step) -> bool:
        refusal = self._refusals.get(name)
        return bool(refusal and refusal.value == step.write and self._wiring.clock.monotonic() < refusal.retry_at)

    def _tell(self, name: str, seen: Sighting, step: Step, orders: Orders) -> None:
        theirs = f"{name} was changed at the EMCS and stands at {seen.value:g}; it is left alone until the shed ends"
        if step.finding is Finding.REBOOTED:
            log.info("%s: found at %g after a break, so %s is taken to have rebooted", name, seen.value, self.name)
        elif step.finding is Finding.CHANGED_BY_PERSON:
            self._wiring.storage.audit("EMCS", "manual-change", f"{name} set to {seen.value:g}")
            if orders.mode is Mode.NORMAL:
                self._board.flash("manual", f"{name} in recovery", f"{name} was changed to {seen.value:g} at the EMCS")
        held = step.hold and step.hold.theirs and orders.mode > Mode.NORMAL
        self._board.set("manual", name, theirs if held else None)
        outside = f"{name} is at {seen.value:g}, outside its min and max, and is left alone"
        self._board.set("bounds", name, outside if step.finding is Finding.OUT_OF_BOUNDS else None)

    async def _heartbeat(self) -> None:
        channel = self.settings.heartbeat
        if channel is None:
            return
        self._beat = 1 - self._beat if channel.is_bit else self._beat % 32767 + 1
        try:
            if self._stopping:
                await self.device.release(channel, None)
            else:
                await self.device.write(channel, self._beat * channel.scale)
        except DeviceDown:
            raise
        except DeviceError as error:
            self._board.set("write", f"{self.name} heartbeat", f"the heartbeat of {self.name} did not take: {error}")
        else:
            self._board.set("write", f"{self.name} heartbeat", None)
