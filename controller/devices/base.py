"""The contract between a device and the daemon."""

import errno
import os
from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

from controller.model import Failure
from controller.model.points import ChannelValue
from controller.settings.devices import Channel


class DeviceError(Failure):
    """The device answered, but refused this channel or gave no finite number. Others may still work."""


class NoValue(DeviceError):
    """The channel holds a code that stands for no reading."""


class DeviceDown(DeviceError):
    """The device cannot be reached. The next call connects again."""


class NoAnswer(DeviceDown):
    """One request timed out, or a gateway says that it did. The device may be down, or only what was asked for."""


class Device(Protocol):
    """One that inherits from this may leave out what its protocol lacks: priorities, units and shared writes."""

    @property
    def connections(self) -> int:
        """How many times a link has been made. A change is the sign that the device may have rebooted."""

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        """The channels in as few groups as one request each can carry. Any run of a group is a group too."""

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        """For each channel, its value or why that is unknown. A refusal of the whole request is raised."""

    async def relinquish(self, channel: Channel) -> None:
        """Empties our priority slot. It does nothing to a channel that has no priority array."""
        return

    async def check(self, channel: Channel) -> str | None:
        """A warning, if what the device says of the channel does not fit the site file's figures."""
        return None

    async def read(self, channel: Channel) -> float: ...

    async def write(self, channel: Channel, value: float) -> None:
        """In one request, so that no half of a value is ever in force."""

    async def write_together(self, values: Mapping[Channel, float]) -> set[Channel]:
        """Writes those that can share a request, and says which they were."""
        return set()

    async def close(self) -> None: ...


@runtime_checkable
class Commanded(Protocol):
    """A device whose points are commanded by priority."""

    async def priority_array(self, channel: Channel) -> dict[int, float] | None:
        """The slots that are filled, by priority. None for an object that is not commandable."""


def in_words(error: Exception) -> str:
    """Why a socket or a port could not be opened."""
    number = getattr(error, "errno", None)
    if number == errno.EWOULDBLOCK:
        return "another program has the port"
    text = os.strerror(number) if number and number > 0 else getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:]
