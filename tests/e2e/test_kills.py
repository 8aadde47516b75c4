import signal
from datetime import UTC, datetime

import pytest

from controller.model import HOUR, MINUTE
from controller.simulation.dras.v2 import Dras2
from tests.support import bacnet_site, eventually, rig, write_site
from tests.support.process import command, daemon_process
from tests.support.rig import CRITICAL, NORMAL, dr_event, points_of
from tests.support.scripted_bacnet import ScriptedBacnet

SETTINGS = """
[sources.utility]
kind = "openadr2"
url = "{url}"
ven_name = "tower"
poll = "200ms"

[control]
cycle = "100ms"
recovery = "1s"
"""


@pytest.fixture
async def dras():
    server = Dras2()
    await server.start()
    yield server
    await server.stop()


@pytest.fixture(params=["modbus", "bacnet"])
async def building(request):
    """The control system, and its part of the site file."""
    if request.param == "bacnet":
        emcs, toml = ScriptedBacnet(bacnet_site.CHANNELS, NORMAL), bacnet_site.BUILDING
    else:
        emcs, toml = rig.new_emcs(), rig.BUILDING
    await emcs.start()
    yield emcs, toml.replace("{port}", f'{emcs.port}\nsettle = "300ms"')
    await emcs.stop()


async def test_kills_between_a_write_and_its_read_back_lose_no_original(tmp_path, dras, building):
    emcs, toml = building
    config = write_site(tmp_path, SETTINGS.replace("{url}", dras.url) + rig.PROGRAMS + toml)
    start = datetime.now(UTC).replace(microsecond=0) - MINUTE

    async def kill_after_the_next_write(act):
        def on_read(_):
            if emcs.writes:
                emcs.on_read = None
                daemon.send(signal.SIGKILL)

        emcs.writes.clear()
        emcs.on_read = on_read
        act()
        await eventually(lambda: not daemon.alive)
        assert await daemon.end() == -signal.SIGKILL
        assert points_of(emcs) != NORMAL

    async with daemon_process(config) as daemon:
        await kill_after_the_next_write(lambda: dras.publish(dr_event(start, start + HOUR)))
        await daemon.start()
        await eventually(lambda: points_of(emcs) == CRITICAL, 60)

        await kill_after_the_next_write(lambda: dras.cancel("e1"))
        assert (await command("restore", "-c", config))[0] == 0
        assert points_of(emcs) == NORMAL
        assert not any(getattr(emcs, "priority_arrays", {}).values())
