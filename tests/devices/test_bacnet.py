import asyncio
import math
import socket
import sys
from contextlib import suppress

import pytest

from controller.devices.base import DeviceDown, DeviceError, Found
from controller.model import BadInput
from controller.settings.devices import Channel
from tests.support import eventually
from tests.support.bacnet_device import BacnetEmcs

SETPOINT = Channel(object="analog-value,1")
ZONE = Channel(object="analog-input,1")


def office(**options):
    return BacnetEmcs({"setpoint": SETPOINT, "zone": ZONE}, {"setpoint": 72, "zone": 73.5}, **options)


def bacnet(emcs, more='timeout = "20s"'):
    return f'kind = "bacnet"\nhost = "127.0.0.1"\nport = {emcs.port}\n{more}'


@pytest.mark.parametrize(
    ("keys", "before", "shed"),
    [
        ({"object": "analog-value,1"}, 72, 76.5),
        ({"object": "analog-output,2", "scale": 0.5}, 100, 70),
        ({"object": "binary-value,3"}, 1, 0),
        ({"object": "binary-output,4"}, 0, 1),
        ({"object": "multi-state-value,5"}, 1, 4),
        ({"object": "multi-state-output,6"}, 1, 3),
        ({"object": "positive-integer-value,7"}, 0, 9),
    ],
)
async def test_writes_at_its_priority_and_leaves_the_slot_empty(started, opened, keys, before, shed):
    channel = Channel(**keys)
    emcs = await started(BacnetEmcs({"it": channel}, {"it": before}))
    device = opened(bacnet(emcs, 'priority = 10\ntimeout = "20s"'))
    await device.write(channel, shed)
    assert emcs.priority_arrays == {"it": {10: shed}}
    assert await device.read_point(channel) == Found(shed, outranked=False)
    assert await device.release(channel, before)
    assert (emcs.priority_arrays, emcs.get("it")) == ({"it": {}}, before)
    assert emcs.writes == [("it", shed), ("it", None)]


async def test_only_a_higher_priority_outranks_and_release_leaves_it(started, opened):
    emcs = await started(office())
    device = opened(bacnet(emcs))
    emcs.set("setpoint", 73, priority=13)
    assert await device.read_point(SETPOINT) == Found(73, outranked=False)
    await device.write(SETPOINT, 78)
    emcs.set("setpoint", 70, priority=11)
    assert await device.read_point(SETPOINT) == Found(70, outranked=True)
    assert await device.priority_array(SETPOINT) == {11: 70, 12: 78, 13: 73}
    assert await device.release(SETPOINT, 72)
    assert emcs.priority_arrays["setpoint"] == {11: 70, 13: 73}


async def test_a_relinquish_that_did_not_take_is_reported(started, opened):
    emcs = await started(office())
    device = opened(bacnet(emcs))
    await device.write(SETPOINT, 78)
    emcs.ignoring_writes = True
    assert not await device.release(SETPOINT, None)


async def test_an_object_with_no_priority_array_has_its_value_put_back(started, opened):
    emcs = await started(office(plain={"setpoint"}))
    device = opened(bacnet(emcs))
    await device.write(SETPOINT, 78)
    assert await device.read_point(SETPOINT) == Found(78, outranked=None)
    assert await device.release(SETPOINT, 72)
    assert emcs.writes == [("setpoint", 78), ("setpoint", 72)]


@pytest.mark.parametrize(
    ("name", "value"),
    [("accumulator,1", 4_000_000_000), ("analog-input,1", 73.5), ("binary-input,1", 1), ("multi-state-input,1", 3)],
)
async def test_reads_sensors_and_meters_and_never_writes_them(started, opened, name, value):
    channel = Channel(object=name)
    emcs = await started(BacnetEmcs({"it": channel}, {"it": value}))
    device = opened(bacnet(emcs))
    assert await device.read_point(channel) == Found(value, outranked=None)
    with pytest.raises(DeviceError, match="cannot be written"):
        await device.write(channel, 1)


async def test_an_unknown_object_a_nan_and_a_faulty_sensor_are_errors_but_no_break(started, opened):
    emcs = await started(office())
    device = opened(bacnet(emcs))
    emcs.set("setpoint", math.nan)
    emcs.objects["zone"].reliability = "open-loop"
    for channel, why in (
        (Channel(object="analog-value,9"), "unknown-object"),
        (SETPOINT, "no number"),
        (ZONE, "faulty"),
    ):
        with pytest.raises(DeviceError, match=why) as raised:
            await device.read(channel)
        assert not isinstance(raised.value, DeviceDown)
    assert device.connections == 1


async def test_a_silence_is_a_break_and_a_reboot_empties_the_array(started, opened):
    emcs, other = await started(office()), await started(office())
    device, neighbour = opened(bacnet(emcs, 'timeout = "300ms"'), bacnet(other))

    async def answers():
        with suppress(DeviceDown):
            return await device.read(SETPOINT)

    emcs.set("setpoint", 78, priority=12)
    assert await eventually(answers) == 78
    await emcs.stop()
    silence, value = await asyncio.gather(device.read(SETPOINT), neighbour.read(SETPOINT), return_exceptions=True)
    assert (type(silence), value) == (DeviceDown, 72)
    await emcs.reboot()
    assert (await eventually(answers), device.connections) == (72, 2)
    assert (await neighbour.read(SETPOINT), neighbour.connections) == (72, 1)


async def test_one_lost_datagram_is_no_break(started, opened):
    emcs = await started(office())
    device = opened(bacnet(emcs, 'timeout = "3s"'))
    await device.read(SETPOINT)
    emcs.lose = 1
    assert (await device.read(SETPOINT), device.connections, emcs.lose) == (72, 1, 0)


async def test_devices_share_a_local_address_and_free_it(started, opened):
    one, two = await started(office()), await started(office())
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", 0))
        local = squatter.getsockname()
        keys = f'local_address = "127.0.0.1:{local[1]}"\ntimeout = "20s"'
        devices = opened(bacnet(one, keys), bacnet(two, keys))
        with pytest.raises(DeviceDown, match=r"local address .*: address already in use"):
            await devices[0].read(ZONE)
    assert [await device.read(ZONE) for device in devices] == [73.5, 73.5]
    await devices[0].close()
    assert await devices[1].read(ZONE) == 73.5
    await devices[1].close()
    with socket.socket(type=socket.SOCK_DGRAM) as successor:
        successor.bind(local)


async def test_a_missing_extra_names_the_install_command(opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "bacpypes3", None)
    with pytest.raises(BadInput, match=r"devices\.d0: .*pip install 'peakward\[bacnet\]'"):
        opened('kind = "bacnet"\nhost = "127.0.0.1"')
