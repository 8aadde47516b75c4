"""How values are laid out, read in blocks, written, and known to be missing."""

import math

import pytest

from controller.devices.base import DeviceError
from controller.model import BadInput
from controller.model.points import ChannelValue
from controller.settings.devices import Channel
from controller.settings.meters import Meter
from controller.settings.points import ComfortGuard, Point
from tests.support import make_site
from tests.support.modbus_gateway import SILENCE, Gateway, holding


@pytest.mark.parametrize(
    ("keys", "value", "sent"),
    [
        ({"byte_order": "little"}, 0x1234, "3412"),
        ({"type": "float32", "byte_order": "little"}, 76.25, "9842 0080"),
        ({"type": "float32", "byte_order": "little", "word_order": "little"}, 76.25, "0080 9842"),
        ({"type": "uint64"}, 0x123456789ABC, "0000 1234 5678 9abc"),
        ({"type": "uint64", "word_order": "little"}, 0x123456789ABC, "9abc 5678 1234 0000"),
        ({"type": "int64", "scale": 0.5}, -1, "ffff ffff ffff fffe"),
        ({"type": "float64"}, 0.1, "3fb9 9999 9999 999a"),
    ],
)
async def test_each_layout_is_written_and_read(started, opened, keys, value, sent):
    channel = Channel(address=7, **keys)
    gateway = await started(Gateway({1: holding(7, "q", 0)}))
    device = opened(gateway.table())
    await device.write(channel, value)
    assert [f"{gateway.value(at):04x}" for at in gateway.asked[0].addresses] == sent.split()
    assert await device.read(channel) == channel.nearest(value) == value


async def test_a_value_beyond_a_64_bit_type_is_written_as_its_limit(started, opened):
    gateway = await started(Gateway({1: holding(0, "q", 0)}))
    await opened(gateway.table()).write(Channel(address=0, type="int64"), 1e30)
    assert gateway.value(0, "q") == 2**63 - 1


async def test_400_floats_and_3000_coils_take_few_requests(started, opened):
    coils = {("coil", at): at % 3 == 0 for at in range(3000)}
    gateway = await started(Gateway({1: holding(1, "400f", *range(400)) | coils}))
    device = opened(gateway.table())
    expected = {Channel(address=1 + 2 * index, type="float32"): index for index in range(400)}
    expected |= {Channel(table="coil", address=at): at % 3 == 0 for at in range(3000)}
    found = {}
    for block in device.blocks(list(reversed(expected))):
        found |= zip(block, await device.read_block(block), strict=True)
    assert found == {channel: ChannelValue(value) for channel, value in expected.items()}
    # The protocol's limits are 2000 bits and 125 registers.
    assert [len(each.addresses) for each in gateway.asked] == [2000, 1000, *[124] * 6, 56]


@pytest.mark.parametrize(
    ("more", "grouped"),
    [
        ("", [[0, 2, 12], [23]]),
        ("max_registers = 5", [[0, 2], [12], [23]]),
        ("max_registers = 1", [[0], [2], [12], [23]]),
    ],
)
async def test_a_block_crosses_only_small_gaps_and_no_table(opened, more, grouped):
    channels = [Channel(address=at, type="float32") for at in (0, 2, 12, 23)] + [Channel(address=1, table="input")]
    blocks = opened(Gateway({}).table(more=more).replace("port = 0", "")).blocks(channels)
    assert [[each.address for each in block] for block in blocks] == [*grouped, [1]]


def sensor(**keys):
    return ComfortGuard(device="d", address=0, max=80, **keys)


def point(**keys):
    return Point(device="d", address=0, **keys)


