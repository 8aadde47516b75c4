from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from controller.devices import open_devices
from controller.devices.base import DeviceDown, DeviceError
from controller.devices.scanner import Scanner
from controller.settings.devices import Channel, ModbusTcp
from controller.simulation.clock import ManualClock
from tests.support import ny
from tests.support.modbus_gateway import Gateway, holding

CHANNELS = [Channel(address=each) for each in range(40)]
NO_ANSWER, NO_SUCH_ADDRESS = 11, 2


@asynccontextmanager
async def scanning(dead, code=NO_ANSWER):
    """Yields a function that makes one pass, and returns the addresses read and how many requests failed."""

    def fails(asked):
        return code if dead & set(asked.addresses) else None

    await (gateway := Gateway({1: holding(0, "40H", *range(40))}, quirk=fails)).start()
    device = open_devices({"d": ModbusTcp(kind="modbus-tcp", host="127.0.0.1", port=gateway.port)})["d"]
    clock = ManualClock(ny("2026-07-21 12:00"))
    scanner = Scanner(device, CHANNELS, clock, longest_rest_s=60)

    async def one_pass():
        clock.advance(timedelta(seconds=5))
        gateway.asked.clear()
        try:
            found = await scanner.read(CHANNELS)
            await scanner.retry_silent()
        except DeviceDown:
            found = {}
        read = {each.value for each in found.values() if not isinstance(each, DeviceError)}
        return read, sum(bool(fails(each)) for each in gateway.asked), len(gateway.asked)

    yield one_pass
    await device.close()
    await gateway.stop()


@pytest.mark.parametrize("code", [NO_ANSWER, NO_SUCH_ADDRESS])
@pytest.mark.parametrize("dead", [{0}, {39}, {3, 17, 18}, set(range(30)), set(range(1, 40)), set(range(0, 40, 2))])
async def test_dead_registers_hide_no_others_and_are_read_again_when_they_heal(dead, code):
    dead = set(dead)
    async with scanning(dead, code) as one_pass:
        passes = [await one_pass() for _ in range(60)]
        assert passes[-1][0] == set(range(40)) - dead
        assert code == NO_SUCH_ADDRESS or max(failed for _, failed, _ in passes) <= 7
        dead.clear()
        passes = [await one_pass() for _ in range(15)]
        assert passes[-1] == (set(range(40)), 0, 1)


async def test_a_dead_unit_costs_one_timeout_in_each_pass_after_the_first():
    async with scanning(dead := set(range(40))) as one_pass:
        assert [await one_pass() for _ in range(4)] == [(set(), 2, 2), *[(set(), 1, 1)] * 3]
        dead.clear()
        assert (await one_pass())[0] == set(range(40))
