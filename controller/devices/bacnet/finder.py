"""Finds devices by Who-Is, on the one network that the settings name."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import NamedTuple

from controller.devices.bacnet.frames import Address, Link, frame
from controller.devices.bacnet.messages import IAm, who_is
from controller.devices.bacnet.registration import Registration
from controller.devices.bacnet.station import Station, broadcast_beside
from controller.devices.base import DeviceDown
from controller.settings.bacnet_keys import ALL_NETWORKS
from controller.settings.base import Endpoint
from controller.settings.devices import Bacnet

_STEP_S = 0.05  # searches that begin within it share their broadcasts, and I-Ams within it are seen together
_MOST_RANGES = 16
_SURVEY_ROUNDS = 2  # an I-Am that is lost is not sent again


class Location(NamedTuple):
    address: Address
    max_apdu: int


class Finder:
    def __init__(self, station: Station, settings: Bacnet, way: Endpoint) -> None:
        """`way` is the address of the broadcast, the BBMD or the router, in that order of choice."""
        self._station, self._timeout_s = station, settings.timeout.total_seconds()
        self._registration: Registration | None = None
        self._to = Address(way, ALL_NETWORKS)
        if settings.broadcast:
            self._function = Link.BROADCAST
        elif settings.bbmd:
            self._function = Link.DISTRIBUTE
            self._registration = Registration(station, way, int(settings.bbmd_ttl.total_seconds()), self._timeout_s)
        else:
            self._function, self._to = Link.UNICAST, Address(way, settings.network)
        self._broadcast = settings.broadcast or (None if settings.bbmd else broadcast_beside(way))
        self._heard: defaultdict[int, dict[Address, int]] = defaultdict(dict)  # each one's longest message
        self._surveyed = range(0)
        self._missing: set[int] = set()  # an I-Am that comes late is kept for the next search
        self._news_at = 0.0
        self._batch: set[int] = set()
        self._sending: asyncio.Task[None] | None = None
        station.on_i_am.add(self._hear)

    @property
    def hint(self) -> str:
        """The end of a message that nothing answered."""
        if self._broadcast and not self._station.listen(self._broadcast):
            return f"; {self._broadcast} cannot be listened on: it is on another subnet, or another program has it"
        return ""

    async def find(self, instance: int) -> Location:
        self._missing.add(instance)
        if len(self._heard[instance]) > 1:  # it may only have moved since the first
            self._heard[instance].clear()
        for _ in range(2):
            if not self._heard[instance]:
                await self._ask_with_others(instance)
                await self._wait(self._timeout_s / 2, instance)
        found = [Location(*each) for each in self._heard.pop(instance, {}).items()]
        if not found:
            raise DeviceDown(f"no answer to a Who-Is in {self._timeout_s:g} s{self.hint}")
        self._missing.discard(instance)
        if len(found) > 1:
            raise DeviceDown(f"{found[0].address} and {found[1].address} both have this instance; give each its own")
        return found[0]

    async def survey(self, instances: range) -> list[tuple[int, Location]]:
        """Every device that answers, in order of instance."""
        self._surveyed = instances
        for _ in range(_SURVEY_ROUNDS):
            await self._ask([instances])
            await self._wait(self._timeout_s / 2)
        self._surveyed = range(0)
        return [(each, Location(*at)) for each in sorted(self._heard) for at in self._heard.pop(each).items()]

    def close(self) -> None:
        if self._sending:
            self._sending.cancel()
        if self._registration:
            self._registration.close()

    async def _wait(self, quiet_s: float, instance: int | None = None) -> None:
        """Until it answers, or nothing new has for `quiet_s`. A slow trunk takes seconds to carry all its I-Ams."""
        asked_at = time.monotonic()
        while time.monotonic() < max(asked_at, self._news_at) + quiet_s:
            await asyncio.sleep(_STEP_S)
            if instance is not None and self._heard[instance]:
                return

    async def _ask_with_others(self, instance: int) -> None:
        if not self._batch or not self._sending:
            self._sending = asyncio.create_task(self._ask_for_batch())
            self._sending.add_done_callback(lambda task: task.cancelled() or task.exception())  # all may have left
        self._batch.add(instance)
        await asyncio.shield(self._sending)

    async def _ask_for_batch(self) -> None:
        await asyncio.sleep(_STEP_S)
        batch, self._batch = self._batch, set()
        await self._ask(ranges_over(batch))

    async def _ask(self, ranges: Iterable[range]) -> None:
        if self._registration:
            await self._registration.register()  # a BBMD that has restarted has forgotten us, and need not say so
        if self._broadcast:
            self._station.listen(self._broadcast)
        for instances in ranges:
            datagram = frame(self._function, self._to, who_is(instances))
            self._station.send(datagram, self._to.ip, broadcast=self._function is Link.BROADCAST)

    def _hear(self, source: Address, i_am: IAm) -> None:
        behind_the_router = source.ip == self._to.ip and self._to.network in (source.network, ALL_NETWORKS)
        wanted = i_am.instance in self._missing or i_am.instance in self._surveyed
        if wanted and (behind_the_router or self._function is not Link.UNICAST):
            if not self._heard[i_am.instance]:
                self._news_at = time.monotonic()
            self._heard[i_am.instance][source] = i_am.max_apdu


def ranges_over(instances: Collection[int]) -> list[range]:
    """A few ranges that cover them, and as few others as can be: every device in a range answers."""
    ordered = sorted(instances)
    gaps = sorted((pair for pair in pairwise(ordered) if pair[1] - pair[0] > 1), key=lambda pair: pair[0] - pair[1])
    edges = [ordered[0], *sorted(edge for gap in gaps[: _MOST_RANGES - 1] for edge in gap), ordered[-1]]
    return [range(low, high + 1) for low, high in zip(edges[::2], edges[1::2], strict=True)]
