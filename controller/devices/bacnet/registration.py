"""The gateway as a foreign device of a BBMD, which relays broadcasts to and from its own subnet."""

import asyncio
from contextlib import suppress

from controller.devices.bacnet.frames import Link, endpoint_octets, link_frame
from controller.devices.bacnet.station import Station
from controller.devices.base import DeviceDown
from controller.settings.base import Endpoint

_ACCEPTED, _REFUSED = 0x00, 0x30


class NotRegistered(DeviceDown):
    """No Who-Is can be sent. A device whose address is known may still answer."""


class Registration:
    """It begins at the first `register`, and is renewed until it is closed."""

    def __init__(self, station: Station, bbmd: Endpoint, ttl_s: int, timeout_s: float) -> None:
        self._station, self._bbmd, self._ttl_s, self._timeout_s = station, bbmd, ttl_s, timeout_s
        self._result: asyncio.Future[int] | None = None
        self._renewals: asyncio.Task[None] | None = None
        station.on_link_result[bbmd] = self._hear

    async def register(self) -> None:
        self._renewals = self._renewals or asyncio.create_task(self._renew())
        if self._result is None or self._result.done():
            self._result = asyncio.Future()
        result = self._result
        for _ in range(2):  # a datagram can be lost
            self._station.send(link_frame(Link.REGISTER, self._ttl_s.to_bytes(2)), self._bbmd)
            await asyncio.wait([result], timeout=self._timeout_s / 2)
            if result.done():
                if result.result() == _REFUSED:
                    raise NotRegistered(f"the BBMD at {self._bbmd} refuses foreign devices, or has no room for more")
                return
        raise NotRegistered(f"the BBMD at {self._bbmd} gives no answer in {self._timeout_s:g} s")

    def close(self) -> None:
        """A BBMD has few places, so ours is given up and not left to run out."""
        if self._renewals:
            self._renewals.cancel()
            self._station.send(link_frame(Link.UNREGISTER, endpoint_octets(self._station.local)), self._bbmd)

    async def _renew(self) -> None:
        while True:
            await asyncio.sleep(self._ttl_s / 3)  # so that one can fail
            with suppress(NotRegistered):
                await self.register()

    def _hear(self, code: int) -> None:
        if code in (_ACCEPTED, _REFUSED) and self._result and not self._result.done():
            self._result.set_result(code)
