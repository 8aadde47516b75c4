import json
import signal

import pytest

from tests.support import bacnet_site, eventually, write_site
from tests.support.bacnet_device import BacnetEmcs
from tests.support.process import command, daemon_process
from tests.support.rig import CRITICAL, NORMAL, points_of
from tests.support.scripted_bacnet import ScriptedBacnet


@pytest.fixture(params=[BacnetEmcs, ScriptedBacnet])
async def emcs(request):
    device = request.param(bacnet_site.CHANNELS, NORMAL)
    await device.start()
    yield device
    await device.stop()


async def test_every_slot_is_empty_after_a_new_priority_a_kill_and_restore(tmp_path, emcs):
    toml = bacnet_site.BUILDING.replace("{port}", str(emcs.port)) + '[control]\ncycle = "200ms"\n'
    config = write_site(tmp_path, toml)

    def held_at(priority):
        return emcs.priority_arrays == {name: {priority: value} for name, value in CRITICAL.items()}

    async with daemon_process(config) as daemon:
        await command("override", "CRITICAL", "--for", "1h", "-c", config)
        await eventually(lambda: held_at(12))

        write_site(tmp_path, toml.replace('kind = "bacnet"', 'kind = "bacnet"\npriority = 10'))
        daemon.send(signal.SIGHUP)
        await eventually(lambda: held_at(10))

        await daemon.end(signal.SIGKILL)
    assert (await command("restore", "-c", config))[0] == 0
    assert emcs.priority_arrays == {"cooling": {}, "lights": {}, "code": {}}
    assert points_of(emcs) == NORMAL


async def test_probe_warns_of_figures_in_the_wrong_units(tmp_path, emcs):
    emcs.describe("cooling", units="degrees-celsius", default=23)
    emcs.describe("lights", units="percent")
    config = write_site(tmp_path, bacnet_site.BUILDING.replace("{port}", str(emcs.port)))
    report = json.loads((await command("probe", "-c", config, "--json"))[1])
    assert [each["name"] for each in report["channels"] if " is in " in str(each)] == ["points.cooling"]
