"""How to reach a controller, and where a number lives on it."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.settings.bacnet_keys import (
    ALL_NETWORKS,
    BACNET_PORT,
    LAST_INSTANCE,
    Destination,
    Instance,
    LocalAddress,
    Mac,
    Network,
    Priority,
    TimeToLive,
)
from controller.settings.base import AnyCase, Duration, Endpoint, Listen, Period, Port, Section, Text, suggestion

Table = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"]

_TABLE_NOUNS = {"holding": "holding register", "input": "input register", "coil": "coil", "discrete": "discrete input"}
_FLOAT32_MAX = 3.4e38
_RAW_RANGE = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-_FLOAT32_MAX, _FLOAT32_MAX),
    "uint64": (0, 2**64 - 1),
    "int64": (-(2**63), 2**63 - 1),
    "float64": (-1e308, 1e308),
}
_OBJECT_TYPES = (
    *(f"{kind}-{role}" for kind in ("analog", "binary", "multi-state") for role in ("input", "output", "value")),
    "accumulator",
    "pulse-converter",
    "large-analog-value",
    "integer-value",
    "positive-integer-value",
)
_OBJECT = re.compile(r"\s*([a-z][a-z _-]*?)\s*[,: ]\s*([0-9]{1,10})\s*")


def _object(text: str) -> str:
    """One spelling for "analog-value,1", "analogValue:1" and "Analog Value 1", so that objects can be compared."""
    parts = _OBJECT.fullmatch(text.lower())
    if not parts:
        raise ValueError(f'{text!r} is not an object; write its type and its instance, such as "analog-value,1"')
    known = {name.replace("-", ""): name for name in _OBJECT_TYPES}
    kind, instance = known.get(re.sub("[ _-]", "", parts[1])), int(parts[2])
    if kind is None:
        raise ValueError(f"unknown object type {parts[1]!r}; {suggestion(parts[1], _OBJECT_TYPES)}")
    if instance > LAST_INSTANCE:
        raise ValueError(f"an instance is at most {LAST_INSTANCE}")
    return f"{kind},{instance}"


def _single_precision(number: float) -> float:
    return float(struct.unpack("f", struct.pack("f", number))[0])


ObjectName = Annotated[str, AfterValidator(_object)]


class Channel(Section):
    """One number on a device: a Modbus `address` or a BACnet `object`. Value = raw x scale."""

    address: int | None = Field(None, ge=0, le=65535)
    table: Annotated[Table, AnyCase] = "holding"
    type: Annotated[NumberType, AnyCase] = "uint16"
    word_order: Annotated[Literal["big", "little"], AnyCase] = "big"
    byte_order: Annotated[Literal["big", "little"], AnyCase] = "big"  # within each word
    write_address: int | None = Field(None, ge=0, le=65535)
    no_value: tuple[int | float, ...] = ()  # raw codes that mean unknown
    scale: float = Field(1, gt=0)
    object: ObjectName | None = None

    @property
    def place(self) -> str:
        """Where it is, for a message: "holding register 100" or "analog-value,1"."""
        return self.object or f"{_TABLE_NOUNS[self.table]} {self.address}"

    @property
    def is_bit(self) -> bool:
        if self.object:
            return self.object.startswith("binary")
        return self.table in ("coil", "discrete")

    @property
    def writable(self) -> bool:
        if self.object:
            return "-output," in self.object or "-value," in self.object
        return self.table in ("holding", "coil") or self.write_address is not None

    @property
    def write_target(self) -> "Channel":
        """Where a write goes."""
        if self.write_address is None:
            return self
        table = "coil" if self.is_bit else "holding"
        return self.model_copy(update={"table": table, "address": self.write_address, "write_address": None})

    @property
    def words(self) -> int:
        return 1 if self.is_bit else int(self.type[-2:]) // 16

    @property
    def raw_limits(self) -> tuple[float, float]:
        if self.is_bit:
            return 0, 1
        if self.object and self.object.startswith("integer"):
            return _RAW_RANGE["int32"]
        low, high = _RAW_RANGE["float32" if self.object and self._is_real else self.type]
        return 1 if self.object and self.object.startswith("multi-state") else low, high  # states count from 1

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that the channel can hold."""
        low, high = self.raw_limits
        return low * self.scale, high * self.scale

    @property
    def resolution(self) -> float:
        """The step between two values, or 0 for a float."""
        return 0 if self._is_real else self.scale

    def raw(self, value: float) -> float:
        """The nearest number to `value`, before scaling, that the channel can hold."""
        low, high = self.raw_limits
        raw = min(max(value / self.scale, low), high)
        if not self._is_real:
            return round(raw)
        return raw if self.type == "float64" and not self.object else _single_precision(raw)

    def nearest(self, value: float) -> float:
        """What reading the channel gives after `value` is written to it."""
        return float(self.raw(value)) * self.scale

    def is_no_value(self, raw: float) -> bool:
        """Manuals give a code as a signed number or as its bits, so -32768 and 0x8000 are one code in 16 bits."""
        if self._is_real:
            return any(math.isclose(raw, code, rel_tol=1e-7) for code in self.no_value)
        span = 0 if self.object else 2 ** (16 * self.words)
        return any(code in (raw, raw + span, raw - span) for code in self.no_value)

    @property
    def _is_real(self) -> bool:
        if self.object:
            return self.object.startswith(("analog", "large-analog", "pulse-converter"))
        return self.type.startswith("float") and not self.is_bit


