"""A building's control system as Modbus sees it."""

from collections.abc import Mapping

from controller.devices.modbus.register_bank import RegisterBank
from controller.devices.modbus.registers import Cell
from controller.settings.devices import Channel


class Emcs(RegisterBank):
    """Answers as any unit. `set` is a person at its console."""

    def __init__(self, channels: Mapping[str, Channel], values: Mapping[str, float]) -> None:
        super().__init__(channels)
        for name in channels:
            self.set(name, values.get(name, 0))

    async def on_write(self, sent: Mapping[Cell, int]) -> None:
        self.words.update(sent)
