"""Modbus points on a controller with a life of its own. Cooling is at 74, with offsets of 2, 4 and 6."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from pymodbus.constants import ExcCodes

from controller.daemon.building.restore_command import restore
from controller.model import HOUR, MINUTE
from controller.service.operations import overrides
from controller.service.operations.current_status import current_status
from tests.support import peakward, write_site
from tests.support.emcs import Emcs
from tests.support.rig import BASIC, CHANNELS, COOLING, CRITICAL, LIGHTS, NORMAL, dr_event, price_event, running

HOME = NORMAL | {"cooling": 74}
SHED = CRITICAL | {"cooling": 80}
RAMPED = BASIC.replace('"0s"', '"10m"')
GUARD = '[comfort.top]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 78\npoints = ["cooling"]\n'


@asynccontextmanager
async def building(folder, toml=BASIC, **found):
    async with running(folder, toml) as rig:
        for name, value in (HOME | found).items():
            rig.emcs.set(name, value)
        await rig.run("25s")
        yield rig


def filter_writes(emcs, name, change):
    """The controller stores `change(value)` in place of what it is sent."""
    write = emcs.on_write

    async def filtered(sent):
        before = emcs.get(name)
        await write(sent)
        if name in emcs.names(list(sent)):
            emcs.set(name, change(emcs.get(name), before))

    emcs.on_write = filtered


def writes_to(rig, name):
    return [value for each, value in rig.emcs.writes if each == name]


def held(rig, name):
    return next(each for each in rig.status["points"] if each["name"] == name)


async def command(rig, *words):
    config = write_site(rig.folder, rig.toml.replace("{port}", str(rig.emcs.port)))
    done = await asyncio.to_thread(peakward, *words, "-c", config)
    await rig.run("30s")
    return done


@pytest.mark.parametrize("odd", [[32765], [0, 0], [74, 74], [12, 99, 55]])
async def test_odd_reads_in_a_shed_pass(tmp_path, odd):
    async with building(tmp_path) as rig:
        await rig.call("2m")
        await rig.run("1m")
        for value in (*odd, 80):
            rig.emcs.set("cooling", value)
            await rig.run("5s")
        await rig.run("2m")
        assert (rig.points, rig.status["alerts"]) == (HOME, [])


async def test_nonsense_that_outlasts_the_shed_is_reported_and_the_shed_beneath_it_is_undone(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m")
        await rig.run("30s")
        rig.emcs.set("cooling", 999)
        await rig.run("3h", step="20m")
        assert "stands at 999, outside its min and max (its original is 74)" in rig.alerts("left")[0]
        rig.emcs.set("cooling", 80)
        await rig.run("5s")
        assert (rig.points, rig.alerts("left")) == (HOME, [])


async def test_a_stale_read_that_outlasts_the_shed_hides_nothing_for_good(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m")
        await rig.run("30s")
        rig.emcs.set("cooling", 74)
        await rig.run("2m")
        assert (rig.status["alerts"], held(rig, "cooling")["holder"]) == ([], "emcs")
        rig.emcs.set("cooling", 80)
        await rig.run("30s")
        assert "stands at 80 (its original is 74)" in rig.alerts("left")[0]


async def test_a_stop_during_odd_reads_writes_what_is_safe_and_names_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.daemon.building.drivers._STOP_PAUSES_S", (0,) * 5)
    async with building(tmp_path, BASIC.replace("min = 50", "min = 0")) as rig:
        await rig.call()
        await rig.run("30s")
        rig.emcs.set("cooling", 74)
        rig.emcs.set("lights", 0)
        drivers = rig.daemon.drivers
        await rig.stop()
        assert (writes_to(rig, "cooling"), writes_to(rig, "lights"), drivers.stranded) == ([80, 74], [70], ["lights"])


async def test_a_setpoint_that_creeps_to_our_value_is_ours(tmp_path):
    async with building(tmp_path) as rig:
        filter_writes(rig.emcs, "cooling", lambda value, before: before if value > before else value)
        await rig.call("3m")
        for tenths in range(745, 805, 5):
            rig.emcs.set("cooling", tenths / 10)
            await rig.run("5s")
        await rig.run("3m")
        assert (rig.points, rig.status["alerts"]) == (HOME, [])


async def test_an_odd_read_as_the_event_starts_is_not_the_original(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m", after=MINUTE)
        await rig.run("45s")
        rig.emcs.set("cooling", 68)
        await rig.run("15s")
        if not writes_to(rig, "cooling"):
            rig.emcs.set("cooling", 74)
        await rig.run("2m")
        assert writes_to(rig, "cooling") == [80, 74]


@pytest.mark.parametrize("crash", [False, True])
async def test_a_clamp_is_reported_once_and_not_fought(tmp_path, crash):
    async with building(tmp_path) as rig:
        await rig.call("30m")
        rig.emcs.set("cooling", 77)
        if crash:
            await rig.crash()
            await rig.run("10m", step="10m")
            await rig.start()
        await rig.run("31m", step="30s")
        assert (rig.points, writes_to(rig, "cooling")) == (HOME, [80, 74])
        assert "cooling became 77 when 80 was written" in rig.alerts("clamp")[0]


async def test_a_clamp_at_the_last_modes_value_is_not_fought_either(tmp_path):
    async with building(tmp_path) as rig:
        await rig.send(price_event(rig.now, [500]), dr_event(rig.now + MINUTE, rig.now + HOUR))
        for _ in range(100):
            await rig.run("5s")
            rig.emcs.set("cooling", min(rig.emcs.get("cooling"), 78))
        assert writes_to(rig, "cooling") == [78, 80, 80]
        assert rig.alerts("clamp")


@pytest.mark.parametrize("rounded", [round, int, lambda value: -int(-value // 1)])
async def test_a_controller_that_rounds_comes_all_the_way_back(tmp_path, rounded):
    async with building(tmp_path, RAMPED) as rig:
        await rig.call("1m")
        for _ in range(12 * 12):
            await rig.run("5s")
            rig.emcs.set("cooling", rounded(rig.emcs.get("cooling")))
        assert (rig.points, rig.status["alerts"]) == (HOME, [])
        assert len(writes_to(rig, "cooling")) <= 21


@pytest.mark.parametrize("toml", [BASIC, BASIC.replace('"0s"', '"6s"')])
async def test_a_write_that_lands_after_the_cancel_is_undone(tmp_path, toml):
    async with building(tmp_path, toml) as rig:
        on_their_way = []
        filter_writes(rig.emcs, "cooling", lambda value, before: on_their_way.append((rig.now, value)) or before)
        event = dr_event(rig.now, rig.now + HOUR)
        await rig.send(event)
        await rig.send(replace(event, modification=1, cancelled=True))
        for _ in range(60):
            await rig.run("1s", step="1s")
            while on_their_way and (rig.now - on_their_way[0][0]).total_seconds() >= 2.5:
                rig.emcs.set("cooling", on_their_way.pop(0)[1])
        assert (rig.points, held(rig, "cooling")["original"]) == (HOME, None)


async def test_tolerance_never_moves_home(tmp_path):
    async with building(tmp_path, RAMPED.replace(COOLING, COOLING + "tolerance = 0.5\n"), cooling=72) as rig:
        for number in range(6):
            await rig.send(price_event(rig.now, [500], id=f"p{number}", step=MINUTE))
            await rig.run("12m", step="30s")
            assert rig.points["cooling"] == 72


@pytest.mark.parametrize("code", [ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE])
@pytest.mark.parametrize("dead", ["zone", "lights"])
async def test_a_dead_register_holds_up_no_other_on_its_device(tmp_path, monkeypatch, code, dead):
    from controller.devices.modbus.register_bank import Datastore

    read = Datastore.async_getValues

    async def partly_dead(self, unit, function, address, count=1):
        spoiled = address <= CHANNELS[dead].address < address + count
        return code if spoiled else await read(self, unit, function, address, count)

    async with building(tmp_path, BASIC + GUARD) as rig:
        await rig.call("10m")
        monkeypatch.setattr(Datastore, "async_getValues", partly_dead)
        await rig.run("6m", step="30s")
        assert rig.points == (SHED | {"cooling": 74} if dead == "zone" else SHED)
        await rig.run("4m", step="30s")
        assert (rig.points, rig.alerts("device")) == (HOME if dead == "zone" else HOME | {"lights": 70}, [])
        assert dead == "zone" or "lights cannot be put back to 100" in rig.alerts("left")[0]
        monkeypatch.undo()
        await rig.run("2m")
        assert (rig.points, rig.status["alerts"]) == (HOME, [])


@pytest.mark.parametrize(("scheduled", "shed"), [(70, 76), (75, 80)])
async def test_an_event_engages_a_point_that_the_schedule_took_in_a_price_shed(tmp_path, scheduled, shed):
    async with building(tmp_path) as rig:
        await rig.send(price_event(rig.now, [150]), dr_event(rig.now + 10 * MINUTE, rig.now + 20 * MINUTE))
        await rig.run("1m")
        rig.emcs.set("cooling", scheduled)
        await rig.run("10m", step="20s")
        assert rig.points["cooling"] == shed
        await rig.run("1h", step="1m")
        assert rig.points["cooling"] == scheduled


async def test_sheds_never_add_up_on_a_leftover(tmp_path):
    async with building(tmp_path, cooling=70) as rig:
        await rig.call("2m")
        await rig.run("1m")
        rig.emcs.set("cooling", 73)
        await rig.run("2m")
        await rig.call("2m", id="e2")
        assert rig.points["cooling"] == 76
        await rig.run("3m")
        assert "stands at 73 (its original is 70)" in rig.alerts("left")[0]


@asynccontextmanager
async def with_a_leftover(folder):
    async with building(folder) as rig:
        await rig.call("2m")
        await rig.run("1m")
        rig.emcs.set("cooling", 77)
        await rig.run("2m")
        await rig.stop()
        assert "its original is 74" in str(current_status(rig.site, rig.now).alerts)
        await rig.start()
        await rig.run("2d", step="12h")
        assert held(rig, "cooling").items() >= {"holder": "person", "original": 74, "value": 77, "left": True}.items()
        yield rig
        assert (rig.alerts("left"), held(rig, "cooling")["original"]) == ([], None)


@pytest.mark.parametrize(("ruling", "ends_at"), [("accept", 77), ("restore", 74)])
async def test_a_leftover_is_reported_until_the_manager_rules_on_it(tmp_path, ruling, ends_at):
    async with with_a_leftover(tmp_path) as rig:
        assert "nothing to" in (await command(rig, "point", ruling, "lights")).stderr
        assert (await command(rig, "point", ruling, "cooling")).returncode == 0
        assert rig.points["cooling"] == ends_at


async def test_a_leftover_is_reported_until_it_moves_elsewhere(tmp_path):
    async with with_a_leftover(tmp_path) as rig:
        rig.emcs.set("cooling", 72)
        await rig.run("30s")
        assert writes_to(rig, "cooling") == [80]


async def test_lights_that_are_scheduled_off_while_the_link_is_down_stay_off(tmp_path):
    async with building(tmp_path, BASIC.replace(LIGHTS, LIGHTS.replace("min = 50", "min = 0"))) as rig:
        await rig.call("5m")
        await rig.emcs.stop()
        await rig.run("1m")
        rig.emcs.set("lights", 0)
        await rig.emcs.start()
        await rig.run("6m")
        assert rig.points == HOME | {"lights": 0}
        assert "its original is 100" in rig.alerts("left")[0]


async def test_lights_come_back_to_where_they_were_found(tmp_path):
    async with building(tmp_path, lights=90) as rig:
        await rig.call("1m")
        await rig.run("2m")
        assert rig.points["lights"] == 90


async def test_a_reload_to_another_device_restores_the_old_one_first(tmp_path):
    await (other := Emcs(CHANNELS, NORMAL)).start()
    async with building(tmp_path) as rig:
        await rig.call("5m")
        await rig.stop(release=False)
        rig.toml = BASIC.replace("{port}", str(other.port))
        await rig.start()
        assert (rig.points, other.writes) == (HOME, [])
        await rig.run("30s")
        assert other.get("cooling") == 78
        await rig.run("5m")
        assert (rig.points, other.get("cooling"), rig.status["alerts"]) == (HOME, 72, [])
    await other.stop()


async def test_a_controller_that_moved_to_another_address_keeps_its_originals(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("5m")
        await rig.stop(release=False)
        await rig.emcs.stop()
        rig.emcs.port = 0
        await rig.emcs.start()
        await rig.start()
        await rig.run("6m")
        assert rig.points == HOME
        assert "cooling (removed) cannot be put back to 74" in rig.alerts("left")[0]


async def test_a_replacement_gateway_returns_the_mode_register_and_reports_the_rest(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m")
        await rig.crash()
        (tmp_path / "state/journal.json").unlink()
        await rig.run("2m", step="2m")
        await rig.start()
        await rig.run("1m")
        assert rig.points == SHED | {"code": 0}
        assert [each.split(",")[0] for each in rig.alerts("left")] == [
            "cooling was found at 80",
            "lights was found at 70",
        ]


@pytest.mark.parametrize("code", [-32768, 32767])
async def test_a_sensors_no_value_code_is_unknown_so_its_guard_trips(tmp_path, code):
    guard = GUARD.replace("120", "110").replace("float32", "int16").replace("max = 78", "max = 40000")
    async with building(tmp_path, BASIC + guard, beat=73) as rig:
        await rig.call()
        rig.emcs.set("beat", code % 2**16)
        await rig.run("6m", step="1m")
        assert rig.points["cooling"] == 74 and "stale" in rig.alerts("comfort")[0]


async def test_restore_leaves_a_persons_value_and_names_a_point_that_takes_no_write(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.daemon.building.drivers._STOP_PAUSES_S", (0,) * 5)
    async with building(tmp_path) as rig:
        await rig.call()
        await rig.crash()
        rig.emcs.set("cooling", 70)
        filter_writes(rig.emcs, "lights", lambda _, before: before)
        points, problems = await restore(rig.site, rig.clock)
        assert [each.holder for each in points] == ["person", "peakward", "emcs"]
        assert problems[-1] == "could not put back lights (its original is 100)"


async def test_the_next_start_undoes_a_write_that_landed_after_the_stop(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m")
        await rig.stop()
        rig.emcs.set("cooling", 80)
        await rig.run("2m", step="2m")
        await rig.start()
        assert rig.points == HOME


async def test_an_opt_out_that_comes_due_releases_at_once(tmp_path):
    async with building(tmp_path, RAMPED) as rig:
        await rig.call()
        await rig.act(lambda history, actor: overrides.opt_out_for(history, HOUR, actor, rig.now + MINUTE))
        await rig.run("1m")
        assert rig.points == HOME


async def test_an_events_recovery_period_holds_where_the_sites_is_zero(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call("1m", recovery=HOUR)
        await rig.run("31m", step="1m")
        assert rig.points == {"cooling": 77, "lights": 85, "code": 0}


async def test_a_guard_that_trips_with_nothing_held_is_quiet(tmp_path):
    async with building(tmp_path, BASIC + GUARD, zone=85) as rig:
        assert rig.status["alerts"] == []
        await rig.call()
        assert "the zone is at 85" in rig.alerts("comfort")[0]


async def test_a_reboot_is_seen_behind_a_gateway_that_first_serves_its_cache(tmp_path):
    async with building(tmp_path) as rig:
        await rig.call()
        await rig.run("1m")
        await rig.emcs.stop()
        await rig.emcs.start()
        await rig.run("10s")
        rig.emcs.set("cooling", 74)
        await rig.run("1m")
        assert rig.points == SHED


async def test_a_zero_with_no_lost_link_does_not_end_a_doubt(tmp_path):
    async with building(tmp_path) as rig:
        rig.emcs.ignoring_writes = True
        await rig.call()
        rig.emcs.ignoring_writes = False
        for value in (71, 0):
            rig.emcs.set("cooling", value)
            await rig.run("5s")
        assert writes_to(rig, "cooling") == [80]
