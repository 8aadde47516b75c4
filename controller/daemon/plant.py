"""The building's devices as a whole: a driver for each, and the journal's entries matched to today's site file."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from controller.daemon.driver import REMOVED, Driver, Tap, Wiring
from controller.daemon.worker import Worker
from controller.devices import open_devices
from controller.devices.base import Device, Found
from controller.settings.devices import Bacnet, Channel, DeviceSettings
from controller.settings.points import Point
from controller.settings.site import Site
from controller.store.journal import Entry

_LAST_PASS_S = 30


class Plant:
    def __init__(self, site: Site, taps: Sequence[tuple[str, Tap]], wiring: Wiring) -> None:
        """Each tap comes with the name of its device."""
        self._journal = wiring.storage.journal
        settings = dict(site.devices)
        retired: dict[str, dict[str, Point]] = {}
        for name, entry in list(self._journal.entries.items()):
            if not _still_stands(site, name, entry):
                key = self._retire(name, entry, wiring)
                retired.setdefault(_device_for(entry, settings), {})[key] = entry.point
        devices = open_devices(settings)
        self.drivers = [
            Driver(
                name,
                settings[name],
                _DryDevice(device) if wiring.dry_run else device,  # type: ignore[arg-type]
                {key: point for key, point in site.points.items() if point.device == name},
                retired.get(name, {}),
                [tap for on, tap in taps if on == name],
                wiring,
            )
            for name, device in devices.items()
        ]
        self.workers = [Worker(driver.run_pass, wiring.clock) for driver in self.drivers]

    @property
    def still_moved(self) -> list[str]:
        return [name for name, entry in self._journal.entries.items() if entry.hold.moved]

    def kick(self) -> None:
        for worker in self.workers:
            worker.kick()

    async def idle(self) -> None:
        for worker in self.workers:
            await worker.idle()

    async def last_pass(self) -> None:
        """Once more on every device, under whatever the orders are by now; twice, if a write is slow to show."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_PASS_S):
                for pause_s in (0, 0.5):
                    await asyncio.sleep(pause_s)
                    for driver in self.drivers:
                        driver.prepare_to_stop()
                    self.kick()
                    await self.idle()
                    if not self.still_moved:
                        break

    async def close(self) -> None:
        for worker, driver in zip(self.workers, self.drivers, strict=True):
            await worker.cancel()
            await driver.device.close()

    def _retire(self, name: str, entry: Entry, wiring: Wiring) -> str:
        """Moves an entry out of the way of any new point with its name."""
        key = name
        while not key.endswith(REMOVED) or (key != name and key in self._journal.entries):
            key += REMOVED
        with wiring.storage.guard():
            self._journal.update({name: None} | {key: entry}, keep_on_failure=True)
        return key


def _still_stands(site: Site, name: str, entry: Entry) -> bool:
    """A point whose device has a new address is taken to be the same point, with the same values to restore."""
    point = site.points.get(name)
    where = {"device", *Channel.model_fields}
    if point is None or point.critical or point.model_dump(include=where) != entry.point.model_dump(include=where):
        return False
    return _priority(site.devices[point.device]) == _priority(entry.device)  # or the old slot would stay filled


def _priority(device: DeviceSettings) -> int | None:
    return device.priority if isinstance(device, Bacnet) else None


def _device_for(entry: Entry, settings: dict[str, DeviceSettings]) -> str:
    """The name of the device that reaches an entry's point. If the site has none left, one is added."""
    beside_the_link = {"timeout", "heartbeat"}
    for name, device in settings.items():
        if device.model_dump(exclude=beside_the_link) == entry.device.model_dump(exclude=beside_the_link):
            return name
    name = entry.point.device
    while name in settings:
        name += REMOVED
    settings[name] = entry.device
    return name


class _DryDevice:
    """Reads the real device, keeps writes to itself, and reads them back as if they had been sent."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._pretended: dict[Channel, float] = {}

    @property
    def connections(self) -> int:
        return self._device.connections

    async def read(self, channel: Channel) -> float:
        return self._pretended.get(channel, await self._device.read(channel))

    async def read_point(self, channel: Channel) -> Found:
        found = await self._device.read_point(channel)
        return replace(found, value=self._pretended.get(channel, found.value))

    async def write(self, channel: Channel, value: float) -> None:
        self._pretended[channel] = value

    async def release(self, channel: Channel, value: float | None) -> bool:
        self._pretended.pop(channel, None)
        return True

    async def close(self) -> None:
        await self._device.close()
