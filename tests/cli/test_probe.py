import asyncio
import json
import re

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from controller.settings.devices import Channel
from tests.support import free_port, write_site
from tests.support.bacnet_device import BacnetEmcs
from tests.support.emcs import Emcs
from tests.support.modbus_gateway import SILENCE, Gateway, holding
from tests.support.scripted_bacnet import ScriptedBacnet

CHANNELS = {
    "setpoint": Channel(address=100, type="float32"),
    "lights": Channel(address=102),
    "zone": Channel(address=110, scale=0.1),
    "beat": Channel(address=120),
    "pulses": Channel(address=200, type="uint32"),
    "spare": Channel(address=202, type="uint32"),
}
VALUES = {"setpoint": 72, "lights": 100, "zone": 73.5, "pulses": 1000, "spare": 2**32 - 1}
SETPOINT = '[points.setpoint]\ndevice = "emcs"\ntype = "float32"\nmin = 68\nmax = 80\noffset = { high = 4 }\n'
ZONE = '[comfort.zone]\ndevice = "emcs"\nmax = 72\n'
METER = '[meter]\ndevice = "emcs"\nkwh_per_pulse = 0.001\nmax_kw = 4000\n'


@pytest.fixture
async def emcs():
    emcs = Emcs(CHANNELS, VALUES)
    emcs.on_read = lambda name: name == "pulses" and emcs.set(name, emcs.get(name) + 3)
    await emcs.start()
    yield emcs
    await emcs.stop()


@pytest.fixture
def probe(cli, tmp_path):
    async def run(port, toml, *flags, kind="modbus-tcp", timeout="20s"):
        device = f'[devices.emcs]\nkind = "{kind}"\nhost = "127.0.0.1"\nport = {port}\ntimeout = "{timeout}"\n'
        site = write_site(tmp_path, device + toml)
        status, out, errors = await asyncio.to_thread(cli, "probe", "-c", site, "--watch", "50ms", *flags)
        assert list(tmp_path.iterdir()) == [site]
        return status, json.loads(out) if "--json" in flags else out + errors

    return run


async def test_a_sound_site_passes_and_nothing_is_written(emcs, probe):
    toml = f"heartbeat = {{ address = 120 }}\n{SETPOINT}address = 100\n{ZONE}address = 110\nscale = 0.1\n"
    toml += f'{METER}address = 200\n[weather]\nsensor = {{ device = "emcs", address = 102 }}'
    status, report = await probe(emcs.port, toml, "--json")
    assert (status, report["ok"], emcs.writes) == (0, True, [])
    checks = {check["name"]: check for check in report["channels"]}
    assert {name: check["value"] for name, check in checks.items()} == {
        "points.setpoint": 72,
        "comfort.zone": 73.5,  # past its limit, which is a warm room and no mistake
        "weather.sensor": 100,
        "meter": 1003,
        "devices.emcs.heartbeat": 0,
    }
    assert 0 < checks["meter"]["kw"] <= 3 * 0.001 * 3600 / 0.05


@pytest.mark.parametrize(
    ("toml", "problem", "hint"),
    [
        (SETPOINT + "address = 101", "not a likely value", "try address = 100, which gives 72"),
        (SETPOINT + "address = 99", "refuses this address", "try address = 100, which gives 72"),
        (SETPOINT + "address = 40101", "refuses this address", "try address = 100, which gives 72"),
        (SETPOINT + 'address = 100\nword_order = "little"', "not a likely value", 'try word_order = "big", which'),
        (SETPOINT + 'address = 101\nword_order = "little"', "likely", 'try address = 100 and word_order = "big"'),
        (ZONE + "address = 110", "735 is too high", "try scale = 0.1, which gives 73.5"),
        (METER + 'address = 200\nword_order = "little"', "more than 4,000 kW", 'try word_order = "big"'),
        (METER + "address = 202", "a counter input that has not been set up", ""),
    ],
)
async def test_a_slip_fails_and_its_remedy_is_suggested(emcs, probe, toml, problem, hint):
    status, shown = await probe(emcs.port, toml)
    assert (status, emcs.writes) == (1, [])
    assert problem in shown
    assert hint in shown
    assert "1 of 1 checks failed" in shown


@pytest.fixture
async def gateway():
    gateway = Gateway({1: holding(0, "40f", *[72] * 40)})
    await gateway.start()
    yield gateway
    await gateway.stop()
    assert {each.function for each in gateway.asked} <= {3}


def setpoints(addresses, device="emcs"):
    table = SETPOINT.replace("emcs", device)
    return "".join(f"{table.replace('setpoint', f'{device}{at}')}address = {at}\n" for at in addresses)


@pytest.mark.parametrize(
    ("toml", "words", "said"),
    [
        (SETPOINT, holding(100, "4B", 0x90, 0x42, 0, 0), 'try byte_order = "little", which gives 72'),
        (SETPOINT, holding(100, "4B", 0, 0, 0x90, 0x42), 'try word_order = "little" and byte_order = "little", which'),
        (ZONE, holding(100, "2B", 0xDF, 0x02), 'try byte_order = "little" and scale = 0.1, which gives 73.5'),
        (SETPOINT, holding(100, "d", 72), 'try type = "float64", which gives 72'),
        (ZONE + 'type = "int16"\n', holding(100, "h", -32768), "holds -32768, a code for no value"),
        (ZONE + 'type = "int16"\nscale = 0.1\n', holding(100, "h", -999), "set no_value = [-999]"),
    ],
)
async def test_a_quirk_of_a_value_is_named(gateway, probe, toml, words, said):
    gateway.units[1] = words
    status, report = await probe(gateway.port, toml + "address = 100", "--json")
    (check,) = report["channels"]
    assert status == 1
    assert said in " ".join([check["problem"], *check["notes"]])


