"""A BACnet/IP controller on loopback that shares no code with the client, with the same handles as `BacnetEmcs`.

To put another model behind it, override `lookup` (an object's state), `on_write` (what a write does) or `reply`
(whether and what it answers).
"""

import asyncio
from dataclasses import dataclass, field

from tests.support import bacnet_octets as octets

OPERATOR = 8
READ, READ_MULTIPLE, WRITE = 12, 14, 15
_SIMPLE_ACK, _COMPLEX_ACK, _ERROR, _REJECT, _ABORT = 0x20, 0x30, 0x50, 0x60, 0x71
_UNRECOGNIZED_SERVICE, _SEGMENTATION_NOT_SUPPORTED = 9, 4


class Refusal(Exception):
    """Raise it in a hook, with a name from `bacnet_octets.ERRORS`, and the client gets that error."""


class Silence(Exception):
    """Raise it in a hook, and the client gets no reply."""


@dataclass
class BacnetObject:
    """Its values are in the site file's units. The channel's scale is applied on the wire."""

    default: float  # the relinquish default, or the value itself where there is no priority array
    slots: dict[int, float] | None = None  # the filled ones, by priority; None if it is not commandable
    fault: bool = False
    out_of_service: bool = False
    units: str | None = None  # None: it lacks the property
    lacks: set[str] = field(default_factory=set)  # such as "relinquish-default"

    @property
    def value(self):
        return self.slots[min(self.slots)] if self.slots else self.default

    def command(self, value, priority):
        if self.slots is None:
            self.default = value
        elif value is None:
            self.slots.pop(priority, None)
        else:
            self.slots[priority] = value


