"""A Modbus unit as a device: over TCP, on a serial line, or behind a serial gateway."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence

from pymodbus.client import ModbusBaseClient
from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU

from controller.devices.base import DeviceDown, DeviceError, Found, put_back
from controller.devices.registers import cells, decode, encode
from controller.devices.wire import Request, Wire
from controller.model.points import ChannelValue
from controller.settings.devices import Channel, ModbusRtu, ModbusTcp

_READERS = {
    "holding": ModbusBaseClient.read_holding_registers,
    "input": ModbusBaseClient.read_input_registers,
    "coil": ModbusBaseClient.read_coils,
    "discrete": ModbusBaseClient.read_discrete_inputs,
}
_REFUSALS: dict[int, str] = {
    ExcCodes.ILLEGAL_FUNCTION: "the device does not offer this function",
    ExcCodes.ILLEGAL_ADDRESS: "the device refuses this address",
    ExcCodes.ILLEGAL_VALUE: "the device refuses this value",
    ExcCodes.DEVICE_FAILURE: "the device reports a fault",
    ExcCodes.DEVICE_BUSY: "the device is busy",
}
_BEYOND_GATEWAY = (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE)


class ModbusDevice:
    def __init__(self, settings: ModbusTcp | ModbusRtu, wire: Wire) -> None:
        self.connections = 0
        self._settings = settings
        self._wire = wire
        self._losses_seen: int | None = None  # the wire's count at the last answer; None after a silence
        self._quiet_until = 0.0

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        return [(each,) for each in channels]

    async def check(self, channel: Channel) -> str | None:
        return None

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        return [ChannelValue(await self.read(each)) for each in block]

    async def relinquish(self, channel: Channel) -> None:
        pass

    async def read(self, channel: Channel) -> float:
        value = decode(channel, await self._read_words(channel))
        if not math.isfinite(value):
            raise DeviceError(f"{channel.place} holds no number ({value})")
        return value

    async def _read_words(self, channel: Channel) -> list[int]:
        (table, address), *_ = cells(channel)
        count, unit = channel.words, self._settings.unit
        reply = await self._ask(channel, lambda client: _READERS[table](client, address, count=count, device_id=unit))
        words = [int(bit) for bit in reply.bits[:1]] if channel.is_bit else list(reply.registers)
        if len(words) != count:
            raise DeviceError(f"{channel.place}: asked for {count} words and got {len(words)}")
        return words

    async def read_point(self, channel: Channel) -> Found:
        return Found(await self.read(channel))

    async def write(self, channel: Channel, value: float) -> None:
        (_, address), *_ = cells(channel)
        if not channel.writable:  # the request would land on another table's register
            raise DeviceError(f"{channel.place} cannot be written")
        words, unit = encode(channel, value), self._settings.unit
        if channel.is_bit:
            await self._ask(channel, lambda client: client.write_coil(address, bool(words[0]), device_id=unit))
        elif len(words) == 1:
            await self._ask(channel, lambda client: client.write_register(address, words[0], device_id=unit))
        else:
            await self._ask(channel, lambda client: client.write_registers(address, words, device_id=unit))

    async def release(self, channel: Channel, value: float | None) -> bool:
        return await put_back(self, channel, value)

    async def close(self) -> None:
        self._losses_seen = None
        await self._wire.close()

    async def _ask(self, channel: Channel, request: Request) -> ModbusPDU:
        timeout_s = self._settings.timeout.total_seconds()
        if (wait_s := self._quiet_until - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        try:
            reply, losses = await self._wire.exchange(request, timeout_s)
            if reply.isError() and reply.exception_code in _BEYOND_GATEWAY:
                raise DeviceDown("the gateway gets no answer from the unit")
        except BaseException as error:
            if isinstance(self._settings, ModbusRtu):
                # An RTU reply does not say what it answers, so a late one must pass before the next question.
                self._quiet_until = time.monotonic() + timeout_s
            self._losses_seen = None
            if isinstance(error, DeviceDown):
                raise DeviceDown(f"{self._settings.place}: {error}") from None
            raise
        if self._losses_seen != losses:
            self._losses_seen = losses
            self.connections += 1
        if reply.isError():
            code = reply.exception_code
            raise DeviceError(f"{channel.place}: {_REFUSALS.get(code, 'refused')} (exception {code})")
        return reply


def open_modbus(settings: Mapping[str, ModbusTcp | ModbusRtu]) -> dict[str, ModbusDevice]:
    """RTU units take turns on their line. A TCP unit has a connection of its own, so that it waits for no other."""
    lines = {each.line: Wire(each) for each in settings.values() if isinstance(each, ModbusRtu)}
    return {
        name: ModbusDevice(each, lines[each.line] if isinstance(each, ModbusRtu) else Wire(each))
        for name, each in settings.items()
    }
