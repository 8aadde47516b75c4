"""An OpenADR 2.0b server's messages, through the daemon to the building."""

import asyncio
import json
import re
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from controller.model import HOUR, MINUTE
from controller.store import Store
from tests.support import NEW_YORK, shared, write_site
from tests.support.rig import BASIC, CRITICAL, METER, NORMAL, dr_event, running
from tests.support.scripted_vtn import ScriptedVtn, envelope, model_xml, report_request, response, value, values

SOURCE = '[sources.utility]\nkind = "openadr2"\nurl = "{}"\nven_name = "tower"\npoll = "10s"\n'


@asynccontextmanager
async def served(folder, toml=BASIC, start="2026-12-21 05:30"):
    async with (
        ScriptedVtn(ven_id="ven1", vtn_id="VTN1") as vtn,
        running(folder, SOURCE.format(vtn.url) + toml, start) as rig,
    ):
        yield vtn, rig


def case(name):
    return shared(f"data/openadr/cases/{name}.xml").read_text()


async def offer(vtn, rig, message):
    vtn.always |= dict.fromkeys(("oadrPoll", "oadrRequestEvent"), message)
    await rig.run("20s", step="10s")


async def command(cli, rig, *words):
    site = write_site(rig.folder, rig.toml.replace("{port}", str(rig.emcs.port)))
    status, out, err = await asyncio.to_thread(cli, *words, "-c", site, "--json")
    return json.loads(out) if status == 0 else (status, err)


@pytest.mark.parametrize(
    ("name", "reply", "why"),
    [
        ("simple-beside-load-control", (200, "optIn"), None),
        ("signal-for-evse-only", (462, "optOut"), "device class Evse"),
        ("wrong-vtnid", (452, "optOut"), "vtnID is SOMEONE"),
    ],
)
async def test_an_event_is_followed_or_refused_with_its_reason(tmp_path, name, reply, why):
    async with served(tmp_path) as (vtn, rig):
        await offer(vtn, rig, case(name))
        assert {each[2:] for each in vtn.replies()} == {reply}
        assert rig.points == (NORMAL if why else CRITICAL)
        assert [why in each for each in rig.alerts("signal")] == ([True] if why else [])


async def test_an_event_that_is_turned_to_others_is_released(tmp_path):
    async with served(tmp_path) as (vtn, rig):
        await offer(vtn, rig, ours := case("simple-beside-load-control"))
        await offer(vtn, rig, ours.replace(">ven1<", ">ven2<").replace("Number>0<", "Number>1<"))
        assert (rig.points, vtn.replies()[-1]) == (NORMAL, ("lc", 1, 462, "optOut"))


@pytest.mark.parametrize(
    "spoil", [("", ""), ("Number>1<", "Number>0<"), ("<ei:value>3<", "<ei:value>x<")], ids=range(3)
)
async def test_an_event_that_is_completed_early_is_released(tmp_path, spoil):
    completed = case("completed-early")
    async with served(tmp_path) as (vtn, rig):
        await offer(vtn, rig, completed.replace(">completed<", ">active<").replace("Number>1<", "Number>0<"))
        assert rig.points == CRITICAL
        await offer(vtn, rig, completed.replace(*spoil))
        assert (rig.points, rig.alerts("signal")) == (NORMAL, [])
        await rig.run("1h", step="1h")
        with Store.open(rig.site.data_dir) as store:  # what was shed is still known, for settlement
            assert store.events.get("utility", "c").cancelled_at == datetime(2026, 12, 21, 10, 30, 30, tzinfo=UTC)


async def test_an_open_ended_event_that_is_raised_late_is_shed(tmp_path):
    raised = case("open-ended-raised-late")
    async with served(tmp_path, start="2026-12-20 19:20") as (vtn, rig):
        await offer(vtn, rig, raised.replace("Number>1<", "Number>0<").replace("value>3<", "value>0<"))
        await rig.run("10h", step="5h")
        assert rig.points == NORMAL
        await offer(vtn, rig, raised)
        assert (rig.points, vtn.replies()[-1]) == (CRITICAL, ("open", 1, 200, "optIn"))


