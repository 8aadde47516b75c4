"""Reads everything that the site file names, for an installer. Nothing is written or stored."""

import asyncio
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any

from controller.devices import open_devices
from controller.devices.base import Commanded, Device, DeviceDown, DeviceError
from controller.devices.plausible import Range, alternatives, expected_range, rate_doubt, value_doubt
from controller.model import BadInput, Event, Failure, Mode, OptOut, Price, Reading, Span
from controller.settings.devices import Bacnet, Channel, DeviceSettings
from controller.settings.meters import Meter
from controller.settings.site import Site
from controller.settings.weather import OUTDOOR_F
from controller.signals.base import EventSet
from controller.signals.sources import open_source
from controller.store import StorageError, Store


@dataclass(frozen=True)
class ChannelCheck:
    name: str  # its table in the site file, such as "points.lights"
    device: str
    place: str
    value: float | None = None
    kw: float | None = None  # a counter's, while it was watched
    priority_array: dict[int, float] | None = None
    problem: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class SourceCheck:
    name: str
    lines: tuple[str, ...] = ()
    problem: str | None = None


@dataclass(frozen=True)
class Report:
    channels: list[ChannelCheck]
    sources: list[SourceCheck]

    @property
    def failures(self) -> int:
        return sum(bool(each.problem) for each in self.channels) + sum(bool(each.problem) for each in self.sources)


@dataclass(frozen=True)
class _Target:
    name: str
    device: str
    channel: Channel
    expected: Range = (None, None)
    written: bool = False


async def probe(site: Site, watch: timedelta) -> Report:
    """Each counter is read twice, `watch` apart."""
    # Not together: loading a source's libraries could use up a device's timeout on a slow gateway.
    sources = await asyncio.gather(*(_check_source(site, name) for name in site.sources))
    devices, targets = open_devices(site.devices), list(_targets(site))
    try:
        by_device = await asyncio.gather(
            *(
                _check_device(device, site.devices[name], [t for t in targets if t.device == name], watch)
                for name, device in devices.items()
            )
        )
    finally:
        for device in devices.values():
            await device.close()
    return Report(list(chain.from_iterable(by_device)), list(sources))


def _targets(site: Site) -> Iterator[_Target]:
    for name, point in site.points.items():
        yield _Target(f"points.{name}", point.device, point, expected_range(point), written=not point.critical)
    for name, guard in site.comfort.items():
        yield _Target(f"comfort.{name}", guard.device, guard, expected_range(guard))
    if sensor := site.weather.sensor:
        yield _Target("weather.sensor", sensor.device, sensor, OUTDOOR_F)
    for name, meter in site.counters.items():
        yield _Target("meter" if meter is site.meter else f"meters.{name}", meter.device, meter)
    for name, device in site.devices.items():
        if device.heartbeat:
            yield _Target(f"devices.{name}.heartbeat", name, device.heartbeat, written=True)


async def _check_device(
    device: Device, settings: DeviceSettings, targets: Sequence[_Target], watch: timedelta
) -> list[ChannelCheck]:
    checks, down = [], None
    for target in targets:
        if down is None:  # one timeout says it for every channel
            try:
                checks.append(await _check(device, settings, target, watch))
            except DeviceDown as error:
                down = str(error)
        if down:
            checks.append(ChannelCheck(target.name, target.device, target.channel.place, problem=down))
    return checks


async def _check(device: Device, settings: DeviceSettings, target: _Target, watch: timedelta) -> ChannelCheck:
    check = await _measure(device, target, watch)
    if check.problem or (isinstance(target.channel, Meter) and not check.kw):
        return replace(check, notes=check.notes + await _suggestions(device, target, watch))
    if target.written and isinstance(settings, Bacnet) and isinstance(device, Commanded):
        if not target.channel.writable:
            return replace(check, problem="an object of this type cannot be written")
        try:
            return _with_priorities(check, await device.priority_array(target.channel), settings.priority)
        except DeviceError as error:
            return replace(check, problem=str(error))
    return check


