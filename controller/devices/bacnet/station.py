"""The gateway's own place on a BACnet/IP network: one UDP socket, which every device shares."""

import asyncio
import random
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network

from controller.devices.bacnet.frames import Address, Link, LinkResult, Message, Rejection, frame, parse
from controller.devices.bacnet.messages import BacnetRequest, IAm, i_am_in, invoke_id_in
from controller.devices.request_queue import RequestQueue
from controller.settings.base import Endpoint

MSTP_APDU = 480  # the longest message that every router can carry to an MS/TP trunk
_AT_ONCE = 4  # on a network behind a router, which has few buffers and drops what does not fit
_BUFFER_OCTETS = 2**21  # hundreds of controllers answer one Who-Is together
_DATAGRAMS_IN_A_TURN = 500
_REJECTIONS = {1: "has no way to", 2: "is too busy for", 4: "finds the request too long for"}


@dataclass
class Trunk:
    """A network behind a router."""

    queue: RequestQueue = field(default_factory=lambda: RequestQueue(_AT_ONCE))
    heard_at: float = 0.0
    complaint: str | None = None  # the router's, since anything last came through


class Station:
    """Has no device object, so it needs no instance number and offers the network nothing to read or write."""

    def __init__(self, local: Endpoint) -> None:
        self.on_i_am: set[Callable[[Address, IAm], None]] = set()
        self.on_link_result: dict[Endpoint, Callable[[int], None]] = {}  # by BBMD
        self._loop = asyncio.get_running_loop()
        self._socket = self._open(local, shared=False)
        self.local = Endpoint(*self._socket.getsockname())
        self._listeners: dict[Endpoint, socket.socket] = {}
        self._trunks: defaultdict[tuple[Endpoint, int | None], Trunk] = defaultdict(Trunk)
        self._last_ids: dict[Address, int] = {}
        self._awaited: dict[tuple[Address, int | None], asyncio.Future[bytes]] = {}

    def trunk(self, device: Address) -> Trunk | None:
        return self._trunks[device.ip, device.network] if device.network else None

    @contextmanager
    def transaction(self, device: Address, request: BacnetRequest) -> Iterator[asyncio.Future[bytes]]:
        """Sends the request once, and yields its reply to come. One that comes after the block is dropped."""
        # The first is random, so that a reply to an earlier station on this port is not taken for ours.
        invoke_id = self._last_ids[device] = (self._last_ids.get(device, random.randrange(256)) + 1) % 256
        reply = self._awaited[device, invoke_id] = self._loop.create_future()
        try:
            apdu = request.encoded(invoke_id, MSTP_APDU if device.network else 1024)
            self.send(frame(Link.UNICAST, device, apdu, expects_reply=True), device.ip)
            yield reply
        finally:
            self._awaited.pop((device, invoke_id), None)

    def send(self, datagram: bytes, to: Endpoint, *, broadcast: bool = False) -> None:
        """Without `broadcast` the system refuses a broadcast address. What cannot be sent counts as lost."""
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, broadcast)
            self._socket.sendto(datagram, (to.host, to.port))

    def listen(self, broadcast: Endpoint) -> bool:
        """Most devices broadcast their I-Am, which a socket hears only on that address. Says whether it does."""
        if self.local == Endpoint("0.0.0.0", broadcast.port):
            return True
        if broadcast not in self._listeners:
            with suppress(OSError):
                self._listeners[broadcast] = self._open(broadcast, shared=True)
        return broadcast in self._listeners

    def close(self) -> None:
        for udp in (self._socket, *self._listeners.values()):
            self._loop.remove_reader(udp)
            udp.close()

    def _open(self, local: Endpoint, *, shared: bool) -> socket.socket:
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            udp.setblocking(False)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_OCTETS)
            for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT):
                udp.setsockopt(socket.SOL_SOCKET, option, shared)
            udp.bind((local.host, local.port))
        except OSError:
            udp.close()
            raise
        self._loop.add_reader(udp, self._drain, udp)
        return udp

    def _drain(self, udp: socket.socket) -> None:
        for _ in range(_DATAGRAMS_IN_A_TURN):
            try:
                datagram, sender = udp.recvfrom(2048)
            except OSError:
                return
            match parse(datagram, Endpoint(*sender)):
                case Message(source, apdu):
                    self._receive(source, apdu)
                case LinkResult(bbmd, code) if bbmd in self.on_link_result:
                    self.on_link_result[bbmd](code)
                case Rejection(router, network, reason) if trunk := self._trunks.get((router, network)):
                    trunk.complaint = f"the router {_REJECTIONS.get(reason, 'refuses')} network {network}"

    def _receive(self, source: Address, apdu: bytes) -> None:
        if reply := self._awaited.pop((source, invoke_id_in(apdu)), None):
            reply.set_result(apdu)
            if trunk := self.trunk(source):
                trunk.heard_at, trunk.complaint = time.monotonic(), None
        elif self.on_i_am and (i_am := i_am_in(apdu)):
            for listener in self.on_i_am:
                listener(source, i_am)


async def resolved(endpoint: Endpoint) -> Endpoint:
    try:
        return Endpoint(str(IPv4Address(endpoint.host)), endpoint.port)  # which needs no thread
    except ValueError:
        loop = asyncio.get_running_loop()
        (*_, remote), *_ = await loop.getaddrinfo(endpoint.host, 0, family=socket.AF_INET, type=socket.SOCK_DGRAM)
        return Endpoint(str(remote[0]), endpoint.port)


def interface_towards(remote: Endpoint) -> Endpoint:
    """Any free port on the one interface that leads there. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
        trial.connect((remote.host, remote.port))
        return Endpoint(trial.getsockname()[0], 0)


def broadcast_beside(neighbour: Endpoint) -> Endpoint | None:
    """The broadcast address of its subnet, if the gateway is on that. Nothing is sent: `connect` is denied there."""
    for prefix in range(30, 7, -1):
        candidate = str(IPv4Network((neighbour.host, prefix), strict=False).broadcast_address)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial, suppress(OSError):
            try:
                trial.connect((candidate, neighbour.port))
            except PermissionError:
                return Endpoint(candidate, neighbour.port)
    return None
