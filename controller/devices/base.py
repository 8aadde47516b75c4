"""The contract between a device and the daemon."""

from dataclasses import dataclass
from typing import Protocol

from controller.model import Failure
from controller.settings.devices import Channel


class DeviceError(Failure):
    """The device answered, but refused this channel or gave no finite number. Others may still work."""


class DeviceDown(DeviceError):
    """The device cannot be reached. The next call connects again."""


@dataclass(frozen=True)
class Found:
    value: float
    # Whether a higher priority than ours commands the point. None where the protocol cannot tell.
    outranked: bool | None = None


class Device(Protocol):
    @property
    def connections(self) -> int:
        """How many times a link has been made. A change is the sign that the device may have rebooted."""

    async def read(self, channel: Channel) -> float: ...

    async def read_point(self, channel: Channel) -> Found: ...

    async def write(self, channel: Channel, value: float) -> None:
        """In one request, so that no half of a value is ever in force."""

    async def release(self, channel: Channel, value: float | None) -> bool:
        """Hands a point back, and says whether that took.

        Modbus writes `value`, if there is one, and reads it back. BACnet empties our priority slot.
        """

    async def close(self) -> None: ...
