"""A building's control system as Modbus sees it."""

from collections.abc import Mapping

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer

from controller.devices.modbus.register_bank import RegisterBank, port_of, serve, shut_down
from controller.devices.modbus.registers import Cell
from controller.settings.base import Endpoint
from controller.settings.devices import Channel


class Emcs(RegisterBank):
    """Answers as any unit. `set` is a person at its console."""

    def __init__(self, channels: Mapping[str, Channel], values: Mapping[str, float]) -> None:
        super().__init__(channels)
        self.host, self.port, self.framer = "127.0.0.1", 0, FramerType.SOCKET
        self._server: ModbusTcpServer | None = None
        for name in channels:
            self.set(name, values.get(name, 0))

    async def start(self) -> None:
        if self._server is None:
            self._server = await serve({0: self}, Endpoint(self.host, self.port), self.framer)
            self.port = port_of(self._server)

    async def stop(self) -> None:
        """Drops every connection and keeps every value, like a pulled cable."""
        server, self._server = self._server, None
        if server:
            await shut_down(server)

    async def on_write(self, sent: Mapping[Cell, int]) -> None:
        self.words.update(sent)
