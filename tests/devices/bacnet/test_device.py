import asyncio
import math
import socket
import sys
from contextlib import suppress
from functools import partial

import pytest

from controller.devices.base import DeviceDown, DeviceError, NoAnswer
from controller.model import BadInput
from controller.model.points import ChannelValue, Priorities
from controller.settings.devices import Channel
from controller.settings.points import ComfortGuard, Point
from controller.settings.weather import OutdoorSensor
from tests.support import eventually
from tests.support.bacnet_device import BacnetEmcs
from tests.support.scripted_bacnet import READ_MULTIPLE, Refusal, ScriptedBacnet, Silence

SETPOINT = Point(device="d0", object="analog-value,1")
ZONE = Channel(object="analog-input,1")
OFFICE = {"setpoint": SETPOINT, "zone": ZONE}, {"setpoint": 72, "zone": 73.5}
UNTOUCHED = [ChannelValue(72, Priorities(None, None, 72)), ChannelValue(73.5)]
IMPATIENT = 'timeout = "400ms"'


@pytest.fixture(params=[BacnetEmcs, ScriptedBacnet])
def stack(request):
    return request.param


@pytest.fixture(params=[True, False], ids=["multiple", "one-by-one"])
def controller(request, stack):
    """Each stack, with ReadPropertyMultiple and without."""
    return partial(stack, multiple=request.param)


@pytest.fixture
def linked(started, opened):
    async def link(emcs, more='timeout = "20s"'):
        return await started(emcs), opened(bacnet(emcs, more))

    return link


def bacnet(emcs, more='timeout = "20s"'):
    return f'kind = "bacnet"\nhost = "127.0.0.1"\nport = {emcs.port}\n{more}'


async def look(device, channel=SETPOINT):
    (found,) = await device.read_block([channel])
    return found


def floor(count):
    points = {f"room{n}": Point(device="d0", object=f"analog-value,{n}") for n in range(count)}
    return points, {name: 60 + n for n, name in enumerate(points)}


@pytest.mark.parametrize(
    ("keys", "before", "shed"),
    [
        ({"object": "analog-value,1"}, 72, 76.5),
        ({"object": "analog-output,2", "scale": 0.5}, 100, 70),
        ({"object": "binary-value,3"}, 1, 0),
        ({"object": "binary-output,4"}, 0, 1),
        ({"object": "multi-state-value,5"}, 1, 4),
        ({"object": "multi-state-output,6"}, 1, 3),
        ({"object": "positive-integer-value,7"}, 0, 300),
        ({"object": "integer-value,8"}, 2, -300),
        ({"object": "large-analog-value,4194302"}, 72, 76.5),
    ],
)
async def test_writes_at_its_priority_and_leaves_the_slot_empty(stack, linked, keys, before, shed):
    point = Point(device="d0", **keys)
    emcs, device = await linked(stack({"it": point}, {"it": before}), 'priority = 10\ntimeout = "20s"')
    await device.write(point, shed)
    assert emcs.priority_arrays == {"it": {10: shed}}
    assert await look(device, point) == ChannelValue(shed, Priorities(None, shed, before))
    await device.relinquish(point)
    assert (emcs.priority_arrays, emcs.get("it")) == ({"it": {}}, before)
    assert emcs.writes == [("it", shed), ("it", None)]


@pytest.mark.parametrize(
    ("ours", "slots", "value", "priorities"),
    [
        (12, {}, 72, (None, None, 72)),
        (12, {13: 73, 16: 74}, 73, (None, None, 73)),
        (12, {8: 69, 11: 70, 12: 78, 16: 74}, 69, (69, 78, 74)),
        (12, {6: 75, 12: 78}, 75, (None, 78, 72)),
        (5, {5: 78, 6: 75, 8: 70}, 78, (None, 78, 70)),
        (16, {16: 78}, 78, (None, 78, 72)),
        (12, {12: 78, 16: math.nan}, 78, (None, 78, None)),
    ],
)
async def test_sees_the_commands_above_and_beneath_its_slot(controller, linked, ours, slots, value, priorities):
    emcs, device = await linked(controller(*OFFICE), f'priority = {ours}\ntimeout = "20s"')
    for slot, command in slots.items():
        emcs.set("setpoint", command, priority=slot)
    assert await look(device) == ChannelValue(value, Priorities(*priorities))


