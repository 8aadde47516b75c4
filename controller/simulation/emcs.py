"""A building's control system as Modbus sees it, with the faults that real ones have."""

import asyncio
from collections.abc import Callable, Mapping, Sequence

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer

from controller.devices.modbus.register_bank import RegisterBank, port_of, serve, shut_down
from controller.devices.modbus.registers import Cell
from controller.settings.base import Endpoint
from controller.settings.devices import Channel


class Emcs(RegisterBank):
    """Answers as any unit. `values` are what it holds at power-up, and `set` is a person at its console."""

    def __init__(
        self,
        channels: Mapping[str, Channel],
        values: Mapping[str, float],
        host: str = "127.0.0.1",
        port: int = 0,
        framer: FramerType = FramerType.SOCKET,
    ) -> None:
        super().__init__(channels)
        self.host, self.port = host, port
        self.power_up = dict(values)
        self.writes: list[tuple[str, float]] = []  # what clients sent, taken or not
        self.hanging = False  # requests that arrive meanwhile are never answered or carried out
        self.ignoring_writes = False  # they are acknowledged and have no effect
        self.on_read: Callable[[str], object] | None = None  # told a channel's name just before a client reads it
        self._framer = framer
        self._server: ModbusTcpServer | None = None
        self._power_on()

    async def start(self) -> None:
        if self._server is None:
            self._server = await serve({0: self}, Endpoint(self.host, self.port), self._framer)
            self.port = port_of(self._server)

    async def stop(self) -> None:
        """Drops every connection and keeps every value, like a pulled cable."""
        server, self._server = self._server, None
        if server:
            await shut_down(server)

    async def reboot(self) -> None:
        await self.stop()
        self._power_on()
        await self.start()

    async def before_read(self, wanted: Sequence[Cell]) -> None:
        self._drop_if_hanging()
        if self.on_read:
            for name in self.names(wanted):
                self.on_read(name)

    async def on_write(self, sent: Mapping[Cell, int]) -> None:
        self._drop_if_hanging()
        before = dict(self.words)
        self.words.update(sent)
        self.writes += [(name, self.get(name)) for name in self.names(list(sent))]
        if self.ignoring_writes:
            self.words = before

    def _drop_if_hanging(self) -> None:
        if self.hanging:
            raise asyncio.CancelledError  # ends the request's own task, with no reply

    def _power_on(self) -> None:
        for name in self.channels:
            self.set(name, self.power_up.get(name, 0))
