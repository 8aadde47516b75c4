"""Outdoor temperature reaches the store from each of its sources, and a source that fails is reported."""

from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from controller.model import HOUR
from controller.model.spans import ALWAYS
from tests.support import NEW_YORK, ny
from tests.support.rig import BASIC, running

NOON = ny("2026-07-21 12:00")
SENSOR = 'sensor = { device = "emcs", address = 120, type = "float32" }\n'  # the rig's "zone", at 73
FILE = 'file = "outdoors.csv"\n'


@pytest.fixture
async def nws():
    """Forecasts `temp_f` for three hours from noon."""
    service = SimpleNamespace(temp_f=90, status=200, issued=NOON, requests=0)

    async def answer(_):
        spans = [{"startTime": str(NOON + HOUR * n), "endTime": str(NOON + HOUR * (n + 1))} for n in range(3)]
        periods = [each | {"temperature": service.temp_f, "temperatureUnit": "F"} for each in spans]
        service.requests += 1
        return web.json_response(
            {"properties": {"updateTime": str(service.issued), "periods": periods}}, status=service.status
        )

    app = web.Application()
    app.router.add_get("/forecast/hourly", answer)
    async with TestServer(app, host="127.0.0.1") as server:
        service.setting = f'nws_url = "{server.make_url("/forecast/hourly")}"\n'
        yield service


def stored(rig):
    found = rig.daemon.storage.store.temperatures.between(ALWAYS)
    return {each.start.astimezone(NEW_YORK).hour: each.temp_f for each in found}


def write_file(folder, **by_hour):
    rows = (f"2026-07-21T{hour[1:]}:00:00-04:00,{temp_f}\n" for hour, temp_f in by_hour.items())
    (folder / "outdoors.csv").write_text("time,temp_f\n" + "".join(rows))


async def test_the_sensor_replaces_the_forecast_hour_by_hour(tmp_path, nws):
    async with running(tmp_path, f"{BASIC}[weather]\n{SENSOR}{nws.setting}") as rig:
        assert stored(rig) == {12: 73, 13: 90, 14: 90}
        rig.emcs.set("zone", 80)
        nws.temp_f = 95
        await rig.run("75m", step="15m")
        assert stored(rig) == {12: 73, 13: 80, 14: 95}


async def test_a_broken_sensor_is_reported_and_not_stored(tmp_path):
    async with running(tmp_path, f"{BASIC}[weather]\n{SENSOR}") as rig:
        rig.emcs.set("zone", -327)
        await rig.run("1h", step="30m")
        assert stored(rig) == {12: 73}
        assert "it reads -327 F" in rig.alerts("weather")[0]
        rig.emcs.set("zone", 75)
        await rig.run("1m", step="1m")
        assert (stored(rig), rig.alerts("weather")) == ({12: 73, 13: 75}, [])


async def test_the_last_forecast_stands_while_the_service_is_down(tmp_path, nws):
    async with running(tmp_path, f"{BASIC}[weather]\n{nws.setting}") as rig:
        nws.status = 503
        await rig.run("15m", step="15m")
        assert "HTTP 503" in rig.alerts("weather")[0]
        assert stored(rig) == {12: 90, 13: 90, 14: 90}
        nws.status = 200
        await rig.run("1h", step="30m")
        assert rig.alerts("weather") == []


async def test_the_file_is_read_again_when_it_changes(tmp_path):
    write_file(tmp_path, h11=70, h12=71, h13=72)
    async with running(tmp_path, f"{BASIC}[weather]\n{FILE}") as rig:
        assert stored(rig) == {11: 70, 12: 71, 13: 72}
        write_file(tmp_path, h12=71, h13=82, h14=83, h15=84)
        await rig.run("15m", step="15m")
        assert stored(rig) == {11: 70, 12: 71, 13: 82, 14: 83, 15: 84}


async def test_a_missing_file_does_not_hold_up_the_service(tmp_path, nws):
    async with running(tmp_path, f"{BASIC}[weather]\n{FILE}{nws.setting}") as rig:
        assert stored(rig) == {12: 90, 13: 90, 14: 90}
        assert ["outdoors.csv" in each for each in rig.alerts("weather")] == [True]


async def test_a_failure_is_tried_again_within_minutes(tmp_path, nws):
    nws.status = 503
    async with running(tmp_path, f"{BASIC}[weather]\n{nws.setting}", start="2026-07-21 12:15") as rig:
        await rig.run("10m", step="1m")
        assert nws.requests == 4  # at the start, and after 1, 3 and 7 minutes
        nws.status = 200
        await rig.run("5m", step="1m")
        assert (stored(rig), rig.alerts("weather")) == ({12: 90, 13: 90, 14: 90}, [])


@pytest.mark.parametrize("status", [200, 503])
async def test_a_forecast_is_dropped_a_day_after_its_issue(tmp_path, nws, status):
    nws.issued = NOON - 22.5 * HOUR
    async with running(tmp_path, f"{BASIC}[weather]\n{nws.setting}") as rig:
        nws.status = status  # it goes on sending the same, or fails
        await rig.run("135m", step="45m")
        assert stored(rig) == {12: 90, 13: 90}
        assert ("expired" if status == 200 else "503") in rig.alerts("weather")[0]
