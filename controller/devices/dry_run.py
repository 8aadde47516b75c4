"""A device for `run --dry-run`."""

from collections.abc import Sequence
from dataclasses import replace

from controller.devices.base import Device, DeviceError
from controller.model.points import ChannelValue
from controller.settings.devices import Channel


class DryRunDevice(Device):
    """Reads the real device, keeps writes to itself, and reads them back as if they had been sent."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._real: dict[Channel, float] = {}
        self._pretended: dict[Channel, tuple[float, float | None]] = {}  # with the real value that it covers

    @property
    def connections(self) -> int:
        return self._device.connections

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        return self._device.blocks(channels)

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        found = zip(block, await self._device.read_block(block), strict=True)
        return [each if isinstance(each, DeviceError) else self._as_if_written(at, each) for at, each in found]

    async def read(self, channel: Channel) -> float:
        return await self._device.read(channel)

    async def write(self, channel: Channel, value: float) -> None:
        self._pretended[channel] = value, self._real.get(channel)

    async def relinquish(self, channel: Channel) -> None:
        self._pretended.pop(channel, None)

    async def check(self, channel: Channel) -> str | None:
        return await self._device.check(channel)

    async def close(self) -> None:
        await self._device.close()

    def _as_if_written(self, channel: Channel, real: ChannelValue) -> ChannelValue:
        self._real[channel] = real.value
        if channel not in self._pretended:
            return real
        value, covered = self._pretended[channel]
        if slots := real.priorities:
            return ChannelValue(value if slots.above is None else real.value, replace(slots, ours=value))
        if real.value != covered:  # somebody has written since
            del self._pretended[channel]
            return real
        return ChannelValue(value)
