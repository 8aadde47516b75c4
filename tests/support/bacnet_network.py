"""A BACnet internetwork on loopback that shares no code with the client: controllers, a router and MS/TP trunks.

Each IP node has its own address in 127/8 and they share one port, as on a real subnet. Its broadcast address is
127.255.255.255, which never leaves the machine.
"""

import asyncio
import socket
from collections import deque
from contextlib import suppress

from controller.settings.devices import Channel
from tests.support import bacnet_octets as octets
from tests.support import free_port
from tests.support.scripted_bacnet import Refusal, ScriptedBacnet, Silence

BROADCAST = "127.255.255.255"
ROUTER = "127.0.0.2"
_DEVICE, _ANY_INSTANCE, _EVERY_NETWORK = 8, 4194303, 0xFFFF
_OBJECT_IDENTIFIER, _OBJECT_LIST, _OBJECT_NAME = 75, 76, 77
_FORWARDED, _UNICAST, _BROADCAST = 4, 10, 11


class Controller(ScriptedBacnet):
    """A scripted device with a device object. `points` maps each name to its object, its value and its units."""

    def __init__(self, instance, name, points, *, locked=(), **options):
        channels = {each: Channel(object=place) for each, (place, _, _) in points.items()}
        super().__init__(channels, {each: value for each, (_, value, _) in points.items()}, **options)
        self.instance, self.name = instance, name
        self._listed = [self.identifier, *self._names]
        self.locked = set(locked)  # these refuse every write
        self.encoded_names = {}  # a character set's number and then the octets, for a name that is not in UTF-8
        self.waiting = self.most_waiting = 0  # requests that it has not answered yet
        for each, (_, _, units) in points.items():
            self.objects[each].units = units

    @property
    def identifier(self):
        return (_DEVICE << 22 | self.instance).to_bytes(4)

    def i_am(self, who_is):
        limits = [int.from_bytes(each) for _, each in octets.tags(who_is[2:])] or [0, _ANY_INSTANCE]
        if self.hanging or not limits[0] <= self.instance <= limits[1]:
            return None
        abilities = ((octets.UNSIGNED, self.max_apdu), (octets.ENUMERATED, 3), (octets.UNSIGNED, 999))
        return b"\x10\x00\xc4" + self.identifier + b"".join(octets.application(*each) for each in abilities)

    def on_write(self, name, value, priority):
        if name in self.locked:
            raise Refusal("write-access-denied")
        super().on_write(name, value, priority)

    def _property(self, identifier, wanted, index):
        number = int.from_bytes(wanted)
        if identifier in (self.identifier, (_DEVICE << 22 | _ANY_INSTANCE).to_bytes(4)):
            return self._device_property(number, index and int.from_bytes(index))
        if number == _OBJECT_NAME:
            name = self._name(identifier)
            if "object-name" in self.lookup(name).lacks:
                raise Refusal("read-access-denied")
            return octets.text(self.encoded_names.get(name) or b"\0" + name.encode())
        return super()._property(identifier, wanted, index)

    def _device_property(self, number, index):
        if number == _OBJECT_IDENTIFIER:
            return b"\xc4" + self.identifier
        if number == _OBJECT_NAME:
            return octets.text(b"\0" + self.name.encode())
        if number != _OBJECT_LIST:
            raise Refusal("unknown-property")
        listed = self._listed
        if index == 0:
            return octets.application(octets.UNSIGNED, len(listed))
        return b"".join(b"\xc4" + each for each in (listed[index - 1 : index] if index else listed))


class Trunk:
    """It carries one request at a time, and the router drops what it has no buffer for."""

    def __init__(self, buffers=8):
        self.controllers = {}  # by MAC
        self.buffers = buffers
        self.queue = deque()
        self.most_waiting = self.dropped = 0


