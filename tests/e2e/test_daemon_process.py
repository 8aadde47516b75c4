"""The installed daemon as a process, on the real clock, read back by a Modbus client that is not ours."""

import json
import os
import signal
import socket
from datetime import UTC, datetime

import pytest

from controller.model import HOUR, MINUTE
from controller.simulation.dras.v2 import Dras2
from tests.support import eventually, rig, write_site
from tests.support.mbpoll import mbpoll
from tests.support.process import command, daemon_process
from tests.support.rig import CRITICAL, HIGH, NORMAL, dr_event, points_of, price_event
from tests.support.scripted_vtn import ScriptedVtn

QUICK = '[control]\ncycle = "200ms"\nrecovery = "0s"\n'


@pytest.fixture
async def emcs():
    building = rig.new_emcs()
    await building.start()
    yield building
    await building.stop()


def site_for(folder, emcs, url, control=QUICK):
    source = f'[sources.utility]\nkind = "openadr2"\nurl = "{url}"\nven_name = "tower"\npoll = "200ms"\n'
    building = rig.BUILDING.replace("{port}", str(emcs.port))
    return write_site(folder, source + rig.PROGRAMS + rig.POLICY + building + rig.METER + control)


def a_minute_ago():
    return datetime.now(UTC).replace(microsecond=0) - MINUTE


async def on_the_wire(emcs):
    cooling, rest = await mbpoll(emcs.port, 100, "4:float", "-B"), await mbpoll(emcs.port, 102, "4", "-c", "2")
    return dict(zip(NORMAL, map(float, cooling + rest), strict=True))


async def reaches(emcs, points):
    await eventually(lambda: points_of(emcs) == points, 60)
    assert await on_the_wire(emcs) == points


async def test_prices_an_event_and_pulses_with_the_openleadr_server(tmp_path, emcs):
    dras = Dras2()
    await dras.start()
    config, start = site_for(tmp_path, emcs, dras.url), a_minute_ago()
    async with daemon_process(config) as daemon:
        dras.publish(price_event(start, [250, 250]))
        await reaches(emcs, HIGH)
        dras.publish(dr_event(start, start + HOUR, id="007"))
        await reaches(emcs, CRITICAL)
        await eventually(lambda: dras.answers().get("007") == {"tower": "optIn"})

        emcs.set("pulses", 1002)

        async def counted():
            return (await daemon.status())["meter"]["total_kwh"] == 0.5

        await eventually(counted)
        status = json.loads((await command("status", "-c", config, "--json"))[1])
        assert (status["mode"], status["program"], status["meter"]["total_kwh"]) == ("CRITICAL", "csrp", 0.5)

        code, _, warning = await command("opt-out", "007", "-c", config)
        assert (code, "mandatory" in warning) == (0, True)
        await reaches(emcs, HIGH)
        await eventually(lambda: dras.answers()["007"] == {"tower": "optOut"})

        code, _, error = await command("run", "-c", config)
        assert (code, "already running" in error) == (1, True)

        assert await daemon.end() == 0
        assert await on_the_wire(emcs) == NORMAL
        assert any("cooling: 76 -> 78 (CRITICAL: csrp event 007" in line for line in daemon.lines)
    await dras.stop()
    assert "daemon is down" in (await command("status", "-c", config))[1]


async def test_a_kill_with_the_scripted_server_down_neither_bounces_nor_forgets(tmp_path, emcs):
    async with ScriptedVtn() as vtn:
        config, start = site_for(tmp_path, emcs, vtn.url), a_minute_ago()
        vtn.set_events(dr_event(start, start + HOUR, id="1.2.3"))
        async with daemon_process(config) as daemon:
            await reaches(emcs, CRITICAL)
            await eventually(lambda: vtn.answers() == {"1.2.3": "optIn"})
            await vtn.stop()
            await daemon.end(signal.SIGKILL)
            emcs.writes.clear()

            await daemon.start()

            async def cycled():
                return (await daemon.ready())["cycle"]["count"] > 3

            await eventually(cycled)
            assert (emcs.writes, await on_the_wire(emcs)) == ([], CRITICAL)

            vtn.set_events()  # an implied cancel
            await vtn.start()
            await reaches(emcs, NORMAL)


async def test_reload_restore_and_systemds_notices(tmp_path, emcs):
    config = site_for(tmp_path, emcs, "http://127.0.0.1:1/")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = f"@peakward-test-{os.getpid()}"
        systemd.bind(address.replace("@", "\0"))
        async with daemon_process(config, env=os.environ | {"NOTIFY_SOCKET": address}) as daemon:
            systemd.settimeout(30)
            assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
            assert (await command("override", "critical", "--for", "1h", "-c", config))[0] == 0
            await reaches(emcs, CRITICAL)

            good = config.read_text()
            config.write_text(good.replace("max = 80", "maxx = 80"))
            daemon.send(signal.SIGHUP)
            await eventually(lambda: any("old settings stay" in line and "maxx" in line for line in daemon.lines))
            assert points_of(emcs) == CRITICAL

            config.write_text(good.replace(rig.LIGHTS, "").replace("critical = 6", "critical = 5"))
            daemon.send(signal.SIGHUP)
            await reaches(emcs, {"cooling": 77, "lights": 100, "code": 3})

            await daemon.end(signal.SIGKILL)
    assert (await command("restore", "-c", config))[0] == 0
    assert await on_the_wire(emcs) == NORMAL
