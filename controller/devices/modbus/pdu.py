"""Modbus requests, and what their replies must look like. A reply is its bytes, from the function code on."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from controller.settings.devices import Table

READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_FUNCTIONS: dict[Table, tuple[int, int]] = {"coil": (5, 15), "holding": (6, 16)}  # for one, and for several

_EXCEPTION = 0x80


@dataclass(frozen=True)
class ModbusRequest:
    unit: int
    pdu: bytes
    reply_start: bytes  # the function code, and then a read's byte count or a write's address

    @property
    def is_write(self) -> bool:
        return self.pdu[0] not in READ_FUNCTIONS.values()

    def shares_function(self, reply: bytes) -> bool:
        return reply[0] & ~_EXCEPTION == self.pdu[0]

    def fits(self, reply: bytes) -> bool:
        """Whether this reply from the unit could be the answer. Only Modbus TCP can tell that it is."""
        return reply.startswith((self.reply_start, bytes([self.pdu[0] | _EXCEPTION])))


def read_request(unit: int, table: Table, address: int, count: int) -> ModbusRequest:
    function = READ_FUNCTIONS[table]
    size = (count + 7) // 8 if table in ("coil", "discrete") else 2 * count
    return ModbusRequest(unit, struct.pack(">BHH", function, address, count), bytes([function, size]))


def write_request(unit: int, function: int, address: int, words: Sequence[int]) -> ModbusRequest:
    start = struct.pack(">BH", function, address)
    data = {
        5: struct.pack(">H", 0xFF00 * bool(words[0])),
        6: struct.pack(">H", words[0]),
        15: struct.pack(">HBB", 1, 1, bool(words[0])),
        16: struct.pack(f">HB{len(words)}H", len(words), 2 * len(words), *words),
    }
    return ModbusRequest(unit, start + data[function], start)


def exception_code(reply: bytes) -> int | None:
    return int.from_bytes(reply[1:2]) if reply[0] & _EXCEPTION else None


def words_in(reply: bytes, *, bits: bool) -> Sequence[int]:
    """What a read gave. Bits come by the eight."""
    data = reply[2:]
    if bits:
        return [byte >> place & 1 for byte in data for place in range(8)]
    return struct.unpack_from(f">{len(data) // 2}H", data)
