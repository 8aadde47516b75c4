"""Another program holds the database's write lock."""

import pytest
from pymodbus.client import AsyncModbusTcpClient

from controller.model import HOUR, MINUTE, Mode
from controller.model.spans import ALWAYS
from controller.simulation.dras.v2 import Dras2
from controller.store import Store
from tests.support import free_port, ny
from tests.support.rig import BASIC, CRITICAL, HIGH, METER, NORMAL, Rig, dr_event, price_event, running
from tests.support.write_lock import write_lock


def stored(rig, read):
    with Store.open(rig.site.data_dir) as store:
        return read(store)


def hours_in(rig, mode):
    return sum(each.hours for each in stored(rig, lambda store: store.modes.between(ALWAYS)) if each.mode is mode)


async def test_a_stored_event_runs_on_time_somebody_is_told_and_all_is_written_afterwards(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 900
        await rig.call("20m", after=MINUTE / 2, program="scr")
        with write_lock(rig.site.data_dir):
            await rig.run("30s", step="10s")
            assert (rig.points, rig.alerts("storage")) == (CRITICAL, [])
            await rig.run("19m", step="1m")
            assert (rig.points, rig.alerts("penalty")) == (CRITICAL, [])
            assert "write lock" in rig.alerts("storage")[0]
            await rig.run("12m", step="30s")
            assert (rig.points, rig.readings()) == (NORMAL, [])
        await rig.run("5s")
        assert rig.alerts("storage") == []
        assert [round(each.kwh) for each in rig.readings()] == [225, 225]
        assert hours_in(rig, Mode.CRITICAL) == pytest.approx(20 / 60)
        assert not (rig.site.data_dir / "backlog.jsonl").exists()


@pytest.mark.parametrize("ending", ["reload", "stop", "crash"])
async def test_a_daemon_starts_and_what_the_last_one_could_not_write_is_written_once(tmp_path, ending):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 900
        await rig.call("30m")
        with write_lock(rig.site.data_dir):
            await rig.run("16m", step="1m")
            await (rig.crash() if ending == "crash" else rig.stop(release=ending == "stop"))
            await rig.start()
            assert rig.points == CRITICAL
            await rig.run("15m", step="1m")
            await rig.stop()
            backlog = (rig.site.data_dir / "backlog.jsonl").read_bytes()
        for _ in range(2):  # the second time, as if the power had gone before the file was removed, and in mid-line
            await rig.start()
            await rig.stop()
            (rig.site.data_dir / "backlog.jsonl").write_bytes(backlog + b'\n["cut short')
        assert [round(each.kwh) for each in rig.readings()] == [225, 225]
        assert hours_in(rig, Mode.CRITICAL) == pytest.approx(0.5)


async def test_an_event_that_arrives_is_followed_and_accepted_and_prices_follow(tmp_path):
    rig = Rig(tmp_path, "", ny("2026-07-21 12:00"))
    dras = Dras2(now=rig.clock.now)
    for server in (dras, rig.emcs):
        await server.start()
    rig.toml = f'[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "tower"\npoll = "10s"\n{BASIC}'
    try:
        await rig.start()
        with write_lock(rig.site.data_dir):
            dras.publish(dr_event(rig.now, rig.now + MINUTE))
            dras.publish(price_event(rig.now, [500]))
            await rig.run("20s", step="10s")
            assert rig.points == CRITICAL
            assert [*dras.answers()["e1"].values()] == ["optIn"]
        await rig.run("1m", step="30s")
        assert rig.points == HIGH
        assert stored(rig, lambda store: store.events.get("utility", "e1")).answer == "optIn"
    finally:
        await rig.stop()
        for server in (dras, rig.emcs):
            await server.stop()


async def test_the_coil_works_and_what_others_stored_meanwhile_stands(tmp_path):
    port = free_port()
    toml = f'{BASIC}{METER}[modbus_server]\nlisten = "127.0.0.1:{port}"\nopt_out_coil = true\n'
    async with running(tmp_path, toml) as rig, AsyncModbusTcpClient("127.0.0.1", port=port) as emcs:
        rig.kw, noon, later = 900, rig.now.timestamp(), (rig.now + 2 * HOUR).timestamp()
        await rig.call("1h")
        with write_lock(rig.site.data_dir) as other:
            for wanted, points in ((True, NORMAL), (False, CRITICAL)):
                await emcs.write_coil(0, wanted)
                await rig.run("8m", step="1m")
                assert rig.points == points
            other.execute("INSERT INTO readings VALUES ('site', ?, ?, 7, 'measured', 'file', NULL)", (noon, noon + 900))
            other.execute(
                "INSERT INTO opt_outs (start, end, who, reason, withdrawn) VALUES (?, ?, 'ana', '', 0)",
                (later, later + 60),
            )
        await rig.run("5s")
        assert [each["who"] for each in rig.status["opt_outs"]] == ["ana"]
        assert [each.action for each in stored(rig, lambda store: store.people.audit(9))] == ["opt-in", "opt-out"]
        assert [each.kwh for each in rig.readings()] == [7]


async def test_a_decision_stored_between_two_holds_is_obeyed(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call("1h")
        with write_lock(rig.site.data_dir) as other:
            await rig.run("5m", step="5m")
            now = rig.now.timestamp()
            other.execute("INSERT INTO overrides VALUES (NULL, ?, ?, 'HIGH', 'ana', '')", (now, now + 600))
        with write_lock(rig.site.data_dir):
            await rig.run("5s")
            assert rig.status["mode"] == "HIGH"


async def test_a_first_start_needs_no_lock(tmp_path):
    (tmp_path / "state").mkdir()
    with write_lock(tmp_path / "state"):
        async with running(tmp_path) as rig:
            assert (rig.status["cause"], rig.alerts("storage")) == ("nothing", [])
    Store.open(tmp_path / "state").close()  # which makes the tables before the backlog can
    async with running(tmp_path) as rig:
        await rig.call()
        assert (rig.points, rig.alerts("storage")) == (CRITICAL, [])