async def test_the_relinquish_default_is_read_each_time(controller, linked):
    emcs, device = await linked(controller(*OFFICE))
    await device.write(SETPOINT, 78)
    assert (await look(device)).priorities.beneath == 72
    emcs.describe("setpoint", default=84)
    assert (await look(device)).priorities.beneath == 84


async def test_only_a_point_has_priorities_and_a_relinquish_leaves_other_slots(controller, linked):
    emcs, device = await linked(controller(*OFFICE))
    emcs.set("setpoint", 70)
    await device.write(SETPOINT, 78)
    found = await device.read_block([SETPOINT, Channel(object=SETPOINT.object)])
    assert found == [ChannelValue(70, Priorities(70, 78, 72)), ChannelValue(70)]
    assert await device.priority_array(SETPOINT) == {8: 70, 12: 78}
    await device.relinquish(SETPOINT)
    assert emcs.priority_arrays["setpoint"] == {8: 70}


async def test_an_object_with_no_priority_array_is_not_relinquished(controller, linked):
    emcs, device = await linked(controller(*OFFICE, plain={"setpoint"}))
    await device.write(SETPOINT, 78)
    await device.relinquish(SETPOINT)
    await device.relinquish(ZONE)
    assert (await look(device), emcs.writes) == (ChannelValue(78), [("setpoint", 78)])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("accumulator,1", 4_000_000_000),
        ("pulse-converter,1", 1234.5),
        ("analog-input,1", 73.5),
        ("binary-input,1", 1),
        ("multi-state-input,1", 3),
    ],
)
async def test_reads_sensors_and_meters_and_never_writes_them(stack, linked, name, value):
    channel = Channel(object=name)
    _, device = await linked(stack({"it": channel}, {"it": value}))
    assert await look(device, channel) == ChannelValue(value)
    with pytest.raises(DeviceError, match="cannot be written"):
        await device.write(channel, 1)


async def test_a_large_analog_total_keeps_every_digit(stack, linked):
    total = Channel(object="large-analog-value,1")
    _, device = await linked(stack({"it": total}, {"it": 123_456_789.125}, plain={"it"}))
    assert await look(device, total) == ChannelValue(123_456_789.125)


@pytest.mark.parametrize(("flag", "why"), [("fault", "faulty"), ("out_of_service", "out of service")])
async def test_a_flagged_object_is_unknown_and_is_still_relinquished(controller, linked, flag, why):
    emcs, device = await linked(controller(*OFFICE))
    emcs.set("setpoint", 78, priority=12)
    for name in emcs.channels:
        emcs.describe(name, **{flag: True})
    found = await device.read_block([SETPOINT, ZONE])
    assert [str(each) for each in found] == [f"{each.object} is flagged as {why}" for each in (SETPOINT, ZONE)]
    await device.relinquish(SETPOINT)
    for name in emcs.channels:
        emcs.describe(name, **{flag: False})
    assert await device.read_block([SETPOINT, ZONE]) == UNTOUCHED


async def test_an_unknown_object_and_a_nan_spoil_only_their_own_channels(controller, linked):
    emcs, device = await linked(controller(*OFFICE))
    emcs.set("setpoint", math.nan)
    absent = Point(device="d0", object="analog-value,9")
    unknown, nan, zone = await device.read_block([absent, SETPOINT, ZONE])
    assert (str(unknown), str(nan), zone, device.connections) == (
        "analog-value,9: the device answers unknown-object",
        "analog-value,1 holds no number",
        ChannelValue(73.5),
        1,
    )
    with pytest.raises(DeviceError, match="unknown-object"):
        await device.write(absent, 1)


