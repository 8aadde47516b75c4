"""Finds by trial what a Modbus unit needs of its client: pauses, and shorter reads. Nothing is written."""

import asyncio
from collections.abc import Mapping, Sequence
from datetime import timedelta

from pymodbus.constants import ExcCodes

from controller.devices.base import Device, DeviceDown, DeviceError
from controller.devices.modbus.connection import NoConnection
from controller.devices.modbus.device import ExceptionReply, open_modbus
from controller.devices.modbus.line import Unit
from controller.devices.modbus.registers import in_blocks
from controller.settings.devices import Channel

Pauses = dict[str, timedelta]  # by their keys in the site file

_IN_A_ROW = 3
_REST_S = 0.5  # for a gateway to free the last connection
_CONNECT_DELAYS = [timedelta(seconds=each) for each in (1, 5)]
_REQUEST_GAPS = [timedelta(milliseconds=each) for each in (50, 150, 500, 1000)]
_BLOCK_SIZES = (64, 32, 16, 8)


async def stumbles_on(device: Device, channels: Sequence[Channel]) -> Channel | None:
    """A channel to try pauses on, if the unit takes a connection and then misses one of a few quick reads."""
    try:
        answers = await _answers(device, channels[0])
        if answers == _IN_A_ROW:
            return None
        # The first may be silent whatever the pause.
        return channels[0] if answers or not await _answers(device, channels[-1]) else channels[-1]
    except NoConnection:
        return None


async def needed_pauses(units: Mapping[str, tuple[Unit, Channel]]) -> dict[str, Pauses]:
    """Each trial has a connection of its own, so the line must be free."""

    async def on_line(line: str) -> dict[str, Pauses]:
        found: dict[str, Pauses] = {}
        delays, delay = _CONNECT_DELAYS, timedelta()
        for name, (unit, channel) in units.items():
            if unit.line == line:
                delayed = unit.model_copy(update={"connect_delay": max(unit.connect_delay, delay)})
                found[name] = await _pauses(delayed, channel, delays)
                delays, delay = [], found[name].get("connect_delay", delay)  # the first speaks for the line
        return found

    by_line = await asyncio.gather(*map(on_line, {unit.line for unit, _ in units.values()}))
    await asyncio.sleep(_REST_S)
    return {name: pauses for found in by_line for name, pauses in found.items() if pauses}


async def block_note(device: Device, channels: Sequence[Channel]) -> tuple[Channel, str] | None:
    """Of channels that can each be read alone: the first whose block cannot, and what to say of it."""
    if (failed := await _first_failure(device, device.blocks(channels))) is None:
        return None
    note = "it cannot be read in one request with its neighbours, so the daemon will split that read"
    for size in _BLOCK_SIZES:
        smaller = in_blocks(channels, size)
        if failed not in smaller and await _first_failure(device, smaller) is None:
            return failed[0], f"{note}; max_registers = {size} on the device avoids that"
    return failed[0], note


async def _first_failure(device: Device, blocks: Sequence[tuple[Channel, ...]]) -> tuple[Channel, ...] | None:
    for block in blocks:
        try:
            if len(block) > 1:
                await device.read_block(block)
        except DeviceError:
            return block
    return None


async def _pauses(unit: Unit, channel: Channel, delays: Sequence[timedelta]) -> Pauses:
    """The shortest that get every read answered. There are none if none is needed, or none helps."""
    pauses: Pauses = {}
    delays = [each for each in delays if each > unit.connect_delay]
    gaps = [each for each in _REQUEST_GAPS if each > unit.request_gap]
    while (answers := await _trial(unit.model_copy(update=pauses), channel)) < _IN_A_ROW:
        key, untried = ("request_gap", gaps) if answers else ("connect_delay", delays)
        if not untried:
            return {}
        pauses[key] = untried.pop(0)
    return pauses


async def _trial(unit: Unit, channel: Channel) -> int:
    await asyncio.sleep(_REST_S)
    (device,) = open_modbus({"trial": unit}).values()
    try:
        return await _answers(device, channel)
    except NoConnection:
        return 0
    finally:
        await device.close()


async def _answers(device: Device, channel: Channel) -> int:
    """How many reads in a row are answered. A refusal is an answer, unless it says that the unit is busy."""
    for count in range(_IN_A_ROW):
        try:
            await device.read_block([channel])
        except NoConnection:
            raise
        except DeviceError as error:
            if isinstance(error, DeviceDown) or (
                isinstance(error, ExceptionReply) and error.code == ExcCodes.DEVICE_BUSY
            ):
                return count
    return _IN_A_ROW
