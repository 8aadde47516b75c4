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
from controller.settings.points import Point
from controller.store.journal import REMOVED

_RELEASE_S = 8.8  # of the 10 s in which a stop must end
_STOP_PAUSES_S = (0, 0.25, 0.5, 1, 2)  # before each pass, for a write that is slow to show
_TRIES_WHEN_DOWN = 2


class Drivers:
    def __init__(self, runtime: Runtime, inputs: Sequence[tuple[str, SensorInput]], source: CommandSource) -> None:
        """Each sensor comes with the name of its device."""
        site, self._journal = runtime.site, runtime.storage.journal
        with runtime.storage.guard():
            before = self._journal.entries
            self._journal.update(dict.fromkeys(before) | matched(site, before), keep_on_failure=True)
        settings = dict(site.devices)
        points: dict[str, dict[str, Point]] = {}
        for name, entry in self._journal.entries.items():
            if name.endswith(REMOVED):
                points.setdefault(device_for(entry, settings), {})[name] = entry.point
        for name, point in site.points.items():
            points.setdefault(point.device, {})[name] = point
        self._drivers = [
            Driver(
                runtime,
                name,
                settings[name],
                DryRunDevice(device) if runtime.dry_run else device,
                points.get(name, {}),
                [sensor for on, sensor in inputs if on == name],
                source,
            )
            for name, device in open_devices(settings).items()
        ]
        self.workers = [AsyncWorker(driver.run_pass, runtime.clock) for driver in self._drivers]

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

    def describe(self, names: Sequence[str]) -> str:
        return ", ".join(f"{name} (its original is {self._journal.entries[name].hold.original:g})" for name in names)

    def kick(self) -> None:
        for worker in self.workers:
            worker.kick()

    async def release(self) -> None:
        """Follows the commands of a stop on every device, until each point is read back at home or time is up."""
        for worker in self.workers:
            await worker.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(_RELEASE_S):
                await asyncio.gather(*map(_release, self._drivers))

    async def close(self) -> None:
        for worker, driver in zip(self.workers, self._drivers, strict=True):
            await worker.cancel()
            await driver.device.close()


async def _release(driver: Driver) -> None:
    failures = 0
    for pause_s in _STOP_PAUSES_S:
        await asyncio.sleep(pause_s)
        await driver.release_pass()
        failures += driver.error is not None
        if not driver.control.still_moved or failures >= _TRIES_WHEN_DOWN:
            return
