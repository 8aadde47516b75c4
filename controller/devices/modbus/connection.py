"""An open TCP connection or serial port, carrying Modbus frames."""

import asyncio
import termios
from collections.abc import Callable
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import create_serial_connection

from controller.devices.base import DeviceDown, in_words
from controller.devices.modbus.pdu import ModbusRequest
from controller.settings.devices import ModbusRtu, ModbusTcp


class NoConnection(DeviceDown):
    pass


class TurnedAway(DeviceDown):
    """The connection was closed before any reply, as by a gateway that has all the clients it allows."""


class ModbusReply(NamedTuple):
    pdu: bytes
    certain: bool  # it carries the request's transaction number


class _Pending(NamedTuple):
    request: ModbusRequest
    is_stale: Callable[[bytes], bool]
    reply: asyncio.Future[ModbusReply]


class ModbusConnection(asyncio.Protocol):
    """pymodbus does the framing. Its client is not used, because it cannot go on safely after a timeout."""

    def __init__(self, *, rtu: bool) -> None:
        self.answered = False
        self.lost = False
        self._rtu = rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(is_server=False))
        self._transport: asyncio.Transport | None = None
        self._received = b""
        self._number = 0
        self._pending: _Pending | None = None

    @classmethod
    async def open(cls, settings: ModbusTcp | ModbusRtu, timeout_s: float) -> "ModbusConnection":
        link, loop = cls(rtu=isinstance(settings, ModbusRtu)), asyncio.get_running_loop()
        try:
            async with asyncio.timeout(timeout_s):
                if isinstance(settings, ModbusRtu) and settings.serial_port:
                    framing = settings.baud, 8, settings.parity[0].upper(), settings.stop_bits
                    link._transport, _ = await create_serial_connection(
                        loop, lambda: link, settings.serial_port, *framing
                    )
                else:
                    link._transport, _ = await loop.create_connection(lambda: link, settings.host or "", settings.port)
        except TimeoutError:
            raise NoConnection(f"no connection in {timeout_s:g} s") from None
        except (OSError, ValueError, termios.error) as error:
            raise NoConnection(f"cannot connect: {in_words(error)}") from None
        return link

    async def ask(self, request: ModbusRequest, timeout_s: float, is_stale: Callable[[bytes], bool]) -> ModbusReply:
        """Raises TimeoutError on silence. A reply with no transaction number is passed over if `is_stale`."""
        if self.lost or self._transport is None:
            raise self._break()
        if self._rtu:  # what is left of a frame would spoil the next
            self._received = b""
        self._number = self._framer.next_transaction_id(self._number)
        self._pending = _Pending(request, is_stale, asyncio.Future())
        self._transport.write(self._framer.encode(request.pdu, request.unit, self._number))
        try:
            async with asyncio.timeout(timeout_s):
                return await self._pending.reply
        finally:
            self._pending = None

    def close(self) -> None:
        if self._transport:
            self._transport.close()

    def data_received(self, data: bytes) -> None:
        self._received = (self._received + data)[-4 * self._framer.MAX_SIZE :]
        while True:
            used, unit, number, pdu = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            if pdu:
                self.answered = True
                self._deliver(unit, number, pdu)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = True
        if self._pending and not self._pending.reply.done():
            self._pending.reply.set_exception(self._break())

    def _deliver(self, unit: int, number: int, pdu: bytes) -> None:
        if self._pending is None or self._pending.reply.done():
            return
        request, is_stale, reply = self._pending
        if request.unit not in (unit, 0) or not request.shares_function(pdu):
            return
        if number == self._number if number else not is_stale(pdu):  # some TCP devices always send 0, as RTU does
            reply.set_result(ModbusReply(pdu, certain=bool(number)))

    def _break(self) -> DeviceDown:
        return DeviceDown("the link broke") if self.answered else TurnedAway("the link broke before any answer")
