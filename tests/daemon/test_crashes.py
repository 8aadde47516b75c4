"""Crashes, stops, reboots, a failing disk and a wrong clock."""

import resource
import shutil
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from controller.daemon.building.restore_command import restore
from controller.model import DAY, HOUR, Span
from controller.service.operations.current_status import current_status
from controller.store import Store
from tests.support.rig import BASIC, COOLING, CRITICAL, HIGH, LIGHTS, METER, NORMAL, price_event, running


@contextmanager
def full_disk():
    """Every write to a file fails, as on a full disk. Python ignores the signal that comes with it."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("cause", ["event", "price"])
async def test_a_restart_carries_on_a_shed_without_a_write_and_restores_the_true_originals(tmp_path, cause):
    async with running(tmp_path) as rig:
        await (rig.call("1h") if cause == "event" else rig.send(price_event(rig.now, [500])))
        await rig.crash()
        rig.emcs.writes.clear()
        await rig.run("10m")
        await rig.start()
        assert rig.emcs.writes == []
        await rig.run("50m", step="10m")
        assert rig.points == NORMAL
        shed = [slot for slot in rig.daemon.storage.store.modes.between(Span(rig.now - DAY, rig.now)) if slot.mode]
        assert sum(slot.hours for slot in shed) == pytest.approx(1)


async def test_a_shed_that_ended_while_the_daemon_was_down_is_released_at_start(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        await rig.crash()
        await rig.run("2h", step="2h")
        down = current_status(rig.site, rig.now)
        assert (down.running, down.mode.name) == (False, "CRITICAL")
        assert "peakward restore" in down.alerts[0].message
        await rig.start()
        assert rig.points == NORMAL


@pytest.mark.parametrize("after_reboot", [NORMAL, dict.fromkeys(NORMAL, 0)])
async def test_a_device_that_rebooted_is_driven_again(tmp_path, after_reboot):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        rig.emcs.power_up |= after_reboot
        await rig.emcs.reboot()
        await rig.run("5s")
        assert (rig.points, rig.alerts("manual"), rig.alerts("device")) == (CRITICAL, [], [])
        await rig.run("1h", step="1h")
        assert rig.points == NORMAL


async def test_a_stop_releases_at_once_and_a_start_resumes(tmp_path):
    async with running(tmp_path, BASIC.replace('"0s"', '"2h"')) as rig:
        await rig.call()
        await rig.stop()
        assert rig.points == NORMAL
        await rig.start()
        assert rig.points == CRITICAL


async def test_restore_needs_no_database_and_says_what_it_could_not_reach(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.crash()
        (tmp_path / "state/peakward.db").write_bytes(b"ruined" * 1000)
        await rig.emcs.stop()
        _, problems = await restore(rig.site, rig.clock)
        assert "emcs is down" in problems[0]
        await rig.emcs.start()
        points, problems = await restore(rig.site, rig.clock)
        assert (rig.points, problems) == (NORMAL, [])
        assert {each.name: each.value for each in points} == NORMAL


async def test_a_point_that_left_the_site_file_is_restored(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.stop(release=False)
        rig.toml = BASIC.replace(LIGHTS, "")
        await rig.start()
        assert rig.points == CRITICAL | {"lights": 100}


async def test_a_renamed_point_does_not_take_the_shed_value_for_normal(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        await rig.stop(release=False)
        rig.toml = BASIC.replace("points.cooling", "points.chiller").replace("emcs", "bms")
        await rig.start()
        assert rig.points == CRITICAL
        await rig.run("1h", step="1h")
        assert rig.points == NORMAL


async def test_points_are_restored_when_their_whole_device_left_the_site_file(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.stop(release=False)
        rig.toml = ""
        await rig.start()
        assert rig.points == NORMAL


async def test_a_critical_point_is_never_written(tmp_path):
    async with running(tmp_path, BASIC.replace(COOLING, COOLING + "critical = true\n")) as rig:
        await rig.call()
        await rig.stop()
        assert {name for name, _ in rig.emcs.writes} == {"lights", "code"}


async def test_a_full_disk_starts_no_shed_and_recovers_by_itself(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call(after=HOUR)
        with full_disk():
            await rig.run("61m", step="30m")
            status = rig.status
        assert (rig.emcs.writes, status["mode"]) == ([], "NORMAL")
        assert {each["kind"] for each in status["alerts"]} == {"storage", "penalty"}
        await rig.run("5s")
        assert (rig.points, rig.alerts("storage")) == (CRITICAL, [])


async def test_a_disk_that_fills_in_a_shed_releases_it_and_loses_no_energy(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 900
        await rig.call()
        with full_disk():
            await rig.run("40m", step="20s")
        assert rig.points == NORMAL
        await rig.run("21m", step="20s")
        assert [round(each.kwh) for each in rig.readings()] == [225] * 4


async def test_a_damaged_database_is_kept_and_the_shed_is_released(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.crash()
        database = tmp_path / "state/peakward.db"
        damaged = database.read_bytes()[:4096] + b"\xff" * 20000
        database.write_bytes(damaged)
        await rig.start()
        await rig.run("10m", step="1m")
        assert rig.points == NORMAL
        assert "damaged" in rig.alerts("storage")[0]
        await rig.stop()
        assert database.read_bytes() == damaged


async def test_a_damaged_journal_is_kept_and_the_mode_register_is_released(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.crash()
        (tmp_path / "state/journal.json").write_text("{")
        await rig.start()
        assert rig.points == CRITICAL | {"code": 0}  # the others' originals are unknown
        assert "lights was found at 70" in rig.alerts("left")[0]
        assert "Check each point" in rig.alerts("storage")[0]
        assert [each.read_text() for each in (tmp_path / "state").glob("journal.json.damaged-*")] == ["{"]


async def test_a_folder_that_cannot_be_opened_is_taken_up_once_it_can(tmp_path):
    (tmp_path / "state/peakward.db").mkdir(parents=True)
    async with running(tmp_path) as rig:
        assert rig.alerts("storage") and not rig.daemon.storage.wants_reopening
        shutil.rmtree(tmp_path / "state/peakward.db")
        await rig.run("5s")
        assert rig.daemon.storage.wants_reopening


async def test_a_clock_in_1970_sheds_nothing_and_stores_nothing_false(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 900
        await rig.send(price_event(rig.now, [500] * 4))
        await rig.run("15m", step="20s")
        await rig.stop()
        true_time = rig.now
        rig.clock.jump(datetime(1970, 1, 1, tzinfo=UTC))
        await rig.start()
        await rig.run("30m", step="1m")
        assert rig.points == NORMAL and "not set" in rig.alerts("clock")[0]
        rig.clock.jump(true_time + HOUR / 2)
        await rig.run("16m", step="20s")
        assert rig.points == HIGH
        assert [(round(each.kwh), each.quality) for each in rig.readings()[:3]] == [
            (225, "measured"),
            (225, "estimated"),
            (225, "estimated"),
        ]
        with Store.open(rig.site.data_dir) as store:
            assert store.db.query("SELECT min(start) FROM modes")[0][0] > 1e9


@pytest.mark.parametrize("jump", [30 * DAY, -30 * DAY])
async def test_after_a_jump_each_job_runs_once(tmp_path, jump):
    async with running(tmp_path) as rig:
        runs = []
        upkeep = next(job for job in rig.daemon._jobs if job._kind == "upkeep")
        upkeep.worker.kick = lambda: runs.append(rig.now)
        rig.clock.jump(rig.now + jump)
        await rig.run("10m", step="1m")
        assert len(runs) == 1
        assert "jumped" in rig.alerts("clock")[0]
