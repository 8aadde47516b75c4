import asyncio
import logging
import math
from contextlib import suppress

import pytest
from pymodbus import FramerType

from controller.devices.base import DeviceDown, DeviceError, NoAnswer
from controller.devices.modbus.register_bank import port_of, serve
from controller.settings.base import Endpoint
from controller.settings.devices import Channel
from tests.support import eventually, free_port
from tests.support.emcs import Emcs
from tests.support.mbpoll import mbpoll
from tests.support.serial_pair import rtu_units, serial_pair

SETPOINT = Channel(address=100, type="float32")
LIGHTS = Channel(address=102)


def office(**options):
    return Emcs({"setpoint": SETPOINT, "lights": LIGHTS}, {"setpoint": 72, "lights": 100}, **options)


def tcp(port, more='timeout = "20s"', kind="modbus-tcp"):
    return f'kind = "{kind}"\nhost = "127.0.0.1"\nport = {port}\n{more}'


def serial(port, unit, timeout="20s"):
    return f'kind = "modbus-rtu"\nserial_port = "{port}"\nunit = {unit}\ntimeout = "{timeout}"'


async def answer(device, channel):
    """For a device with a short timeout, which a busy machine can miss."""

    async def attempt():
        with suppress(DeviceDown):
            return await device.read(channel)

    return await eventually(attempt)


@pytest.mark.parametrize(
    ("keys", "value", "options", "shown"),
    [
        ({"type": "uint16"}, 40000, ["4:hex"], "0x9C40"),
        ({"type": "int16"}, -2, ["4:hex"], "0xFFFE"),
        ({"type": "int16", "scale": 0.1}, 72.5, ["4"], "725"),
        ({"type": "uint32"}, 70000, ["4:int", "-B"], "70000"),
        ({"type": "uint32", "word_order": "little"}, 70000, ["4:int"], "70000"),
        ({"type": "int32"}, -70000, ["4:int", "-B"], "-70000"),
        ({"type": "int32", "word_order": "little"}, -70000, ["4:int"], "-70000"),
        ({"type": "float32"}, 76.25, ["4:float", "-B"], "76.25"),
        ({"type": "float32", "word_order": "little"}, -76.25, ["4:float"], "-76.25"),
        ({"table": "coil"}, 1, ["0"], "1"),
    ],
)
async def test_another_client_reads_what_was_written(started, opened, keys, value, options, shown):
    channel = Channel(address=7, **keys)
    emcs = await started(Emcs({"it": channel}, {}))
    device = opened(tcp(emcs.port))
    await device.write(channel, value)
    assert await mbpoll(emcs.port, 7, *options) == [shown]
    assert await device.read(channel) == value
    assert emcs.writes == [("it", value)]  # one request, so never half a value


async def test_the_four_tables_are_apart(started, opened):
    values = {"holding": 5, "input": 6, "coil": 0, "discrete": 1}
    channels = {table: Channel(address=0, table=table) for table in values}
    emcs = await started(Emcs(channels, values))
    device = opened(tcp(emcs.port))
    assert {table: await device.read(channel) for table, channel in channels.items()} == values
    assert await mbpoll(emcs.port, 0, "3") == ["6"]
    with pytest.raises(DeviceError, match="input register 0 cannot be written"):
        await device.write(channels["input"], 9)
    assert emcs.writes == []


async def test_a_refused_address_or_a_nan_leaves_the_link_up(started, opened):
    emcs = await started(office())
    device = opened(tcp(emcs.port))
    emcs.set("setpoint", math.nan)
    for channel, message in ((Channel(address=9), "holding register 9: .* refuses"), (SETPOINT, "holds no number")):
        with pytest.raises(DeviceError, match=message) as raised:
            await device.read(channel)
        assert not isinstance(raised.value, DeviceDown)
    assert (await device.read(LIGHTS), device.connections) == (100, 1)


async def test_connects_after_a_failed_first_try_and_after_each_reboot(started, opened, caplog):
    caplog.set_level(logging.DEBUG)
    port = free_port()
    device = opened(tcp(port))
    with pytest.raises(DeviceDown, match=f"127.0.0.1:{port} unit 1: cannot connect: connection refused"):
        await device.read(LIGHTS)
    assert device.connections == 0
    emcs = await started(office(port=port))
    for count in (1, 2, 3):
        assert (await answer(device, LIGHTS), device.connections) == (100, count)
        await device.write(LIGHTS, 70)
        assert device.connections == count
        await emcs.reboot()
    assert not [record for record in caplog.records if record.name.startswith("pymodbus")]


