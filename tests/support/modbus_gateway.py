"""A Modbus gateway and its units, with the quirks of real ones. It is written from the protocol, without pymodbus."""

import asyncio
import inspect
import math
import struct
import time
from contextlib import suppress
from typing import NamedTuple

SILENCE = "silence"
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 6: "holding", 15: "coil", 16: "holding"}


class Asked(NamedTuple):
    unit: int
    function: int
    addresses: range


def holding(address, layout, *values):
    """Cells that hold `values`, packed as `struct` does, high byte first."""
    data = struct.pack(">" + layout, *values)
    return {("holding", address + index): word for index, (word,) in enumerate(struct.iter_unpack(">H", data))}


def crc(frame):
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value.to_bytes(2, "little")


class Gateway:
    """`units` holds each unit's words by (table, address). Other addresses are refused, and other units are silent.

    `quirk(asked)` may wait, and may return an exception code or SILENCE. Requests are served in order.
    """

    def __init__(self, units, *, rtu=False, quirk=None, frees_after_s=None, deaf_for_s=0, least_gap_s=0):
        self.units, self.rtu, self.quirk = units, rtu, quirk
        self.frees_after_s = frees_after_s  # if given, it allows one connection
        self.deaf_for_s, self.least_gap_s = deaf_for_s, least_gap_s
        self.asked = []
        self.connections = 0
        self.port = 0
        self._free_at = 0
        self._sessions = set()

    async def start(self):
        self._server = await asyncio.start_server(self._session, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        for session in self._sessions:
            session.cancel()
        await asyncio.gather(*self._sessions)

    def table(self, unit=1, more='timeout = "20s"'):
        """The keys of a [devices] table for one of its units."""
        kind = "modbus-rtu" if self.rtu else "modbus-tcp"
        return f'kind = "{kind}"\nhost = "127.0.0.1"\nport = {self.port}\nunit = {unit}\n{more}\n'

    def value(self, address, layout="H", unit=1):
        words = [self.units[unit]["holding", address + index] for index in range(struct.calcsize(layout) // 2)]
        return struct.unpack(">" + layout, struct.pack(f">{len(words)}H", *words))[0]

    async def _session(self, reader, writer):
        if time.monotonic() >= self._free_at:
            self.connections += 1
            self._free_at = 0 if self.frees_after_s is None else math.inf
            self._sessions.add(asyncio.current_task())
            with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
                await self._serve(reader, writer)
            self._free_at = time.monotonic() + (self.frees_after_s or 0)
        writer.close()

    async def _serve(self, reader, writer):
        listens_at = time.monotonic() + self.deaf_for_s
        while True:
            number, unit, pdu = await self._frame(reader)
            if time.monotonic() >= listens_at and (reply := await self._reply(unit, pdu)):
                listens_at = time.monotonic() + self.least_gap_s
                body = bytes([unit]) + reply
                writer.write(body + crc(body) if self.rtu else struct.pack(">3H", number, 0, len(body)) + body)

    async def _frame(self, reader):
        if not self.rtu:
            number, _, length, unit = struct.unpack(">3HB", await reader.readexactly(7))
            return number, unit, await reader.readexactly(length - 1)
        frame = await reader.readexactly(8)
        if frame[1] in (15, 16):
            frame += await reader.readexactly(frame[6] + 1)
        assert frame[-2:] == crc(frame[:-2])
        return 0, frame[0], frame[1:-2]

    async def _reply(self, unit, pdu):
        function, address, count = struct.unpack_from(">BHH", pdu)
        asked = Asked(unit, function, range(address, address + (1 if function in (5, 6) else count)))
        self.asked.append(asked)
        fault = self.quirk and self.quirk(asked)
        fault = await fault if inspect.isawaitable(fault) else fault
        if fault == SILENCE or unit not in self.units:
            return None
        words, cells = self.units[unit], [(TABLES[function], each) for each in asked.addresses]
        if code := fault or (not all(cell in words for cell in cells) and 2):
            return bytes([function | 0x80, code])
        if function in (1, 2):
            bits = sum(words[cell] << place for place, cell in enumerate(cells)).to_bytes((count + 7) // 8, "little")
            return bytes([function, len(bits)]) + bits
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *(words[cell] for cell in cells))
        if function == 16:
            sent = struct.unpack(f">{count}H", pdu[6:])
        elif function == 15:
            sent = [pdu[6 + place // 8] >> place % 8 & 1 for place in range(count)]
        else:
            sent = [count if function == 6 else {0xFF00: 1, 0: 0}[count]]
        words.update(zip(cells, sent, strict=True))
        return pdu[:5]
