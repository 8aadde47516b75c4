"""What other people's servers send, through a running daemon."""

import json
from contextlib import AsyncExitStack
from datetime import datetime

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from controller.model import HOUR, MINUTE, Span
from controller.store import Store
from tests.support import eventually, rig, shared
from tests.support.rig import CRITICAL, HIGH, NORMAL, Rig

NOW = datetime.fromisoformat("2026-12-21T10:25:00Z")
NAMES = {"D": "SCR", "44": "SCR", "P": "Prices", "Other": "Other"}
PROGRAM = '[programs.scr]\npreset = "nyiso-scr"\nmatch = "SCR"\npledge_kw = 200\n'
SITE = PROGRAM + rig.POLICY + rig.BUILDING + rig.NO_RAMP


def case(name):
    return json.loads(shared(f"data/openadr/cases/{name}.json").read_text())


class Server:
    """It shares no code with the product, filters nothing unless told to, and wants reports' names unique."""

    def __init__(self, events=(), version="3.1", hides_targeted=False, **paths):
        self.events, self.reports, self.hides_targeted = events, [], hides_targeted
        self.paths = {"/programs": [{"id": key, "programName": name} for key, name in NAMES.items()]}
        self.paths |= {"/auth/server": {"tokenURL": "/auth/token"}} if version == "3.1" else {}
        self.paths |= {f"/{path}": body for path, body in paths.items()}

    async def __call__(self, request):
        if request.method == "POST":
            report = await request.json()
            if any(each["reportName"] == report["reportName"] for each in self.reports):
                return web.Response(status=409)
            self.reports.append(report)
            return web.json_response(report, status=201)
        if request.path == "/events":
            asked = set(request.query.getall("targets", ()))
            shown = (e for e in self.events if not (self.hides_targeted and asked.isdisjoint(e["targets"])))
            return web.json_response(list(shown))
        return web.json_response(self.paths.get(request.path), status=200 if request.path in self.paths else 404)


@pytest.fixture
async def run(tmp_path):
    async with AsyncExitStack() as stack:

        async def start(server, keys="", now=NOW, path="/"):
            async def handle(request):
                return await server(request)

            url = (await stack.enter_async_context(RawTestServer(handle))).make_url(path)
            source = f'[sources.utility]\nkind = "openadr3"\nurl = "{url}"\nven_name = "tower"\n{keys}\n'
            site = Rig(tmp_path, source + SITE, now)
            await site.emcs.start()
            stack.push_async_callback(site.emcs.stop)
            await site.start()
            stack.push_async_callback(site.stop)
            await poll(site)
            return site

        yield start


async def poll(site):
    await site.run("2m", step="2m")


def stored(site, read):
    with Store.open(site.site.data_dir) as store:
        return read(store)


def unusable(site):
    return {each.event.id: each.event for each in stored(site, lambda store: store.events.unusable())}


def prices(site):
    found = stored(site, lambda store: store.prices.from_source("utility", Span(NOW, NOW + 2 * HOUR)))
    return [each.usd_per_mwh for each in found]


GRANT = {"vens": [{"id": "1", "venName": "tower", "targets": ["tower"]}]}


@pytest.mark.parametrize(
    ("name", "options", "keys", "points", "refused"),
    [
        ("dispatch-ignored-silently", {}, "", CRITICAL, []),
        ("other-sites-target-3.1", {}, 'targets = ["zoneJ"]', NORMAL, ["t1"]),
        ("own-name-target-3.1", {"hides_targeted": True} | GRANT, "", CRITICAL, []),
        ("own-name-target-3.1", {"hides_targeted": True}, "", CRITICAL, []),
        ("priority", {}, "", NORMAL, []),
        ("program-name-target-3.0.1", {"version": "3.0.1"}, 'targets = ["zoneJ"]', CRITICAL, []),
    ],
)
async def test_what_the_building_does(run, name, options, keys, points, refused):
    site = await run(Server(case(name)["events"], **options), keys)
    assert (site.points, list(unusable(site))) == (points, refused)


