"""The link and network headers around a message (ASHRAE 135, annex J and clause 6).

bacpypes3's layers are not used for this. They broadcast to find a router, drop every reply while a registration with
a BBMD has lapsed, and give each kind of link a socket of its own.
"""

import socket
from enum import IntEnum
from typing import NamedTuple

from controller.settings.base import Endpoint

_BACNET_IP, _VERSION = 0x81, 1
_NETWORK_MESSAGE, _HAS_DESTINATION, _HAS_SOURCE, _EXPECTS_REPLY = 0x80, 0x20, 0x08, 0x04
_HOPS = 255
_REJECT_MESSAGE_TO_NETWORK = 3


class Link(IntEnum):
    """What a datagram is for."""

    RESULT = 0
    FORWARDED = 4
    REGISTER = 5
    UNREGISTER = 8
    DISTRIBUTE = 9
    UNICAST = 10
    BROADCAST = 11


class Address(NamedTuple):
    ip: Endpoint  # the device's own, or its router's
    network: int | None = None
    mac: str | None = None  # as the site file has it. With a network and none, it is every device there

    def __str__(self) -> str:
        return f"network {self.network} MAC {self.mac} via {self.ip}" if self.network else str(self.ip)


class Message(NamedTuple):
    source: Address
    apdu: bytes


class LinkResult(NamedTuple):
    """A BBMD's answer. Zero is success."""

    source: Endpoint
    code: int


class Rejection(NamedTuple):
    """A router could not pass a message on."""

    router: Endpoint
    network: int
    reason: int


def link_frame(function: Link, contents: bytes) -> bytes:
    return bytes([_BACNET_IP, function]) + (4 + len(contents)).to_bytes(2) + contents


def frame(function: Link, to: Address, apdu: bytes, *, expects_reply: bool = False) -> bytes:
    header = bytes([_VERSION, _HAS_DESTINATION * bool(to.network) | _EXPECTS_REPLY * expects_reply])
    if to.network:
        mac = _mac_octets(to.mac) if to.mac else b""
        header += to.network.to_bytes(2) + bytes([len(mac)]) + mac + bytes([_HOPS])
    return link_frame(function, header + apdu)


def endpoint_octets(endpoint: Endpoint) -> bytes:
    return socket.inet_aton(endpoint.host) + endpoint.port.to_bytes(2)


def parse(datagram: bytes, sender: Endpoint) -> Message | LinkResult | Rejection | None:
    """None for one that is damaged, or no concern of ours."""
    if len(datagram) < 6 or datagram[0] != _BACNET_IP or int.from_bytes(datagram[2:4]) != len(datagram):
        return None
    try:
        match datagram[1]:
            case Link.RESULT:
                return LinkResult(sender, int.from_bytes(datagram[4:6]))
            case Link.UNICAST | Link.BROADCAST:
                return _unwrapped(datagram[4:], sender)
            case Link.FORWARDED if len(datagram) > 10:
                origin = Endpoint(socket.inet_ntoa(datagram[4:8]), int.from_bytes(datagram[8:10]))
                return _unwrapped(datagram[10:], origin)
    except IndexError:
        pass
    return None


def _mac_octets(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", "")) if ":" in mac else bytes([int(mac)])


def _unwrapped(npdu: bytes, sender: Endpoint) -> Message | Rejection | None:
    version, control, at = npdu[0], npdu[1], 2
    if version != _VERSION:
        return None
    source = Address(sender)
    if control & _HAS_DESTINATION:
        at += 3 + npdu[at + 2]
    if control & _HAS_SOURCE:
        mac = npdu[at + 3 : at + 3 + npdu[at + 2]]
        source = Address(sender, int.from_bytes(npdu[at : at + 2]), mac.hex(":") if len(mac) > 1 else str(mac[0]))
        at += 3 + len(mac)
    at += bool(control & _HAS_DESTINATION)  # the hop count
    if not control & _NETWORK_MESSAGE:
        return Message(source, npdu[at:])
    if npdu[at] == _REJECT_MESSAGE_TO_NETWORK:
        return Rejection(sender, int.from_bytes(npdu[at + 2 : at + 4]), npdu[at + 1])
    return None
