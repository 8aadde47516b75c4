"""Zones on the pages, in the API and at the command line, down to the registers."""

import csv
import io
import json
from contextlib import asynccontextmanager

from axe_playwright_python.async_playwright import Axe
from playwright.async_api import expect

from tests.support import write_site
from tests.support.rig import COOLING, CRITICAL, DEVICE, LIGHTS, NO_RAMP, NORMAL, PROGRAMS
from tests.support.zoned_building import ZonedBuilding, floors
from tests.web.support import OWN_PAGE, SITE, WEB, dashboard
from tests.web.test_api import as_described
from tests.web.test_browser import PHONE, log_in, phone

AWKWARD = '=1+1 <b>[red]"R&D"</b> #2/50%?' + "Unbroken" * 6
FOUR = [("Room 1", "East"), ("Room 2", "East"), ("Room 3", "West"), ("Lobby", "West")]


@asynccontextmanager
async def zoned(folder, zones=FOUR, before="", control=NO_RAMP, **values):
    """The preset sheds 4 °F, or 2 °C, in an event."""
    async with (
        ZonedBuilding(folder, zones, **values) as building,
        dashboard(folder, before + PROGRAMS + building.toml + control + WEB) as web,
    ):
        yield web, building


async def change(web, method, path, status=200, **fields):
    sent = {"json": fields} if method == "POST" else {"params": fields}
    answer = await as_described(web, method, f"/api/v1/{path}", status, await web.token(), **sent)
    await web.rig.settle()
    return answer


async def release(web, length="1h", status=200, **fields):
    return await change(web, "POST", "releases", status, **fields, **{"for": length})


async def states(web, query=""):
    return [each["state"] for each in (await as_described(web, "GET", f"/api/v1/zones{query}"))["zones"]]


async def test_a_release_frees_one_zone_at_once_outlasts_a_crash_and_ends_by_itself(tmp_path):
    async with zoned(tmp_path, control='[control]\nrecovery = "1h"\n') as (web, building):
        await web.rig.call()
        done = await release(web, zone="room 2", reason="a meeting")
        assert building.setpoints == [76, 72, 76, 76]
        assert done["message"] == "Released Room 2 in East until Jul 21 13:00."
        assert "stays in csrp event e1" in done["warnings"][0]
        assert "pledge of 200 kW" in done["warnings"][0]
        assert [each["answer"] for each in (await web.json("/api/v1/events"))["events"]] == ["optIn"]
        [entry] = web.decisions()
        assert (entry.who, entry.action, entry.reason) == ("manager-bot", "zone-release", "a meeting")

        await web.rig.crash()
        await web.rig.start()
        await web.rig.run("59m", step="59m")
        assert await states(web) == ["shed", "released", "shed", "shed"]
        assert building.setpoints == [76, 72, 76, 76]
        await web.rig.run("1m", step="1m")
        assert building.setpoints == [76] * 4
        assert await web.json("/api/v1/releases") == {"releases": []}


async def test_a_release_cuts_short_its_own_ramp_and_no_other(tmp_path):
    async with zoned(tmp_path, control='[control]\nrecovery = "1h"\nstagger = "0s"\n') as (web, building):
        await web.rig.call("10m")
        await web.rig.run("40m", step="2m")
        assert (await release(web, zone="Lobby"))["warnings"] == []
        assert building.setpoints == [74, 74, 74, 72]
        assert await states(web, "?group=west") == ["recovering", "released"]


async def test_a_group_is_released_ahead_of_a_shed_and_keeps_a_zones_longer_release(tmp_path):
    async with zoned(tmp_path) as (web, building):
        await release(web, "3h", zone="Room 3")
        await release(web, group="West")
        await web.rig.call()
        assert building.setpoints == [76, 76, 72, 72]
        await web.rig.run("1h", step="1h")
        assert building.setpoints == [76, 76, 72, 76]
        await release(web, "2h", zone="Lobby")
        assert "every zone is now released" in (await release(web, group="East"))["warnings"][-1]
        await change(web, "DELETE", "releases", zone="Room 2")
        assert building.setpoints == [72, 76, 72, 72]
        assert (await change(web, "DELETE", "releases"))["message"] == "Ended the release of 3 zones."
        assert building.setpoints == [76] * 4


