"""Units that share a line: whose turn it is, and what a silence or a late reply does to the others."""

import asyncio

import pytest

from controller.devices.base import DeviceDown, NoAnswer
from controller.settings.devices import Channel
from tests.support import eventually
from tests.support.modbus_gateway import SILENCE, Gateway, holding

FIRST, SECOND, SENSOR = (Channel(address=at) for at in range(3))
SHORT = 'timeout = "500ms"'


def units(count):
    return {unit: holding(0, "3H", 10 * unit, 10 * unit + 1, 10 * unit + 2) for unit in range(1, count + 1)}


def held_back(release, address):
    """The unit is busy with that address until `release` is set."""

    async def quirk(asked):
        if address in asked.addresses:
            await release.wait()

    return quirk


async def test_a_write_goes_before_reads_that_were_waiting(started, opened):
    release = asyncio.Event()
    gateway = await started(Gateway(units(3), quirk=held_back(release, 2)))
    one, two, three = opened(*map(gateway.table, (1, 2, 3)))
    work = asyncio.gather(one.read(SENSOR), two.read(FIRST), three.write(FIRST, 5))
    await eventually(lambda: gateway.asked)
    release.set()
    await work
    assert [each.unit for each in gateway.asked] == [1, 3, 2]


@pytest.mark.parametrize(("rtu", "fault"), [(False, SILENCE), (True, SILENCE), (False, 11)])
async def test_a_dead_unit_holds_up_the_others_once(started, opened, rtu, fault):
    gateway = await started(Gateway(units(20), rtu=rtu, quirk=lambda asked: asked.unit == 1 and fault))
    dead, *others = opened(gateway.table(1, SHORT), *map(gateway.table, range(2, 21)))

    async def keep_trying():
        for _ in range(3):
            with pytest.raises(NoAnswer):
                await dead.read(FIRST)

    async def release(device):
        await device.read(FIRST)
        await asyncio.sleep(0.01)  # the line is idle while the journal is written
        await device.write(FIRST, 74)
        return await device.read(FIRST), device.connections

    _, *results = await asyncio.gather(keep_trying(), *map(release, others))
    assert results == [(74, 1)] * 19
    assert [index for index, each in enumerate(gateway.asked) if each.unit == 1] == [0, 58, 59]
    assert gateway.connections == 1


async def test_a_silent_unit_gets_a_turn_on_a_line_that_is_never_idle(started, opened, monkeypatch):
    monkeypatch.setattr("controller.devices.request_queue._LONGEST_WAIT_S", 0.05)
    gateway = await started(Gateway(units(2), quirk=lambda asked: 11))
    back, busy = opened(gateway.table(1), gateway.table(2))
    with pytest.raises(NoAnswer):
        await back.read(FIRST)
    gateway.quirk = None
    await busy.read(FIRST)
    reading = asyncio.create_task(back.read(FIRST))
    async with asyncio.timeout(30):
        while not reading.done():
            await busy.read(FIRST)
    assert reading.result() == 10


async def test_a_link_gone_stale_is_replaced_though_the_gateway_is_slow_to_free_it(started, opened):
    gateway = await started(Gateway(units(1), frees_after_s=0.15))
    device = opened(gateway.table(1, 'timeout = "700ms"'))
    await device.read(FIRST)
    gateway.quirk = lambda asked: gateway.connections == 1 and SILENCE
    for _ in range(2):
        with pytest.raises(NoAnswer):
            await device.read(FIRST)
    assert await device.read(FIRST) == 10
    assert (gateway.connections, device.connections) == (2, 1)  # we hung up, which is no sign of a reboot


async def test_closing_one_unit_leaves_the_link_to_the_other(started, opened):
    gateway = await started(Gateway(units(2), frees_after_s=3600))
    one, two = opened(gateway.table(1), gateway.table(2))
    assert await asyncio.gather(one.read(FIRST), two.read(FIRST)) == [10, 20]
    await one.close()
    assert await two.read(FIRST) == 20
    with pytest.raises(DeviceDown, match="before any answer"):
        await opened(gateway.table(1)).read(FIRST)


@pytest.mark.parametrize("rtu", [False, True])
@pytest.mark.parametrize("unit", [1, 2])
@pytest.mark.parametrize("refused", [False, True])
async def test_a_late_reply_answers_no_other_request(started, opened, rtu, unit, refused):
    release = asyncio.Event()
    gateway = await started(Gateway(units(2), rtu=rtu, quirk=held_back(release, 2)))
    if refused:
        del gateway.units[1]["holding", 2]
    devices = opened(gateway.table(1, SHORT), gateway.table(2))
    with pytest.raises(NoAnswer):
        await devices[0].read(SENSOR)
    asyncio.get_running_loop().call_later(0.05, release.set)
    assert [await devices[unit - 1].read(each) for each in (FIRST, SECOND)] == [10 * unit, 10 * unit + 1]


async def test_a_dead_rtu_sensor_costs_its_neighbours_a_repeat_and_no_wait(started, opened, monkeypatch):
    gateway = await started(Gateway(units(1), rtu=True, quirk=lambda asked: 2 in asked.addresses and SILENCE))
    device = opened(gateway.table(1, SHORT))
    with pytest.raises(NoAnswer):
        await device.read(SENSOR)
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: pytest.fail(f"waited {seconds} s"))
    assert [each.value for each in await device.read_block([FIRST, SECOND])] == [10, 11]
    await device.write(FIRST, 74)
    assert await device.read(FIRST) == 74  # only this reply is of the sensor's size
    assert [each.function for each in gateway.asked] == [3, 3, 6, 3, 3]
    monkeypatch.undo()
