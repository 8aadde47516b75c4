"""The building's devices as a whole, with a driver for each."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress

from controller.daemon.building.driver import Driver, SensorInput
from controller.daemon.building.point_control import CommandSource
from controller.daemon.building.removed_points import device_for, matched
from controller.daemon.runtime.part import Runtime
from controller.daemon.runtime.worker import AsyncWorker
from controller.devices import open_devices
from controller.devices.dry_run import DryRunDevice
from controller.model.words import some_of
from controller.settings.points import Point
from controller.store.journal import REMOVED

_RELEASE_S = 8.8  # of the 10 s in which a stop must end
_FEW_POINTS, _MORE_S_PER_POINT = 100, 0.05  # beyond these, writes that each take a request need longer
_STOP_PAUSES_S = (0, 0.25, 0.5, 1, 2)  # before each pass, for a write that is slow to show
_TRIES_WHEN_DOWN = 2
_FEW_DEVICES, _REST_S_PER_DEVICE, _LONGEST_REST_S = 50, 0.15, 60


class Drivers:
    def __init__(self, runtime: Runtime, inputs: Sequence[tuple[str, SensorInput]], source: CommandSource) -> None:
        """Each sensor comes with the name of its device."""
        site, self._journal = runtime.site, runtime.storage.journal
        self._storage = runtime.storage
        with runtime.storage.guard():
            before = self._journal.entries
            self._journal.update(dict.fromkeys(before) | matched(site, before))
        settings = dict(site.devices)
        points: dict[str, dict[str, Point]] = {}
        for name, entry in self._journal.entries.items():
            if name.endswith(REMOVED):
                points.setdefault(device_for(entry, settings), {})[name] = entry.point
        for name, point in site.points.items():
            points.setdefault(point.device, {})[name] = point
        sensors: dict[str, list[SensorInput]] = {}
        for device_name, sensor in inputs:
            sensors.setdefault(device_name, []).append(sensor)
        self._drivers = [
            Driver(
                runtime,
                name,
                settings[name],
                DryRunDevice(device) if runtime.dry_run else device,
                points.get(name, {}),
                sensors.get(name, []),
                source,
            )
            for name, device in open_devices(settings).items()
        ]
        self.workers = [AsyncWorker(driver.run_pass, runtime.clock) for driver in self._drivers]
        # Hundreds of controllers are not all asked in every cycle, which would keep their trunks and the gateway busy.
        round_s = len(self._drivers) * _REST_S_PER_DEVICE
        longest_s = min([_LONGEST_REST_S, *(each.stale_after.total_seconds() / 4 for each in site.comfort.values())])
        self._rest_s = min(round_s, longest_s) if len(self._drivers) > _FEW_DEVICES else 0

    def __iter__(self) -> Iterator[Driver]:
        return iter(self._drivers)

    @property
    def stranded(self) -> list[str]:
        """Each point that may still be in its shed."""
        changed = self.changed
        return [name for name, entry in self._journal.entries.items() if entry.hold.moved and name not in changed]

    @property
    def changed(self) -> list[str]:
        """Each point that a stop found at somebody's value. It is not written, and the next start judges it."""
        watched = (each for driver in self._drivers for each in driver.points.values())
        entries = self._journal.entries
        return [each.name for each in watched if each.name in entries and each.looks_taken(entries[each.name].hold)]

    @property
    def more_time_s(self) -> float:
        """What a release may take beyond the usual."""
        return max(len(self._journal.entries) - _FEW_POINTS, 0) * _MORE_S_PER_POINT

    def describe(self, names: Sequence[str]) -> str:
        entries = {name: self._journal.entries[name] for name in names}
        return some_of([f"{name} (its original is {e.point.say(e.hold.original)})" for name, e in entries.items()], 20)

    def kick(self, *, idle: bool) -> None:
        """`idle` says that nothing is asked of any point."""
        for worker, driver in zip(self.workers, self._drivers, strict=True):
            if not (idle and driver.may_rest(self._rest_s)):
                worker.kick()

    async def release(self, more_s: float = 0) -> None:
        """Follows the commands of a stop on every device, until each point is read back at home or time is up."""
        for worker in self.workers:
            await worker.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(_RELEASE_S + max(self.more_time_s, more_s)):
                await asyncio.gather(*map(_release, self._drivers))

    async def close(self) -> None:
        for worker, driver in zip(self.workers, self._drivers, strict=True):
            await worker.cancel()
            await driver.device.close()
        with self._storage.guard():
            self._journal.flush()


async def _release(driver: Driver) -> None:
    failures = 0
    for pause_s in _STOP_PAUSES_S:
        await asyncio.sleep(pause_s)
        await driver.release_pass()
        failures += driver.error is not None
        if not driver.control.still_moved or failures >= _TRIES_WHEN_DOWN:
            return
