"""Requests to one controller, one at a time: where it is, whether it is still there, and whether it is the same one."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

from controller.devices.bacnet.finder import Location
from controller.devices.bacnet.frames import Address
from controller.devices.bacnet.messages import (
    BacnetRequest,
    Property,
    Refusal,
    first_answer,
    read_property,
    with_property,
)
from controller.devices.bacnet.registration import NotRegistered
from controller.devices.bacnet.station import MSTP_APDU, Station
from controller.devices.bacnet.stations import Stations
from controller.devices.bacnet.tags import Identifier
from controller.devices.base import DeviceDown, NoAnswer
from controller.devices.request_queue import RequestPriority
from controller.settings.devices import Bacnet

# This instance means "whichever device you are". An error in reply is as good a sign of life as a value.
WHO_ARE_YOU = read_property(Property("device,4194303", "object-identifier"))

_PROOF_LASTS_S = 0.5  # no controller starts up at another's address so quickly
_HEADER_SIZE, _PROOF_SIZE = 3, 16  # octets in a reply
_TIMEOUTS_OF_A_DEAD_TRUNK = 5  # after so long, those that wait for it give up, and do not each take a timeout more


class BacnetConnection:
    """With an `instance`, nothing is written or believed unless the device has just shown that it has that one."""

    def __init__(self, settings: Bacnet, stations: Stations, location: Location | None = None) -> None:
        """With a `location`, the device is looked for nowhere else."""
        self.connections = 0
        self.in_touch = False  # UDP has no link, so one is counted at each first answer after the device fell silent
        self._settings, self._stations = settings, stations
        self._timeout_s = settings.timeout.total_seconds()
        self._proof = (
            None if settings.instance is None else Property(f"device,{settings.instance}", "object-identifier")
        )
        self._proved_at = -math.inf
        self._fixed = self._last = location
        self._route: tuple[Station, Address] | None = None
        self._silent_at: Address | None = None
        self._turn = asyncio.Lock()

    @property
    def room(self) -> int:
        """The octets that a reply has for what was asked."""
        longest = min(self._last.max_apdu, MSTP_APDU) if self._last else MSTP_APDU
        return longest - _HEADER_SIZE - _PROOF_SIZE * bool(self._proof)

    async def ask(self, request: BacnetRequest) -> bytes:
        async with self._turn:
            try:
                if self._route:
                    return await self._ask_at(*self._route, request)
                return await self._connect(request)
            except DeviceDown as error:
                raise type(error)(f"{self._settings.place}: {error}") from None

    async def close(self) -> None:
        self._lose()
        self._stations.leave(self)

    async def _connect(self, request: BacnetRequest) -> bytes:
        station, address, finder = await self._stations.join(self, self._settings)
        if self._fixed:
            return await self._ask_at(station, self._fixed.address, request)
        if finder is None or (instance := self._settings.instance) is None:
            assert address
            return await self._ask_at(station, address, request)
        if address:
            try:
                return await self._ask_at(station, address, request)
            except DeviceDown:
                if self.in_touch:
                    raise
        try:
            self._last, self._silent_at = await finder.find(instance), None
        except NotRegistered:
            if not self._last:
                raise
        return await self._ask_at(station, self._last.address, request)

    async def _ask_at(self, station: Station, address: Address, request: BacnetRequest) -> bytes:
        async with self._place_on_trunk(station, address, request):
            if request.writes or not self._proof:
                reply = await self._exchange(station, address, request)
            else:
                reply = await self._exchange(station, address, asked := with_property(request, self._proof))
                if asked is request or not self._is_proof(reply):
                    await self._identify(station, address)
        self._heard(station, address)
        return reply

    @asynccontextmanager
    async def _place_on_trunk(self, station: Station, address: Address, request: BacnetRequest) -> AsyncIterator[None]:
        if not (trunk := station.trunk(address)):
            yield
            return
        rank = RequestPriority.WRITE if request.writes else RequestPriority.READ
        asked_at = time.monotonic()
        async with trunk.queue.take(RequestPriority.SILENT_UNIT if address == self._silent_at else rank):
            if time.monotonic() - max(asked_at, trunk.heard_at) > _TIMEOUTS_OF_A_DEAD_TRUNK * self._timeout_s:
                self._lose()
                raise NoAnswer(trunk.complaint or f"nothing on network {address.network} answers")
            yield

    async def _exchange(self, station: Station, address: Address, request: BacnetRequest) -> bytes:
        """Sends it again halfway through the timeout, because a datagram can be lost.

        The last quarter goes to a question that any device answers, which tells a silent object from a lost device.
        """
        sign_of_life = read_property(self._proof) if self._proof else WHO_ARE_YOU
        with ExitStack() as transactions:
            replies = []
            for asked, share in ((request, 1 / 2), (request, 1 / 4), (sign_of_life, 1 / 4)):
                if asked.writes:
                    await self._identify(station, address)
                replies.append(transactions.enter_context(station.transaction(address, asked)))
                done, _ = await asyncio.wait(
                    replies[:2], timeout=share * self._timeout_s, return_when="FIRST_COMPLETED"
                )
                if done:
                    return done.pop().result()
                self._proved_at = -math.inf
        if replies[-1].done() and (not self._proof or self._is_proof(replies[-1].result())):
            self._heard(station, address)
        else:
            self._lose()
            self._silent_at = address
        complaint = (trunk := station.trunk(address)) and trunk.complaint
        raise NoAnswer(complaint or f"no answer in {self._timeout_s:g} s")

    async def _identify(self, station: Station, address: Address) -> None:
        if self._proof and time.monotonic() - self._proved_at > _PROOF_LASTS_S:
            reply = await self._exchange(station, address, read_property(self._proof))
            if not self._is_proof(reply):
                self._lose()
                if isinstance(answer := first_answer(reply), Refusal) and answer.reason != "unknown-object":
                    raise DeviceDown(f"asked for its instance, the device at {address} answers {answer.reason}")
                remedy = "" if self._settings.can_search else "; to find it, give a broadcast, a bbmd or a network"
                raise DeviceDown(f"the device at {address} does not have this instance{remedy}")

    def _is_proof(self, reply: bytes) -> bool:
        """Notes the time if it is. An answer that denies the instance ends an earlier proof at once."""
        proved = first_answer(reply) == [Identifier("device", self._settings.instance or 0)]
        self._proved_at = time.monotonic() if proved else -math.inf
        return proved

    def _heard(self, station: Station, address: Address) -> None:
        self.connections += not self.in_touch
        self.in_touch, self._route, self._silent_at = True, (station, address), None

    def _lose(self) -> None:
        self._route, self.in_touch, self._proved_at = None, False, -math.inf
