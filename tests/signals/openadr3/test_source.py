from contextlib import AsyncExitStack
from dataclasses import replace

import pytest
from aiohttp import web

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Event, Level, Price, Reading, Span
from controller.signals.base import Refused, SourceError
from controller.signals.limits import MAX_EVENTS, MAX_PAGES, MAX_REPLY_BYTES
from controller.signals.sources import open_source
from tests.support import make_site, ny
from tests.support.link import MemoryLink
from tests.support.vtn3 import Vtn3, faults_of

T = ny("2026-07-01 14:00")
SHED = Event(T, T + 2 * HOUR, id="shed", context="SCR", levels=(Level(T, T + HOUR, 1), Level(T + HOUR, T + 2 * HOUR, 3)))
PRICES = Event(T, T + HOUR, id="prices", context="Hourly", prices=(Price(T, T + HOUR, 45.67),))
BOTH = pytest.mark.parametrize("dialect", ["3.0.1", "3.1"])


@pytest.fixture
def link():
    return MemoryLink(T - HOUR)


@pytest.fixture
async def connect(link, tmp_path):
    """Returns a server, and a function that starts the site's source afresh, as a restart does."""
    async with AsyncExitStack() as stack:

        async def start(dialect="3.1", validate=False):
            vtn = Vtn3(now=link.now, dialect=dialect, validate=validate)
            await vtn.start()
            stack.push_async_callback(vtn.stop)

            def boot(keys=""):
                site = make_site(vtn.site_toml(tmp_path) + keys)
                source = open_source(site.sources["utility"], link, site)
                stack.push_async_callback(source.close)
                return source

            return vtn, boot

        yield start


def meter(start, end):
    return [Reading(each.start, each.end, 25) for each in Span(start, end).split(QUARTER_HOUR)]


def always(status=200, **reply):
    return lambda request: web.Response(status=status, **reply)


@BOTH
async def test_a_whole_exchange_keeps_to_the_openapi_file(connect, link, dialect):
    vtn, boot = await connect(dialect, validate=True)
    source = boot('targets = ["feeder-9"]\nprograms = ["SCR", "Hourly"]\nscope = "read_all"')
    vtn.publish(replace(SHED, priority=0, start_after=MINUTE))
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
    assert link.known["off"].cancelled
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


@BOTH
async def test_a_token_is_reused_and_renewed_before_it_expires(connect, link, dialect):
    vtn, boot = await connect(dialect)
    source, grants = boot(), []
    for wait in (0, 50, 9.5):
        link.time += wait * MINUTE
        await source.poll()
        grants.append(vtn.count("POST", "/auth/token"))
    assert grants == [1, 1, 2]


async def test_a_token_with_no_lifetime_is_kept_until_it_is_refused(connect, link):
    vtn, boot = await connect()
    tokens, good = iter(["one", "two", "three"]), "one"
    vtn.script["/auth/token"] = lambda request: web.json_response({"access_token": next(tokens)})
    vtn.script["/programs"] = vtn.script["/events"] = lambda request: web.json_response(
        [], status=200 if request.headers["Authorization"] == f"Bearer {good}" else 401
    )
    source = boot()
    await source.poll()
    link.time, good = link.time + 9 * DAY, "two"
    await source.poll()
    good = "none"
    with pytest.raises(SourceError, match="401"):
        await source.poll()
    assert vtn.count("POST", "/auth/token") == 3


async def test_a_wrong_secret_is_named_but_not_shown(connect):
    vtn, boot = await connect()
    source = boot()
    vtn.client_secret = "changed"
    with pytest.raises(SourceError, match="check client_id and client_secret") as raised:
        await source.poll()
    assert "test-secret" not in str(raised.value)


async def test_the_secret_goes_to_another_server_only_if_the_site_file_names_it(connect):
    (vtn, boot), (other, _) = await connect(), await connect()
    vtn.script["/auth/server"] = lambda request: web.json_response({"tokenURL": f"{other.url}/auth/token"})
    vtn.script["/programs"] = vtn.script["/events"] = always(text="[]")
    with pytest.raises(SourceError, match="set token_url"):
        await boot().poll()
    assert other.requests == []
    await boot(f'token_url = "{other.url}/auth/token"').poll()
    assert other.count("POST", "/auth/token") == 1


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
    with pytest.raises(Refused, match="1,000 events"):
        await boot().poll()
    link.time, vtn.events["now"] = T + 40 * DAY, do_it_now(1, "PT1H")
    await boot().poll()
    assert list(link.known) == ["now"]


BAD = {
    "empty": (always(text=""), "empty"),
    "cut off": (always(text='[{"id": "shed"'), "cut off"),
    "html": (always(text="<html>Maintenance</html>"), "HTML"),
    "not finite": (always(text="[NaN]"), "not finite"),
    "no list": (always(text="{}"), "not a list"),
    "oversize": (always(body=b"[]" + b" " * MAX_REPLY_BYTES), "8 MiB"),
    "oversize in all": (lambda request: web.json_response([request.query["skip"] + " " * 2**20]), "pages of /events"),
    "missing": (always(404), "404"),
    "second page fails": (lambda r: web.json_response([{"id": "x"}], status=200 if r.query["skip"] == "0" else 500), "500"),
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
    assert (link.known["shed"].cancelled, "prices" in link.known, len(link.unreadable)) == (False, True, 1)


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


def report_hourly(vtn):
    vtn.publish(SHED)
    vtn.events["shed"]["reportDescriptors"] = [{"payloadType": "USAGE", "frequency": 1, "repeat": -1}]


def reported(vtn):
    return [[row["id"] for row in each["resources"][0]["intervals"]] for each in vtn.reports]


async def test_reports_outlast_an_outage_and_a_restart_and_go_once_in_order(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    await boot().poll()
    link.meter, link.time = meter(T, T + 2 * HOUR), T + DAY
    vtn.script["/reports"] = always(503)
    await boot().poll()
    assert vtn.count("POST", "/reports") == 1
    vtn.script.clear()
    await boot().poll()
    await boot().poll()
    assert reported(vtn) == [[0], [1]]


async def test_a_report_waits_a_little_for_the_meter(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    source, counts = boot(), []
    for minutes in (0, 61, 80):
        link.time = T + minutes * MINUTE
        await source.poll()
        counts.append(len(vtn.reports))
    assert counts == [0, 0, 1]


@pytest.mark.parametrize(("readings", "expected"), [(meter(T, T + 2 * HOUR), [[1]]), ([], [])])
async def test_a_newcomer_sends_at_most_the_latest_past_report(connect, link, readings, expected):
    vtn, boot = await connect()
    report_hourly(vtn)
    link.meter, link.time = readings, T + DAY
    await boot().poll()
    assert reported(vtn) == expected


async def test_what_cannot_be_done_is_logged_once(connect, link, caplog):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.publish(Event(T, T + DAY, id="alert"))
    vtn.events["shed"]["reportDescriptors"] = [{"payloadType": "SETPOINT"}, {"payloadType": "USAGE"}]
    vtn.script["/reports"] = always(400)
    source = boot()
    for hours in (0, 3, 4):
        link.time = T + hours * HOUR
        await source.poll()
    assert [caplog.text.count(words) for words in ("SETPOINT", "nothing is done", "is dropped")] == [1, 1, 1]
    assert vtn.count("POST", "/reports") == 1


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