@pytest.mark.parametrize(
    ("channel", "layout", "unknown", "known"),
    [
        (sensor(type="int16"), "h", [-32768, -32765, 32765, 32767], [-32000, -1, 0, 32700]),
        (sensor(scale=0.1), "H", [65535, 65533], [0, 1, 32767, 65000]),
        (sensor(type="int32"), "i", [-(2**31), 2**31 - 1], [32767]),
        (sensor(type="uint64"), "Q", [2**64 - 1], [2**64 - 9]),
        (sensor(type="float32"), "f", [math.nan, -math.inf, 3.4028234e38], [0, 65535]),
        (sensor(type="int16", no_value=[-999, 0x8100]), "h", [-999, -0x7F00, 32767], [999]),
        (sensor(type="float32", no_value=[-999.9]), "f", [-999.9], [-999]),
        (point(type="int16", min=68, max=80), "h", [32765], [0]),
        (point(value={"normal": 65535, "high": 0}, ramp=False), "H", [65534], [65535]),
        (point(value={"normal": 65535, "high": 0}), "H", [], [65534, 65535]),
        (Meter(device="d", address=0, kwh_per_pulse=1, no_value=[7]), "I", [7], [2**32 - 2, 2**32 - 1]),
        (Channel(address=0, type="int16"), "h", [], [32767]),  # a heartbeat
    ],
)
async def test_a_code_for_no_value_is_unknown_and_spares_its_neighbour(
    started, opened, channel, layout, unknown, known
):
    gateway = await started(Gateway({1: holding(0, "qH", 0, 5)}))
    device = opened(gateway.table())
    for raw in unknown + known:
        gateway.units[1] |= holding(0, layout, raw)
        found, neighbour = await device.read_block([channel, Channel(address=4)])
        assert neighbour == ChannelValue(5)
        assert found == ChannelValue(float(raw) * channel.scale) if raw in known else isinstance(found, DeviceError)


@pytest.mark.parametrize("fault", [1, 2, 3, 4, SILENCE])
@pytest.mark.parametrize(("table", "single", "multiple"), [("holding", 6, 16), ("coil", 5, 15)])
async def test_a_write_falls_back_and_remembers(started, opened, fault, table, single, multiple):
    words = {(table, at): 0 for at in (3, 4, 5)}
    gateway = await started(Gateway({1: words}, quirk=lambda asked: asked.function == single and fault))
    device = opened(gateway.table(more=f'timeout = "{0.5 if fault == SILENCE else 20}s"'))
    for address in (3, 5):
        await device.write(Channel(table=table, address=address), 1)
    assert list(words.values()) == [1, 0, 1]
    assert [(each.function, *each.addresses) for each in gateway.asked] == [(single, 3), (multiple, 3), (multiple, 5)]


async def test_a_refused_value_is_reported_as_that(started, opened):
    gateway = await started(Gateway({1: holding(0, "H", 0)}, quirk=lambda asked: 3 if asked.function == 6 else 1))
    device = opened(gateway.table())
    with pytest.raises(DeviceError, match="refuses this value"):
        await device.write(Channel(address=0), 1)
    gateway.quirk = None
    await device.write(Channel(address=0), 1)
    gateway.quirk = lambda asked: 3
    with pytest.raises(DeviceError, match="refuses this value"):
        await device.write(Channel(address=0), 2)
    assert [each.function for each in gateway.asked] == [6, 16, 6, 6]  # once 6 has worked, it is not suspected


async def test_the_function_can_be_set(started, opened):
    gateway = await started(Gateway({1: holding(0, "H", 0) | {("coil", 0): 0}}))
    device = opened(gateway.table(more="write_function = 16\ncoil_function = 15"))
    await device.write(Channel(address=0), 1)
    await device.write(Channel(address=0, table="coil"), 1)
    assert [each.function for each in gateway.asked] == [16, 15]


POINT = '[points.{}]\ndevice = "d"\nvalue = {{ normal = 0, high = 1 }}\ntype = "uint32"\naddress = {}\n'


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (POINT.format("a", 0) + "write_address = 9\n" + POINT.format("b", 10), "b: shares holding register 10 .*s.a"),
        (POINT.format("a", 0) + "write_address = 65535", "a.write_address: a uint32 does not fit"),
        (POINT.format("a", 0) + 'table = "input"', "cannot be written; .* or give write_address"),
        ('[comfort.z]\ndevice = "d"\naddress = 0\nmax = 80\nwrite_address = 1', "z.write_address: is for a point"),
        ("write_function = 5", "devices.d.write_function: .*6 or 16"),
    ],
)
def test_keys_that_would_write_in_the_wrong_place_are_refused(toml, message):
    with pytest.raises(BadInput, match=message):
        make_site('[devices.d]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\n' + toml)