async def test_pauses_that_a_device_needs_are_found(gateway, probe, monkeypatch):
    monkeypatch.setattr("controller.devices.modbus.quirks._REST_S", 0)
    gateway.deaf_for_s, gateway.least_gap_s = 0.6, 0.14
    status, report = await probe(gateway.port, setpoints([0, 2]), "--json", timeout="400ms")
    device, *points = report["channels"]
    assert (status, device["name"]) == (1, "devices.emcs")
    assert 'try connect_delay = "1000ms" and request_gap = "150ms"' in device["notes"][0]
    assert [(each["value"], each["problem"]) for each in points] == [(72, None)] * 2


async def test_a_gateway_that_is_in_use_is_recognised(gateway, probe, monkeypatch):
    monkeypatch.setattr("controller.devices.modbus.quirks._REST_S", 0)
    monkeypatch.setattr("controller.devices.modbus.quirks._CONNECT_DELAYS", [])
    gateway.frees_after_s = 0
    _, other_client = await asyncio.open_connection("127.0.0.1", gateway.port)
    status, report = await probe(gateway.port, setpoints([0]), "--json")
    other_client.close()
    assert status == 1
    assert report["channels"][0]["notes"] == ["if it allows only one connection, stop any other client"]


async def test_a_limit_on_a_read_is_found_and_is_no_failure(gateway, probe):
    gateway.quirk = lambda asked: len(asked.addresses) > 40 and 3
    status, report = await probe(gateway.port, setpoints(range(0, 80, 2)), "--json")
    assert status == 0
    assert "max_registers = 32" in report["channels"][0]["notes"][0]


async def test_a_silent_register_fails_alone(gateway, probe):
    gateway.quirk = lambda asked: 20 in asked.addresses and SILENCE
    _, report = await probe(gateway.port, setpoints([0, 20, 40]), "--json", timeout="700ms")
    assert [each["value"] for each in report["channels"]] == [72, None, 72]


async def test_a_counter_that_stands_still_is_noted(emcs, probe):
    emcs.on_read = None
    status, report = await probe(emcs.port, METER + "address = 200", "--json")
    (check,) = report["channels"]
    assert (status, check["kw"]) == (0, None)
    assert "no pulse" in check["notes"][0]


async def test_a_dead_device_and_a_dead_source_are_each_reported(probe):
    source = f'[sources.utility]\nkind = "openadr1"\nurl = "http://127.0.0.1:{free_port()}/"'
    status, report = await probe(free_port(), f"{SETPOINT}address = 100\n{METER}address = 200\n{source}", "--json")
    assert (status, report["ok"]) == (1, False)
    assert ["connection refused" in check["problem"] for check in report["channels"]] == [True, True]
    assert [(each["name"], bool(each["problem"])) for each in report["sources"]] == [("utility", True)]


async def test_a_source_is_asked_and_told_nothing(emcs, probe):
    methods = []

    async def respond(request):
        methods.append(request.method)
        return web.Response(text="<listOfEventState/>", content_type="text/xml")

    async with RawTestServer(respond, host="127.0.0.1") as dras:
        source = f'[sources.utility]\nkind = "openadr1"\nurl = "{dras.make_url("/")}"'
        status, report = await probe(emcs.port, source, "--json")
    assert (status, methods) == (0, ["GET"])
    assert report["sources"][0]["lines"]


async def test_priority_arrays_are_shown_and_an_outranked_point_fails(probe):
    emcs = BacnetEmcs({"setpoint": Channel(object="analog-value,1")}, {"setpoint": 72})
    await emcs.start()
    toml = SETPOINT + 'object = "analog-value,1"'
    emcs.set("setpoint", 73, priority=16)
    emcs.set("setpoint", 77, priority=12)
    status, shown = await probe(emcs.port, toml, kind="bacnet")
    assert status == 0
    assert "priority array: 12 (ours) = 77, 16 = 73" in shown
    emcs.set("setpoint", 70)
    status, report = await probe(emcs.port, toml, "--json", kind="bacnet")
    await emcs.stop()
    assert (status, emcs.writes) == (1, [])
    assert report["channels"][0]["priority_array"] == {"8": 70, "12": 77, "16": 73}


async def test_bacnet_units_and_a_named_code_are_shown(probe):
    channels = {"setpoint": Channel(object="analog-value,1"), "zone": Channel(object="analog-input,1")}
    emcs = ScriptedBacnet(channels, {"setpoint": 23, "zone": -99.9})
    emcs.describe("setpoint", units="degrees-celsius")
    await emcs.start()
    toml = f'{SETPOINT}object = "analog-value,1"\n{ZONE}object = "analog-input,1"\nno_value = [-99.9]'
    _, report = await probe(emcs.port, toml, "--json", kind="bacnet")
    await emcs.stop()
    setpoint, zone = report["channels"]
    assert re.match("warning: .* is in °C", setpoint["notes"][0])
    assert (zone["value"], "a code for no value" in zone["problem"]) == (None, True)
