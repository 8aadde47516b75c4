"""`test-shed` as a process, with real signals, against a building that misbehaves."""

import asyncio
import json
import os
import signal
from contextlib import asynccontextmanager
from subprocess import DEVNULL, PIPE

import pytest

from controller.service.daemon_socket import daemon_running
from tests.support import PEAKWARD, eventually, rig, write_site
from tests.support.process import command, daemon_process

QUICK = rig.DEVICE + 'settle = "300ms"\n' + rig.COOLING + rig.LIGHTS + rig.CODE + '[control]\ncycle = "100ms"\n'


@pytest.fixture
async def emcs():
    building = rig.new_emcs()
    await building.start()
    yield building
    await building.stop()


@pytest.fixture
def config(tmp_path, emcs):
    return write_site(tmp_path, QUICK.replace("{port}", str(emcs.port)))


@asynccontextmanager
async def in_the_shed(config, emcs):
    arguments = ("test-shed", "--hold", "10m", "--yes", "-c", config)
    test = await asyncio.create_subprocess_exec(PEAKWARD, *arguments, stdout=DEVNULL, stderr=PIPE, process_group=0)
    try:
        await eventually(lambda: rig.points_of(emcs) == rig.CRITICAL, 90)
        yield test
    finally:
        if test.returncode is None:
            test.kill()
        await test.wait()


async def test_with_no_daemon_a_point_that_takes_no_write_fails_by_name(config, emcs, tmp_path):
    emcs.on_read = lambda _: emcs.set("lights", 100)
    config.write_text(config.read_text().replace("[points.lights]", '[points.lights]\ndisplay_name = "<b>Lobby"'))
    record = tmp_path / "record.html"
    code, out, err = await command("test-shed", "--hold", "1s", "--yes", "--json", "--html", record, "-c", config)
    points = {each["name"]: each for each in json.loads(out)["points"]}
    assert (code, err.splitlines()[-1]) == (1, "error: 1 of 3 points failed: lights")
    assert [points["cooling"][key] for key in ("passed", "before", "shed", "after")] == [True, 72, 78, 72]
    assert rig.points_of(emcs) == rig.NORMAL
    assert not (tmp_path / "state" / "journal.json").exists()
    assert "&lt;b&gt;Lobby" in record.read_text() and "It took no write" in record.read_text()


async def test_with_no_daemon_a_kill_strands_nothing(config, emcs):
    async with in_the_shed(config, emcs) as test:
        os.killpg(test.pid, signal.SIGKILL)
        await eventually(lambda: rig.points_of(emcs) == rig.NORMAL)
        await eventually(lambda: not daemon_running(config.parent / "state"))


async def test_with_the_daemon_up_neither_ctrl_c_nor_its_death_strands_anything(config, emcs):
    """The site's recovery is two hours, so a ramp would fail this."""
    async with daemon_process(config) as daemon:
        async with in_the_shed(config, emcs) as test:
            assert (await daemon.status())["cause"] == "test"
            os.killpg(test.pid, signal.SIGINT)
            assert (await test.wait(), rig.points_of(emcs)) == (1, rig.NORMAL)
            assert b"it was interrupted" in await test.stderr.read()
        async with in_the_shed(config, emcs) as test:
            await daemon.end(signal.SIGKILL)
            assert (await test.wait(), rig.points_of(emcs)) == (1, rig.NORMAL)
