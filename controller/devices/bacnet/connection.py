"""Requests to one controller, one at a time, and whether it is still there."""

import asyncio
from contextlib import AsyncExitStack

from bacpypes3.apdu import APDU
from bacpypes3.pdu import IPv4Address

from controller.devices.bacnet.messages import BacnetRequest, Property, read_property
from controller.devices.bacnet.station import Station, Stations, route_to
from controller.devices.base import DeviceDown, NoAnswer, in_words
from controller.settings.devices import Bacnet

# This instance means "whichever device you are". An error in reply is as good a sign of life as a value.
_SIGN_OF_LIFE = read_property(Property("device,4194303", "object-identifier"))


class BacnetConnection:
    def __init__(self, settings: Bacnet, stations: Stations) -> None:
        self.connections = 0
        self.in_touch = False  # UDP has no link, so one is counted at each first answer after the device fell silent
        self._settings = settings
        self._timeout_s = settings.timeout.total_seconds()
        self._stations = stations
        self._route: tuple[Station, IPv4Address] | None = None
        self._turn = asyncio.Lock()

    async def ask(self, request: BacnetRequest) -> APDU:
        """Sends it again halfway through the timeout, because a datagram can be lost.

        The last quarter goes to a question that any device answers, which tells a silent object from a lost device.
        """
        timeout_s = self._timeout_s
        async with self._turn:
            station, address = self._route or await self._connect()
            async with AsyncExitStack() as transactions:
                replies = []
                for asked, share in ((request, 1 / 2), (request, 1 / 4), (_SIGN_OF_LIFE, 1 / 4)):
                    replies.append(await transactions.enter_async_context(station.transaction(address, asked)))
                    done, _ = await asyncio.wait(replies[:2], timeout=share * timeout_s, return_when="FIRST_COMPLETED")
                    if done:
                        self._heard()
                        return done.pop().result()
            if replies[-1].done():
                self._heard()
            else:
                await self.close()  # the gateway's address or the device's may have changed
            raise NoAnswer(f"{self._settings.place}: no answer in {self._timeout_s:g} s")

    async def close(self) -> None:
        self._route, self.in_touch = None, False
        await self._stations.leave(self)

    def _heard(self) -> None:
        self.connections += not self.in_touch
        self.in_touch = True

    async def _connect(self) -> tuple[Station, IPv4Address]:
        settings = self._settings
        try:
            async with asyncio.timeout(self._timeout_s):
                address, local = await route_to(settings.host or "", settings.port)
        except OSError as error:
            raise DeviceDown(f"{settings.place}: cannot be found: {in_words(error) or 'timed out'}") from None
        local = settings.local_address or local
        try:
            self._route = self._stations.join(self, local), address
        except OSError as error:
            raise DeviceDown(f"{settings.place}: cannot use the local address {local}: {in_words(error)}") from None
        return self._route