@pytest.mark.parametrize("ending", ["cancelled", "left out", "completed"])
async def test_the_start_and_the_end_of_a_randomised_event_are_delayed(tmp_path, monkeypatch, ending):
    monkeypatch.setattr("random.random", lambda: 0.5)
    async with served(tmp_path) as (vtn, rig):
        event = dr_event(rig.now, rig.now + HOUR, start_after=10 * MINUTE)
        vtn.set_events(event)
        for length, points in (("4m", NORMAL), ("2m", CRITICAL), ("54m" if ending == "completed" else "1m", CRITICAL)):
            await rig.run(length, step=length)
            assert rig.points == points
        vtn.set_events(*[] if ending == "left out" else [model_xml(event, status=ending, modification=1)])
        await rig.run("4m", step="1m")
        assert rig.points == CRITICAL
        await rig.run("3m", step="1m")
        assert rig.points == NORMAL


async def test_each_minutes_use_is_reported_from_the_meter(tmp_path):
    async with served(tmp_path, BASIC + METER) as (vtn, rig):
        request = report_request("r", "TELEMETRY_USAGE", ["power"], granularity="PT1M", every="PT1M")
        vtn.script(envelope("oadrCreateReport", f"<pyld:requestID>q</pyld:requestID>{request}"))
        for rig.kw in (900, 900, 540, 720):
            await rig.run("1m", step="10s")
        await rig.emcs.stop()
        await rig.run("3m", step="1m")
        await rig.emcs.start()
        await rig.run("80s", step="10s")
    told = [each for report in vtn.sent("oadrUpdateReport") for each in report.iter("{*}interval")]
    assert [value(each, "dtstart")[11:16] for each in told] == [f"10:3{n}" for n in range(8)]
    assert [float(value(each, "value")) for each in told] == [900, 900, 540, *[720] * 5]
    assert ["Good" in value(each, "oadrDataQuality") for each in told] == [True] * 4 + [False] * 4


async def test_what_a_full_disk_refused_is_stored_once_there_is_room(tmp_path):
    async with served(tmp_path) as (vtn, rig):
        vtn.ven_id = "renamed"
        vtn.script(response(463))
        rig.daemon.storage.store.db.query("PRAGMA query_only = ON")  # every write fails, as on a full disk
        await rig.run("20s", step="10s")
        rig.daemon.storage.store.db.query("PRAGMA query_only = OFF")
        await rig.run("10s")
        await rig.crash()
        await rig.start()
        assert value(vtn.sent("oadrPoll")[-1], "venID") == "renamed"


@pytest.mark.parametrize("daemon", ["up", "down"])
async def test_a_registration_is_queried_cancelled_and_renewed(tmp_path, cli, daemon):
    async with served(tmp_path, start=f"{datetime.now(NEW_YORK):%Y-%m-%d %H:%M}") as (vtn, rig):
        await rig.call(after=timedelta(hours=2))
        if daemon == "down":
            await rig.stop()
        found = await command(cli, rig, "registration", "query")
        assert (found["registered"], found["ven_id"], found["server"]["vtn_id"]) == (True, "ven1", "VTN1")
        vtn.received.clear()
        done = await command(cli, rig, "registration", "cancel")
        assert done["cancelled"] and "still run: e1" in done["warnings"][0]
        assert "already" in (await command(cli, rig, "registration", "cancel"))["message"]
        if daemon == "down":
            await rig.start()
        await rig.run("3m", step="1m")
        assert vtn.names() == ["oadrCancelPartyRegistration"]
        assert [value(vtn.received[0], each) for each in ("registrationID", "venID")] == ["registration-1", "ven1"]
        assert "registration renew" in rig.alerts("source")[0]
        found = await command(cli, rig, "registration", "query")
        assert (found["registered"], found["cancelled"]) == (False, True)

        await command(cli, rig, "registration", "renew")
        await rig.run("1m", step="1m")
        assert [values(each, "registrationID") for each in vtn.sent("oadrCreatePartyRegistration")] == [[]]
        assert rig.alerts("source") == []


async def test_a_cancellation_that_the_server_does_not_take_changes_nothing(tmp_path, cli):
    async with served(tmp_path) as (vtn, rig):
        vtn.script(503, response(452), to="oadrCancelPartyRegistration")
        status, said = await command(cli, rig, "registration", "cancel")
        assert status == 1 and "HTTP 503" in said
        status, said = await command(cli, rig, "registration", "cancel", "--source", "other")
        assert status == 2 and re.search("--source .*utility", said)
        vtn.received.clear()
        await rig.run("10s")
        assert vtn.names() == ["oadrPoll"]
        assert "already forgotten" in (await command(cli, rig, "registration", "cancel"))["warnings"][0]