async def test_a_release_leaves_a_persons_value_alone_and_does_not_hide_that_it_outlasts_the_shed(tmp_path):
    async with zoned(tmp_path) as (web, building):
        await web.rig.call("10m")
        await web.rig.run("2m", step="20s")
        building.set("Lobby", 70)
        await web.rig.run("2m", step="20s")
        await release(web, "7d", group="West")
        await web.rig.run("10m", step="2m")
        assert building.setpoints == [72, 72, 72, 70]
        assert "stands at 70" in web.rig.alerts("left")[0]
        assert await states(web, "?state=released") == ["released", "changed"]
        await change(web, "POST", "points/restore", point="vav.Lobby")
        assert building.setpoints == [72] * 4


async def test_a_bad_release_is_explained_and_changes_nothing(tmp_path):
    async with zoned(tmp_path) as (web, _):
        for fields, words in (
            ({"zone": "Loby"}, "did you mean 'Lobby'?"),
            ({"zone": "Lobby", "group": "East"}, "no zone 'Lobby' in group East"),
            ({"group": ""}, "there is no group ''"),
            ({}, "give a zone or a group"),
            ({"zone": "Lobby", "length": "32d"}, "at most 31d"),
            ({"zone": "Lobby", "length": "0"}, "more than zero"),
        ):
            assert words in (await release(web, status=400, **fields))["error"]
        await release(web, zone="Lobby")
        for fields in ({"zone": ""}, {"zones": "Room 2"}):  # neither may pass for "all"
            await change(web, "DELETE", "releases", 400, **fields)
        assert len(web.decisions()) == 1
        assert (await web.send("GET", "/api/v1/zones?state=hot")).status == 400
        assert (await web.send("GET", "/zones/release?zone=Attic")).status == 404


async def test_each_trouble_has_its_state_and_the_front_page_stays_short(tmp_path):
    async with zoned(tmp_path, floors(60)) as (web, building):
        await web.rig.call()
        for name, _ in building.zones[:55]:
            building.set(f"{name} air", 83)
        await web.rig.run("10s")
        assert await states(web) == ["out-of-range"] * 55 + ["shed"] * 5
        assert len(await states(web, "?search=floor+3+31")) == 10  # rooms 310 to 319
        front = await web.page("/")
        assert "72 °F 76 °F 76 °F Peakward" in await web.words("/points")
        assert "55 zones" in front.text_content()
        assert len(front.xpath("//main//li[not(ancestor::details)]")) < 20
        assert "51 to 55 of 55 zones" in await web.words("/zones?state=out-of-range&page=9")
        await building.stop()
        await web.rig.run("6m", step="3m")
        [zone] = (await web.json("/api/v1/zones?search=101"))["zones"]
        assert (zone["state"], zone["temperature"]["value"]) == ("unreachable", None)
        await building.start()


async def test_plain_points_are_zones_and_points_of_one_zone_go_together(tmp_path):
    guard = '[comfort.offices]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 80\nunits = "F"\n'
    async with dashboard(tmp_path / "plain", SITE + guard) as web:
        await web.rig.call()
        assert "cooling 73.0 °Fat offices 78 usually 72 Shed" in await web.words("/zones")
        await web.send("POST", "/zones/release", await web.login() | OWN_PAGE, data={"zone": "lights", "for": "1h"})
        await web.rig.settle()
        assert web.rig.points == CRITICAL | {"lights": 100}
    hall = 'zone = "Hall"\n'
    async with dashboard(tmp_path / "hall", PROGRAMS + DEVICE + COOLING + hall + LIGHTS + hall + WEB) as web:
        await web.rig.call()
        assert await states(web) == ["shed"]
        await release(web, zone="Hall")
        assert web.rig.points == NORMAL


async def test_zones_of_one_name_are_told_apart_by_their_group(tmp_path):
    east, west = (f'zone = "Hall"\ngroup = "{side}"\n' for side in ("East", "West"))
    async with dashboard(tmp_path, PROGRAMS + DEVICE + COOLING + east + LIGHTS + west + WEB) as web:
        await web.rig.call()
        assert "2 zones are named 'Hall'; give its group" in (await release(web, status=400, zone="Hall"))["error"]
        await release(web, zone="Hall", group="West")
        assert web.rig.points == NORMAL | {"cooling": 78}


