import json
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from controller.model import DAY, HOUR, MINUTE, Level, Price
from controller.signals.base import BadMessage, SourceError
from controller.signals.openadr3.source import OpenAdr3Source
from controller.signals.transport.limits import MAX_EVENTS, MAX_PAGES, MAX_REPLY_BYTES
from tests.support import make_site
from tests.support.openadr3 import BOTH, PRICES, SHED, T, always, meter
from tests.support.vtn3 import faults_of


@BOTH
async def test_a_whole_exchange_keeps_to_the_openapi_file(connect, link, dialect):
    vtn, boot = await connect(dialect, validate=True)
    source = boot('targets = ["feeder-9"]\nprograms = ["SCR", "Hourly"]\nscope = "read_all"')
    vtn.publish(replace(SHED, priority=0, start_after=MINUTE, requested_kw=150))
    vtn.publish(PRICES)
    vtn.publish(replace(SHED, id="off"))
    await source.poll()
    vtn.cancel("off")
    link.meter, link.time = meter(T, T + 2 * HOUR), T + HOUR
    await source.poll()
    await vtn.stop()
    await vtn.start()
    link.time = T + 2 * HOUR
    await source.poll()

    assert vtn.faults == []
    assert (link.known["shed"].levels, link.known["shed"].context) == (SHED.levels, "SCR")
    assert link.known["prices"].prices == PRICES.prices
    assert link.known["off"].cancelled and link.known["shed"].requested_kw == 150
    (report,) = vtn.reports
    assert ("programID" in report) == (dialect == "3.0.1")
    usage = [(row["id"], row["payloads"][0]["values"]) for row in report["resources"][0]["intervals"]]
    assert (report["eventID"], report["clientName"], usage) == ("shed", "tower", [(0, [100]), (1, [100])])


@BOTH
def test_the_validator_can_fail(dialect):
    assert faults_of(dialect, {"$ref": "#/components/schemas/intervalPeriod"}, {"start": "14:13:26"})
    assert faults_of(dialect, {"$ref": "#/components/schemas/report"}, {"eventID": "1"})


@BOTH
async def test_modifications_are_counted_and_never_fall(connect, link, dialect):
    vtn, boot = await connect(dialect)
    vtn.publish(SHED)
    await boot().poll()
    vtn.publish(replace(SHED, levels=SHED.levels[:1]))
    vtn.events["shed"]["modificationDateTime"] = "17:15:16"
    await boot().poll()
    assert (link.known["shed"].modification, link.known["shed"].end) == (1, T + HOUR)
    vtn.cancel("shed")
    await boot().poll()
    assert link.known["shed"].cancelled
    vtn.publish(SHED)
    await boot().poll()
    assert (link.known["shed"].cancelled, link.known["shed"].levels) == (False, SHED.levels)


def do_it_now(level, duration):
    return {
        "id": "now",
        "programID": "1",
        "createdDateTime": "14:13:26",
        "intervalPeriod": {"start": "0001-01-01", "duration": duration},
        "intervals": [{"id": 0, "payloads": [{"type": "SIMPLE", "values": [level]}]}],
    }


async def test_now_holds_still_and_idle_polls_write_nothing(connect, link):
    vtn, boot = await connect()
    began, vtn.events["now"] = link.time, do_it_now(1, "PT1H")
    for _ in range(5):
        vtn.events["now"]["modificationDateTime"] = link.time.isoformat()
        await boot().poll()
        link.time += 20 * MINUTE
    assert (link.known["now"].levels, link.writes) == ((Level(began, began + HOUR, 1),), 1)


@pytest.mark.parametrize(
    ("first", "second", "wait", "moved"),
    [
        (do_it_now(1, "PT1H"), do_it_now(1, "PT2H"), 30 * MINUTE, False),
        (do_it_now(1, "PT1H"), do_it_now(2, "PT1H"), DAY, True),
        (do_it_now(0, "P9999Y"), do_it_now(2, "P9999Y"), 9 * DAY, True),
    ],
)
async def test_a_change_means_a_new_now_only_if_nothing_was_running(connect, link, first, second, wait, moved):
    vtn, boot = await connect()
    began, vtn.events["now"] = link.time, first
    await boot().poll()
    link.time, vtn.events["now"] = began + wait, second
    await boot().poll()
    assert link.known["now"].start == (link.time if moved else began)