async def test_reads_seven_points_in_a_request(stack, linked):
    points, values = floor(21)
    emcs, device = await linked(stack(points, values))
    found = [each for block in device.blocks(list(points.values())) for each in await device.read_block(block)]
    assert ([each.value for each in found], emcs.requests) == (list(values.values()), 3)


async def test_blocks_fit_a_small_device_with_four_slots_filled(linked):
    points, values = floor(30)
    totals = {f"total{n}": Channel(object=f"large-analog-value,{n}") for n in range(40)}
    emcs, device = await linked(ScriptedBacnet(points | totals, values, max_apdu=480))
    for name in points:
        emcs.objects[name].slots = dict.fromkeys((8, 10, 12, 16), 70)
    found = [each for block in device.blocks(list(emcs.channels.values())) for each in await device.read_block(block)]
    assert [each.value for each in found] == [70] * 30 + [0] * 40


async def test_a_block_that_is_too_long_is_refused_whole(linked):
    points, values = floor(7)
    _, device = await linked(ScriptedBacnet(points, values, max_apdu=206))
    with pytest.raises(DeviceError, match="segmentation-not-supported"):
        await device.read_block(list(points.values()))
    assert [each.value for each in await device.read_block(list(points.values())[:3])] == [60, 61, 62]


async def test_what_is_lacking_is_not_asked_for_again_until_the_link_is_lost(stack, linked):
    emcs, device = await linked(stack(*OFFICE, plain={"setpoint"}, multiple=False), IMPATIENT)

    async def requests_for_a_read():
        before = emcs.requests
        assert await look(device) == ChannelValue(72)
        return emcs.requests - before

    assert [await requests_for_a_read() for _ in range(2)] == [5, 2]
    emcs.hanging = True
    with pytest.raises(NoAnswer):
        await look(device)
    emcs.hanging, emcs.multiple = False, True
    assert await requests_for_a_read() == 1


@pytest.mark.parametrize("multiple", [True, False])
async def test_lacking_flags_and_a_lacking_default_are_no_fault(linked, multiple):
    emcs, device = await linked(ScriptedBacnet(*OFFICE, multiple=multiple))
    emcs.describe("setpoint", lacks={"status-flags", "relinquish-default"})
    assert await look(device) == ChannelValue(72, Priorities(None, None, 72, stray=True))
    await device.write(SETPOINT, 78)
    assert await look(device) == ChannelValue(78, Priorities(None, 78, None))
    emcs.set("setpoint", 74, priority=16)
    assert await look(device) == ChannelValue(78, Priorities(None, 78, 74))


async def test_an_object_that_denies_everything_while_it_starts_is_asked_again(linked):
    emcs, device = await linked(ScriptedBacnet(*OFFICE))
    emcs.describe("setpoint", lacks={"present-value", "status-flags", "relinquish-default", "priority-array"})
    assert isinstance(await look(device), DeviceError)
    emcs.describe("setpoint", lacks=set())
    assert await device.read_block([SETPOINT, ZONE]) == UNTOUCHED


class ByIndexOnly(ScriptedBacnet):
    after_element = staticmethod(lambda index: None)

    def read_property(self, name, wanted, index):
        if wanted == "priority-array" and index is None:
            raise Refusal("read-access-denied")
        encoded = super().read_property(name, wanted, index)
        self.after_element(index)
        return encoded


class DeafToMultiple(ScriptedBacnet):
    def reply(self, request):
        if request[3] == READ_MULTIPLE:
            raise Silence
        return super().reply(request)


