"""`probe` and `check` on power meters. The building draws 900 kW, which is a quarter of a kWh a second."""

import asyncio
import json
import time

import pytest

from controller.settings.devices import Channel
from tests.support import write_site
from tests.support.emcs import Emcs

CHANNELS = {
    "Wh": Channel(address=3203, type="int64"),
    "export": Channel(address=3207, type="int64"),
    "kW": Channel(address=3059, type="float32"),
    "W": Channel(address=100, type="float32"),
    "backwards": Channel(address=110, type="int16"),
}


@pytest.fixture
async def command(cli, tmp_path):
    emcs = Emcs(CHANNELS, {"export": 40, "kW": 900, "W": 900_000, "backwards": -300})
    emcs.on_read = lambda name: emcs.set("Wh", 250 * time.monotonic())
    await emcs.start()

    async def run(keys, *words):
        device = f'[devices.m]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\nport = {emcs.port}\ntimeout = "20s"\n'
        site = write_site(tmp_path, f'{device}[meter]\ndevice = "m"\n{keys}\n')
        status, out, errors = await asyncio.to_thread(cli, *words, "-c", site)
        return status, json.loads(out) if "--json" in words else " ".join((out + errors).split())

    yield run
    await emcs.stop()


@pytest.mark.parametrize(
    ("keys", "least", "most"),
    [
        ('preset = "schneider-pm5100"', 300, 2700),  # the watch is short, and the machine may be busy
        ('preset = "schneider-pm5100"\nreads = "kw"', 900, 900),
        ('reads = "kw"\naddress = 110\ntype = "int16"', -300, -300),
    ],
)
async def test_probe_shows_the_load(command, keys, least, most):
    status, report = await command(keys, "probe", "--watch", "300ms", "--json")
    assert status == 0 and least <= report["channels"][0]["kw"] <= most


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ('reads = "kw"\naddress = 100\ntype = "float32"', "try scale = 0.001, which gives 900 kW"),
        ('reads = "kw"\naddress = 3059', 'try type = "float32", which gives 900 kW'),
        ('reads = "kw"\naddress = 110\ntype = "uint16"', 'try type = "int16", which gives -300 kW'),
        ('reads = "kwh"\naddress = 3203\ntype = "int64"', "try scale = 0.001, which gives"),
    ],
)
async def test_probe_names_the_key_when_no_building_could_have_the_load(command, keys, hint):
    status, shown = await command(keys, "probe", "--watch", "100ms")
    assert status == 1 and "more than 50,000 kW" in shown and hint in shown


async def test_what_is_unconfirmed_in_a_preset_is_said_until_it_is_waived(command):
    assert "not confirmed for veris-e50: every address" in (await command('preset = "veris-e50"', "check"))[1]
    assert "not confirmed" not in (await command('preset = "veris-e50"\nunconfirmed = []', "check"))[1]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("address = 0", "meter.kwh_per_pulse: is required; for a power meter, set reads"),
        ('address = 0\nreads = "kwh"\nkwh_per_pulse = 1', 'meter.kwh_per_pulse: is for reads = "pulses"'),
        ('address = 0\nreads = "kw"\nexport_address = 2', 'meter.export_address: is for reads = "kwh"'),
        ('address = 0\nreads = "kwh"\nexport_address = 0', "meter.export_address: is the import register"),
        ('preset = "wattnode"\nreads = "pulses"', "reads kwh or kw, and not pulses"),
    ],
)
async def test_keys_that_do_not_go_together_are_refused(command, keys, problem):
    status, shown = await command(keys, "check")
    assert status == 2 and problem in shown