def publish_many(vtn, count):
    for number in range(count):
        vtn.publish(replace(PRICES, id=f"e{number}"))


@pytest.mark.parametrize("server", ["standard", "short pages", "no paging"])
async def test_every_page_is_read(connect, link, server):
    vtn, boot = await connect()
    publish_many(vtn, 120)
    events = list(vtn.events.values())
    if server == "short pages":
        vtn.script["/events"] = lambda request: web.json_response(events[int(request.query["skip"]) :][:20])
    elif server == "no paging":
        vtn.script["/events"] = lambda request: web.json_response(events)
    await boot().poll()
    assert [(len(received.events), complete) for received, complete in link.handed] == [(120, True)]


async def test_a_deletion_between_pages_cancels_only_what_was_deleted(connect, link):
    vtn, boot = await connect()
    publish_many(vtn, 60)
    source = boot()
    await source.poll()

    def delete_after_first_page(request):
        if request.query["skip"] != "0":
            vtn.events.pop("e0", None)

    vtn.script["/events"] = delete_after_first_page
    await source.poll()
    assert not link.known["e50"].cancelled
    await source.poll()
    assert [each.id for each in link.known.values() if each.cancelled] == ["e0"]


async def test_years_of_old_events_do_not_crowd_out_todays(connect, link):
    vtn, boot = await connect()
    publish_many(vtn, MAX_EVENTS + 1)
    with pytest.raises(BadMessage, match="1,000 events"):
        await boot().poll()
    link.time, vtn.events["now"] = T + 40 * DAY, do_it_now(1, "PT1H")
    await boot().poll()
    assert list(link.known) == ["now"]


BAD = {
    "empty": (always(text=""), "empty"),
    "cut off": (always(text='[{"id": "shed"'), "cut off"),
    "html": (always(text="<html>Maintenance</html>"), "HTML"),
    "no list": (always(text="{}"), "not a list"),
    "oversize": (always(body=b"[]" + b" " * MAX_REPLY_BYTES), "8 MiB"),
    "oversize in all": (lambda request: web.json_response([request.query["skip"] + " " * 2**20]), "pages of /events"),
    "missing": (always(404), "404"),
    "second page fails": (
        lambda r: web.json_response([{"id": "x"}], status=200 if r.query["skip"] == "0" else 500),
        "500",
    ),
    "endless": (lambda request: web.json_response([{"id": request.query["skip"]}]), f"{MAX_PAGES} pages"),
    "stuck": (lambda request: web.json_response([{"id": str(n)} for n in range(50)]), "same full page"),
}


@pytest.mark.parametrize(("reply", "why"), BAD.values(), ids=BAD)
async def test_a_bad_reply_drops_nothing_but_an_empty_set_does(connect, link, reply, why):
    vtn, boot = await connect()
    source = boot()
    vtn.publish(SHED)
    await source.poll()
    vtn.script["/events"] = reply
    with pytest.raises(SourceError, match=why):
        await source.poll()
    assert len(link.handed) == 1
    vtn.script["/events"] = always(text="[]")
    await source.poll()
    assert link.known["shed"].cancelled


@pytest.mark.parametrize("damaged", [None, {}, {"id": "shed", "intervals": 3}])
async def test_a_running_event_outlives_a_damaged_copy(connect, link, damaged):
    vtn, boot = await connect()
    vtn.publish(SHED)
    await boot().poll()
    vtn.events["shed"] = damaged
    vtn.publish(PRICES)
    await boot().poll()
    assert (link.known["shed"].cancelled, "prices" in link.known, len(link.unusable)) == (False, True, 1)


async def test_a_running_event_keeps_a_program_that_is_no_longer_listed(connect, link):
    vtn, boot = await connect()
    vtn.publish(SHED)
    await boot().poll()
    vtn.programs.clear()
    await boot().poll()
    assert link.known["shed"].context == "SCR"


async def test_only_the_named_programs_are_read(connect, link):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.publish(PRICES)
    await boot('programs = ["hourly"]').poll()
    assert list(link.known) == ["prices"]
    with pytest.raises(SourceError, match="did you mean 'Hourly'"):
        await boot('programs = ["Hourli"]').poll()


