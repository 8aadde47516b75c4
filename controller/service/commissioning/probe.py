"""Reads everything that the site file names, for an installer. Nothing is written or stored."""

import asyncio
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

from controller.devices import open_devices
from controller.devices.base import Commanded, Device, DeviceDown, DeviceError, NoAnswer, NoValue
from controller.devices.modbus.quirks import Pauses, block_note, needed_pauses, stumbles_on
from controller.service.commissioning.meter_probe import watch_meter
from controller.service.commissioning.plausibility import Range, alternatives, code_note, expected_range, value_doubt
from controller.service.commissioning.source_probe import SourceCheck, check_source
from controller.service.daemon_socket import daemon_running
from controller.settings.devices import Bacnet, Channel, DeviceSettings
from controller.settings.meters import Meter
from controller.settings.site import Site
from controller.settings.units import CELSIUS
from controller.settings.weather import OUTDOOR_C, OUTDOOR_F

_NEEDS = {"connect_delay": "after connecting", "request_gap": "between requests"}
_NO_VALUE = "check the sensor and the address; a point that really takes this value must name it in min, max or value"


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
class ProbeReport:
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


async def probe_site(site: Site, watch: timedelta) -> ProbeReport:
    """Each counter is watched for `watch`."""
    # Not together: loading a source's libraries could use up a device's timeout on a slow gateway.
    sources = await asyncio.gather(*(check_source(site, name) for name in site.sources))
    everything = list(_targets(site))
    targets = {name: [each for each in everything if each.device == name] for name in site.devices}
    devices = open_devices(site.devices)
    try:
        pauses = await _needed_pauses(site, devices, targets)
        if pauses:  # so that the rest is checked as it will be once they are set
            devices = open_devices({n: each.model_copy(update=pauses.get(n)) for n, each in site.devices.items()})
        by_device = await asyncio.gather(
            *(_check_device(device, site.devices[name], targets[name], watch) for name, device in devices.items())
        )
    finally:
        await _close(devices)
    checks = [_pause_check(name, site.devices[name], each) for name, each in pauses.items()]
    for (name, device), found in zip(devices.items(), by_device, strict=True):
        if found and not device.connections and (note := _rival_note(site, site.devices[name])):
            found[0] = replace(found[0], notes=(note,))
        checks += found
    return ProbeReport(checks, list(sources))


async def _close(devices: Mapping[str, Device]) -> None:
    for device in devices.values():
        await device.close()


async def _needed_pauses(
    site: Site, devices: Mapping[str, Device], targets: Mapping[str, Sequence[_Target]]
) -> dict[str, Pauses]:
    units = {name: each for name, each in site.devices.items() if targets[name] and not isinstance(each, Bacnet)}
    found = await asyncio.gather(*(stumbles_on(devices[name], [t.channel for t in targets[name]]) for name in units))
    stumbling = {name: (units[name], channel) for name, channel in zip(units, found, strict=True) if channel}
    if not stumbling:
        return {}
    await _close(devices)
    return await needed_pauses(stumbling)


def _pause_check(name: str, settings: DeviceSettings, pauses: Pauses) -> ChannelCheck:
    keys = " and ".join(f'{key} = "{pause.total_seconds() * 1000:.0f}ms"' for key, pause in pauses.items())
    problem = f"it needs a pause {' and '.join(_NEEDS[key] for key in pauses)}"
    notes = (f"try {keys}, with which it answers every read",)
    return ChannelCheck(f"devices.{name}", name, settings.place, problem=problem, notes=notes)


def _rival_note(site: Site, settings: DeviceSettings) -> str | None:
    """For a line that never answered. A gateway that is in use may refuse, hang up or stay silent."""
    if isinstance(settings, Bacnet) or not settings.host:
        return None
    rival = "the daemon, which is running" if daemon_running(site.data_dir) else "any other client"
    return f"if it allows only one connection, stop {rival}"


