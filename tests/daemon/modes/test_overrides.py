"""People win: from the command line, in the site file, and at the EMCS."""

from dataclasses import replace

import pytest
from pymodbus.client import AsyncModbusTcpClient

from controller.model import HOUR, BadInput, Mode
from controller.service.operations import overrides
from controller.service.operations.events import list_events
from tests.support import free_port
from tests.support.rig import BASIC, CRITICAL, HIGH, MODERATE, NORMAL, dr_event, price_event, running

RAMPED = BASIC.replace('"0s"', '"2h"')
GUARDED = RAMPED + '[comfort.top]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 78\npoints = ["cooling"]\n'


def answers(rig):
    return [each.answer for each in list_events(rig.daemon.storage.history, rig.now)]


async def test_an_opt_out_is_immediate_and_outlasts_a_restart_and_a_longer_event(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        event = dr_event(rig.now, rig.now + HOUR)
        await rig.send(event)
        done = await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        assert (rig.points, answers(rig)) == (NORMAL, ["optOut"])
        assert "penalty" in done.warnings[0] and "penalty" in rig.alerts("penalty")[0]
        await rig.crash()
        await rig.start()
        await rig.send(dr_event(event.start, event.end + HOUR, modification=1))
        await rig.run("90m", step="30m")
        assert (rig.points, answers(rig)) == (NORMAL, ["optOut"])
        await rig.act(overrides.opt_in)
        assert (rig.points, answers(rig)) == (CRITICAL, ["optIn"])
        trail = rig.daemon.storage.store.people.audit(10)
        assert [(each.who, each.action, each.reason) for each in trail] == [
            ("manager", "opt-in", "a test"),
            ("manager", "opt-out", "a test"),
        ]


async def test_an_opt_out_does_not_pass_to_a_new_event_with_the_same_id(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h", modification=3)
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        await rig.run("1d", step="12h")
        await rig.call("1h")
        assert (rig.points, answers(rig)) == (CRITICAL, ["optOut", "optIn"])


async def test_leaving_an_event_falls_back_to_the_price(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.send(dr_event(rig.now, rig.now + HOUR), price_event(rig.now, [150]))
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        assert rig.points == MODERATE
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "prices", actor))
        assert rig.points == NORMAL


async def test_an_opt_out_for_a_period_stops_every_shed_and_then_ends(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.send(dr_event(rig.now, rig.now + HOUR), price_event(rig.now, [500] * 3))
        await rig.act(lambda history, actor: overrides.opt_out_for(history, 2 * HOUR, actor))
        await rig.run("119m", step="1h")
        assert rig.points == NORMAL
        await rig.run("1m")
        assert rig.points == HIGH


async def test_an_override_beats_an_event_which_is_answered_opt_out_until_it_ends(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.call("4h")
        await rig.act(lambda history, actor: overrides.override(history, Mode.MODERATE, HOUR, actor))
        assert (rig.points, answers(rig)) == (MODERATE, ["optOut"])
        await rig.run("1h", step="1h")
        assert (rig.points, answers(rig)) == (CRITICAL, ["optIn"])


async def test_clearing_an_override_skips_the_ramp_also_on_a_device_that_was_down(tmp_path):
    async with running(tmp_path, RAMPED) as rig:
        await rig.act(lambda history, actor: overrides.override(history, Mode.HIGH, HOUR, actor))
        await rig.emcs.stop()
        await rig.act(overrides.clear_override)
        await rig.emcs.start()
        await rig.run("30s")
        assert rig.points == NORMAL


async def test_a_decision_is_obeyed_within_a_cycle_with_no_nudge(tmp_path):
    async with running(tmp_path) as rig:
        daemon, rig.daemon = rig.daemon, None
        await rig.act(lambda history, actor: overrides.override(history, Mode.HIGH, HOUR, actor))
        rig.daemon = daemon
        await rig.run("5s")
        assert rig.points == HIGH


async def test_what_cannot_be_left_is_refused(tmp_path):
    async with running(tmp_path) as rig:
        await rig.send(replace(dr_event(rig.now, rig.now + HOUR), cancelled=True))
        for event_id, why in (("nope", "no event 'nope'"), ("e1", "cancelled")):
            with pytest.raises(BadInput, match=why):
                await rig.act(lambda history, actor, name=event_id: overrides.opt_out_of_event(history, name, actor))


@pytest.mark.parametrize("theirs", [70, 72])  # 72 is the original: with no break in the link, that is no reboot
async def test_a_value_changed_at_the_emcs_is_theirs_until_the_shed_ends(tmp_path, theirs):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        rig.emcs.set("cooling", theirs)
        await rig.run("25s")
        assert f"cooling was changed at the EMCS and stands at {theirs}" in rig.alerts("manual")[0]
        await rig.stop()
        await rig.start()
        assert rig.points == CRITICAL | {"cooling": theirs}
        await rig.run("1h", step="1h")
        assert (rig.points, rig.alerts("manual")) == (NORMAL | {"cooling": theirs}, [])
        await rig.call(id="e2")
        assert rig.points["cooling"] == theirs + 6


async def test_a_value_changed_while_the_daemon_was_down_is_theirs_too(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        await rig.run("20s")
        await rig.crash()
        rig.emcs.set("lights", 95)
        await rig.start()
        await rig.run("1h", step="1h")
        assert rig.points == NORMAL | {"lights": 95}


async def test_the_comfort_guard_releases_its_points_with_hysteresis(tmp_path):
    async with running(tmp_path, GUARDED) as rig:
        await rig.call()
        seen = []
        for zone_f in (78, 78.5, 77.5, 76.9):
            rig.emcs.set("zone", zone_f)
            await rig.crash()
            await rig.start()
            seen.append((rig.points["cooling"], rig.points["lights"]))
        assert seen == [(78, 70), (72, 70), (72, 70), (78, 70)]


async def test_a_stale_sensor_counts_as_tripped(tmp_path, caplog):
    caplog.set_level("INFO")
    async with running(tmp_path, GUARDED) as rig:
        await rig.call()
        rig.emcs.set("zone", float("nan"))
        await rig.run("5m", step="1m")
        assert rig.points == CRITICAL
        await rig.run("5s")
        assert rig.points["cooling"] == 72 and "stale" in rig.alerts("comfort")[0]
        assert "cooling: released at 72 (comfort guard" in caplog.text


async def test_the_daily_limit_counts_across_a_restart(tmp_path):
    async with running(tmp_path, BASIC + "[limits]\ndaily_shed_hours = 1.5\n") as rig:
        await rig.send(price_event(rig.now, [500] * 24))
        await rig.run("1h", step="10m")
        await rig.crash()
        await rig.start()
        await rig.run("29m", step="10m")
        assert rig.points == HIGH
        await rig.run("1m")
        assert rig.points == NORMAL and "daily limit" in rig.status["reason"]
        await rig.run("10h30m", step="1h")
        assert rig.points == HIGH


async def test_an_emcs_can_poll_the_mode_and_opt_out_by_coil(tmp_path):
    port = free_port()
    async with running(tmp_path, BASIC + f'[modbus_server]\nlisten = "127.0.0.1:{port}"\nopt_out_coil = true\n') as rig:
        await rig.call("1h")
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            assert (await client.read_holding_registers(0, count=4)).registers == [3, 0, 0, 3600]
            await client.write_coil(0, True)
            await rig.settle()
            assert rig.points == NORMAL
            await client.write_coil(0, False)
            await rig.settle()
            assert rig.points == CRITICAL


async def test_a_dry_run_gives_a_polling_emcs_no_reason_to_shed(tmp_path):
    port = free_port()
    async with running(tmp_path, BASIC + f'[modbus_server]\nlisten = "127.0.0.1:{port}"\n', dry_run=True) as rig:
        await rig.call("1h")
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            registers = (await client.read_holding_registers(0, count=10)).registers
        assert (rig.status["mode"], registers[0], registers[8:]) == ("CRITICAL", 0, [0, 0])


async def test_leaving_an_openadr_3_event_says_that_the_server_cannot_be_told(tmp_path):
    source = '[sources.utility]\nkind = "openadr3"\nurl = "http://127.0.0.1:1/"\nven_name = "tower"\n'
    async with running(tmp_path, source + BASIC) as rig:
        await rig.call()
        done = await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        assert "tell the operator" in done.warnings[-1]
