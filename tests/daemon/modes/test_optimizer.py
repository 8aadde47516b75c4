import json
from datetime import timedelta

import pytest

from controller.model import HOUR, MINUTE, Cause, Mode, Span
from controller.model.spans import ALWAYS
from controller.service.data.history import History
from controller.service.planning import optimizer
from controller.store import Store
from controller.studies.backtest.replay import replay
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs
from tests.support import make_site, ny
from tests.support.money import lasting
from tests.support.optimizer import HOT, LAST_DAY, days, office, optimizing, prices, with_history
from tests.support.rig import BUILDING, HIGH, METER, NORMAL, running

TODAY = days(LAST_DAY)
KNOWN = with_history(TODAY, weeks=2)
SCALE = 60  # so that each minute is a whole number of pulses
CONTROL = '[control]\nrecovery = "0s"\ncycle = "1m"\n'
DEVICES = BUILDING + METER.replace("4000", "400000")


def stock(folder, until, readings, dear=()):
    with Store.open(folder / "state") as store, store.transaction():
        store.readings.add((each for each in readings if each.end <= ny(until)), "file")
        store.prices.put(prices(KNOWN, dear), "file", KNOWN.start)


async def follow(rig, readings, length):
    """The building draws those readings, less the stated shed of the mode that its points are in."""
    for minute in Span(rig.now, rig.now + length).split(MINUTE):
        kw = next(each.kw for each in reversed(readings) if each.start <= minute.start)
        rig.kw = kw * {0: 1, 1: 0.97, 2: 0.93}[rig.points["code"]]
        await rig.run("1m", "59.99s" if minute.end.minute % 5 == 0 else "1m")  # a replan sees a fresh count


def logged(rig):
    rig.daemon.mode_log.save()
    with Store.open(rig.site.data_dir) as store:
        return [each for each in History(rig.site, store).modes(ALWAYS) if each.mode]


def by_minute(slots):
    return {part.start: each.mode for each in slots for part in each.split(MINUTE)}


async def test_the_daemon_and_the_backtest_decide_alike(tmp_path):
    toml, start, peaks = optimizing(more=CONTROL), "2012-07-31 12:45", HOT | {"2012-07-24": 1178}
    readings = office(KNOWN, peaks, 5 * MINUTE, SCALE)
    replayed = replay(OptimizerReplay(make_site(toml), TODAY, ReplayInputs(prices(KNOWN))), readings).slots
    stock(tmp_path, start, office(KNOWN, peaks, scale=SCALE))
    async with running(tmp_path, toml + DEVICES, start) as rig:
        await follow(rig, readings, 3.5 * HOUR)
        assert by_minute(logged(rig)) == by_minute(replayed)
    assert {(each.mode, each.cause) for each in replayed} >= {(Mode.MODERATE, Cause.POLICY)}


async def test_the_daemon_works_out_its_charges_once_a_day(tmp_path, monkeypatch):
    periods = []
    monkeypatch.setattr(optimizer, "peak_charges", lambda site, period, earlier: periods.append(period) or [])
    stock(tmp_path, "2012-07-31 23:40", office(KNOWN))
    async with running(tmp_path, optimizing(more=CONTROL) + BUILDING, "2012-07-31 23:40") as rig:
        await rig.run("35m", "5m")
    assert [each.start for each in periods] == [ny("2012-07-01"), ny("2012-08-01")]


async def test_a_fractional_budget_holds_across_a_crash(tmp_path):
    start, readings = "2012-07-31 14:00", office(KNOWN, scale=SCALE)
    stock(tmp_path, start, readings, [(lasting(start, 1), 5000)])
    async with running(tmp_path, optimizing(0.3, 0.3, CONTROL) + DEVICES, start) as rig:
        await follow(rig, readings, 6 * MINUTE)
        assert rig.points == HIGH
        await rig.crash()
        await rig.start()
        assert rig.points == HIGH
        assert "0.2 of 0.3 shed hours" in json.dumps(rig.status)
        await follow(rig, readings, 19 * MINUTE)
        assert rig.points == NORMAL
        assert 16 * MINUTE <= sum((each.length for each in logged(rig)), timedelta()) <= 18 * MINUTE


@pytest.mark.parametrize("fault", ["meter", "bug"])
async def test_the_last_plan_holds_for_its_day_and_then_the_building_runs_normally(tmp_path, monkeypatch, fault):
    start = "2012-07-31 20:00"
    stock(tmp_path, start, office(KNOWN), [(lasting("2012-07-31 23:00", 1), 5000)])
    async with running(tmp_path, optimizing(more=CONTROL) + BUILDING, start) as rig:
        assert (rig.points, rig.alerts("optimizer")) == (NORMAL, [])
        if fault == "bug":
            monkeypatch.setattr("controller.service.planning.optimizer.daily_model", lambda *_: 1 / 0)
        await rig.run("2h", "2h")
        await rig.stop()
        await rig.start()
        await rig.run("90m", "90m")
        assert rig.points == HIGH
        assert ("no reading" if fault == "meter" else "division by zero") in rig.alerts("optimizer")[0]
        await rig.run("1h", "30m")
        assert rig.points == NORMAL
        assert rig.alerts("optimizer")
