"""A channel's value as Modbus carries it: one bit, or one or two 16-bit words."""

import logging
from collections.abc import Sequence

from pymodbus.client.mixin import ModbusClientMixin

from controller.settings.devices import Channel, Table

Cell = tuple[Table, int]

# Whatever pymodbus would log, over many lines, reaches the caller as one error.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)


def cells(channel: Channel) -> list[Cell]:
    assert channel.address is not None, "the site file's checks require it"
    return [(channel.table, channel.address + word) for word in range(channel.words)]


def encode(channel: Channel, value: float) -> list[int]:
    """The nearest value that the channel can hold."""
    raw = channel.nearest(value) / channel.scale
    if channel.is_bit:
        return [round(raw)]
    number = raw if channel.type.startswith("float") else round(raw)
    return ModbusClientMixin.convert_to_registers(number, _datatype(channel), channel.word_order)


def decode(channel: Channel, words: Sequence[int]) -> float:
    raw = (
        words[0]
        if channel.is_bit
        else ModbusClientMixin.convert_from_registers(list(words), _datatype(channel), channel.word_order)
    )
    assert isinstance(raw, int | float)
    return float(raw) * channel.scale


def _datatype(channel: Channel) -> ModbusClientMixin.DATATYPE:
    return ModbusClientMixin.DATATYPE[channel.type.upper()]