@pytest.mark.parametrize("multiple", [True, False])
@pytest.mark.parametrize("awkward", [ByIndexOnly, partial(ScriptedBacnet, max_apdu=50)], ids=["by-index", "tiny"])
async def test_an_array_that_cannot_be_read_whole_is_read_by_index(linked, awkward, multiple):
    emcs, device = await linked(awkward(*OFFICE, multiple=multiple))
    emcs.objects["setpoint"].slots = {slot: 60 + slot for slot in range(9, 17)}
    assert await look(device) == ChannelValue(69, Priorities(69, 72, 73))
    await device.relinquish(SETPOINT)
    assert await look(device) == ChannelValue(69, Priorities(69, None, 73))


async def test_a_device_that_ignores_read_multiple_is_read_one_by_one(linked):
    _, device = await linked(DeafToMultiple(*OFFICE), IMPATIENT)
    assert await look(device) == UNTOUCHED[0]
    assert (await device.read_block([SETPOINT, ZONE]), device.connections) == (UNTOUCHED, 1)


async def test_a_command_between_separate_reads_gives_no_torn_picture(stack, linked):
    emcs, device = await linked(stack(*OFFICE, multiple=False))
    emcs.on_read = lambda _: asyncio.get_running_loop().call_soon(emcs.set, "setpoint", 70)
    assert await look(device) == ChannelValue(70, Priorities(70, None, 72))


async def test_a_command_that_moves_between_reads_by_index_is_not_missed(linked):
    emcs, device = await linked(ByIndexOnly(*OFFICE, multiple=False))
    emcs.describe("setpoint", slots={12: 78, 16: 84})
    emcs.after_element = lambda index: index == 15 and emcs.describe("setpoint", slots={12: 78, 14: 84})
    assert await look(device) == ChannelValue(78, Priorities(None, 78, 84))


async def test_a_value_that_stays_apart_from_its_command_is_given_as_it_is(linked):
    class Clamping(ScriptedBacnet):
        def read_property(self, name, wanted, index):
            return super().read_property("zone" if wanted == "present-value" else name, wanted, index)

    _, device = await linked(Clamping(*OFFICE, multiple=False))
    await device.write(SETPOINT, 78)
    assert await look(device) == ChannelValue(73.5, Priorities(None, 78, 72, stray=True))


@pytest.mark.parametrize(
    "spoil",
    [lambda reply: reply[:-3], lambda reply: reply[:3], lambda reply: reply[:7] + b"\x09" + reply[8:]],
    ids=["cut-short", "empty", "another-object"],
)
async def test_a_spoilt_reply_gives_no_value(linked, spoil):
    class Spoiling(ScriptedBacnet):
        def reply(self, request):
            return spoil(super().reply(request))

    _, device = await linked(Spoiling(*OFFICE))
    assert str(await look(device)) == "analog-value,1: the device answers with a reply that cannot be read"


async def test_a_silent_object_is_no_break(controller, linked):
    emcs, device = await linked(controller(*OFFICE), IMPATIENT)
    await look(device)
    emcs.silent = {"zone"}
    with pytest.raises(NoAnswer):
        await device.read_block([SETPOINT, ZONE])
    assert (await look(device), device.connections) == (UNTOUCHED[0], 1)


async def test_a_silent_device_is_a_break_and_a_reboot_empties_the_array(stack, started, opened):
    emcs, other = await started(stack(*OFFICE)), await started(stack(*OFFICE))
    device, neighbour = opened(bacnet(emcs, IMPATIENT), bacnet(other))

    async def answers():
        with suppress(DeviceDown):
            return (await look(device)).value

    emcs.set("setpoint", 78, priority=12)
    assert await eventually(answers) == 78
    await emcs.stop()
    silence, found = await asyncio.gather(look(device), look(neighbour), return_exceptions=True)
    assert (type(silence), found.value) == (NoAnswer, 72)
    await emcs.reboot()
    assert (await eventually(answers), device.connections) == (72, 2)
    assert ((await look(neighbour)).value, neighbour.connections) == (72, 1)


