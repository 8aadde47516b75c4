"""The daemon's status: asking changes nothing, and a command reads it from a daemon of any release."""

import asyncio
import json

import pytest

from controller.cli.status_text import print_status
from controller.model import HOUR, MINUTE, Mode, Span
from controller.service.audit import Actor
from controller.service.daemon_socket import addresses, sole_control
from controller.service.money.settlements import settle_period
from controller.service.operations import overrides
from controller.service.operations.current_status import current_status
from controller.service.operations.status import status_from_json
from controller.views.json import to_json
from tests.support.rig import BASIC, CRITICAL, METER, NORMAL, running


async def test_asking_for_the_status_changes_nothing(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h", after=10 * MINUTE)
        daemon = rig.daemon

        def state():
            tables = [daemon.storage.store.db.query(f"SELECT * FROM {name}") for name in ("modes", "events", "state")]
            return [list(rows) for rows in tables], daemon.mode_log.current, daemon.selector.slots, daemon.board.active

        before = state()
        rig.clock.advance(11 * MINUTE)  # a decision now would begin the shed
        assert (rig.status["mode"], rig.status["next"]["mode"]) == ("NORMAL", "CRITICAL")
        assert state() == before and rig.points == NORMAL
        await rig.settle()
        assert rig.status["mode"] == "CRITICAL"
        assert state() != before and rig.points == CRITICAL


async def test_a_nudge_reports_the_mode_that_results_before_the_next_cycle(tmp_path):
    async with running(tmp_path) as rig:
        overrides.override(rig.daemon.storage.history, Mode.HIGH, HOUR, Actor("manager", rig.now))
        rig.daemon.nudge()
        assert (rig.status["mode"], rig.status["cause"]) == ("HIGH", "override")


@pytest.mark.parametrize(("preset", "pledge_kw"), [("coned-csrp-reservation", 200), ("nyiso-dadrp", 500)])
async def test_the_status_and_the_settlement_hold_an_event_to_the_same_pledge(tmp_path, preset, pledge_kw):
    """The site enrolled 200 kW and the event asks for 500, which binds only where each event is a schedule."""
    async with running(tmp_path, BASIC.replace("coned-csrp-reservation", preset)) as rig:
        await rig.call("1h", after=HOUR, requested_kw=500)
        [settled] = settle_period(rig.daemon.storage.history, Span(rig.now, rig.now + 3 * HOUR)).events
        assert rig.status["event"]["pledge_kw"] == settled.performance.pledge_kw == pledge_kw


async def test_the_daemon_and_the_disk_agree_on_an_opt_out_in_the_delay_after_its_event(tmp_path, monkeypatch):
    monkeypatch.setattr("random.random", lambda: 0.5)
    async with running(tmp_path) as rig:
        await rig.call("1h", start_after=20 * MINUTE)
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        for length, standing in (("65m", 1), ("10m", 0)):
            await rig.run(length, step=length)
            assert len(rig.status["opt_outs"]) == len(current_status(rig.site, rig.now).opt_outs) == standing


async def test_the_status_reads_back_whole_from_its_json(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        await rig.call("1h")
        await rig.act(lambda history, actor: overrides.override(history, Mode.HIGH, HOUR / 2, actor))
        await rig.act(lambda history, actor: overrides.opt_out_for(history, HOUR, actor, rig.now + 5 * HOUR))
        await rig.run("2m", step="1m")
        sent = json.loads(json.dumps(rig.status))
        assert all(sent[key] for key in ("next", "override", "opt_outs", "points")) and sent["event"]["progress"]
        assert to_json(status_from_json(sent), rig.site.tz) == sent


async def test_a_command_reads_a_running_daemon_of_the_first_release(tmp_path, capsys):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        old, site = rig.status, rig.site
    del old["event"]["source"], old["opt_outs"][0]["sources"]
    for point in old["points"]:
        del point["left"], point["restorable"]

    async def answer(reader, writer):
        await reader.readline()
        writer.write(json.dumps(old).encode())
        writer.close()

    with sole_control(site.data_dir), addresses(site.data_dir) as candidates:
        async with await asyncio.start_unix_server(answer, candidates[0]):
            print_status(await asyncio.to_thread(current_status, site, rig.now), site.tz)
    said = capsys.readouterr().out
    assert "csrp e1, 12:00 to 13:00; opted out" in said and "event e1 until 13:00, by manager" in said
    assert "cooling" in said
