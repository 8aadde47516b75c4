"""The building on a loopback socket. Neither front shares code with the client's stack.

Each asks its `site` for everything: `link_fault_met()`, `read(names)` and `write(name, value, priority)`.
"""

import asyncio
import math
import struct
from dataclasses import dataclass

from controller.settings.devices import Channel
from tests.support.scripted_bacnet import BacnetObject, Refusal, ScriptedBacnet, Silence
from tests.twin.building import DEFAULT, Dead

_READ_COILS, _READ_REGISTERS, _WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS = 1, 3, 5, 6, 16
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _NO_ANSWER_BEYOND_GATEWAY = 1, 2, 11
_FORMATS = {"int16": ">h", "uint16": ">H", "uint32": ">I", "float32": ">f"}


@dataclass(frozen=True)
class Place:
    """Where a channel is, in either protocol."""

    object: str
    address: int
    type: str = "uint16"  # or "coil"
    scale: float = 1

    def keys(self, protocol):
        """As the site file gives it."""
        if protocol == "bacnet":
            return {"object": self.object} | ({} if self.object.startswith("analog") else {"scale": self.scale})
        if self.type == "coil":
            return {"address": self.address, "table": "coil"}
        return {"address": self.address, "type": self.type, "scale": self.scale}

    @property
    def words(self):
        return 2 if self.type.endswith("32") else 1

    def encode(self, value):
        if self.type == "float32":
            return struct.pack(">f", value / self.scale)
        size = 2 * self.words
        return ((2**15 if math.isnan(value) else round(value / self.scale)) % 256**size).to_bytes(size)

    def decode(self, octets):
        return round(struct.unpack(_FORMATS[self.type], octets)[0] * self.scale, 4)


class ModbusFront:
    def __init__(self, site, setup):
        self._site, self._setup = site, setup
        self._coils = {each.address: name for name, each in setup.places.items() if each.type == "coil"}
        self._registers = {each.address: name for name, each in setup.places.items() if each.type != "coil"}
        self.transports = set()

    async def start(self):
        self._server = await asyncio.get_running_loop().create_server(lambda: _Connection(self), "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        self.hang_up()
        await asyncio.sleep(0)

    def hang_up(self):
        for each in list(self.transports):
            each.abort()

    def answer(self, request):
        """The reply's PDU, if there is to be one."""
        try:
            self._check_link()
            reply = self._serve(request[0], *struct.unpack(">HH", request[1:5]), request)
            self._check_link()
        except Dead as dead:
            return dead.args[0] and bytes([request[0] | 0x80, dead.args[0]])
        return reply

    def _check_link(self):
        if (fault := self._site.link_fault_met()) == "cut":
            self.hang_up()
        if fault:
            raise Dead(_NO_ANSWER_BEYOND_GATEWAY if fault == "gateway" else None)

    def _serve(self, function, address, number, request):
        if function == _READ_COILS and number == 1 and address in self._coils:
            return bytes([function, 1, round(self._site.read([self._coils[address]])[0].value)])
        if function == _READ_REGISTERS:
            return bytes([function, 2 * number]) + self._read(address, number)
        if function == _WRITE_COIL:
            self._site.write(self._coils.get(address, f"coil {address}"), int(number > 0), DEFAULT)
        elif function == _WRITE_REGISTERS:
            self._write(address, request[6:])
        elif function == _WRITE_REGISTER and not self._setup.plain:
            self._write(address, request[3:5])
        else:
            raise Dead(_ILLEGAL_FUNCTION)
        return request[:5]

    def _read(self, first, count):
        names = [name for address, name in self._registers.items() if first <= address < first + count]
        places = [self._setup.places[name] for name in names]
        if self._setup.plain and sum(each.words for each in places) != count:
            raise Dead(_ILLEGAL_ADDRESS)
        octets = bytearray(2 * count)
        for place, shown in zip(places, self._site.read(names), strict=True):
            at = 2 * (place.address - first)
            octets[at : at + 2 * place.words] = place.encode(shown.value)
        return octets

    def _write(self, address, octets):
        while octets:
            name = self._registers.get(address, f"register {address}")
            place = self._setup.places.get(name, Place("", address))
            self._site.write(name, place.decode(octets[: 2 * place.words]), DEFAULT)
            address, octets = address + place.words, octets[2 * place.words :]


class _Connection(asyncio.Protocol):
    def __init__(self, front):
        self._front, self._received = front, b""

    def connection_made(self, transport):
        self._transport = transport
        self._front.transports.add(transport)

    def connection_lost(self, error):
        self._front.transports.discard(self._transport)

    def data_received(self, data):
        self._received += data
        while len(self._received) >= (end := 6 + int.from_bytes(self._received[4:6])):
            frame, self._received = self._received[:end], self._received[end:]
            if reply := self._front.answer(frame[7:]):
                self._transport.write(frame[:4] + (len(reply) + 1).to_bytes(2) + frame[6:7] + reply)


class BacnetFront(ScriptedBacnet):
    def __init__(self, site, setup):
        channels = {name: Channel(**each.keys("bacnet")) for name, each in setup.places.items()}
        super().__init__(channels, {}, multiple=not setup.plain)
        self._site, self._points = site, setup.points

    def hang_up(self):
        """UDP has no connection to drop."""

    def reply(self, request):
        self._objects = {}
        self._check_link()
        reply = super().reply(request)
        self._check_link()
        return reply

    def lookup(self, name):
        if name not in self._objects:
            try:
                (shown,) = self._site.read([name])
            except Dead as dead:
                raise (Refusal("unknown-object") if dead.args[0] else Silence()) from None
            slots = dict(shown.slots)
            flags = {shown.flag: True} if shown.flag else {}
            self._objects[name] = BacnetObject(slots.pop(DEFAULT), slots if name in self._points else None, **flags)
        return self._objects[name]

    def on_write(self, name, value, priority):
        try:
            self._site.write(name, value and round(value, 4), priority)
        except Dead as dead:
            raise (Refusal("unknown-object") if dead.args[0] else Silence()) from None

    def _check_link(self):
        if self._site.link_fault_met():
            raise Silence


FRONTS = {"modbus": ModbusFront, "bacnet": BacnetFront}