class ScriptedBacnet(asyncio.DatagramProtocol):
    """Outputs and values have priority arrays, save those named in `plain`. It cannot segment a reply."""

    def __init__(self, channels, values, host="127.0.0.1", port=0, plain=(), *, multiple=True, max_apdu=1476):
        self.channels, self.power_up = dict(channels), dict(values)
        self.host, self.port = host, port
        self.multiple = multiple  # whether it has ReadPropertyMultiple
        self.max_apdu = max_apdu
        self.writes = []  # (name, value) that clients sent, taken or not; the value is None for a relinquish
        self.requests = 0
        self.hanging = False
        self.ignoring_writes = False
        self.on_read = None  # told an object's name just before a client reads its present value
        self.lose = 0  # how many of the next requests go astray
        self.silent = set()  # a request that names one of these objects gets no reply
        self._plain = plain
        self._names = {octets.identifier(each.object): name for name, each in self.channels.items()}
        self._datatypes = {
            name: octets.OBJECT_TYPES[each.object.split(",")[0]][1] for name, each in self.channels.items()
        }
        self._transport = None
        self._power_on()

    async def start(self):
        if self._transport is None:
            loop = asyncio.get_running_loop()
            self._transport, _ = await loop.create_datagram_endpoint(lambda: self, (self.host, self.port))
            self.port = self._transport.get_extra_info("sockname")[1]

    async def stop(self):
        transport, self._transport = self._transport, None
        if transport:
            transport.abort()
            await asyncio.sleep(0)  # the loop frees the port on its next turn

    async def reboot(self):
        """Empties every priority array. Over UDP a client notices no break unless it asks meanwhile."""
        await self.stop()
        self._power_on()
        await self.start()

    def get(self, name):
        return self.lookup(name).value

    def set(self, name, value, priority=OPERATOR):
        """A person at the console, or with `priority=16` the controller's own program. None relinquishes."""
        self.lookup(name).command(value, priority)

    def describe(self, name, **state):
        """Sets `fault`, `out_of_service`, `units` or `default`."""
        vars(self.lookup(name)).update(state)

    @property
    def priority_arrays(self):
        """The filled slots of each commandable object, such as {"setpoint": {12: 76.0}, "lights": {}}."""
        return {name: dict(slots) for name in self.channels if (slots := self.lookup(name).slots) is not None}

    def lookup(self, name):
        return self.objects[name]

    def on_write(self, name, value, priority):
        """Carries out a client's write, which is acknowledged unless this raises."""
        target = self.lookup(name)
        if value is None and target.slots is None:
            raise Refusal("invalid-data-type")
        target.command(value, priority)

    def read_property(self, name, wanted, index):
        """The encoded value."""
        if wanted == "present-value" and self.on_read:
            self.on_read(name)
        target = self.lookup(name)
        match None if wanted in target.lacks else wanted:
            case "present-value":
                return self._encoded(name, target.value)
            case "status-flags":
                return octets.status_flags(fault=target.fault, out_of_service=target.out_of_service)
            case "units" if target.units:
                return octets.application(octets.ENUMERATED, octets.UNITS[target.units])
            case "relinquish-default" if target.slots is not None:
                return self._encoded(name, target.default)
            case "priority-array" if target.slots is not None:
                if index == 0:
                    return octets.application(octets.UNSIGNED, 16)
                if index and index > 16:
                    raise Refusal("invalid-array-index")
                return b"".join(
                    self._encoded(name, target.slots.get(at)) for at in ([index] if index else range(1, 17))
                )
        raise Refusal("unknown-property")

    def reply(self, request):
        """The APDU that answers a confirmed request's."""
        self.requests += 1
        if self.lose or self.hanging:
            self.lose = max(self.lose - 1, 0)
            raise Silence
        invoke_id, service = request[2:4]
        handlers = {READ: self._read, WRITE: self._write} | ({READ_MULTIPLE: self._read_many} if self.multiple else {})
        if service not in handlers:
            return bytes([_REJECT, invoke_id, _UNRECOGNIZED_SERVICE])
        try:
            result = handlers[service](octets.tags(request[4:]))
        except Refusal as refusal:
            return bytes([_ERROR, invoke_id, service]) + octets.error(str(refusal))
        if 3 + len(result) > min(self.max_apdu, octets.APDU_SIZES[request[1] & 15]):
            return bytes([_ABORT, invoke_id, _SEGMENTATION_NOT_SUPPORTED])
        return bytes([_COMPLEX_ACK if result else _SIMPLE_ACK, invoke_id, service]) + result

    def datagram_received(self, datagram, sender):
        # A unicast, from this network, of a confirmed request in one segment that we have room for.
        if datagram[:2] != b"\x81\x0a" or datagram[4:6] != b"\x01\x04" or datagram[6] & 0xF8:
            return
        if len(datagram) - 6 > self.max_apdu:
            return
        try:
            apdu = self.reply(datagram[6:])
        except Silence:
            return
        self._transport.sendto(b"\x81\x0a" + (6 + len(apdu)).to_bytes(2) + b"\x01\x00" + apdu, sender)

    def _read(self, tags):
        fields = dict(tags)
        value = self._property(fields[0], fields[1], fields.get(2))
        return b"".join(octets.context(tag, each) for tag, each in tags) + octets.enclosed(3, value)

    def _read_many(self, tags):
        reply = b""
        for (_, identifier), (_, references) in zip(tags[::2], tags[1::2], strict=True):
            results = b""
            for (tag, wanted), (next_tag, index) in zip(references, [*references[1:], (0, None)], strict=True):
                if tag == 0:
                    results += self._result(identifier, wanted, index if next_tag == 1 else None)
            reply += octets.context(0, identifier) + octets.enclosed(1, results)
        return reply

    def _result(self, identifier, wanted, index):
        head = octets.context(2, wanted) + octets.context(3, index)
        try:
            return head + octets.enclosed(4, self._property(identifier, wanted, index))
        except Refusal as refusal:
            return head + octets.enclosed(5, octets.error(str(refusal)))

    def _property(self, identifier, wanted, index):
        name = self._name(identifier)
        return self.read_property(name, octets.PROPERTIES.get(int.from_bytes(wanted)), index and int.from_bytes(index))

    def _write(self, tags):
        fields = dict(tags)
        name, ((datatype, contents),) = self._name(fields[0]), fields[3]
        if octets.PROPERTIES.get(int.from_bytes(fields[1])) != "present-value" or not self._takes_writes(name):
            raise Refusal("write-access-denied")
        if datatype not in (octets.NULL, self._datatypes[name]):
            raise Refusal("invalid-data-type")
        raw = octets.number(datatype, contents)
        value = None if raw is None else raw * self.channels[name].scale
        self.writes.append((name, value))
        if not self.ignoring_writes:
            self.on_write(name, value, fields.get(4, [16])[0])
        return b""

    def _name(self, identifier):
        if (name := self._names.get(identifier)) is None:
            raise Refusal("unknown-object")
        if name in self.silent:
            raise Silence
        return name

    def _encoded(self, name, value):
        datatype = self._datatypes[name]
        if value is not None:
            value /= self.channels[name].scale
            value = value if datatype in (octets.REAL, octets.DOUBLE) else round(value)
        return octets.application(datatype, value)

    def _takes_writes(self, name):
        return self.channels[name].object.split(",")[0].endswith(("-output", "-value"))

    def _power_on(self):
        self.objects = {
            name: BacnetObject(
                self.power_up.get(name, channel.nearest(0)),
                {} if self._takes_writes(name) and name not in self._plain else None,
            )
            for name, channel in self.channels.items()
        }
