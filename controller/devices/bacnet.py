"""A BACnet/IP controller as a device."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from bacpypes3.apdu import ErrorRejectAbortNack
from bacpypes3.app import Application
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null

from controller.devices.base import DeviceDown, DeviceError, Found, in_words, put_back
from controller.devices.station import Stations, route_to
from controller.model.points import ChannelValue, Priorities
from controller.settings.devices import Bacnet, Channel

Request = Callable[[Application, IPv4Address], Awaitable[Any]]

_TRIES = 2  # within one timeout, because a datagram can be lost
_FAULT_FLAG = 1


class _NoSuchProperty(DeviceError):
    pass


class BacnetDevice:
    def __init__(self, settings: Bacnet, stations: Stations) -> None:
        self.connections = 0
        self._settings = settings
        self._stations = stations
        self._route: tuple[Application, IPv4Address] | None = None
        self._in_touch = False  # UDP has no link, so one is counted at each first answer after a silence

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        return [(each,) for each in channels]

    async def check(self, channel: Channel) -> str | None:
        return None

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        return [ChannelValue(await self.read(each), await self._priorities(each)) for each in block]

    async def _priorities(self, channel: Channel) -> Priorities | None:
        if (commands := await self.priority_array(channel)) is None:
            return None
        ours, slots = self._settings.priority, [slot for slot in sorted(commands) if slot != 6]
        above = next((commands[slot] for slot in slots if slot < ours), None)
        beneath = next((commands[slot] for slot in slots if slot > ours), None)
        if beneath is None:
            beneath = _number(channel, await self._property(channel, "relinquish-default"))
        return Priorities(above, commands.get(ours), beneath)

    async def relinquish(self, channel: Channel) -> None:
        await self.release(channel, None)

    async def read(self, channel: Channel) -> float:
        value = _number(channel, await self._property(channel, "present-value"))
        # A failed sensor goes on showing its last value.
        if "-input," in channel.place and (await self._property(channel, "status-flags"))[_FAULT_FLAG]:
            raise DeviceError(f"{channel.place} is flagged as faulty")
        return value

    async def read_point(self, channel: Channel) -> Found:
        value = await self.read(channel)
        commands = await self.priority_array(channel)
        if commands is None:
            return Found(value)
        if commands and commands[min(commands)] != value:  # it was commanded between the two reads
            value = await self.read(channel)
        return Found(value, any(priority < self._settings.priority for priority in commands))

    async def priority_array(self, channel: Channel) -> dict[int, float] | None:
        try:
            slots = await self._property(channel, "priority-array")
        except _NoSuchProperty:
            return None
        if not isinstance(slots, list):  # a type that never has one
            return None
        filled = {priority: slot for priority, slot in enumerate(slots, 1) if slot.null is None}
        return {priority: _number(channel, getattr(slot, slot._choice)) for priority, slot in filled.items()}

    async def write(self, channel: Channel, value: float) -> None:
        if not channel.writable:
            raise DeviceError(f"{channel.place} cannot be written")
        raw = channel.nearest(value) / channel.scale
        await self._command(channel, round(raw) if channel.resolution else raw)

    async def release(self, channel: Channel, value: float | None) -> bool:
        if await self.priority_array(channel) is None:
            return await put_back(self, channel, value)
        await self._command(channel, Null(()))
        return self._settings.priority not in (await self.priority_array(channel) or {})

    async def close(self) -> None:
        self._route, self._in_touch = None, False
        await self._stations.leave(self)

    async def _property(self, channel: Channel, name: str) -> Any:
        return await self._ask(channel, lambda app, address: app.read_property(address, channel.object, name))

    async def _command(self, channel: Channel, raw: object) -> None:
        priority = self._settings.priority
        await self._ask(
            channel,
            lambda app, address: app.write_property(address, channel.object, "present-value", raw, priority=priority),
        )

    async def _ask(self, channel: Channel, request: Request) -> Any:
        timeout_s = self._settings.timeout.total_seconds()
        app, address = self._route or await self._connect(timeout_s)
        tries: list[asyncio.Task[Any]] = []
        try:
            for _ in range(_TRIES):
                tries.append(asyncio.create_task(_reply(channel, request, app, address)))
                done, _pending = await asyncio.wait(tries, timeout=timeout_s / _TRIES, return_when="FIRST_COMPLETED")
                if done:
                    self.connections += not self._in_touch
                    self._in_touch = True
                    if isinstance(reply := done.pop().result(), DeviceError):
                        raise reply
                    return reply
        finally:
            for each in tries:
                each.cancel()
        await self.close()  # the gateway's address or the device's may have changed
        raise DeviceDown(f"{self._settings.place}: no answer in {timeout_s:g} s")

    async def _connect(self, timeout_s: float) -> tuple[Application, IPv4Address]:
        settings = self._settings
        try:
            async with asyncio.timeout(timeout_s):
                address, local = await route_to(settings.host, settings.port)
        except OSError as error:
            raise DeviceDown(f"{settings.place}: cannot be found: {in_words(error) or 'timed out'}") from None
        local = settings.local_address or local
        try:
            self._route = self._stations.join(self, local), address
        except OSError as error:
            raise DeviceDown(f"{settings.place}: cannot use the local address {local}: {in_words(error)}") from None
        return self._route


def open_bacnet(settings: Mapping[str, Bacnet]) -> dict[str, BacnetDevice]:
    stations = Stations(patience_s=2 * max(each.timeout for each in settings.values()).total_seconds())
    return {name: BacnetDevice(each, stations) for name, each in settings.items()}


async def _reply(channel: Channel, request: Request, app: Application, address: IPv4Address) -> Any:
    """The value, or the refusal as a DeviceError. It is returned, because a try that comes second is never awaited."""
    try:
        return await request(app, address)
    except ErrorRejectAbortNack as refusal:  # not an Exception
        kind = _NoSuchProperty if str(refusal.reason) == "unknown-property" else DeviceError
        return kind(f"{channel.place}: the device answers {refusal.reason}")
    except Exception as error:  # bacpypes3 raises many kinds on a reply of the wrong shape
        return DeviceError(f"{channel.place}: the answer cannot be read ({type(error).__name__})")


def _number(channel: Channel, raw: object) -> float:
    if not isinstance(raw, int | float) or not math.isfinite(raw):
        raise DeviceError(f"{channel.place} holds no number")
    return float(raw) * channel.scale
