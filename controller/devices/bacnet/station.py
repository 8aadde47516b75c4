"""The gateway's own place on a BACnet/IP network: a UDP socket with bacpypes3's link and network layers on it."""

import asyncio
import logging
import random
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bacpypes3.apdu import APDU, AbortPDU, ComplexAckPDU, ConfirmedRequestPDU, ErrorPDU, RejectPDU, SimpleAckPDU
from bacpypes3.comm import Client, bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import PDU, IPv4Address

from controller.devices.bacnet.messages import BacnetRequest
from controller.settings.base import Endpoint

# It logs a traceback for every stray datagram. What concerns us reaches the caller as an error.
logging.getLogger("bacpypes3").setLevel(logging.CRITICAL + 1)

_UP_TO_1024_OCTETS = 4  # the code for the longest reply that we take
_REPLIES = SimpleAckPDU | ComplexAckPDU | ErrorPDU | RejectPDU | AbortPDU


class Station(Client):  # type: ignore[misc]
    """Has no device object, so it needs no instance number and offers the network nothing to read or write."""

    def __init__(self, local: Endpoint) -> None:
        super().__init__()
        # Bound here, because bacpypes3 would share a port that is taken, and retry a wrong address in silence.
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            udp.bind((local.host, local.port))
        except OSError:
            udp.close()
            raise
        address = IPv4Address(udp.getsockname())
        self._link = NormalLinkLayer(address, bind_socket=udp)
        network = NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), network)
        bind(self, network)
        network.bind(self._link, address=address)
        self._last_ids: dict[IPv4Address, int] = {}
        self._awaited: dict[tuple[IPv4Address, int], asyncio.Future[APDU]] = {}

    @asynccontextmanager
    async def transaction(self, device: IPv4Address, request: BacnetRequest) -> AsyncIterator[asyncio.Future[APDU]]:
        """Sends the request once, and yields its reply to come. One that comes after the block is dropped."""
        # The first is random, so that a reply to an earlier station on this port is not taken for ours.
        invoke_id = self._last_ids[device] = (self._last_ids.get(device, random.randrange(256)) + 1) % 256
        message = ConfirmedRequestPDU(request.service, invoke_id, request.body, destination=device)
        message.apduSeg = message.apduMor = message.apduSA = False
        message.apduMaxSegs, message.apduMaxResp = 0, _UP_TO_1024_OCTETS
        reply = self._awaited[device, invoke_id] = asyncio.get_running_loop().create_future()
        try:
            await self._opened()
            await self.request(message.encode())
            yield reply
        finally:
            self._awaited.pop((device, invoke_id), None)

    async def confirmation(self, pdu: PDU) -> None:
        """bacpypes3 calls it with every message that arrives."""
        message = APDU.decode(pdu)
        if isinstance(message, _REPLIES) and (reply := self._awaited.pop((pdu.pduSource, message.apduInvokeID), None)):
            reply.set_result(message)

    async def close(self) -> None:
        await self._opened()
        self._link.close()
        await asyncio.sleep(0)  # the loop frees the port on its next turn

    async def _opened(self) -> None:
        """Until then, closing does nothing, and a send that is cancelled would cancel the opening too."""
        await self._link.server._local_transport_ready.wait()


class Stations:
    """One station for each local address, open while any device uses it."""

    def __init__(self) -> None:
        self._open: dict[Endpoint, Station] = {}
        self._users: dict[object, Endpoint] = {}

    def join(self, user: object, local: Endpoint) -> Station:
        if local not in self._open:
            self._open[local] = Station(local)
        self._users[user] = local
        return self._open[local]

    async def leave(self, user: object) -> None:
        local = self._users.pop(user, None)
        if local and local not in self._users.values():
            await self._open.pop(local).close()


async def route_to(host: str, port: int) -> tuple[IPv4Address, Endpoint]:
    """The device's address, and any free port on the one interface that leads to it. Nothing is sent."""
    loop = asyncio.get_running_loop()
    (*_, remote), *_ = await loop.getaddrinfo(host, port, family=socket.AF_INET, type=socket.SOCK_DGRAM)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
        trial.connect(remote)
        return IPv4Address(f"{remote[0]}:{port}"), Endpoint(trial.getsockname()[0], 0)
