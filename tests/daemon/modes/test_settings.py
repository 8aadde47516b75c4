"""A manager's settings, changed under a running daemon."""

from controller.model import DAY, HOUR
from controller.service.audit import Actor
from controller.service.data.history import History
from controller.service.operations.settings import change_settings
from controller.store import Store
from tests.daemon.modes.test_optimizer import CONTROL, DEVICES, KNOWN, SCALE, follow, stock
from tests.support import ny
from tests.support.money import lasting
from tests.support.optimizer import office, optimizing
from tests.support.rig import BASIC, HIGH, METER, MODERATE, NORMAL, POLICY, price_event, running
from tests.support.zoned_building import ZonedBuilding, floors

DEAR = price_event(ny("2026-07-21 00:00"), [250] * 24)


async def change(rig, wanted):
    return await rig.act(lambda history, actor: change_settings(history, wanted, actor))


async def test_a_change_moves_only_what_it_concerns_and_outlasts_a_crash(tmp_path):
    async with running(tmp_path) as rig:
        await rig.send(DEAR)
        assert rig.points == HIGH
        writes = len(rig.emcs.writes)
        await change(rig, {"policy.high": "240", "limits.blackout_dates": "2026-07-22"})
        await rig.run("1m")
        assert (rig.points, len(rig.emcs.writes)) == (HIGH, writes)

        await change(rig, {"policy.high": "300"})
        assert rig.points == MODERATE
        await rig.run("1m")
        writes = len(rig.emcs.writes)
        await rig.crash()
        await rig.start()
        assert (rig.points, len(rig.emcs.writes)) == (MODERATE, writes)
        assert [each["name"] for each in rig.status["settings"]] == ["limits.blackout_dates", "policy.high"]

        await change(rig, {"limits.blackout_windows": "Tue 12:00-13:00"})
        assert rig.points == NORMAL
        await change(rig, {"limits.blackout_windows": None, "policy.high": None})
        assert rig.points == HIGH


async def test_a_change_that_never_reaches_the_socket_is_obeyed_within_a_cycle(tmp_path):
    async with running(tmp_path) as rig:
        await rig.send(DEAR)
        with Store.open(rig.site.data_dir) as store:
            change_settings(History(rig.site, store), {"policy.high": "300"}, Actor("pat", rig.now))
        await rig.run("5s")
        assert rig.points == MODERATE


async def test_a_value_that_a_later_site_file_forbids_is_set_aside_with_an_alert(tmp_path):
    async with running(tmp_path) as rig:
        await rig.send(DEAR)
        await change(rig, {"policy.high": "300"})
        await rig.stop(release=False)
        rig.toml += "[manager]\nhigh = { max = 220 }\n"
        with Store.open(rig.site.data_dir) as store:
            store.db.execute("INSERT INTO state VALUES ('setting:policy.moderate', '{damaged')")
        await rig.start()
        assert rig.points == HIGH
        (alert,) = rig.alerts("set-aside")
        assert "$300/MWh for policy.high" in alert and "at most $220/MWh" in alert
        await change(rig, {"policy.high": None})
        assert rig.alerts("set-aside") == []


async def test_a_demand_limit_is_held_from_when_it_is_set_until_it_is_reset(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 1200
        await rig.run("5m", "30s")
        for limit, points in (("1000", HIGH), ("1100", HIGH), (None, NORMAL)):
            await change(rig, {"demand.limit_kw": limit})
            await rig.run("10s")
            assert rig.points == points


async def test_the_optimizer_stops_when_its_budget_is_taken_away(tmp_path):
    start, readings = "2012-07-31 14:00", office(KNOWN, scale=SCALE)
    stock(tmp_path, start, readings, dear=[(lasting(start, 1), 5000)])
    async with running(tmp_path, optimizing(more=CONTROL) + DEVICES, start) as rig:
        await follow(rig, readings, HOUR / 10)
        assert rig.points == HIGH
        await change(rig, {"policy.budget.shed_hours": "0", "policy.budget.high_hours": "0"})
        assert rig.points == NORMAL


async def test_a_groups_comfort_limit_in_celsius_releases_that_group_alone(tmp_path):
    async with ZonedBuilding(tmp_path, floors(4, to_a_floor=2), setpoint=22, air=26) as building:
        toml = f'temperature_units = "C"\n{POLICY}{building.toml}'
        async with running(tmp_path, toml) as rig:
            await rig.send(DEAR)
            await rig.run("10s")
            assert building.setpoints == [23.5] * 4
            await change(rig, {"comfort.Floor 2.max": "25.5"})
            await rig.run("10s")
            assert building.setpoints == [23.5, 23.5, 22, 22]
            await change(rig, {"comfort.Floor 2.max": None})
            await rig.run("10s")
            assert building.setpoints == [23.5] * 4


async def test_a_blackout_that_defeats_an_event_warns_of_its_penalty_and_changes_the_answer(tmp_path):
    async with running(tmp_path, BASIC + "[limits]\ncap_events = true\n") as rig:
        await rig.call(after=DAY)
        assert (await change(rig, {"limits.blackout_dates": "2026-07-23"})).warnings == ()
        (warning,) = (await change(rig, {"limits.blackout_dates": "2026-07-22"})).warnings
        assert "leaving event e1 carries a penalty" in warning
        assert list(rig.daemon.selector.answers.values()) == ["optOut"]
