"""bacpypes3's own router and BBMD on loopback, to judge the client's framing by another's reading of the standard."""

import asyncio
from contextlib import asynccontextmanager

from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import BBMDLinkLayer, NormalLinkLayer
from bacpypes3.local.analog import AnalogValueObject
from bacpypes3.local.cmd import Commandable
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address, LocalBroadcast, LocalStation
from bacpypes3.vlan import Network, Node

from tests.support.bacnet_network import ROUTER

BBMD = "127.0.0.3"


class _Setpoint(Commandable, AnalogValueObject):
    pass


@asynccontextmanager
async def bbmd(port):
    link = BBMDLinkLayer(address := IPv4Address(f"{BBMD}/8:{port}"))
    link.add_peer(IPv4Address(f"{BBMD}:{port}"))
    _network_layer().bind(link, address=address)
    async with _running(link):
        yield link
    link._fdt_clock_handle.cancel()


@asynccontextmanager
async def routed_device(port, instance, network, mac):
    """A device behind a router. Yields its one object, analog-value,1."""
    trunk = Network(broadcast_address=LocalBroadcast())
    router, link = _network_layer(), NormalLinkLayer(address := IPv4Address(f"{ROUTER}/8:{port}"))
    router.bind(link, 1, address)
    router.bind(Node(LocalStation(0), trunk), network, LocalStation(0))
    app = Application()
    app.add_object(DeviceObject(objectIdentifier=("device", instance), objectName="Salle de réunion"))
    keys = {"objectName": "CLG-SP", "presentValue": 22.3, "units": "degreesCelsius"}
    app.add_object(setpoint := _Setpoint(objectIdentifier="analog-value,1", **keys))
    layer = _network_layer()
    bind(app, ApplicationServiceAccessPoint(app.device_object, app.device_info_cache), layer)
    layer.bind(Node(LocalStation(mac), trunk), address=LocalStation(mac))
    async with _running(link):
        yield setpoint


def _network_layer():
    bind(NetworkServiceElement(), layer := NetworkServiceAccessPoint())
    return layer


@asynccontextmanager
async def _running(link):
    await asyncio.gather(*link.server._transport_tasks)
    try:
        yield
    finally:
        link.close()
        await asyncio.sleep(0)  # the loop frees the port on its next turn
