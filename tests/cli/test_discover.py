import asyncio
import csv
import json

import pytest
from typer.testing import CliRunner

from controller.cli.app import build
from controller.model import BadInput, Failure
from tests.support import make_site
from tests.support.bacnet_building import BacnetBuilding
from tests.support.bacnet_network import ROUTER, Controller


@pytest.fixture
async def building():
    async with BacnetBuilding(zones=10) as running:
        yield running


async def discover(*args):
    done = await asyncio.to_thread(CliRunner().invoke, build(), ["discover", *map(str, args)], catch_exceptions=False)
    return done.stdout


async def test_lists_one_device_and_broadcasts_nothing(building):
    found = json.loads(await discover("--bacnet", f"127.0.1.1:{building.port}", "--name", "1-02*csp", "--json"))
    keys = {"units": "degrees-fahrenheit", "commandable": True}
    (device,) = found["devices"]
    assert (device["instance"], device["name"], device["address"]) == (1000, "Supervisor", f"127.0.1.1:{building.port}")
    assert device["objects"] == [
        {"object": "analog-value,11", "name": "VAV-1-02_CSP", "value": 74} | keys,
        {"object": "analog-value,14", "name": "VAV-1-02_UNOCC_CSP", "value": 85} | keys,
    ]
    assert building.who_is == []


async def test_a_filter_takes_a_devices_name_too(building):
    way = ("--bacnet", f"{ROUTER}:{building.port}", "--network", 2001, "--timeout", "600ms")
    shown = await discover(*way, "--name", "vav-1-06")
    assert "device 21005 (VAV-1-06) at network 2001 MAC 5" in shown
    assert shown.endswith("5 objects on 1 device.\n")


async def test_a_name_stays_text_in_the_terminal_and_in_a_spreadsheet(building, tmp_path):
    zones = ["=SUM(A1) [red]\x1b[2J", 'Büro "3", Süd']
    points = {
        f"{zone} {role}": (f"analog-value,{2 * n + m}", 22, "degrees-celsius")
        for n, zone in enumerate(zones)
        for m, role in enumerate(("Cool SP", "Temp"))
    }
    at = f"{building.add(Controller(7, 'Odd', points)).host}:{building.port}"
    shown = await discover("--bacnet", at, "--zones", tmp_path / "zones.csv")
    assert "=SUM(A1) [red] [2J" in shown
    assert "Check 2 zones, where the temperature's name does not say" in shown
    assert list(csv.reader((tmp_path / "zones.csv").read_text("utf-8-sig").splitlines())) == [
        ["name", "setpoint", "temperature"],
        ["'=SUM(A1) [red] [2J", "analog-value,0", "analog-value,1"],
        ['Büro "3", Süd', "analog-value,2", "analog-value,3"],
    ]
    site = make_site(shown[shown.index("[devices.") :])
    assert [(each.zone, each.units) for each in site.points.values()] == [
        ("=SUM(A1) [red] [2J", "°C"),
        (zones[1], "°C"),
    ]
    with pytest.raises(BadInput, match="exists already"):
        await discover("--bacnet", at, "--zones", tmp_path / "zones.csv")


async def test_a_building_in_two_scales_gets_each_zones_units(building, tmp_path):
    points = {"ZN-T": ("analog-input,1", 22, "degrees-celsius"), "HTG-SP": ("analog-value,1", 21, None)}
    building.add(Controller(7, "Annex", points))
    way = ("--broadcast", building.broadcast, "--instance", "1-1001", "--timeout", "600ms")
    shown = await discover(*way, "--heating", "--zones", tmp_path / "zones.csv")
    site = make_site(shown[shown.index("[devices.") :])
    assert [(p.zone, site.devices[p.device].instance, p.object, p.offset.critical) for p in site.points.values()] == [
        ("Annex", 7, "analog-value,1", -2),
        ("VAV-1-01", 1000, "analog-value,3", -4),
        ("VAV-1-02", 1000, "analog-value,13", -4),
        ("VAV-1-03", 1001, "analog-value,3", -4),
    ]


async def test_no_pair_is_no_file(building, tmp_path):
    with pytest.raises(Failure, match="was not written"):
        await discover("--bacnet", f"127.0.1.1:{building.port}", "--name", "SAT", "--zones", tmp_path / "zones.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ((), "no answer in 0.3 s"),
        (("--network", 9), "no device answers a Who-Is"),
        (("--network", 9, "--mac", 1), "the router has no way to network 9"),
    ],
)
async def test_silence_is_a_failure(building, more, message):
    with pytest.raises(Failure, match=message):
        await discover("--bacnet", f"{ROUTER}:{building.port}", "--timeout", "300ms", *more)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("", "say where to look"),
        ("--bacnet 127.0.0.1 --bbmd 127.0.0.1", "say where to look"),
        ("--bacnet 127.0.0.1:x", "--bacnet: '127.0.0.1:x' is not"),
        ("--bacnet 127.0.0.1:70000", "--bacnet: .*65535"),
        ("--broadcast everyone", "--broadcast: 'everyone' is not an IPv4 address"),
        ("--bacnet 127.0.0.1 --mac 3", "--mac: mac needs network"),
        ("--bbmd 127.0.0.1 --network 3", "--network needs --bacnet"),
        ("--bacnet 127.0.0.1 --instance 9-3", "--instance: '9-3' is not"),
        ("--bacnet 127.0.0.1 --timeout soon", "--timeout: "),
        ("--bacnet 127.0.0.1 --heating", "give --zones"),
    ],
)
async def test_a_bad_flag_is_named(args, message):
    with pytest.raises(BadInput, match=message):
        await discover(*args.split())