class Internetwork:
    """Use it with `async with`. Controllers can be added, moved and swapped while it runs."""

    def __init__(self, delay_s=0.0):
        self.delay_s = delay_s  # for each request
        self.port = free_port()
        self.hosts = {}  # the controller at each IP address
        self.trunks = {}  # by network number
        self.who_is = []  # each one that came, broadcast or through the router
        self.clients = set()  # the addresses that requests came from
        self._sockets = {}

    @property
    def broadcast(self):
        return f"{BROADCAST}:{self.port}"

    @property
    def controllers(self):
        return [*self.hosts.values(), *(each for trunk in self.trunks.values() for each in trunk.controllers.values())]

    def add(self, controller, host=None, *, network=None, mac=None):
        """Takes the place of whichever was there."""
        if network:
            self.trunks.setdefault(network, Trunk()).controllers[mac] = controller
        else:
            host = host or f"127.0.{1 + len(self.hosts) // 250}.{1 + len(self.hosts) % 250}"
            self.hosts[host], controller.host, controller.port = controller, host, self.port
            if self._sockets:
                self._bind(host)
        return controller

    async def start(self):
        self._loop = asyncio.get_running_loop()
        for host in (BROADCAST, ROUTER, *self.hosts):
            self._bind(host)

    async def stop(self):
        while self._sockets:
            _, udp = self._sockets.popitem()
            self._loop.remove_reader(udp)
            udp.close()

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    def _bind(self, host):
        if host not in self._sockets:
            udp = self._sockets[host] = socket.socket(type=socket.SOCK_DGRAM)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, host == BROADCAST)
            udp.setblocking(False)
            udp.bind((host, self.port))
            self._loop.add_reader(udp, self._drain, host)

    def _drain(self, host):
        with suppress(BlockingIOError):
            while True:
                self._receive(host, *self._sockets[host].recvfrom(2048))

    def _receive(self, host, datagram, sender):
        npdu = datagram[10:] if datagram[1] == _FORWARDED else datagram[4:]
        if npdu[1] & 0x88:  # a routed answer, or a message between routers
            return
        network, mac, apdu = None, None, npdu[2:]
        if npdu[1] & 0x20:
            network, mac, apdu = int.from_bytes(npdu[2:4]), npdu[5] if npdu[4] else None, npdu[6 + npdu[4] :]
        if apdu[:2] == b"\x10\x08":
            self._answer_who_is(host, network, apdu)
        elif apdu[0] >> 4 == 0 and host != BROADCAST:
            self.clients.add(sender)
            if host == ROUTER and network:
                self._route(network, mac, apdu, sender)
            elif host in self.hosts and not network:
                controller = self.hosts[host]
                controller.waiting += 1
                controller.most_waiting = max(controller.most_waiting, controller.waiting)
                self._loop.call_later(self.delay_s, self._serve, host, controller, apdu, sender)

    def _answer_who_is(self, host, network, apdu):
        """Every I-Am is a broadcast, as most controllers' are."""
        self.who_is.append(apdu)
        everyone = (BROADCAST, self.port)
        for at, controller in self.hosts.items():
            if host in (BROADCAST, at) and network in (None, _EVERY_NETWORK) and (i_am := controller.i_am(apdu)):
                self._send(at, _BROADCAST, b"\x01\x20\xff\xff\x00\xff" + i_am, everyone)
        for number, trunk in self.trunks.items():
            if host in (BROADCAST, ROUTER) and network in (number, _EVERY_NETWORK):
                answers = [(mac, i_am) for mac, each in trunk.controllers.items() if (i_am := each.i_am(apdu))]
                for turn, (mac, i_am) in enumerate(answers):
                    npdu = b"\x01\x28\xff\xff\x00" + number.to_bytes(2) + bytes([1, mac, 254]) + i_am
                    self._loop.call_later(turn * self.delay_s / 2, self._send, ROUTER, _BROADCAST, npdu, everyone)

    def _serve(self, host, controller, apdu, sender):
        controller.waiting -= 1
        if reply := _reply(controller, apdu):
            self._send(host, _UNICAST, b"\x01\x00" + reply, sender)

    def _route(self, network, mac, apdu, sender):
        if not (trunk := self.trunks.get(network)):
            self._send(ROUTER, _UNICAST, b"\x01\x80\x03\x01" + network.to_bytes(2), sender)  # no way to that network
        elif len(trunk.queue) >= trunk.buffers:
            trunk.dropped += 1
        else:
            trunk.queue.append((mac, apdu, sender))
            trunk.most_waiting = max(trunk.most_waiting, len(trunk.queue))
            if len(trunk.queue) == 1:
                self._loop.call_later(self.delay_s, self._carry, network, trunk)

    def _carry(self, network, trunk):
        mac, apdu, sender = trunk.queue.popleft()
        if mac in trunk.controllers and (reply := _reply(trunk.controllers[mac], apdu)):
            self._send(ROUTER, _UNICAST, b"\x01\x08" + network.to_bytes(2) + bytes([1, mac]) + reply, sender)
        if trunk.queue:
            self._loop.call_later(self.delay_s, self._carry, network, trunk)

    def _send(self, host, function, npdu, to):
        if udp := self._sockets.get(host):
            udp.sendto(bytes([0x81, function]) + (4 + len(npdu)).to_bytes(2) + npdu, to)


def _reply(controller, apdu):
    with suppress(Silence):
        return controller.reply(apdu) if len(apdu) <= controller.max_apdu else None
