import json
import signal

import pytest

from tests.support import bacnet_site, eventually, write_site
from tests.support.bacnet_building import BacnetBuilding
from tests.support.bacnet_device import BacnetEmcs
from tests.support.bacnet_network import Controller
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


async def test_restore_finds_controllers_that_moved_and_left_the_site_file(tmp_path):
    async with BacnetBuilding(zones=5) as building:
        rows = [f"{name},AV1,AI2,{zone.controller.instance}" for name, zone in building.zones.items()]
        (tmp_path / "zones.csv").write_text("\n".join(["name,setpoint,temperature,device", *rows]))
        device = f'[devices.all]\nkind = "bacnet"\nbroadcast = "{building.broadcast}"\n'
        zones = '[zones.vav]\nfile = "zones.csv"\ndevice = "all"\nsetpoint = { preset = "cooling-setpoint" }\n'
        async with daemon_process(config := write_site(tmp_path, device + zones)):
            await command("override", "CRITICAL", "--for", "1h", "-c", config)
            await eventually(lambda: [each.setpoint_f for each in building.zones.values()] == [78] * 5)
        assert len(building.clients) == 1

        trunk, moved = building.trunks[2001], building.zones["VAV-1-02"].controller
        trunk.controllers = {mac + 1: each for mac, each in trunk.controllers.items()}
        stranger = building.add(Controller(9, "New", {"setpoint": ("analog-value,1", 78, None)}), moved.host)
        building.add(moved)
        status, _, errors = await command("restore", "-c", write_site(tmp_path))
        assert (status, building.held, stranger.requests) == (0, {}, 0), errors
