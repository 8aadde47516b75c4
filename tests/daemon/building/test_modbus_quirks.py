"""A shed and its release, through the running daemon, on Modbus devices that each have a quirk."""

from contextlib import asynccontextmanager

import pytest

from tests.support.modbus_gateway import Gateway, holding
from tests.support.rig import NO_RAMP, PROGRAMS, running


def setpoint(name, address=0, device="d1", more=""):
    keys = "min = 68\nmax = 80\noffset = { critical = 6 }"
    return f'[points.{name}]\ndevice = "{device}"\naddress = {address}\n{keys}\n{more}\n'


@asynccontextmanager
async def daemon_behind(gateway, folder, points, device_keys=""):
    await gateway.start()
    keys = f'timeout = "2s"\n{device_keys}'
    devices = "".join(f"[devices.d{unit}]\n{gateway.table(unit, keys)}" for unit in gateway.units)
    try:
        async with running(folder, PROGRAMS + NO_RAMP + devices + points) as rig:
            yield rig
    finally:
        await gateway.stop()


async def in_and_after_an_event(rig, look):
    await rig.call("10s")
    during = look()
    await rig.run("15s")
    assert rig.alerts("device") + rig.alerts("point") + rig.alerts("write") == []
    return during, look()


@pytest.mark.parametrize(
    ("quirks", "keys"),
    [
        ({"quirk": lambda asked: asked.function == 6 and 1}, ""),
        ({"deaf_for_s": 0.1}, 'connect_delay = "600ms"'),
        ({"least_gap_s": 0.02}, 'request_gap = "30ms"'),
    ],
    ids=["function 16 only", "a pause after connecting", "a pause between requests"],
)
async def test_a_device_with_a_quirk_is_shed_and_released(tmp_path, quirks, keys):
    gateway = Gateway({1: holding(0, "H", 74)}, **quirks)
    async with daemon_behind(gateway, tmp_path, setpoint("zone"), keys) as rig:
        assert await in_and_after_an_event(rig, lambda: gateway.value(0)) == (80, 74)
    assert gateway.connections == 1


async def test_two_units_share_a_gateway_that_allows_one_connection(tmp_path):
    gateway = Gateway({1: holding(0, "H", 74), 2: holding(0, "H", 72)}, frees_after_s=3600)
    async with daemon_behind(gateway, tmp_path, setpoint("a") + setpoint("b", device="d2")) as rig:
        values = await in_and_after_an_event(rig, lambda: [gateway.value(0, unit=unit) for unit in (1, 2)])
    assert values == ([80, 78], [74, 72])


async def test_swapped_bytes(tmp_path):
    gateway = Gateway({1: holding(0, "BB", 74, 0)})
    async with daemon_behind(gateway, tmp_path, setpoint("zone", more='byte_order = "little"')) as rig:
        assert await in_and_after_an_event(rig, lambda: gateway.value(0)) == (80 << 8, 74 << 8)


async def test_a_setpoint_is_read_at_one_address_and_written_at_another(tmp_path):
    words = holding(300, "H", 74)
    gateway = Gateway({1: words}, quirk=lambda asked: words.update({("input", 5): words["holding", 300]}))
    async with daemon_behind(
        gateway, tmp_path, setpoint("zone", 5, more='table = "input"\nwrite_address = 300')
    ) as rig:
        assert await in_and_after_an_event(rig, lambda: gateway.value(300)) == (80, 74)
    assert {(each.function, *each.addresses) for each in gateway.asked} == {(4, 5), (6, 300)}


async def test_an_idle_cycle_reads_400_points_in_a_few_requests(tmp_path):
    gateway = Gateway({1: holding(0, "400f", *[74] * 400)})
    points = "".join(setpoint(f"p{index}", 2 * index, more='type = "float32"') for index in range(400))
    async with daemon_behind(gateway, tmp_path, points) as rig:
        gateway.asked.clear()
        await rig.run("5s")
    assert len(gateway.asked) <= 8
    assert {address for each in gateway.asked for address in each.addresses} == set(range(800))


async def test_a_refused_block_is_split_and_no_unnamed_register_is_written(tmp_path):
    named = [0, 1, 2, 3, 6, 7, 9]
    words = holding(0, "4H", *[74] * 4) | holding(6, "4H", 74, 74, 55, 74)  # 4 and 5 are refused
    gateway = Gateway({1: words})
    async with daemon_behind(gateway, tmp_path, "".join(setpoint(f"p{at}", at) for at in named)) as rig:
        values = await in_and_after_an_event(rig, lambda: {gateway.value(at) for at in named})
        gateway.asked, earlier = [], gateway.asked
        await rig.run("5s")
    assert values == ({80}, {74})
    assert {tuple(each.addresses) for each in earlier if each.function != 3} == {(at,) for at in named}
    assert len(gateway.asked) < len(named)


@pytest.mark.parametrize("takes_runs", [True, False])
async def test_many_points_share_writes_that_touch_no_other_register(tmp_path, takes_runs):
    def refuses_runs(asked):
        return not takes_runs and asked.function == 16 and len(asked.addresses) > 1 and 3

    named = [*range(15), *range(16, 31)]
    gateway = Gateway({1: holding(0, "31H", *[74] * 31)}, quirk=refuses_runs)
    async with daemon_behind(gateway, tmp_path, "".join(setpoint(f"z{each}", each) for each in named)) as rig:
        values = await in_and_after_an_event(rig, lambda: {gateway.value(each) for each in named})
    writes = [each.addresses for each in gateway.asked if each.function != 3]
    assert (values, len(writes)) == (({80}, {74}), 4 if takes_runs else 1 + 2 * 30)
    assert not any(15 in each for each in writes)