def _targets(site: Site) -> Iterator[_Target]:
    for name, point in site.points.items():
        yield _Target(f"points.{name}", point.device, point, expected_range(point), written=not point.critical)
    for name, guard in site.comfort.items():
        yield _Target(f"comfort.{name}", guard.device, guard, expected_range(guard))
    if sensor := site.weather.sensor:
        yield _Target("weather.sensor", sensor.device, sensor, OUTDOOR_C if sensor.units == CELSIUS else OUTDOOR_F)
    for name, meter in site.counters.items():
        yield _Target("meter" if meter is site.meter else f"meters.{name}", meter.device, meter)
    for name, device in site.devices.items():
        if device.heartbeat:
            yield _Target(f"devices.{name}.heartbeat", name, device.heartbeat, written=True)


async def _check_device(
    device: Device, settings: DeviceSettings, targets: Sequence[_Target], watch: timedelta
) -> list[ChannelCheck]:
    checks, down = [], None
    readable: dict[Channel, int] = {}  # each with the index of its check
    for index, target in enumerate(targets):
        check = ChannelCheck(target.name, target.device, target.channel.place, problem=down)
        if down is None:
            try:
                check = await _check(device, settings, target, watch)
            except DeviceDown as error:
                check = replace(check, problem=str(error))
                witness = next(iter(readable), targets[-1].channel)
                if isinstance(error, NoAnswer) and await _answers(device, witness):
                    check = replace(check, notes=("the device answers for other channels, so check this one's keys",))
                else:
                    down = str(error)  # which says it for every channel
        if check.value is not None:
            readable[target.channel] = index
        checks.append(check)
    if not (down or isinstance(settings, Bacnet)) and (found := await block_note(device, list(readable))):
        index = readable[found[0]]
        checks[index] = replace(checks[index], notes=(*checks[index].notes, found[1]))
    return checks


async def _answers(device: Device, channel: Channel) -> bool:
    try:
        await device.read(channel)
    except DeviceError as error:
        return not isinstance(error, DeviceDown)
    return True


async def _check(device: Device, settings: DeviceSettings, target: _Target, watch: timedelta) -> ChannelCheck:
    check = await _measure(device, target, watch)
    if check.value is not None:
        check = replace(check, notes=check.notes + await _warnings(device, target, check))
    if _NO_VALUE in check.notes:  # its bytes in another order would only look like a reading
        return check
    if check.problem or (isinstance(target.channel, Meter) and check.kw is None):
        return replace(check, notes=check.notes + await _suggestions(device, target, watch))
    if target.written and isinstance(settings, Bacnet) and isinstance(device, Commanded):
        if not target.channel.writable:
            return replace(check, problem="an object of this type cannot be written")
        try:
            return _with_priorities(check, await device.priority_array(target.channel), settings.priority)
        except DeviceError as error:
            return replace(check, problem=str(error))
    return check


async def _warnings(device: Device, target: _Target, check: ChannelCheck) -> tuple[str, ...]:
    warning = None
    with suppress(DeviceError):
        warning = await device.check(target.channel)
    unconfirmed = check.problem or target.expected == (None, None)
    code = code_note(target.channel, check.value) if unconfirmed and check.value is not None else None
    return tuple(filter(None, (warning and f"warning: {warning}", code)))


async def _measure(device: Device, target: _Target, watch: timedelta) -> ChannelCheck:
    channel = target.channel
    check = ChannelCheck(target.name, target.device, channel.place)
    try:
        value = await device.read(channel)
        check = replace(check, value=value, problem=value_doubt(channel, value, target.expected))
        if check.problem or not isinstance(channel, Meter):
            return check
        watched = await watch_meter(device, channel, value, watch)
    except DeviceDown:
        raise
    except DeviceError as error:
        notes = (_NO_VALUE,) if isinstance(error, NoValue) else ()
        return replace(check, problem=str(error).removeprefix(channel.place).lstrip(": "), notes=notes)
    return replace(check, kw=watched.kw, problem=watched.problem, notes=watched.notes)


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
        return replace(check, notes=(*check.notes, "has no priority array, so a release writes the earlier value back"))
    slots = ", ".join(f"{at}{' (ours)' * (at == ours)} = {value:g}" for at, value in commands.items())
    check = replace(check, priority_array=commands, notes=(*check.notes, f"priority array: {slots or 'empty'}"))
    if commands and min(commands) < ours:
        return replace(check, problem=f"priority {min(commands)} commands it, so a write at {ours} has no effect")
    return check
