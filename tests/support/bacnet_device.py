"""A bacpypes3 controller on loopback, with the same handles as the simulated Modbus EMCS."""

import asyncio
import socket

from bacpypes3.apdu import RejectPDU, SimpleAckPDU
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.basetypes import PriorityValue
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local import analog, binary, multistate
from bacpypes3.local.cmd import Commandable
from bacpypes3.local.object import Object
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.object import (
    AccumulatorObject,
    IntegerValueObject,
    LargeAnalogValueObject,
    PositiveIntegerValueObject,
    PulseConverterObject,
)
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null, ObjectIdentifier

OPERATOR = 8

_CLASSES = {
    "analog-input": analog.AnalogInputObject,
    "analog-output": analog.AnalogOutputObject,
    "analog-value": analog.AnalogValueObject,
    "binary-input": binary.BinaryInputObject,
    "binary-output": binary.BinaryOutputObject,
    "binary-value": binary.BinaryValueObject,
    "multi-state-input": multistate.MultiStateInputObject,
    "multi-state-output": multistate.MultiStateOutputObject,
    "multi-state-value": multistate.MultiStateValueObject,
    "accumulator": type("Accumulator", (Object, AccumulatorObject), {}),
    "pulse-converter": type("PulseConverter", (Object, PulseConverterObject), {}),
    "large-analog-value": type("LargeAnalogValue", (Object, LargeAnalogValueObject), {}),
    "integer-value": type("IntegerValue", (Object, IntegerValueObject), {}),
    "positive-integer-value": type("PositiveIntegerValue", (Object, PositiveIntegerValueObject), {}),
}
_COMMANDABLE = {
    kind: type(f"Commandable{plain.__name__}", (Commandable, plain), {})
    for kind, plain in _CLASSES.items()
    if kind.endswith("-value")
}


class BacnetEmcs:
    """Make it inside a running loop. Outputs and values have priority arrays, save those named in `plain`."""

    def __init__(self, channels, values, host="127.0.0.1", port=0, plain=(), *, multiple=True):
        self.channels, self.power_up = dict(channels), dict(values)
        self.host, self.port = host, port
        self.writes = []  # (name, value) that clients sent, taken or not; the value is None for a relinquish
        self.multiple = multiple  # whether it has ReadPropertyMultiple
        self.requests = 0
        self.hanging = False
        self.ignoring_writes = False
        self.on_read = None
        self.lose = 0  # how many of the next requests go astray
        self.silent = set()  # a request that names one of these objects gets no reply
        self._plain = plain
        self._link = None
        self._power_on()

    async def start(self):
        if self._link is None:
            udp = socket.socket(type=socket.SOCK_DGRAM)
            udp.bind((self.host, self.port))
            self.port, address = udp.getsockname()[1], IPv4Address(udp.getsockname())
            app, network = _Application(self), NetworkServiceAccessPoint()
            bind(NetworkServiceElement(), network)
            bind(app, ApplicationServiceAccessPoint(None, app.device_info_cache), network)
            self._link = NormalLinkLayer(address, bind_socket=udp)
            network.bind(self._link, address=address)
            await self._link.server._local_transport_ready.wait()

    async def stop(self):
        link, self._link = self._link, None
        if link:
            link.close()
            await asyncio.sleep(0)  # the loop frees the port on its next turn

    async def reboot(self):
        """Empties every priority array. Over UDP a client notices no break unless it asks meanwhile."""
        await self.stop()
        self._power_on()
        await self.start()

    def get(self, name):
        return float(self.objects[name].presentValue) * self.channels[name].scale

    def set(self, name, value, priority=OPERATOR):
        """A person at the console, or with `priority=16` the controller's own program. None relinquishes."""
        target = self.objects[name]
        raw = Null(()) if value is None else target.get_property_type("presentValue")(self._raw(name, value))
        if isinstance(target, Commandable):
            target.priorityArray[priority - 1] = PriorityValue(raw)
        else:
            target.presentValue = raw

    def describe(self, name, *, fault=None, out_of_service=None, units=None, default=None):
        target = self.objects[name]
        if fault is not None:
            target.reliability = "unreliable-other" if fault else "no-fault-detected"
        if out_of_service is not None:
            target.outOfService = out_of_service
        if units is not None:
            target.units = units
        if default is not None:
            target.relinquishDefault = self._raw(name, default)
            target.recalculating()

    @property
    def priority_arrays(self):
        """The filled slots of each commandable object, such as {"setpoint": {12: 76.0}, "lights": {}}."""
        return {
            name: {
                priority: float(getattr(slot, slot._choice)) * self.channels[name].scale
                for priority, slot in enumerate(each.priorityArray, 1)
                if slot.null is None
            }
            for name, each in self.objects.items()
            if isinstance(each, Commandable)
        }

    def _raw(self, name, value):
        channel = self.channels[name]
        return round(value / channel.scale) if channel.resolution else value / channel.scale

    def _power_on(self):
        self.objects = {}
        for name, channel in self.channels.items():
            kind = channel.object.split(",")[0]
            self.objects[name] = (_CLASSES if name in self._plain else _CLASSES | _COMMANDABLE)[kind](
                objectIdentifier=ObjectIdentifier(channel.object),
                objectName=name,
                presentValue=self._raw(name, self.power_up.get(name, channel.nearest(0))),
            )


class _Application(Application):
    def __init__(self, emcs):
        super().__init__()
        self._emcs = emcs
        self._names = {each.objectIdentifier: name for name, each in emcs.objects.items()}

    def get_object_id(self, identifier):
        return self._emcs.objects.get(self._names.get(identifier))

    async def indication(self, apdu):
        emcs = self._emcs
        emcs.requests += 1
        named = {self._names.get(each.objectIdentifier) for each in getattr(apdu, "listOfReadAccessSpecs", [apdu])}
        if emcs.lose:
            emcs.lose -= 1
        elif not emcs.hanging and not named & emcs.silent:
            await super().indication(apdu)

    async def do_ReadPropertyRequest(self, apdu):
        self._before_read(apdu.objectIdentifier, apdu.propertyIdentifier)
        await super().do_ReadPropertyRequest(apdu)

    async def do_ReadPropertyMultipleRequest(self, apdu):
        if not self._emcs.multiple:
            await self.response(RejectPDU(reason="unrecognized-service", context=apdu))
            return
        for each in apdu.listOfReadAccessSpecs:
            for reference in each.listOfPropertyReferences:
                self._before_read(each.objectIdentifier, reference.propertyIdentifier)
        await super().do_ReadPropertyMultipleRequest(apdu)

    def _before_read(self, identifier, wanted):
        name = self._names.get(identifier)
        if name and self._emcs.on_read and str(wanted) == "present-value":
            self._emcs.on_read(name)

    async def do_WritePropertyRequest(self, apdu):
        if name := self._names.get(apdu.objectIdentifier):
            kind = self._emcs.objects[name].get_property_type("presentValue")
            raw = apdu.propertyValue.cast_out(kind, null=True)
            value = None if isinstance(raw, Null) else float(raw) * self._emcs.channels[name].scale
            self._emcs.writes.append((name, value))
        if self._emcs.ignoring_writes:
            await self.response(SimpleAckPDU(context=apdu))
        else:
            await super().do_WritePropertyRequest(apdu)
