"""One TCP connection or serial port, carrying one Modbus exchange at a time."""

import asyncio
import termios
from collections.abc import Awaitable, Callable
from typing import Any

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.pdu import ModbusPDU

from controller.devices.base import DeviceDown, in_words
from controller.settings.devices import ModbusRtu, ModbusTcp

Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]

_NEVER_S = 86400  # pymodbus's own timeout: each unit on a wire brings its own
_BITS_PER_CHARACTER = 11
_LEAST_SILENCE_S = 0.00175


class Wire:
    """Connects when asked, and hangs up after any exchange that goes wrong, so that nothing stale is left on it."""

    def __init__(self, settings: ModbusTcp | ModbusRtu) -> None:
        self._losses = 0  # how often the far end has hung up, or the adapter has been pulled
        self._settings = settings
        self._lock = asyncio.Lock()
        self._link: tuple[ModbusBaseClient, asyncio.Future[None]] | None = None
        self._silence_s = 0.0
        if isinstance(settings, ModbusRtu) and settings.serial_port:  # RTU frames are set apart by 3.5 characters
            self._silence_s = max(3.5 * _BITS_PER_CHARACTER / settings.baud, _LEAST_SILENCE_S)

    async def exchange(self, request: Request, timeout_s: float) -> tuple[ModbusPDU, int]:
        """The reply, and the count of losses that stood when its link was made."""
        async with self._lock:
            try:
                client, lost = self._link or await self._connect(timeout_s)
                losses = self._losses
                if self._silence_s:
                    await asyncio.sleep(self._silence_s)
                return await _answer(request(client), lost, timeout_s), losses
            except BaseException as error:
                self._hang_up()
                if isinstance(error, ModbusException):
                    raise DeviceDown("the exchange broke off") from error
                raise

    async def close(self) -> None:
        async with self._lock:
            self._hang_up()

    async def _connect(self, timeout_s: float) -> tuple[ModbusBaseClient, asyncio.Future[None]]:
        lost: asyncio.Future[None] = asyncio.Future()

        def on_change(connected: bool) -> None:
            if not connected and self._link and self._link[1] is lost:
                self._link = None
                self._losses += 1
                lost.set_result(None)

        client = _client(self._settings, on_change)
        self._link = link = client, lost
        try:
            async with asyncio.timeout(timeout_s):
                # What client.connect() does, save that it hides why it failed.
                client.ctx.transport, _ = await client.ctx.call_create()
        except TimeoutError:
            raise DeviceDown(f"no connection in {timeout_s:g} s") from None
        except (OSError, ValueError, termios.error) as error:
            raise DeviceDown(f"cannot connect: {in_words(error)}") from None
        return link

    def _hang_up(self) -> None:
        link, self._link = self._link, None
        if link:
            link[0].close()


async def _answer(reply: Awaitable[ModbusPDU], lost: asyncio.Future[None], timeout_s: float) -> ModbusPDU:
    """pymodbus would wait out its timeout on a link that it knows is gone."""
    waiting = asyncio.ensure_future(reply)
    try:
        either: list[asyncio.Future[Any]] = [waiting, lost]
        await asyncio.wait(either, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
        if waiting.done():
            return waiting.result()
    finally:
        waiting.cancel()
    raise DeviceDown("the link broke" if lost.done() else f"no answer in {timeout_s:g} s")


def _client(settings: ModbusTcp | ModbusRtu, on_change: Callable[[bool], None]) -> ModbusBaseClient:
    if isinstance(settings, ModbusRtu) and settings.serial_port:
        return AsyncModbusSerialClient(
            settings.serial_port,
            baudrate=settings.baud,
            parity=settings.parity[0].upper(),
            stopbits=settings.stop_bits,
            timeout=_NEVER_S,
            retries=0,
            reconnect_delay=0,
            trace_connect=on_change,
        )
    return AsyncModbusTcpClient(
        settings.host or "",
        port=settings.port,
        framer=FramerType.RTU if isinstance(settings, ModbusRtu) else FramerType.SOCKET,
        timeout=_NEVER_S,
        retries=0,
        reconnect_delay=0,
        trace_connect=on_change,
    )