async def test_a_grant_is_followed_outlasts_a_failure_and_can_be_taken_back(run):
    theirs = {"id": "2", "venName": "depot", "targets": ["zoneA"]}
    server = Server(case("other-sites-target-3.1")["events"], vens=[theirs])
    site = await run(server)
    assert site.points == NORMAL
    for vens, points in (([theirs | {"venName": "tower"}], CRITICAL), ("broken", CRITICAL), ([theirs], NORMAL)):
        server.paths["/vens"] = vens
        await site.stop()
        await site.start()
        await poll(site)
        assert site.points == points


async def test_programs_not_enforced(run):
    site = await run(Server(case("programs-not-enforced")["events"]), 'programs = ["Prices"]')
    assert (site.points, prices(site), unusable(site)["b"].for_others) == (NORMAL, [50], True)


@pytest.mark.parametrize("program", ["D", "P"])
@pytest.mark.parametrize("still_held", [False, True])
async def test_deleted_event_keeps_shedding(run, program, still_held):
    (shed, tomorrow), after = case("deleted-event-keeps-shedding")["lists"]
    server = Server([shed, tomorrow | {"programID": program}])
    site = await run(server)
    assert site.points == CRITICAL
    server.events = [each | {"programID": program} for each in after]
    server.paths |= {"/events/cpp": shed} if still_held else {}
    await poll(site)
    assert site.points == (CRITICAL if still_held else NORMAL)


async def test_price_window(run):
    first, *later = case("price-window")["lists"]
    site = await run(server := Server(first))
    for server.events in later:
        await poll(site)
        assert site.points == HIGH


@pytest.mark.parametrize("tomorrow_listed", [False, True])
async def test_a_few_dear_hours_that_are_deleted_end(run, tomorrow_listed):
    _, dear = case("programs-not-enforced")["events"]
    rest = case("price-window")["lists"][2] * tomorrow_listed
    site = await run(server := Server([dear | {"programID": "P"}, *rest]))
    assert site.points == HIGH
    server.events = rest
    await poll(site)
    assert site.points == NORMAL


async def test_report_name_collision(run):
    site = await run(server := Server(case("report-name-collision")["events"]), now=NOW - HOUR)
    await site.run("80m", step="40m")
    await eventually(lambda: len(server.reports) == 2)
    assert [each["eventID"] for each in server.reports] == ["r1", "r2"]


async def test_report_only_now(run):
    site = await run(server := Server(case("report-only-now")["events"]))
    await eventually(lambda: server.reports)
    await site.stop()
    site.clock.advance(30 * MINUTE)
    await site.start()
    await poll(site)
    (report,) = server.reports
    assert (report["eventID"], report["payloadDescriptors"][0]["payloadType"]) == ("a", "USAGE")
    assert not stored(site, lambda store: store.events.get("utility", "a")).cancelled


@pytest.mark.parametrize("path", ["/feed.json", "/feed?zone=J"])
async def test_single_url_feed(run, path):
    async def feed(request):
        return web.json_response(case("single-url-feed")["body"], status=200 if request.path_qs == path else 404)

    site = await run(feed, path=path)
    assert (site.points, prices(site)) == (HIGH, [250, 50])


@pytest.mark.parametrize(("number", "sheds"), [("09", False), ("10", True), ("18", True), ("19", False), ("20", False)])
async def test_the_user_guides_calls_are_followed_or_raise_an_alert(run, number, sheds):
    event = json.loads(next(shared("data/openadr/v3/examples").glob(f"{number}_*")).read_text()) | {"id": "guide"}
    event["intervalPeriod"]["start"] = NOW.isoformat()
    site = await run(Server([event]))
    alerted = any("guide" in each for each in site.alerts("signal"))
    assert (site.points, alerted, "guide" in unusable(site)) == (CRITICAL if sheds else NORMAL, not sheds, not sheds)
    assert (stored(site, lambda store: store.events.get("utility", "guide")) is not None) == sheds
