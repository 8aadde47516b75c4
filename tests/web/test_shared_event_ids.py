"""Two sources both count their events from 1."""

import json
from datetime import UTC, datetime

import pytest

from controller.daemon.runtime.alert_board import Change
from controller.model import DAY, HOUR, EventKind, Span
from controller.model.spans import ALWAYS
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.service.money.event_kinds import classify, correct_kind
from controller.service.operations import overrides
from controller.signals.base import EventSet
from controller.store import Store
from tests.support import make_site, write_site
from tests.support.rig import CRITICAL, HIGH, NORMAL, PROGRAMS, dr_event, price_event
from tests.web.support import OWN_PAGE


async def both(rig):
    await rig.send(dr_event(rig.now, rig.now + HOUR, "1", "csrp"), source="utility")
    await rig.send(dr_event(rig.now, rig.now + HOUR, "1", "scr"), source="iso")


async def answers(web):
    await web.rig.settle()
    return {each["program"]: each["answer"] for each in (await web.json("/api/v1/events"))["events"]}


async def test_the_pages_leave_and_rejoin_the_one_that_was_clicked(web):
    await both(web.rig)
    manager = await web.login() | OWN_PAGE
    (link,) = (await web.page("/events", manager)).xpath("//li[contains(., 'Special Case')]//a/@href")
    (form,) = (await web.page(link, manager)).xpath("//main//form")
    await web.send("POST", form.action, manager, data=dict(form.form_values()))
    assert await answers(web) == {"csrp": "optIn", "scr": "optOut"}
    assert (web.rig.points, web.rig.status["program"]) == (CRITICAL, "csrp")
    (form,) = (await web.page("/events", manager)).xpath("//form[@action='/events/opt-in']")
    await web.send("POST", form.action, manager, data=dict(form.form_values()))
    assert await answers(web) == {"csrp": "optIn", "scr": "optIn"}


async def test_the_api_asks_which_and_each_has_its_own_alert(web):
    await both(web.rig)
    manager = await web.token()
    refused = await web.send("POST", "/api/v1/opt-outs", manager, json={"event_id": "1"})
    assert refused.status == 400 and "iso (scr" in await refused.text()
    for source in ("iso", "utility"):
        await web.send("POST", "/api/v1/opt-outs", manager, json={"event_id": "1", "source": source})
    await web.rig.settle()
    assert (web.rig.points, len(web.rig.alerts("penalty"))) == (NORMAL, 2)
    assert (await web.send("DELETE", "/api/v1/opt-outs?event_id=1", manager)).status == 400
    await web.send("DELETE", "/api/v1/opt-outs?event_id=1&source=iso", manager)
    assert [each["sources"] for each in web.rig.status["opt_outs"]] == [["utility"]]


def test_the_command_line_asks_which(cli, tmp_path):
    path, site, now = write_site(tmp_path, PROGRAMS), make_site(PROGRAMS, tmp_path), datetime.now(UTC)
    with Store.open(site.data_dir) as store:
        for source, program in (("utility", "csrp"), ("iso", "scr")):
            sent = EventSet((dr_event(now + HOUR, now + DAY, "1", program),))
            take_events(History(site, store), source, sent, now, complete=True)

    def left():
        return [
            each["program"]
            for each in json.loads(cli("events", "--json", "-c", path)[1])["events"]
            if each["opted_out"]
        ]

    status, _, error = cli("opt-out", "1", "-c", path)
    assert (status, "--source" in error, left()) == (2, True, [])
    assert cli("opt-out", "1", "--source", "nobody", "-c", path)[0] == 2
    assert (cli("opt-out", "1", "--source", "iso", "-c", path)[0], left()) == (0, ["scr"])
    assert (cli("opt-in", "1", "-c", path)[0], left()) == (0, [])


async def test_a_bare_id_leaves_both_copies_of_one_event_and_no_later_namesake(web):
    rig, event = web.rig, dr_event(web.rig.now, web.rig.now + HOUR, "1")
    for source in ("utility", "aggregator"):
        await rig.send(event, source=source)
    await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "1", actor))
    assert (rig.points, len(rig.status["opt_outs"])) == (NORMAL, 1)
    assert set(rig.daemon.selector.answers.values()) == {"optOut"}
    await rig.send(dr_event(rig.now, rig.now + HOUR, "1", "scr"), source="iso")
    assert rig.points == CRITICAL


async def test_leaving_a_call_does_not_pause_another_sources_prices(web):
    rig = web.rig
    await rig.call(id="1")
    await rig.act(lambda history, actor: overrides.opt_out_of_event(history, "1", actor))
    await rig.send(price_event(rig.now, [500], id="1"), source="supplier")
    assert (rig.points, rig.daemon.selector.answers["supplier", "1"]) == (HIGH, "optIn")


async def test_an_opt_out_with_no_source_leaves_both_until_one_is_rejoined(web):
    await both(rig := web.rig)
    await rig.act(lambda history, _: history.store.people.add_opt_out(Span(rig.now, rig.now + HOUR), "1", "ana", ""))
    assert rig.points == NORMAL
    await rig.act(lambda history, actor: overrides.opt_in(history, actor, "1", source="utility"))
    assert await answers(web) == {"csrp": "optIn", "scr": "optOut"}


async def test_an_id_that_is_used_again_takes_only_its_own_decisions_into_the_past(web):
    rig = web.rig
    await rig.call("1h", id="1")
    await rig.send(dr_event(rig.now + DAY, rig.now + DAY + HOUR, "1", "scr"), source="iso")
    await rig.act(lambda history, _: history.store.people.add_opt_out(Span(rig.now, rig.now + HOUR), "1", "ana", ""))
    await rig.act(lambda history, actor: correct_kind(history, "1", EventKind.TEST, actor, "csrp"))
    await rig.run("2h", step="2h")
    await rig.call("1h", id="1")
    history, rows = rig.daemon.storage.history, (await web.json("/api/v1/events"))["events"]
    assert [(each["id"], each["opted_out"]) for each in rows] == [("1@2026-07-21", True), ("1", False), ("1", True)]
    assert [classify(history, call).kind is EventKind.TEST for call in history.calls(ALWAYS)] == [True, False, False]


@pytest.mark.parametrize("program", ["scr", "csrp"])
async def test_each_is_announced_once(web, program):
    rig, told = web.rig, []
    rig.daemon.board.listeners.append(lambda change, alert: change is Change.NOTICE and told.append(alert.message))
    first = dr_event(rig.now + HOUR, rig.now + 2 * HOUR, "1")
    await rig.send(first)
    await rig.send(dr_event(first.end, first.end + HOUR, "1", program), source="iso")
    await rig.run("10m", step="5m")
    assert [each.partition(":")[0] for each in told] == ["csrp event 1 announced", f"{program} event 1 announced"]