async def test_the_commands_release_and_a_name_stays_text_in_the_terminal_and_a_spreadsheet(tmp_path, cli, monkeypatch):
    async with zoned(tmp_path, [(AWKWARD, "@East"), *FOUR]) as (web, building):
        monkeypatch.setattr("controller.cli.options.now", lambda: web.rig.now)
        config = ("-c", write_site(tmp_path, web.rig.toml))
        await web.rig.call()
        code, said, warned = cli("zone", "release", AWKWARD, "--for", "2h", "--reason", "-2+3", *config)
        assert (code, said) == (0, f"Released {AWKWARD} in @East until Jul 21 14:00.\n")
        assert "stays in csrp event e1" in warned
        await web.rig.run("5s")
        assert building.setpoints == [72, 76, 76, 76, 76]

        assert AWKWARD in cli("zones", "--state", "released", *config)[1]
        [listed] = json.loads(cli("zones", "r&d", "--json", *config)[1])["zones"]
        assert listed["release"] == (await web.json("/api/v1/releases"))["releases"][0]
        download = await (await web.send("GET", "/zones.csv")).text(encoding="utf-8-sig")
        for text in (download, cli("zones", "--csv", *config)[1]):
            row = next(csv.DictReader(io.StringIO(text)))
            assert (row["zone"], row["group"], row["reason"]) == (f"'{AWKWARD}", "'@East", "'-2+3")

        assert cli("zone", "release", "Lobby", *config)[0] == 2
        assert cli("zone", "resume", "--group", "@east", *config)[0] == 0
        await web.rig.run("5s")
        assert building.setpoints == [76] * 5


async def test_a_manager_finds_releases_and_puts_back_zones_in_celsius_on_a_phone(tmp_path):
    async def press(name, setpoints):
        await page.get_by_role("button", name=name, exact=True).click()
        await expect(page.get_by_role("heading", name="Zones", exact=True)).to_be_visible()
        await web.rig.run("5s")
        assert building.setpoints == setpoints

    async def inspect():
        assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        found = (await Axe().run(page)).response["violations"]
        assert [each for each in found if each["impact"] in ("serious", "critical")] == []

    zones, celsius = [(AWKWARD, AWKWARD), *FOUR], 'temperature_units = "C"\n'
    async with zoned(tmp_path, zones, celsius, setpoint=22, air=23.4) as (web, building), phone(web) as page:
        await web.enrol("pat")
        await web.rig.call()
        await web.rig.run("2m", step="20s")
        building.set("Lobby", 20)
        await web.rig.run("2m", step="20s")

        await page.goto("/zones")
        await page.get_by_label("Name").fill("r&d")
        await page.keyboard.press("Enter")
        await expect(page.locator("tbody tr")).to_contain_text(["23.4 °C"])
        await expect(page.locator("tbody tr")).to_have_count(1)
        await page.get_by_role("link", name=AWKWARD).click()
        await page.get_by_role("link", name="Log in to release").click()
        await log_in(page)
        await expect(page.get_by_role("heading", level=1)).to_have_text(AWKWARD)
        await expect(page.get_by_text("24 °C usually 22 °C")).to_be_visible()
        await expect(page.get_by_text("may fall short of its pledge of 200 kW")).to_be_visible()
        await press("Release", [22, 24, 24, 24, 20])
        await inspect()

        await page.get_by_role("link", name="Show all").click()
        await page.get_by_label("Group").select_option("East")
        await page.get_by_role("button", name="Search").click()
        await page.get_by_role("link", name="Release the whole group").click()
        await press("Release", [22, 22, 22, 24, 20])
        await page.get_by_role("link", name=AWKWARD).click()
        await press("End the release", [24, 22, 22, 24, 20])

        await web.rig.send()
        await web.rig.run("2m", step="20s")
        await page.get_by_role("link", name="Lobby").click()
        await inspect()
        await press("Put it back", [22] * 5)