async def test_one_lost_datagram_is_no_break_and_the_next_request_waits_its_turn(stack, linked):
    emcs, device = await linked(stack(*OFFICE), 'timeout = "1s"')
    await look(device)
    emcs.lose = 1
    await asyncio.gather(device.write(SETPOINT, 78), device.relinquish(SETPOINT))
    assert (emcs.writes, device.connections) == ([("setpoint", 78), ("setpoint", None)], 1)


async def test_devices_share_a_local_address_and_free_it(stack, started, opened):
    one, two = await started(stack(*OFFICE)), await started(stack(*OFFICE))
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", 0))
        local = squatter.getsockname()
        keys = f'local_address = "127.0.0.1:{local[1]}"\ntimeout = "20s"'
        devices = opened(bacnet(one, keys), bacnet(two, keys))
        with pytest.raises(DeviceDown, match=r"local address .*: address already in use"):
            await look(devices[0])
    assert [await look(device) for device in devices] == [UNTOUCHED[0]] * 2
    await devices[0].close()
    assert await look(devices[1]) == UNTOUCHED[0]
    await devices[1].close()
    with socket.socket(type=socket.SOCK_DGRAM) as successor:
        successor.bind(local)


@pytest.mark.parametrize(
    ("kind", "figures", "units", "value", "warning"),
    [
        (Point, {"min": 68, "max": 80}, "degrees-celsius", 23, "is in °C, and the site file's figures for it (68 to"),
        (Point, {"min": 68, "max": 80}, "degrees-celsius", math.nan, "look like °F"),
        (Point, {"value": {"high": 78}}, "degrees-celsius", 23, "(78) look like °F"),
        (Point, {"min": 20, "max": 27}, "degrees-fahrenheit", 74, "look like °C"),
        (Point, {"min": 50, "max": 80}, "degrees-fahrenheit", 160, "look like °C"),  # hot water
        (Point, {"min": 68, "max": 80}, "degrees-kelvin", 296, "is in kelvin"),
        (Point, {"min": 0, "max": 255}, "percent", 100, "go beyond 100"),
        (ComfortGuard, {"max": 78}, "degrees-celsius", 23, "look like °F"),
        (ComfortGuard, {"max": 26}, "degrees-fahrenheit", 73, "look like °C"),
        (OutdoorSensor, {}, "degrees-celsius", 30, "is in °C, and the outdoor sensor must be in °F"),
        (OutdoorSensor, {}, "degrees-fahrenheit", 10, None),
        (OutdoorSensor, {}, "no-units", 80, None),
        (Point, {"min": 68, "max": 80}, "degrees-fahrenheit", 85, None),
        (Point, {"min": 68, "max": 80}, None, 23, None),
        (Point, {"min": 20, "max": 27}, "degrees-celsius", 23, None),
        (Point, {"min": 60, "max": 80}, "degrees-celsius", 70, None),  # hot water
        (Point, {"min": -10, "max": 10}, "degrees-fahrenheit", 0, None),  # a freezer
        (Point, {"min": 50, "max": 100}, "percent", 100, None),
        (ComfortGuard, {"min": 45}, "degrees-fahrenheit", 90, None),
        (ComfortGuard, {"max": 30}, "degrees-celsius", 5, None),
        (Channel, {}, "degrees-celsius", 23, None),
    ],
)
async def test_warns_where_the_figures_do_not_fit_the_units(stack, linked, kind, figures, units, value, warning):
    channel = kind(object="analog-value,1", **figures, **({} if kind is Channel else {"device": "d0"}))
    emcs, device = await linked(stack({"it": channel}, {"it": value}))
    emcs.describe("it", units=units)
    found = await device.check(channel)
    assert warning in found if warning else found is None


async def test_a_missing_extra_names_the_install_command(opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "bacpypes3", None)
    with pytest.raises(BadInput, match=r"devices\.d0: .*pip install 'peakward\[bacnet\]'"):
        opened('kind = "bacnet"\nhost = "127.0.0.1"')
