"""The gateway's own place on a BACnet/IP network: a UDP socket with a bacpypes3 stack on it."""

import asyncio
import logging
import socket

from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address

from controller.settings.base import Endpoint

# It logs a traceback for every stray datagram. What concerns us reaches the caller as an error.
logging.getLogger("bacpypes3").setLevel(logging.CRITICAL + 1)


class Station:
    """Has no device object, so it needs no instance number and offers the network nothing to read or write."""

    def __init__(self, local: Endpoint, app: Application, patience_s: float) -> None:
        # Bound here, because bacpypes3 would share a port that is taken, and retry a wrong address in silence.
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            udp.bind((local.host, local.port))
        except OSError:
            udp.close()
            raise
        self.app = app
        self.port: int = udp.getsockname()[1]
        app.asap = ApplicationServiceAccessPoint(None, app.device_info_cache)
        app.asap.numberOfApduRetries = 0  # or it would send a write again after we had given up on it
        app.asap.apduTimeout = round(patience_s * 1000)
        app.nsap, app.nse = NetworkServiceAccessPoint(), NetworkServiceElement()
        bind(app.nse, app.nsap)
        bind(app, app.asap, app.nsap)
        address = IPv4Address(f"{local.host}:{self.port}")
        self._link = NormalLinkLayer(address, bind_socket=udp)
        app.nsap.bind(self._link, address=address)

    async def close(self) -> None:
        await self._link.server._local_transport_ready.wait()  # before that, closing does nothing
        self._link.close()
        await asyncio.sleep(0)  # the loop frees the port on its next turn


class Stations:
    """One station for each local address, open while any device uses it."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._open: dict[Endpoint, Station] = {}
        self._users: dict[object, Endpoint] = {}

    def join(self, user: object, local: Endpoint) -> Application:
        if local not in self._open:
            self._open[local] = Station(local, Application(), self._patience_s)
        self._users[user] = local
        return self._open[local].app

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
