"""Reaching a controller by instance: on the subnet, behind a router and through a BBMD."""

import asyncio
import socket
from contextlib import suppress

import pytest

from controller.devices.bacnet.finder import ranges_over
from controller.devices.base import DeviceDown
from controller.settings.points import Point
from tests.support import eventually, free_port
from tests.support.bacnet_network import BROADCAST, ROUTER, Controller, Internetwork
from tests.support.bacpypes_network import BBMD, bbmd, routed_device

SETPOINT = Point(device="d0", object="analog-value,1")
WAYS = {
    "broadcast": f'broadcast = "{BROADCAST}:{{port}}"',
    "bbmd": f'bbmd = "{BBMD}:{{port}}"',
    "network": f'host = "{ROUTER}"\nport = {{port}}\nnetwork = 5',
    "every network": f'host = "{ROUTER}"\nport = {{port}}\nnetwork = 65535',
    "mac": f'host = "{ROUTER}"\nport = {{port}}\nnetwork = 5\nmac = 7',
    "host": 'host = "127.0.1.1"\nport = {port}',
}


@pytest.fixture
async def net():
    async with Internetwork() as network:
        yield network


def vav(instance, value=72, **options):
    return Controller(instance, "VAV", {"setpoint": ("analog-value,1", value, None)}, **options)


def keys(port, way, instance=1, timeout="600ms"):
    return f'kind = "bacnet"\ninstance = {instance}\ntimeout = "{timeout}"\n' + WAYS[way].format(port=port)


async def value_of(device):
    """As the daemon does, it tries again after a failure."""

    async def attempt():
        with suppress(DeviceDown):
            return await device.read(SETPOINT)

    return await eventually(attempt)


@pytest.mark.parametrize("way", [each for each in WAYS if each != "host"])
async def test_commands_a_device_behind_bacpypes_router(opened, way):
    port = free_port()
    async with bbmd(port), routed_device(port, 70_001, network=5, mac=7) as setpoint:
        device = opened(keys(port, way, 70_001, "20s"))
        await device.write(SETPOINT, 25)
        assert (setpoint.presentValue, await device.priority_array(SETPOINT)) == (25, {12: 25})
        await device.relinquish(SETPOINT)
        assert await device.read(SETPOINT) == pytest.approx(22.3)


@pytest.mark.parametrize("way", ["host", "mac"])
async def test_a_device_at_its_address_is_not_searched_for(net, opened, way):
    net.add(vav(1))
    net.add(vav(1), network=5, mac=7)
    assert (await opened(keys(net.port, way, timeout="20s")).read(SETPOINT), net.who_is) == (72, [])


async def test_a_whole_trunk_shares_one_socket_and_one_who_is_and_does_not_flood_the_router(net, opened):
    net.delay_s = 0.002
    controllers = [net.add(vav(100 + mac, mac), network=5, mac=mac) for mac in range(40)]
    devices = opened(*(keys(net.port, "broadcast", each.instance, "20s") for each in controllers))
    assert await asyncio.gather(*(each.read(SETPOINT) for each in devices)) == list(range(40))
    assert (len(net.clients), len(net.who_is), net.trunks[5].most_waiting) == (1, 1, 4)
    assert {each.requests for each in controllers} == {1}  # the identity came with the value


async def test_requests_fit_the_size_in_the_i_am(net, opened):
    points = {f"room {n}": (f"analog-value,{n}", 70 + n, None) for n in range(9)}
    net.add(Controller(1, "Small", points, max_apdu=206), network=5, mac=7)
    device = opened(keys(net.port, "network", timeout="20s"))
    await device.read(SETPOINT)
    blocks = device.blocks([Point(device="d0", object=place) for place, _, _ in points.values()])
    assert [each.value for block in blocks for each in await device.read_block(block)] == list(range(70, 79))


@pytest.mark.parametrize("way", ["broadcast", "mac"])
async def test_a_device_that_moves_is_found_again(net, opened, way):
    ours = net.add(vav(1), network=5, mac=7)
    device = opened(keys(net.port, way))
    await value_of(device)
    net.trunks[5].controllers = {9: ours}
    ours.set("setpoint", 75)
    assert (await value_of(device), device.connections) == (75, 2)


@pytest.mark.parametrize("multiple", [True, False])
@pytest.mark.parametrize("first", ["read", "write"])
async def test_another_device_at_the_address_is_neither_written_nor_believed(net, opened, first, multiple):
    ours = net.add(vav(1, multiple=multiple), "127.0.1.1")
    device = opened(keys(net.port, "broadcast", timeout="20s"))
    await device.read(SETPOINT)
    stranger = net.add(vav(2, 60, multiple=multiple), "127.0.1.1")
    net.add(ours, "127.0.1.2")
    await asyncio.sleep(0.51)
    with pytest.raises(
        DeviceDown, match=r"device 1 via .*: the device at 127\.0\.1\.1:\d+ does not have this instance"
    ):
        await (device.read(SETPOINT) if first == "read" else device.write(SETPOINT, 78))
    await device.write(SETPOINT, 78)
    assert (ours.writes, stranger.writes) == ([("setpoint", 78)], [])


