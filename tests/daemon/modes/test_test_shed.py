"""A test shed in the real daemon, on a clock that is moved by hand."""

import io
from datetime import timedelta

import pytest

from controller.billing.quarter_table import QuarterTable
from controller.model import DAY, HOUR, MINUTE, Cause, Mode, Span
from controller.service.operations import overrides
from controller.service.operations.shed_test import ShedTestRequest
from tests.support import write_site
from tests.support.rig import BUILDING, CRITICAL, METER, NORMAL, PROGRAMS, running

SITE = PROGRAMS + BUILDING + METER
GUARD = '[comfort.zone]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 80\npoints = ["cooling"]\n'


async def begin(rig, hold=MINUTE):
    test = rig.daemon.test_shed(ShedTestRequest(Mode.CRITICAL, hold, "installer"))
    await rig.settle()
    return test


async def outcome(rig, test):
    for _ in range(100):
        if not test.running:
            return {each.name: each.problem for each in test.report.points if not each.passed}
        await rig.run("5s")
    raise AssertionError("the test never ended")


async def test_it_sheds_measures_restores_and_spends_no_budget(tmp_path):
    async with running(tmp_path, SITE) as rig:
        rig.kw = 1800
        await rig.run("2m")
        test = await begin(rig, 2 * MINUTE)
        rig.kw = 1440
        assert rig.points == CRITICAL
        assert await outcome(rig, test) == {}
        report, history = test.report, rig.daemon.storage.history
        assert (report.passed, report.end - report.start, rig.points) == (True, 2 * MINUTE, NORMAL)
        assert (report.before_kw, report.shed_kw, report.reduction_kw) == (1800, 1440, 360)
        assert [each.detail for each in history.store.people.audit(9)] == ["3 of 3 points passed", "CRITICAL for 2m"]
        table = QuarterTable(Span(report.start - DAY - 2 * MINUTE, report.start + DAY - 2 * MINUTE))
        table.add_modes(history.modes(table.span))
        assert table.policy_hours.sum() == 0
        assert table.mode_shares[:, Mode.CRITICAL].sum() == pytest.approx(2 / 15)  # so forecasts can add it back


@pytest.mark.parametrize(
    ("holds", "problem"),
    [
        (lambda value: 72, "it took no write: 78 was sent, and it stayed at 72"),
        (lambda value: min(value, 75), "its controller clamps it: 78 was sent, and it stopped at 75"),
        (lambda value: 60, "it is at 60, outside its min and max, so it was not moved"),
        (lambda value: 80, "it is at 80 already, so the shed had nothing to move"),
    ],
)
async def test_a_point_that_does_not_follow_fails_alone(tmp_path, holds, problem):
    async with running(tmp_path, BUILDING) as rig:
        rig.emcs.on_read = lambda _: rig.emcs.set("cooling", holds(rig.emcs.get("cooling")))
        await rig.run("30s")
        assert await outcome(rig, await begin(rig)) == {"cooling": problem}


async def test_one_that_a_schedule_takes_and_one_that_does_not_come_back(tmp_path):
    async with running(tmp_path, BUILDING) as rig:
        test = await begin(rig)
        rig.emcs.set("lights", 100)
        rig.emcs.on_read = lambda _: rig.emcs.set("cooling", 78)
        assert await outcome(rig, test) == {
            "cooling": "it did not come back to 72: it reads 78",
            "lights": "it did not stay in the shed: something set it to 100",
        }


async def test_a_zone_that_warms_up_is_released_and_passes(tmp_path):
    async with running(tmp_path, BUILDING + GUARD) as rig:
        test = await begin(rig)
        await rig.run("10s")
        rig.emcs.set("zone", 81)
        await rig.run("10s")
        assert rig.points == CRITICAL | {"cooling": 72}
        assert await outcome(rig, test) == {}
        assert test.report.points[0].note.startswith("released: comfort guard zone")


async def test_it_gives_way_to_an_event_and_does_not_start_in_one(tmp_path, cli):
    async with running(tmp_path, PROGRAMS + BUILDING) as rig:
        test = await begin(rig, 10 * MINUTE)
        assert (await begin(rig)).report.stopped == "another test is running"
        await rig.call(after=timedelta(seconds=20))
        await rig.run("30s")
        assert "csrp event e1" in test.report.stopped and not test.report.passed
        assert (rig.status["cause"], rig.points) == (Cause.EVENT, CRITICAL)
        assert [value for name, value in rig.emcs.writes if name == "cooling"] == [78]
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        refused = (await begin(rig)).report
        assert refused.start is None and "event e1" in refused.stopped


async def test_it_does_not_start_in_an_hour_that_adjusts_a_baseline(tmp_path):
    toml = PROGRAMS.replace('/csrp"', '/csrp"\nbaseline = "cbl-weather"') + BUILDING
    async with running(tmp_path, toml) as rig:
        await rig.call(after=3 * HOUR)
        assert "adjusts the baseline" in (await begin(rig)).report.stopped
        assert rig.emcs.writes == []


async def test_a_daemon_that_starts_after_a_crash_in_a_test_restores_with_no_ramp(tmp_path):
    async with running(tmp_path, BUILDING) as rig:
        await begin(rig, 10 * MINUTE)
        await rig.crash()
        assert rig.points == CRITICAL
        await rig.start()
        assert rig.points == NORMAL


@pytest.mark.parametrize(("typed", "status"), [("", 2), ("n\n", 1)])
def test_it_asks_first(tmp_path, cli, monkeypatch, typed, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    code, _, err = cli("test-shed", "-c", write_site(tmp_path, BUILDING.replace("{port}", "1")))
    assert (code, "3 points of Test Tower in CRITICAL for 10m" in err) == (status, True)
    assert "nothing was written" in err and not (tmp_path / "state" / "journal.json").exists()