@pytest.mark.parametrize(("keys", "taken"), [("", ["mine", "east", "west"]), ('targets = ["east"]', ["mine", "east"])])
async def test_events_for_other_sites_are_left_out_in_3_0_1(connect, link, keys, taken):
    vtn, boot = await connect("3.0.1")
    for name, kind in (("mine", "VEN_NAME"), ("theirs", "VEN_NAME"), ("east", "GROUP"), ("west", "GROUP")):
        vtn.publish(replace(SHED, id=name))
        vtn.events[name]["targets"] = [{"type": kind, "values": [name.replace("mine", "tower")]}]
    await boot(keys).poll()
    assert list(link.known) == taken


async def test_3_1_is_asked_for_targeted_and_open_events(connect, link):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.publish(PRICES)
    vtn.script["/events"] = lambda request: web.json_response(
        [vtn.events["shed" if request.query.get("targets") == "east" else "prices"]]
    )
    await boot('targets = ["east"]').poll()
    assert set(link.known) == {"shed", "prices"}


@BOTH
async def test_probe_changes_nothing(connect, link, dialect):
    vtn, boot = await connect(dialect)
    vtn.publish(SHED)
    assert await boot().probe() == [
        f"OpenADR {dialect}, logged in as test-site",
        "programs: SCR",
        "events: 1, of which 1 running or to come",
    ]
    assert (link.handed, link.writes) == ([], 0)


async def test_a_price_that_is_not_finite_spoils_only_its_own_event(connect, link):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.publish(replace(PRICES, prices=(Price(T, T + HOUR, float("nan")),)))
    await boot().poll()
    assert (list(link.known), [each.id for each in link.unusable]) == (["shed"], ["prices"])


async def test_a_server_that_has_only_a_list_of_events(link):
    async def serve(request):
        return web.Response(text=json.dumps([do_it_now(2, "PT1H")]), status=200 if request.path == "/events" else 404)

    async with RawTestServer(serve) as server:
        site = make_site(f'[sources.a]\nkind = "openadr3"\nurl = "{server.make_url("/")}"\nven_name = "tower"')
        source = OpenAdr3Source(site.sources["a"], link)
        await source.poll()
        await source.close()
    assert (link.known["now"].context, link.known["now"].levels) == ("1", (Level(link.time, link.time + HOUR, 2),))


async def test_failing_programs_hold_up_events_only_while_none_is_known(connect, link):
    vtn, boot = await connect()
    source = boot()
    vtn.publish(PRICES)
    vtn.script["/programs"] = always(503)
    with pytest.raises(SourceError, match="/programs: HTTP 503"):
        await source.poll()
    vtn.script.clear()
    await source.poll()
    vtn.script["/programs"], link.time = always(503), T + MINUTE
    vtn.publish(replace(SHED, context="Hourly"))
    await source.poll()
    assert link.known["shed"].context == "Hourly"


async def test_what_another_kind_of_source_remembered_is_let_go(connect, link):
    vtn, boot = await connect()
    link.remember({"events": {"shed": {"id": "shed"}}})
    vtn.publish(SHED)
    await boot().poll()
    assert list(link.known) == ["shed"]


async def test_prices_stand_beside_a_limit_that_is_not_followed(connect, link):
    vtn, boot = await connect()
    vtn.publish(PRICES)
    vtn.events["prices"]["intervals"][0]["payloads"].append({"type": "IMPORT_CAPACITY_LIMIT", "values": [100]})
    await boot().poll()
    assert link.known["prices"].prices == PRICES.prices
    assert [(each.id, each.context) for each in link.unusable] == [("prices (IMPORT_CAPACITY_LIMIT)", "Hourly")]


async def test_3_0_1_grants_rule_out_other_groups_and_a_programs_name_rules_no_site_in(connect, link):
    vtn, boot = await connect("3.0.1")
    vtn.vens.append({"venName": "tower", "targets": [{"type": "GROUP", "values": ["east"]}]})
    for name in ("east", "west"):
        vtn.publish(replace(SHED, id=name))
        vtn.events[name]["targets"] = [{"type": "PROGRAM_NAME", "values": ["SCR"]}, {"type": "GROUP", "values": [name]}]
    await boot().poll()
    assert (list(link.known), [(each.id, each.for_others) for each in link.unusable]) == (["east"], [("west", True)])


async def test_a_server_may_refuse_to_be_asked_for_the_sites_name(connect, link):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.script["/events"] = lambda request: always(400)(request) if "targets" in request.query else None
    await boot().poll()
    assert list(link.known) == ["shed"]
