"""Modes in, register values out."""

import asyncio
import json
from dataclasses import replace

from controller.model import FOREVER, HOUR, MINUTE, Level
from tests.support import eventually, ny
from tests.support.emcs import Emcs
from tests.support.rig import (
    BASIC,
    BUILDING,
    CHANNELS,
    CRITICAL,
    HIGH,
    MODERATE,
    NORMAL,
    POLICY,
    PROGRAMS,
    dr_event,
    price_event,
    running,
)

RAMPED = PROGRAMS + POLICY + BUILDING + '[control]\nrecovery = "2h"\n'


async def test_points_follow_prices_and_events_and_come_back(tmp_path):
    async with running(tmp_path) as rig:
        await rig.send(
            price_event(rig.now, [50, 100, 200, 50, 50]), dr_event(ny("2026-07-21 15:00"), ny("2026-07-21 16:00"))
        )
        seen = []
        for _ in range(5):
            seen.append(rig.points)
            await rig.run("1h", step="1h")
        assert seen == [NORMAL, MODERATE, HIGH, CRITICAL, NORMAL]


async def test_a_value_is_written_once_and_nothing_is_written_outside_a_shed(tmp_path):
    async with running(tmp_path) as rig:
        rig.emcs.set("lights", 90)
        await rig.run("1m")
        assert rig.emcs.writes == []
        await rig.call("10m")
        await rig.run("11m", step="1m")
        rig.emcs.set("lights", 60)
        await rig.run("1m")
        assert rig.emcs.writes == [*CRITICAL.items(), *(NORMAL | {"lights": 90}).items()]


async def test_a_shed_never_raises_lights_and_leaves_a_point_outside_its_bounds(tmp_path):
    async with running(tmp_path) as rig:
        rig.emcs.set("lights", 60)
        rig.emcs.set("cooling", 85)
        await rig.run("25s")
        await rig.call("10m")
        assert "cooling is at 85" in rig.alerts("bounds")[0]
        await rig.run("11m", step="1m")
        assert rig.emcs.writes == [("code", 3), ("code", 0)]


async def test_the_original_is_on_disk_before_the_first_write(tmp_path):
    async with running(tmp_path) as rig:
        on_disk, write = [], rig.emcs.on_write

        async def watch(sent):
            on_disk.append(json.loads((tmp_path / "state/journal.json").read_text()))
            await write(sent)

        rig.emcs.on_write = watch
        await rig.call()
        assert {name: entry["hold"]["original"] for name, entry in on_disk[0]["points"].items()} == NORMAL


async def test_a_device_that_is_down_at_start_is_driven_when_it_comes_up(tmp_path):
    async with running(tmp_path) as rig:
        await rig.stop()
        await rig.emcs.stop()
        await rig.start()
        await rig.call()
        await rig.run("10m", step="30s")
        assert "emcs is down" in rig.alerts("device")[0]
        await rig.emcs.start()
        await rig.run("30s")
        assert (rig.points, rig.alerts("device")) == (CRITICAL, [])


async def test_a_hanging_device_delays_no_other(tmp_path):
    dead = Emcs(CHANNELS, NORMAL)
    await dead.start()
    first = f"""
        [devices.dead]
        kind = "modbus-tcp"
        host = "127.0.0.1"
        port = {dead.port}
        timeout = "10m"
        [points.fan]
        device = "dead"
        address = 102
        value = {{ normal = 100, high = 50 }}
    """
    async with running(tmp_path, first + BASIC) as rig:
        dead.hanging = True
        calling = asyncio.create_task(rig.call())
        await eventually(lambda: rig.points == CRITICAL)
        assert not calling.done()
        calling.cancel()
    await dead.stop()


async def test_a_write_that_never_takes_is_reported_and_is_not_hammered(tmp_path):
    async with running(tmp_path) as rig:
        rig.emcs.ignoring_writes = True
        await rig.call()
        await rig.run("10m")
        assert any("78 to cooling did not take" in each for each in rig.alerts("write"))
        assert rig.alerts("manual") == []
        assert sum(name == "cooling" for name, _ in rig.emcs.writes) <= 8  # of 120 cycles
        rig.emcs.ignoring_writes = False
        await rig.run("6m", step="1m")
        assert (rig.points, rig.alerts("write")) == (CRITICAL, [])


async def test_a_write_that_shows_only_on_the_next_scan_is_not_taken_for_a_person(tmp_path):
    async with running(tmp_path) as rig:
        rig.emcs.ignoring_writes = True
        await rig.call("10m")
        rig.emcs.ignoring_writes = False
        rig.emcs.set("cooling", 78)
        await rig.run("11m", step="1m")
        assert rig.points == NORMAL


