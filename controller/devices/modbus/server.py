"""A Modbus server for a control system that would rather poll than be written to."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pymodbus.constants import ExcCodes

from controller.devices.modbus.register_bank import RegisterBank
from controller.devices.modbus.registers import Cell
from controller.model import Mode
from controller.settings.devices import Channel, ModbusServer, NumberType


@dataclass(frozen=True)
class StatusRegisters:
    """None is unknown."""

    mode: Mode | None = None
    next_mode: Mode | None = None
    seconds_to_next: float | None = None
    usd_per_mwh: float | None = None
    kw: float | None = None
    event_pending: bool | None = None
    event_active: bool | None = None
    opted_out: bool | None = None
    heartbeat: int | None = None  # any count that rises each cycle


# By the names in StatusRegisters. Installers program against these addresses, so they never change.
REGISTERS: dict[str, tuple[int, NumberType]] = {
    "mode": (0, "uint16"),
    "next_mode": (1, "uint16"),
    "seconds_to_next": (2, "uint32"),
    "usd_per_mwh": (4, "float32"),
    "kw": (6, "float32"),
    "event_pending": (8, "uint16"),
    "event_active": (9, "uint16"),
    "opted_out": (10, "uint16"),
    "heartbeat": (11, "uint16"),
}
UNKNOWN: dict[NumberType, float] = {"uint16": 2**16 - 1, "uint32": 2**32 - 1, "float32": math.nan}
OPT_OUT_COIL = Channel(table="coil", address=0)

_TABLES = ("holding", "input")
_SAME_REQUEST_S = 600


class StatusServer(RegisterBank):
    def __init__(self, settings: ModbusServer, on_opt_out: Callable[[bool], None]) -> None:
        channels = {
            f"{table} {name}": Channel.model_validate({"table": table, "address": address, "type": kind})
            for name, (address, kind) in REGISTERS.items()
            for table in _TABLES
        }
        coil = {"coil": OPT_OUT_COIL} if settings.opt_out_coil else {}
        super().__init__(channels | coil, settings.listen.host, settings.listen.port)
        self._settings = settings
        self._on_opt_out = on_opt_out
        self._last_write: tuple[bool | None, float] = None, 0
        self.update(StatusRegisters())

    def answers_as(self, unit: int) -> bool:
        return unit in (self._settings.unit, 0, 255)  # over TCP, both stand for the server itself

    def update(self, figures: StatusRegisters) -> None:
        for name, (_, kind) in REGISTERS.items():
            value = getattr(figures, name)
            if name == "heartbeat" and value is not None:
                value %= UNKNOWN[kind]
            for table in _TABLES:
                self.set(f"{table} {name}", UNKNOWN[kind] if value is None else value)
        if self._settings.opt_out_coil:
            self.set("coil", bool(figures.opted_out))

    async def on_write(self, sent: Mapping[Cell, int]) -> ExcCodes | None:
        if self.names(list(sent)) != ["coil"]:
            return ExcCodes.ILLEGAL_FUNCTION
        wanted, now = any(sent.values()), time.monotonic()
        last, last_at = self._last_write
        # Many controllers write their outputs on every scan, which must not keep an opt-out going for ever.
        if wanted != last or now - last_at > _SAME_REQUEST_S:
            self._on_opt_out(wanted)
        self._last_write = wanted, now
        self.words.update(sent)
        return None