@pytest.mark.parametrize(("kind", "framer"), [("modbus-tcp", FramerType.SOCKET), ("modbus-rtu", FramerType.RTU)])
async def test_a_hang_is_no_lost_link(started, opened, kind, framer):
    emcs = await started(office(framer=framer))
    device = opened(tcp(emcs.port, 'timeout = "200ms"', kind))
    await answer(device, LIGHTS)
    before, emcs.hanging = device.connections, True
    with pytest.raises(NoAnswer, match=r"in 0\.2 s"):
        await device.read(SETPOINT)
    emcs.hanging = False
    assert (await answer(device, LIGHTS), device.connections) == (100, before)


async def test_a_hung_device_delays_no_other_and_a_dropped_link_ends_the_wait(started, opened):
    hung, well = await started(office()), await started(office())
    slow, quick = opened(tcp(hung.port, 'timeout = "1h"'), tcp(well.port))
    await slow.read(LIGHTS)
    hung.hanging = True
    waiting = asyncio.create_task(slow.read(LIGHTS))
    assert await quick.read(SETPOINT) == 72
    assert not waiting.done()
    await hung.stop()
    with pytest.raises(DeviceDown, match="broke"):
        await waiting


async def test_a_read_that_was_cancelled_does_not_answer_the_next(started, opened):
    emcs = await started(office())
    device = opened(tcp(emcs.port))
    reading = asyncio.create_task(device.read(SETPOINT))
    emcs.on_read = lambda name: reading.cancel()
    with pytest.raises(asyncio.CancelledError):
        await reading
    assert await device.read(LIGHTS) == 100


async def test_a_unit_that_is_silent_behind_a_gateway_is_down(opened):
    units = {1: office()}
    gateway = await serve(units, Endpoint("127.0.0.1", 0))
    device = opened(tcp(port_of(gateway)))
    await device.read(LIGHTS)
    unit = units.pop(1)
    with pytest.raises(NoAnswer, match="gateway gets no answer"):
        await device.read(LIGHTS)
    units[1] = unit
    assert (await device.read(LIGHTS), device.connections) == (100, 1)
    await gateway.shutdown()


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", bytes.fromhex("0001 0000 0005 01 03 02 4290")])
async def test_nonsense_or_half_a_value_is_no_reading(opened, reply):
    async def respond(reader, writer):
        await reader.read(100)
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(respond, "127.0.0.1", 0) as server:
        with pytest.raises(DeviceError):
            await opened(tcp(server.sockets[0].getsockname()[1])).read(SETPOINT)


async def test_units_share_a_serial_port(tmp_path, opened):
    units = {1: office(), 2: office()}
    with serial_pair(tmp_path) as (near, far):
        async with rtu_units(far, units):
            one, two, absent = opened(serial(near, 1), serial(near, 2), serial(near, 3, "100ms"))
            await asyncio.gather(one.write(SETPOINT, 74.5), two.write(SETPOINT, 78))
            with pytest.raises(DeviceDown, match="unit 3: no answer"):
                await absent.read(SETPOINT)
            assert await asyncio.gather(one.read(SETPOINT), two.read(SETPOINT)) == [74.5, 78]
            assert (one.connections, two.connections) == (1, 1)  # a neighbour's silence is not their break
            with pytest.raises(DeviceDown, match="another program has the port"):
                await opened(serial(near, 1)).read(SETPOINT)
            for device in (one, two, absent):
                await device.close()
            assert await mbpoll(near, 100, "4:float", "-B", "-a", "2") == ["78"]


async def test_an_adapter_can_be_missing_pulled_and_put_back(tmp_path, opened):
    device = opened(serial(tmp_path / "gateway-end", 1, "200ms"))
    with pytest.raises(DeviceDown, match="no such file"):
        await device.read(LIGHTS)
    for count in (1, 2):
        with serial_pair(tmp_path) as (_, far):
            async with rtu_units(far, {1: office()}):
                assert (await answer(device, LIGHTS), device.connections) == (100, count)


async def test_a_late_rtu_reply_is_not_taken_for_the_next(tmp_path, opened):
    late = asyncio.Event()

    class Slow(Emcs):
        async def before_read(self, wanted):
            if self.names(wanted) == ["slow"]:
                await late.wait()
            else:
                await asyncio.sleep(0.1)

    slow = Channel(address=1)
    with serial_pair(tmp_path) as (near, far):
        async with rtu_units(far, {1: Slow({"slow": slow, "lights": LIGHTS}, {"slow": 7, "lights": 100})}):
            device = opened(serial(near, 1, "600ms"))
            with pytest.raises(DeviceDown):
                await device.read(slow)
            asyncio.get_running_loop().call_later(0.05, late.set)
            assert await answer(device, LIGHTS) == 100
