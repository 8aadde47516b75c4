from hypothesis import given
from hypothesis import strategies as st

from controller.daemon.runtime.alert_board import Change
from controller.daemon.sources.poller import retry_delay_s
from controller.model import DAY, FOREVER, HOUR
from controller.service.operations import overrides
from controller.service.operations.events import list_events
from controller.simulation.dras.v2 import Dras2
from tests.support import ny
from tests.support.rig import BASIC, CRITICAL, METER, Rig, dr_event, price_event, running

SOURCE = '[sources.utility]\nkind = "openadr2"\nurl = "{url}"\nven_name = "tower"\npoll = "10s"\n'


def notices_of(rig):
    told = []
    rig.daemon.board.listeners.append(lambda change, alert: change is Change.NOTICE and told.append(alert.message))
    return told


@given(st.floats(0.1, 3600), st.integers(1, 10_000), st.floats(0, 1))
def test_a_retry_waits_from_about_the_poll_interval_to_a_minute(interval_s, failures, draw):
    assert 0.9 * interval_s - 1e-9 <= retry_delay_s(interval_s, failures, draw) <= max(60, interval_s)


def test_retries_double_and_are_spread():
    assert [retry_delay_s(5, failures, 0) for failures in range(1, 6)] == [10, 20, 40, 60, 60]
    assert retry_delay_s(5, 9, 1) == 30


async def test_a_server_that_is_down_at_start_is_reported_and_then_followed(tmp_path):
    rig = Rig(tmp_path, "", ny("2026-07-21 12:00"))
    dras = Dras2(now=rig.clock.now)
    for server in (dras, rig.emcs):
        await server.start()
    await dras.stop()
    rig.toml = SOURCE.replace("{url}", dras.url) + BASIC
    await rig.start()
    await rig.run("3m", step="10s")
    assert "source utility is down" in rig.alerts("source")[0]

    dras.publish(dr_event(rig.now, rig.now + HOUR))
    await dras.start()
    await rig.run("60s", step="10s")
    assert (rig.points, rig.alerts("source")) == (CRITICAL, [])
    await rig.stop()
    for server in (dras, rig.emcs):
        await server.stop()


async def test_tomorrows_prices_are_missed_at_four_and_its_sheds_are_announced_once(tmp_path):
    toml = SOURCE.replace("{url}", "http://127.0.0.1:1/") + BASIC
    async with running(tmp_path, toml, start="2026-07-21 15:50") as rig:
        told, today = notices_of(rig), price_event(ny("2026-07-21 00:00"), [50] * 24, id="today")
        await rig.send(today)
        await rig.run("5m", step="5m")
        assert rig.alerts("prices") == []
        await rig.run("5m", step="5m")
        assert rig.alerts("prices") == ["tomorrow's prices (2026-07-22) were due by 16:00 and are missing"]

        await rig.send(today, price_event(today.start + DAY, [50] * 14 + [150, 250] + [50] * 8))
        await rig.run("10m", step="5m")
        assert rig.alerts("prices") == []
        assert told == ["tomorrow's plan (2026-07-22) holds a shed: MODERATE 14:00-15:00, HIGH 15:00-16:00"]


async def test_an_event_is_announced_changed_and_cancelled_once_each_across_a_restart(tmp_path):
    async with running(tmp_path) as rig:
        told, start = notices_of(rig), rig.now + 2 * HOUR
        await rig.send(dr_event(start, start + HOUR))
        await rig.stop()
        await rig.start()
        later = notices_of(rig)
        await rig.run("10m", step="5m")
        await rig.send(dr_event(start, start + 2 * HOUR, modification=1))
        await rig.send()
        assert told + later == [
            "csrp event e1 announced: Jul 21 14:00 to 15:00",
            "csrp event e1 changed: Jul 21 14:00 to 16:00",
            "csrp event e1 cancelled; it was Jul 21 14:00 to 16:00",
        ]


async def test_a_shortfall_is_raised_in_time_and_cleared_when_the_pledge_is_in_reach(tmp_path):
    async with running(tmp_path, BASIC + METER + "[baseline]\ntypical_kw = 1000\n") as rig:
        rig.kw = 900
        await rig.call("4h")
        await rig.run("30m", step="10s")
        assert round(rig.status["event"]["reduction_kw"], -1) == 100
        assert "pledge of 200 kW" in rig.alerts("shortfall")[0]

        rig.kw = 700
        await rig.run("30m", step="10s")
        assert rig.alerts("shortfall") == []


async def test_a_dry_run_promises_no_shed_and_the_real_run_then_does(tmp_path):
    async with running(tmp_path, dry_run=True) as rig:
        await rig.call()
        assert rig.daemon.selector.answers == {("utility", "e1"): "optOut"}
        await rig.stop()
        await rig.start()
        assert rig.daemon.selector.answers == {("utility", "e1"): "optIn"}


async def test_a_mode_keeps_its_start_through_reloads(tmp_path):
    async with running(tmp_path) as rig:
        await rig.call()
        for _ in range(2):
            await rig.run("10m", step="5m")
            await rig.stop(release=False)
            await rig.start()
            assert rig.status["since"] == "2026-07-21T12:00:00-04:00"


async def test_an_open_ended_event_is_retired_and_stays_on_record(tmp_path):
    async with running(tmp_path) as rig:
        event = dr_event(rig.now, FOREVER)
        await rig.send(event)
        await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "e1", actor))
        await rig.run("3d", step="3d")
        await rig.send(event)  # its server still lists it
        history = rig.daemon.storage.history
        assert (rig.daemon.selector.events, overrides.standing_opt_outs(history, rig.now)) == ([], [])
        assert list_events(history, rig.now, days_back=1) == []
        assert [(each.status, each.open_ended) for each in list_events(history, rig.now)] == [("past", True)]