async def _measure(device: Device, target: _Target, watch: timedelta) -> ChannelCheck:
    channel = target.channel
    check = ChannelCheck(target.name, target.device, channel.place)
    try:
        began = time.monotonic()
        value = await device.read(channel)
        check = replace(check, value=value, problem=value_doubt(channel, value, target.expected))
        if check.problem or not isinstance(channel, Meter):
            return check
        await asyncio.sleep(watch.total_seconds())
        pulses = (round(await device.read(channel)) - round(value)) % channel.modulus
    except DeviceDown:
        raise
    except DeviceError as error:
        return replace(check, problem=str(error).removeprefix(channel.place).lstrip(": "))
    seconds = time.monotonic() - began
    if doubt := rate_doubt(channel, pulses, seconds):
        return replace(check, problem=doubt)
    if not pulses:
        return replace(check, notes=(f"no pulse in {seconds:.1f} s; watch for longer, and then check the wiring",))
    kw = pulses * channel.kwh_per_count * 3600 / seconds
    return replace(check, kw=kw, notes=(f"about {kw:,.0f} kW, from {pulses:,} pulses in {seconds:.1f} s",))


async def _suggestions(device: Device, target: _Target, watch: timedelta) -> tuple[str, ...]:
    async def attempt(change: dict[str, object]) -> str | None:
        with suppress(DeviceDown):  # some devices answer a wrong address with silence
            found = await _measure(device, replace(target, channel=target.channel.model_copy(update=change)), watch)
            if not found.problem and (found.kw or not isinstance(target.channel, Meter)):
                keys = " and ".join(f"{key} = {json.dumps(value)}" for key, value in change.items())
                return f"try {keys}, which gives " + (f"{found.kw:,.0f} kW" if found.kw else f"{found.value:g}")
        return None

    for changes in alternatives(target.channel):
        if hints := tuple(filter(None, await asyncio.gather(*map(attempt, changes)))):
            return hints
    return ()


def _with_priorities(check: ChannelCheck, commands: dict[int, float] | None, ours: int) -> ChannelCheck:
    if commands is None:
        return replace(check, notes=("has no priority array, so a release writes the earlier value back",))
    slots = ", ".join(f"{at}{' (ours)' * (at == ours)} = {value:g}" for at, value in commands.items())
    check = replace(check, priority_array=commands, notes=(f"priority array: {slots or 'empty'}",))
    if commands and min(commands) < ours:
        return replace(check, problem=f"priority {min(commands)} commands it, so a write at {ours} has no effect")
    return check


async def _check_source(site: Site, name: str) -> SourceCheck:
    try:
        source = open_source(site.sources[name], _Bystander(_memory(site, name)), site)
        try:
            return SourceCheck(name, tuple(await source.probe()))
        finally:
            await source.close()
    except (Failure, BadInput) as error:  # a missing secret is one more thing to put right
        return SourceCheck(name, problem=str(error))


def _memory(site: Site, name: str) -> dict[str, Any]:
    """The daemon's registration, if it has one, so that the server knows who is asking."""
    with suppress(StorageError, OSError), Store.open_to_read(site.data_dir) as store:
        return dict(store.state.get(f"source:{name}", {}))
    return {}


@dataclass
class _Bystander:
    """A site with nothing to tell, that keeps nothing it is told."""

    memory: dict[str, Any] = field(default_factory=dict)

    def now(self) -> datetime:
        return datetime.now(UTC)

    def accept_events(self, received: EventSet, *, complete: bool) -> None:
        pass

    def accept_prices(self, prices: Sequence[Price]) -> None:
        pass

    def prices(self, span: Span) -> list[Price]:
        return []

    def events(self) -> list[Event]:
        return []

    def opt_out_periods(self) -> list[OptOut]:
        return []

    def readings(self, span: Span) -> list[Reading]:
        return []

    def mode(self) -> Mode:
        return Mode.NORMAL

    def overridden(self) -> bool:
        return False

    def recall(self) -> dict[str, Any]:
        return dict(self.memory)

    def remember(self, memory: dict[str, Any]) -> None:
        self.memory = memory