async def test_recovery_ramps_evenly_but_a_code_goes_at_once(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.call("1h")
        await rig.run("1h", step="1h")
        assert rig.points == CRITICAL | {"code": 0}
        await rig.run("1h", step="6m")
        assert rig.points == {"cooling": 75, "lights": 85, "code": 0}
        await rig.run("1h", step="6m")
        assert rig.points == NORMAL
        await rig.run("20s")
        assert not (tmp_path / "state/journal.json").exists()


async def test_a_shed_during_recovery_starts_from_the_true_original(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.send(dr_event(rig.now, rig.now + HOUR), price_event(rig.now + 2 * HOUR, [500]))
        await rig.run("2h", step="30m")
        assert rig.points == HIGH


async def test_stagger_starts_each_point_back_in_turn(tmp_path):
    async with running(tmp_path, RAMPED + 'stagger = "1h"\n') as rig:
        await rig.call("1h")
        await rig.run("2h", step="30m")
        assert rig.points == {"cooling": 75, "lights": 70, "code": 0}
        await rig.run("2h", step="30m")
        assert rig.points == NORMAL


async def test_an_events_ramp_up_and_recovery_periods_are_followed(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.call("1h", after=HOUR, ramp_up=30 * MINUTE, recovery=20 * MINUTE)
        await rig.run("30m", step="30m")
        assert rig.points == CRITICAL
        await rig.run("110m", step="10m")
        assert rig.points == NORMAL


async def test_dwell_delays_a_step_down_but_not_a_step_up_or_a_cancel(tmp_path):
    async with running(tmp_path, BASIC + 'dwell = "10m"\n') as rig:
        prices = price_event(rig.now, [100, 200, *[50] * 20], step=MINUTE)
        await rig.send(prices)
        await rig.run("1m")
        assert rig.points == HIGH
        await rig.run("4m", step="1m")
        later = dr_event(rig.now + HOUR, rig.now + 2 * HOUR)
        await rig.send(prices, later)
        await rig.send(prices, replace(later, modification=1, cancelled=True))
        await rig.stop(release=False)  # as a reload does
        await rig.start()
        await rig.run("5m", step="1m")
        assert rig.points == HIGH and "dwell" in rig.status["reason"]
        await rig.run("1m")
        assert rig.points == NORMAL

        dear = price_event(rig.now, [900], id="dear")
        await rig.send(dear)
        await rig.send(replace(dear, modification=1, cancelled=True))
        assert rig.points == NORMAL


async def test_an_open_ended_event_stops_at_the_longest_duration(tmp_path):
    async with running(tmp_path, BASIC + 'longest_event = "3h"\n') as rig:
        await rig.send(dr_event(rig.now, FOREVER))
        await rig.run("179m", step="1h")
        assert rig.points == CRITICAL
        await rig.run("1m")
        assert rig.points == NORMAL


async def test_an_unmatched_signal_gives_at_most_high_and_a_warning(tmp_path):
    async with running(tmp_path) as rig:
        event = dr_event(rig.now, rig.now + HOUR, program="other")
        await rig.send(replace(event, levels=(Level(event.start, event.end, 3),)))
        assert (rig.points, rig.status["program"]) == (HIGH, None)
        assert "no program matches 'http://dras.example/other'" in rig.alerts("program")[0]


async def test_a_dry_run_decides_and_logs_but_writes_nothing(tmp_path, caplog):
    toml = BASIC.replace("timeout =", "heartbeat = { address = 110 }\ntimeout =")
    caplog.set_level("INFO", "controller")
    async with running(tmp_path, toml, dry_run=True) as rig:
        await rig.call()
        await rig.run("1m")
        assert rig.status["mode"] == "CRITICAL"
        assert rig.daemon.storage.store.modes.latest() is None
        await rig.stop()
        assert rig.emcs.writes == [] and not (tmp_path / "state/journal.json").exists()
    assert caplog.text.count("dry run, not written: cooling: 72 -> 78 (CRITICAL: csrp event e1") == 1


async def test_the_heartbeat_changes_each_cycle_and_is_all_that_an_idle_daemon_writes(tmp_path):
    async with running(tmp_path, BASIC.replace("timeout =", "heartbeat = { address = 110 }\ntimeout =")) as rig:
        await rig.run("15s")
        assert len(rig.emcs.writes) >= 4
        assert rig.emcs.writes == [("beat", n + 1) for n in range(len(rig.emcs.writes))]
