"""The meters that Peakward reads: pulse counters, energy registers and power."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from controller.model import HOUR, QUARTER_HOUR
from controller.settings.base import AnyCase, Period, Text, ValidationContext
from controller.settings.devices import Channel, DeviceChannel, ObjectName
from controller.settings.tomlfile import read_preset

_KINDS = ("pulses", "kwh", "kw")
_ONLY_FOR = {
    "kwh_per_pulse": "pulses",
    "export_address": "kwh",
    "export_object": "kwh",
    "format_address": "kwh",
}


class Meter(DeviceChannel):
    preset: Text | None = None
    unconfirmed: tuple[Text, ...] = ()  # what a preset's author could not confirm
    reads: Annotated[Literal["pulses", "kwh", "kw"], AnyCase] = "pulses"
    role: Literal["site", "generator"] = "site"
    kwh_per_pulse: float | None = Field(None, gt=0)
    wiring: Literal["three-wire", "two-wire"] = "three-wire"
    multiplier: float = Field(1, gt=0)  # CT ratio x PT ratio
    export_address: int | None = Field(None, ge=0, le=65535)
    export_object: ObjectName | None = None
    format_address: int | None = Field(None, ge=0, le=65535)  # where a Shark says what one count is worth
    max_kw: float | None = Field(None, gt=0)
    interval: Period = QUARTER_HOUR
    stuck_after: Period = timedelta(minutes=30)

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: ValidationContext) -> dict[str, Any]:
        """A power meter's preset has a table for each thing that it can be read as."""
        preset = read_preset("meters", raw["preset"], context.folder) if raw.get("preset") else {}
        tables: dict[str, dict[str, Any]] = {
            kind: preset.pop(kind) for kind in _KINDS if isinstance(preset.get(kind), dict)
        }
        reads = str((preset | raw).get("reads", "pulses")).strip().lower()
        if tables and reads in _KINDS and reads not in tables:
            raise ValueError(f"preset {raw['preset']!r} reads {' or '.join(tables)}, and not {reads}")
        return {"type": "uint32"} | preset | tables.get(reads, {}) | raw

    @property
    def weight(self) -> float:
        """The kWh, or for a power register the kW, that a value of 1 stands for."""
        # A counter on one leg sees a closure for every two transitions of the kyz relay.
        return (self.kwh_per_pulse or 1) * self.multiplier * (2 if self.wiring == "two-wire" else 1)

    @property
    def export(self) -> "Meter | None":
        """The export register, which is of the same type and scale as the import register."""
        if self.export_address is None and self.export_object is None:
            return None
        return self.model_copy(update={"address": self.export_address, "object": self.export_object})

    @property
    def format(self) -> Channel | None:
        return None if self.format_address is None else Channel(address=self.format_address, table=self.table)


def meter_problems(meter: Meter) -> Iterator[tuple[str, str]]:
    """Yields each key that does not fit the others, and what is wrong with it."""
    for key, kind in _ONLY_FOR.items():
        if meter.reads != kind and getattr(meter, key) is not None:
            yield key, f'is for reads = "{kind}", and this meter reads "{meter.reads}"'
    if meter.reads == "pulses":
        if meter.kwh_per_pulse is None:
            yield "kwh_per_pulse", 'is required; for a power meter, set reads = "kwh" or "kw" in its place'
        if meter.scale != 1:
            yield "scale", 'does not apply to a counter; use kwh_per_pulse and multiplier, or set reads = "kwh"'
    elif meter.wiring == "two-wire":
        yield "wiring", f'is for reads = "pulses", and this meter reads "{meter.reads}"'
    if meter.is_bit and not meter.object:
        yield "table", "a meter is a register, not a bit; use holding or input"
    for key in ("export_address", "format_address") if meter.object else ("export_object",):
        if getattr(meter, key) is not None:
            yield key, f"does not go with {'a BACnet object' if meter.object else 'a Modbus address'}"
    if (export := meter.export) and export.place == meter.place:
        yield (
            "export_object" if meter.object else "export_address",
            "is the import register; leave it out if that is net",
        )
    if (meter.export_address or 0) + meter.words > 65536:
        yield "export_address", f"a {meter.type} does not fit at {meter.export_address}"
    if HOUR % meter.interval or meter.interval % timedelta(seconds=1):
        yield "interval", "must be whole seconds that divide an hour"
