"""A channel's value as Modbus carries it: one bit, or one, two or four 16-bit words."""

import logging
import math
import struct
from collections.abc import Sequence

from controller.devices.base import DeviceError, NoValue
from controller.model.points import ChannelValue
from controller.settings.devices import Channel, DeviceChannel, NumberType, Table
from controller.settings.meters import Meter
from controller.settings.points import Point

Cell = tuple[Table, int]

_FORMATS: dict[NumberType, str] = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}
_RESERVED_COUNTS = 4  # makers count down from a type's limit to say open circuit, short circuit, not fitted and so on
_LONGEST_GAP = 8  # unnamed registers or bits that a block reads across

# Whatever pymodbus would log, over many lines, reaches the caller as one error.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)


def first_address(channel: Channel) -> int:
    assert channel.address is not None, "the site file's checks require it"
    return channel.address


def cells(channel: Channel) -> list[Cell]:
    return [(channel.table, first_address(channel) + word) for word in range(channel.words)]


def in_blocks(
    channels: Sequence[Channel], max_registers: int, longest_gap: int = _LONGEST_GAP
) -> list[tuple[Channel, ...]]:
    """Runs of neighbours in one table, by address. A value is never divided, whatever `max_registers` is."""
    blocks: list[list[Channel]] = []
    table, start, end = None, 0, 0
    for channel in sorted(channels, key=lambda each: (each.table, each.address)):
        first = first_address(channel)
        last = first + channel.words
        most = 16 * max_registers if channel.is_bit and max_registers > 1 else max_registers
        if channel.table != table or first - end > longest_gap or last - start > most:
            blocks.append([])
            table, start, end = channel.table, first, last
        blocks[-1].append(channel)
        end = max(end, last)
    return list(map(tuple, blocks))


def encode(channel: Channel, value: float) -> list[int]:
    """The nearest value that the channel can hold."""
    raw = channel.raw(value)
    if channel.is_bit:
        return [round(raw)]
    return _reordered(channel, struct.unpack(f">{channel.words}H", struct.pack(_FORMATS[channel.type], raw)))


def decode(channel: Channel, words: Sequence[int]) -> float:
    return float(_raw(channel, words)) * channel.scale


def reading(channel: Channel, words: Sequence[int]) -> ChannelValue | DeviceError:
    raw = _raw(channel, words)
    if not math.isfinite(value := float(raw) * channel.scale):
        return DeviceError(f"{channel.place} holds no number ({value})")
    if channel.is_no_value(raw) or _is_reserved(channel, raw):
        return NoValue(f"{channel.place} holds {raw if isinstance(raw, int) else f'{raw:g}'}, a code for no value")
    return ChannelValue(value)


def _raw(channel: Channel, words: Sequence[int]) -> float:
    if channel.is_bit:
        return words[0]
    packed = struct.pack(f">{len(words)}H", *_reordered(channel, words))
    raw: float = struct.unpack(_FORMATS[channel.type], packed)[0]
    return raw


def _is_reserved(channel: Channel, raw: float) -> bool:
    low, high = channel.raw_limits
    if channel.is_bit or not (raw >= high - _RESERVED_COUNTS or (low < 0 and raw <= low + _RESERVED_COUNTS)):
        return False
    if not isinstance(channel, DeviceChannel) or isinstance(channel, Meter):  # a counter passes through every value
        return False
    if not isinstance(channel, Point):
        return True
    figures = channel.min, channel.max, channel.power_up, *(channel.value.given if channel.value else ())
    named = [channel.raw(each) for each in figures if each is not None]
    return not (raw in named or (channel.ramp and min(named, default=math.inf) < raw < max(named)))


def _reordered(channel: Channel, words: Sequence[int]) -> list[int]:
    """From the device's order to high byte first, or back."""
    if channel.byte_order == "little":
        words = [word >> 8 | (word & 0xFF) << 8 for word in words]
    return list(reversed(words) if channel.word_order == "little" else words)
