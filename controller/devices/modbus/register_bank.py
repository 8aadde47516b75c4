"""Named channels laid out in Modbus tables, and served by pymodbus."""

import asyncio
from collections.abc import Mapping, Sequence
from socket import socket
from typing import cast

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusBaseServer, ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from controller.devices.base import in_words
from controller.devices.modbus.pdu import READ_FUNCTIONS, WRITE_FUNCTIONS
from controller.devices.modbus.registers import Cell, cells, decode, encode
from controller.model import Failure
from controller.settings.base import Endpoint
from controller.settings.devices import Channel, Table

_READS = {function: table for table, function in READ_FUNCTIONS.items()}
_WRITES = {function: table for table, functions in WRITE_FUNCTIONS.items() for function in functions}


class RegisterBank:
    """One unit's registers. An address that no channel covers is refused, as a real controller refuses it."""

    def __init__(self, channels: Mapping[str, Channel], host: str = "127.0.0.1", port: int = 0) -> None:
        self.channels = dict(channels)
        self.host, self.port, self.framer = host, port, FramerType.SOCKET
        self._server: ModbusTcpServer | None = None
        self._names = {cell: name for name, channel in channels.items() for cell in cells(channel)}
        self.words: dict[Cell, int] = dict.fromkeys(self._names, 0)

    async def start(self) -> None:
        if self._server is None:
            self._server = await serve({0: self}, Endpoint(self.host, self.port), self.framer)
            self.port = port_of(self._server)

    async def stop(self) -> None:
        """Drops every connection and keeps every value, like a pulled cable."""
        server, self._server = self._server, None
        if server:
            await shut_down(server)

    def get(self, name: str) -> float:
        channel = self.channels[name]
        return decode(channel, [self.words[cell] for cell in cells(channel)])

    def set(self, name: str, value: float) -> None:
        channel = self.channels[name]
        self.words.update(zip(cells(channel), encode(channel, value), strict=True))

    def names(self, wanted: Sequence[Cell]) -> list[str]:
        return list(dict.fromkeys(self._names[cell] for cell in wanted))

    def answers_as(self, unit: int) -> bool:
        return True

    async def before_read(self, wanted: Sequence[Cell]) -> None:
        """A client is about to be given these."""

    async def on_write(self, sent: Mapping[Cell, int]) -> ExcCodes | None:
        """Read-only, unless a subclass takes what a client sent."""
        return ExcCodes.ILLEGAL_FUNCTION


class Datastore:
    """What a pymodbus server asks of its store. Its own store keeps coils by the sixteen, and no table may be empty."""

    def __init__(self, units: Mapping[int, RegisterBank]) -> None:
        self._units = units  # unit 0 stands for any

    def serve_from(self, server: ModbusBaseServer) -> None:
        server.context = self  # type: ignore[assignment]

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> list[int] | ExcCodes:
        bank = self._bank(unit)
        wanted = _span(bank, (_READS | _WRITES).get(function), address, count)  # a single write is echoed by a read
        if isinstance(wanted, ExcCodes):
            return wanted
        if function in _READS:
            await bank.before_read(wanted)
        return [bank.words[cell] for cell in wanted]

    async def async_setValues(self, unit: int, function: int, address: int, values: list[int]) -> ExcCodes | None:
        bank = self._bank(unit)
        wanted = _span(bank, _WRITES.get(function), address, len(values))
        if isinstance(wanted, ExcCodes):
            return wanted
        return await bank.on_write(dict(zip(wanted, map(int, values), strict=True)))

    def _bank(self, unit: int) -> RegisterBank:
        bank = self._units.get(unit) or self._units.get(0)
        if bank and bank.answers_as(unit):
            return bank
        raise NoSuchIdException(str(unit))


async def serve(
    units: Mapping[int, RegisterBank], at: Endpoint, framer: FramerType = FramerType.SOCKET
) -> ModbusTcpServer:
    server = ModbusTcpServer(SimDevice(0, SimData(0)), address=(at.host, at.port), framer=framer)
    Datastore(units).serve_from(server)
    server.is_listener = True
    try:
        server.transport = await server.call_create()  # what server.listen() does, save that it hides why it failed
    except OSError as error:
        raise Failure(f"cannot serve Modbus on {at}: {in_words(error)}") from None
    return server


async def shut_down(server: ModbusTcpServer) -> None:
    """Drops every connection. pymodbus would miss one that is being accepted, which takes the loop a few turns."""
    for listener in _sockets(server):
        asyncio.get_running_loop().remove_reader(listener.fileno())
    for _ in range(3):
        await asyncio.sleep(0)
    server.close()


def port_of(server: ModbusTcpServer) -> int:
    return int(_sockets(server)[0].getsockname()[1])


def _sockets(server: ModbusTcpServer) -> Sequence[socket]:
    return cast(asyncio.Server, server.transport).sockets


def _span(bank: RegisterBank, table: Table | None, address: int, count: int) -> list[Cell] | ExcCodes:
    if table is None:
        return ExcCodes.ILLEGAL_FUNCTION
    wanted = [(table, each) for each in range(address, address + count)]
    return wanted if all(cell in bank.words for cell in wanted) else ExcCodes.ILLEGAL_ADDRESS
