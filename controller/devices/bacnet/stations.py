"""What devices share: a station for each local address, and on it a finder for each network."""

import asyncio
from collections.abc import Hashable
from typing import NamedTuple

from controller.devices.bacnet.finder import Finder
from controller.devices.bacnet.frames import Address
from controller.devices.bacnet.station import Station, interface_towards, resolved
from controller.devices.base import DeviceDown, in_words
from controller.settings.base import Endpoint
from controller.settings.devices import Bacnet


class Access(NamedTuple):
    station: Station
    address: Address | None  # the one that the settings give
    finder: Finder | None  # if they name somewhere to search


class Stations:
    """Each is open while any device uses it."""

    def __init__(self) -> None:
        self._open: dict[Endpoint, tuple[Station, dict[Hashable, Finder]]] = {}
        self._users: dict[object, Endpoint] = {}

    async def join(self, user: object, settings: Bacnet) -> Access:
        """Joining again follows a change in the gateway's own address, or in the host's."""
        try:
            async with asyncio.timeout(settings.timeout.total_seconds()):
                host = await resolved(Endpoint(settings.host, settings.port)) if settings.host else None
            way = settings.broadcast or settings.bbmd or host
            assert way
            local = settings.local_address or interface_towards(way)
        except OSError as error:
            raise DeviceDown(f"cannot be found: {in_words(error) or 'timed out'}") from None
        if self._users.get(user) != local:
            self.leave(user)
        if local not in self._open:
            try:
                self._open[local] = Station(local), {}
            except OSError as error:
                raise DeviceDown(f"cannot use the local address {local}: {in_words(error)}") from None
        self._users[user] = local
        station, finders = self._open[local]
        key = settings.broadcast or settings.bbmd or (way, settings.network)
        if settings.can_search and key not in finders:
            finders[key] = Finder(station, settings, way)
        address = Address(host, settings.network, settings.mac) if host and settings.has_address else None
        return Access(station, address, finders[key] if settings.can_search else None)

    def leave(self, user: object) -> None:
        local = self._users.pop(user, None)
        if local and local not in self._users.values():
            station, finders = self._open.pop(local)
            for finder in finders.values():
                finder.close()
            station.close()