class DeviceChannel(Channel):
    device: Text

    @property
    def identity(self) -> str:
        """Which number this is, and how it is decoded. It is stored, so a newer key shows only where it is set."""
        keys = {"device", "address", "table", "type", "word_order", "scale", "object"}
        return self.model_dump_json(include=keys if self.byte_order == "big" else {*keys, "byte_order"})


class BaseDevice(Section):
    timeout: Period = timedelta(seconds=2)
    settle: Period = timedelta(seconds=20)  # the longest that a write takes to show, and an odd value to pass
    heartbeat: Channel | None = None


class BaseModbus(BaseDevice):
    connect_delay: Duration = timedelta()
    request_gap: Duration = timedelta()
    max_registers: int = Field(125, ge=1, le=125)  # in one read
    write_function: Literal[6, 16] | None = None  # for one register; left out, whichever the device takes
    coil_function: Literal[5, 15] | None = None


class ModbusTcp(BaseModbus):
    kind: Literal["modbus-tcp"]
    host: Text
    port: Port = 502
    unit: int = Field(1, ge=0, le=255)

    @property
    def line(self) -> str:
        """The same for every unit behind one gateway."""
        return str(Endpoint(self.host, self.port))

    @property
    def place(self) -> str:
        return f"{self.line} unit {self.unit}"


class ModbusRtu(BaseModbus):
    """On a serial port, or on a serial gateway's `host` and `port`."""

    kind: Literal["modbus-rtu"]
    unit: int = Field(1, ge=1, le=247)
    serial_port: Text | None = None
    baud: int = Field(9600, gt=0)
    parity: Annotated[Literal["none", "even", "odd"], AnyCase] = "none"
    stop_bits: Literal[1, 2] = 1
    host: Text | None = None
    port: Port = 502

    @property
    def line(self) -> str:
        """The same for every unit that shares the pair of wires."""
        return self.serial_port or str(Endpoint(self.host or "", self.port))

    @property
    def place(self) -> str:
        return f"{self.line} unit {self.unit}"


class Bacnet(BaseDevice):
    """At `host`, behind the router at `host`, or wherever its `instance` answers a Who-Is."""

    kind: Literal["bacnet"]
    host: Text | None = None
    port: Port = BACNET_PORT
    instance: Instance | None = None
    network: Network | None = None
    mac: Mac | None = None
    broadcast: Destination | None = None
    bbmd: Destination | None = None
    bbmd_ttl: TimeToLive = timedelta(minutes=5)
    priority: Priority = 12
    local_address: LocalAddress | None = None  # left out: any free port

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if not (self.host or self.broadcast or self.bbmd):
            raise ValueError("give the controller's host, or a broadcast address or a bbmd to find it through")
        if self.broadcast and self.bbmd:
            raise ValueError("give either broadcast, on the controllers' subnet, or bbmd, on another")
        if self.network and not self.host:
            raise ValueError("network needs host, the address of the router that leads to it")
        if self.mac and self.network in (None, ALL_NETWORKS):
            raise ValueError("mac needs network, the number of the network that the controller is on")
        return self

    @property
    def has_address(self) -> bool:
        return bool(self.mac if self.network else self.host)

    @property
    def can_search(self) -> bool:
        """Whether it names somewhere to send a Who-Is."""
        return bool(self.network or self.broadcast or self.bbmd)

    def with_instance(self, instance: int) -> "Bacnet":
        """Another controller, to be found in the same way."""
        own = ("mac", "heartbeat", *(("host", "network") if self.broadcast or self.bbmd else ()))
        return self.model_copy(update={"instance": instance} | dict.fromkeys(own))

    @property
    def place(self) -> str:
        way = Endpoint(self.host, self.port) if self.host else self.broadcast or self.bbmd
        if self.instance is not None:
            return f"device {self.instance} via {way}"
        return f"network {self.network} MAC {self.mac} via {way}" if self.mac else str(way)


DeviceSettings = Annotated[ModbusTcp | ModbusRtu | Bacnet, Field(discriminator="kind")]


def line_problems(devices: Mapping[str, DeviceSettings]) -> Iterator[tuple[str, str]]:
    """Units on one serial port must agree on how it is set. Yields each place and what is wrong there."""
    first: dict[str, tuple[str, ModbusRtu]] = {}
    for name, device in devices.items():
        if isinstance(device, ModbusRtu) and device.serial_port:
            other_name, other = first.setdefault(device.serial_port, (name, device))
            for key in ("baud", "parity", "stop_bits"):
                if getattr(device, key) != getattr(other, key):
                    yield f"devices.{name}.{key}", f"must be as in devices.{other_name}, which is on the same port"


class ModbusServer(Section):
    listen: Listen
    unit: int = Field(1, ge=1, le=247)
    opt_out_coil: bool = False
    opt_out_for: Period = timedelta(hours=4)