async def test_a_write_is_not_sent_again_to_a_device_that_came_in_between(net, opened):
    ours = net.add(vav(1))
    device = opened(keys(net.port, "host"))
    await value_of(device)
    ours.silent = {"setpoint"}
    write = asyncio.create_task(device.write(SETPOINT, 78))
    asked = ours.requests
    await eventually(lambda: ours.requests > asked, every_s=0)
    stranger = net.add(vav(2), "127.0.1.1")
    with pytest.raises(DeviceDown, match="does not have this instance; to find it, give a broadcast"):
        await write
    assert stranger.writes == []


async def test_two_devices_with_one_instance_are_both_left_alone(net, opened):
    twins = net.add(vav(1)), net.add(vav(1))
    with pytest.raises(DeviceDown, match="both have this instance"):
        await opened(keys(net.port, "broadcast", timeout="20s")).write(SETPOINT, 78)
    assert [each.requests for each in twins] == [0, 0]


@pytest.mark.parametrize(
    ("way", "message"),
    [
        ("broadcast", "no answer to a Who-Is in 0.6 s$"),
        ("bbmd", r"the BBMD at 127\.0\.0\.3:\d+ gives no answer"),
    ],
)
async def test_says_why_a_device_is_not_found(net, opened, way, message):
    with pytest.raises(DeviceDown, match=message):
        await opened(keys(net.port, way)).read(SETPOINT)


async def test_a_bbmd_that_refuses_is_named(opened):
    async with bbmd(port := free_port()) as relay:
        relay.register_foreign_device = lambda *_: 0x30
        with pytest.raises(DeviceDown, match="refuses foreign devices"):
            await opened(keys(port, "bbmd", timeout="20s")).read(SETPOINT)


async def test_a_registration_is_renewed_lost_regained_and_given_up(net, opened):
    ours = net.add(vav(1))
    device = opened(keys(net.port, "bbmd") + '\nbbmd_ttl = "1s"')
    async with bbmd(net.port) as relay:
        assert await value_of(device) == 72
        relay.bbmdFDT.clear()
        assert [each.fdTTL for each in await eventually(lambda: relay.bbmdFDT)] == [1]
    ours.hanging = True
    with pytest.raises(DeviceDown):
        await device.read(SETPOINT)
    ours.hanging = False
    assert await value_of(device) == 72  # at its last address, with no BBMD
    async with bbmd(net.port) as relay:
        net.add(vav(2, 60), "127.0.1.1")
        net.add(ours, "127.0.1.2")
        assert await value_of(device) == 72
        assert len(relay.bbmdFDT) == 1
        await device.close()
        await eventually(lambda: not relay.bbmdFDT, seconds=3)  # it would last 6 s


async def test_a_dead_trunk_does_not_cost_each_device_a_timeout(net, opened):
    controllers = [net.add(vav(mac), network=5, mac=mac) for mac in range(60)]
    devices = opened(*(keys(net.port, "network", each.instance, "200ms") for each in controllers))
    await asyncio.gather(*map(value_of, devices))
    for each in controllers:
        each.hanging, each.requests = True, 0
    errors = await asyncio.gather(*(each.read(SETPOINT) for each in devices), return_exceptions=True)
    assert all(isinstance(each, DeviceDown) for each in errors)
    assert sum(bool(each.requests) for each in controllers) <= 4 * 6


async def test_damaged_datagrams_change_nothing(net, opened):
    net.add(vav(1))
    device = opened(keys(net.port, "broadcast", timeout="20s"))
    await device.read(SETPOINT)
    faults = []
    asyncio.get_running_loop().set_exception_handler(lambda _, fault: faults.append(fault))
    i_am = bytes.fromhex("0128 ffff00 00050107 fe 1000 c402000001 2201e0 9103 2203e7")
    with socket.socket(type=socket.SOCK_DGRAM) as stray:
        for function in (0, 4, 10):
            for npdu in (*(i_am[:cut] for cut in range(len(i_am))), b"\x01\x80\x03", b"\x01\x08\x00\x05\x00"):
                stray.sendto(bytes([0x81, function, 0, 4 + len(npdu)]) + npdu, *net.clients)
    assert (await device.read(SETPOINT), faults) == (72, [])


def test_a_search_asks_few_that_are_not_wanted():
    assert ranges_over({7, 1, 2, 3, 900}) == [range(1, 4), range(7, 8), range(900, 901)]
    floors = {1000 * floor + 2 * box for floor in range(16) for box in range(10)}
    assert ranges_over(floors) == [range(1000 * floor, 1000 * floor + 19) for floor in range(16)]
