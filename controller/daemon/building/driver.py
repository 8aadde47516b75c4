"""One device's pass: its points first, and then its heartbeat, sensors and meters.

Each device has its own driver, so none waits for another.
"""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from controller.daemon.building.point_control import CommandSource, PointControl
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.devices.base import Device, DeviceDown, DeviceError, NoAnswer
from controller.devices.scanner import Scanner
from controller.settings.devices import Channel, DeviceSettings
from controller.settings.points import ComfortGuard, Point

_CHECKS_IN_A_PASS = 20


@dataclass(frozen=True)
class SensorInput:
    """A channel that is only read: a counter or a sensor. In each pass, inputs are told in the order given."""

    channel: Channel
    take: Callable[[float], None]
    miss: Callable[[str], None]


class Driver(DaemonPart):
    def __init__(
        self,
        runtime: Runtime,
        name: str,
        settings: DeviceSettings,
        device: Device,
        points: Mapping[str, Point],
        inputs: Sequence[SensorInput],
        source: CommandSource,
    ) -> None:
        super().__init__(runtime)
        self.name, self.settings, self.device = name, settings, device
        self.last_ok: datetime | None = None
        self.error: str | None = None
        self._inputs = inputs
        self._unchecked: list[Channel] = [*points.values(), *(sensor.channel for sensor in inputs)]
        self._scanner = Scanner(device, self._unchecked, self._clock, settings.settle.total_seconds())
        self.control = PointControl(runtime, name, settings, self._scanner, points, source)
        self.points = self.control.points
        self._failures = 0
        self._retry_at = 0.0
        self._beat = 0
        self._passed_at = -math.inf
        self._has_routine = bool(settings.heartbeat) or not all(isinstance(i.channel, ComfortGuard) for i in inputs)

    def may_rest(self, longest_s: float) -> bool:
        """A meter, a heartbeat and anything amiss need every cycle."""
        recent = self._clock.monotonic() - self._passed_at < longest_s
        return recent and not (self._has_routine or self.error or self._unchecked) and self.control.at_rest

    async def run_pass(self) -> None:
        self._passed_at = self._clock.monotonic()
        if self._clock.monotonic() >= self._retry_at:
            await self._attempt(self._routine_pass)
        self.control.review(device_down=self.error is not None)

    async def release_pass(self) -> None:
        """For a stop. It waits for no back-off, and reads no sensor."""
        await self._attempt(self._last_pass)
        self.control.review(device_down=self.error is not None)

    async def _attempt(self, work: Callable[[], Awaitable[None]]) -> None:
        # A link that died since the last pass fails once, and a new one may work at once.
        for _ in range(1 if self._failures else 2):
            try:
                await work()
            except DeviceDown as error:
                self.error = str(error)
                self.control.lose_sight()
                if isinstance(error, NoAnswer):
                    break
            else:
                self.last_ok, self.error, self._failures = self._clock.now(), None, 0
                self._board.set("device", self.name, None)
                return
        # Two tries fit in `settle`, as the first may ask for the one channel that is dead.
        wait_s = min(min(self._failures, 3) * self._site.control.cycle, self.settings.settle / 2).total_seconds()
        self._retry_at, self._failures = self._clock.monotonic() + wait_s, self._failures + 1
        self._board.set("device", self.name, f"device {self.name} is down: {self.error}")
        for sensor in self._inputs:
            sensor.miss(f"device {self.name} is down")

    async def _routine_pass(self) -> None:
        await self.control.steer()
        await self._heartbeat()
        healed = await self._scanner.retry_silent()
        found = await self._scanner.read([sensor.channel for sensor in self._inputs])
        for sensor in self._inputs:
            result = found[sensor.channel]
            sensor.miss(str(result)) if isinstance(result, DeviceError) else sensor.take(result.value)
        # A point may have come back into sight, and a guard or the meter has had its say.
        if healed or (self._inputs and self.control.commands_changed):
            await self.control.steer()
        await self._check_channels()

    async def _last_pass(self) -> None:
        await self.control.steer()
        if self.settings.heartbeat:
            await self._scanner.send(self.settings.heartbeat, None)
        if self.control.still_moved:
            await self._scanner.retry_silent()

    async def _heartbeat(self) -> None:
        if channel := self.settings.heartbeat:
            self._beat = 1 - self._beat if channel.is_bit else self._beat % 32767 + 1
            why = await self._scanner.send(channel, self._beat * channel.scale)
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
