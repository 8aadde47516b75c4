import re
from dataclasses import replace

import pytest
from lxml import html

from controller.model import DAY, HOUR, Mode, Reading, Span
from controller.service.data.event_intake import take_events
from controller.service.operations import overrides
from controller.signals.base import EventSet, UnusableEvent
from tests.support import eventually, ny, write_site
from tests.support.rig import BUILDING, CRITICAL, NORMAL, dr_event, price_event
from tests.web.support import OWN_PAGE, PAGES, SITE, WEB, dashboard, with_past

OPTIMIZING = """tariff = "coned-sc9-rate2-2026"
[policy]
kind = "optimize"
budget = { shed_hours = 20, high_hours = 10 }
[shed]
moderate = "3%"
high = "7%"
"""
MARKUP = "\"'></title><script>alert(1)</script><img src=x onerror=alert(1)>{{ 7 * 7 }}"


async def showing(web, path, text):
    """Some pages show their last figures while new ones are worked out."""

    async def look():
        words = await web.words(path)
        return text in words and words

    return await eventually(look)


async def test_a_new_site_is_told_what_to_do_next(tmp_path):
    async with dashboard(tmp_path, WEB) as web:
        for path, advice in {
            "/": "peakward password NAME",
            "/plan": "[sources.NAME]",
            "/events": "[programs.NAME]",
            "/savings": "[meter]",
            "/points": "peakward probe",
            "/audit": "Nobody has changed anything yet",
        }.items():
            await showing(web, path, advice)


async def test_every_page_has_the_way_back_and_loads_only_its_own_files(web):
    for path in (*PAGES, "/login", "/nowhere", "/audit?page=x", "/savings?month=x", "/events/opt-out?id=x"):
        response = await web.send("GET", path)
        page = html.fromstring(await response.text())
        assert response.status in (200, 400, 404)
        assert page.xpath("//a[@href='/normal']/text()") == ["Back to normal now"]
        assert all(re.match(r"/(?!/)|#", link) for *_, link, _ in page.iterlinks())
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
        assert "unsafe" not in response.headers["Content-Security-Policy"]


async def test_now_gives_the_mode_the_load_the_price_and_the_pledge(tmp_path):
    async with dashboard(tmp_path, "[demand]\nlimit_kw = 1200\n" + SITE) as web:
        rig = web.rig
        await with_past(rig)
        rig.kw = 750
        await rig.send(price_event(ny("2026-07-21 00:00"), [-12] * 24), dr_event(rig.now, rig.now + 4 * HOUR))
        await rig.run("30m", step="1m")
        words = await showing(web, "/", "Baseline (estimate)")
        for each in (
            "Critical since 12:00 Shedding for a demand response event",
            "Normal16:00 in 3h 30m",
            "450 kW under the limit of 1,200 kW",
            "\N{MINUS SIGN}$12 /MWh",
            f"{rig.status['event']['reduction_kw'] - 200:.0f} kW ahead of the pledge of 200 kW",
            "emcs Modbus TCP Up",
        ):
            assert each in words, words
        assert "cooling on emcs 72 78 78 Peakward" in await web.words("/points")
        page = await web.page("/")
        files = [await web.send("GET", link) for link in {"/", *page.xpath("//link/@href | //@src")}]
        assert {each.status for each in files} == {200}
        assert sum(each.content_length for each in files) < 300_000

        await showing(web, "/savings", "Saved and earned so far")
        statement = await web.send("GET", "/savings/statement?month=2026-07")
        assert statement.content_disposition.filename == "statement-2026-07.html"
        assert "Test Tower" in await statement.text()


@pytest.mark.parametrize(("day", "hours"), [("2026-03-08", 23), ("2026-11-01", 25)])
async def test_the_chart_and_the_table_agree_when_the_clocks_change(tmp_path, day, hours):
    async with dashboard(tmp_path, start=f"{day} 00:00") as web:
        await web.rig.send(price_event(web.rig.now, [50] * (hours - 1) + [250]))
        page = await web.page("/plan")
        rows = page.xpath("(//table)[1]/tbody/tr")
        assert len({row[0].text_content() for row in rows}) == hours
        assert [cell.text_content() for cell in rows[-1][1:3]] == ["High", "250.00"]
        (band,) = page.xpath("//svg[contains(@class, 'band high')]")
        assert float(band.get("x").rstrip("%")) == pytest.approx(100 * (hours - 1) / (hours + 24), abs=0.01)


async def test_an_optimizers_plan_and_far_off_dates_are_shown(tmp_path):
    async with dashboard(tmp_path, OPTIMIZING + BUILDING + WEB) as web:
        await with_past(web.rig)
        await web.rig.send(price_event(ny("2026-07-21 00:00"), [40] * 40 + [2000] + [40] * 7))
        page = await web.page("/plan")
        assert [cell.text_content() for cell in page.xpath("(//table)[2]/tbody/tr")[16][:2]] == ["16:00", "High"]
        for month in ("1971-01", "2999-12"):
            await showing(web, f"/savings?month={month}", "No shed in this period")
            assert len((await web.json(f"/api/v1/plan?day={month}-31"))["hours"]) == 24


async def test_a_gap_in_the_readings_is_a_gap_in_the_line(web):
    starts = [ny(f"2026-07-21 {hour:02}:00") for hour in (0, 1, 6)]
    await web.rig.act(lambda h, _: h.store.readings.add([Reading(at, at + HOUR, 400) for at in starts], "file"))
    (line,) = (await web.page("/plan")).xpath("//div[@role='img']//path[@class='load']/@d")
    assert re.findall(r"M([\d.]+) [^M]*H([\d.]+)", line) == [("0.0", "4.17"), ("12.5", "14.58")]


async def test_the_cost_is_shown_before_a_mandatory_event_is_left_by_any_way(web):
    await web.rig.call("3h")
    for path in ("/events/opt-out?id=e1", "/normal", "/override"):
        assert "csrp is a mandatory program" in await showing(web, path, "leaving costs about $")
    assert web.rig.points == CRITICAL


async def test_back_to_normal_outlasts_the_event_and_shows_a_banner_until_it_ends(web):
    manager = await web.login()
    await web.rig.call("3h")
    (form,) = (await web.page("/normal", manager)).xpath("//main//form")
    assert (await web.send("POST", form.action, manager | OWN_PAGE, data=dict(form.form_values()))).status == 303
    await web.rig.settle()
    assert web.rig.points == NORMAL
    assert "Holding NORMAL until Jul 21 16:00." not in await web.words("/", manager | {"Peakward-Refresh": "1"})
    assert "Holding NORMAL until Jul 21 16:00." in await web.words("/", manager)
    assert "Holding NORMAL until Jul 21 16:00." not in await web.words("/", manager)
    for path in PAGES:
        assert "Override: holding Normal until 16:00" in await web.words(path)
    await web.rig.run("4h", step="1h")
    assert "Override: holding" not in await web.words("/")


async def test_a_page_drawn_for_a_manager_is_not_shown_to_others(web):
    manager, viewer = await web.login(), await web.login("viewer")
    pages = [await web.page("/override", who) for who in (manager, viewer, None)]
    assert [len(page.xpath("//main//button")) for page in pages] == [1, 0, 0]
    assert "Only a manager can hold this mode." in pages[1].text_content()
    assert [page.xpath("//footer//strong/text()") for page in pages] == [["manager"], ["viewer"], []]


async def test_the_mode_is_not_claimed_for_points_that_cannot_be_reached(web):
    await web.rig.call("3h")
    assert "cannot be moved" not in await web.words("/")
    await web.rig.emcs.stop()
    await web.rig.run("30s")
    (hero,) = (await web.page("/")).xpath("//section[contains(@class, 'hero')]")
    assert "emcs does not answer, so its points cannot be moved" in hero.text_content()


async def test_an_event_that_is_not_followed_says_why_on_the_page_and_in_the_terminal(web, cli):
    now, csrp = web.rig.now, "http://dras.example/csrp"
    events = [
        UnusableEvent("bad", "dtstart '[red]<b>' is not a time", context=csrp),
        UnusableEvent("far", "it targets zone A", True, csrp, Span(now + HOUR, now + 2 * HOUR)),
    ]
    await web.rig.act(lambda history, _: take_events(history, "utility", EventSet.of(events), now, complete=True))
    far, bad = (" ".join(each.text_content().split()) for each in (await web.page("/events")).find_class("about"))
    assert re.fullmatch(r"far Today, 13:00 to 14:00 .* Not for this site: it targets zone A", far)
    assert re.fullmatch(
        r"bad Mandatory Its times are unknown .* Cannot be read: dtstart '\[red]<b>' is not a time", bad
    )
    site = write_site(web.rig.folder, web.rig.toml.replace("{port}", str(web.rig.emcs.port)))
    said = cli("events", "-c", site)[1]
    assert re.search(r"bad .* unknown +- +unreadable", said) and re.search(r"far .* 13:00 +14:00 +not-for-site", said)
    assert "bad: dtstart '[red]<b>' is not a time" in said


async def test_events_are_grouped_and_old_ones_are_a_link_away(web):
    now = web.rig.now
    starts = {"old": now - 200 * DAY, "past": now - DAY, "running": now, "coming": now + DAY}
    events = [dr_event(start, start + HOUR, id=name) for name, start in starts.items()]
    await web.rig.act(lambda history, _: history.store.events.put([*events, price_event(now, [50])]))
    for path, past in {"/events": ["past"], "/events?all": ["past", "old"]}.items():
        groups = (await web.page(path)).xpath("//section[@id]")
        found = {group.get("id"): [each.text.strip() for each in group.iter("h3")] for group in groups}
        assert found == {"running": ["running"], "coming": ["coming"], "past": past}


async def test_the_audit_trail_goes_back_page_by_page(web):
    for number in range(51):
        web.rig.daemon.storage.audit("pat", "reload", f"entry {number}")
    assert (await web.page("/audit")).xpath("//td[4]/text()") == [f"entry {n}" for n in range(50, 0, -1)]
    assert (await web.page("/audit?page=2")).xpath("//td[4]/text()") == ["entry 0"]


async def test_markup_from_a_server_or_a_person_stays_text_on_every_page(web):
    rig, manager = web.rig, await web.login()
    await with_past(rig)
    await rig.call(id=MARKUP, name=MARKUP)
    await rig.run("30m", step="5m")
    await rig.act(lambda history, actor: overrides.override(history, Mode.HIGH, HOUR, replace(actor, reason=MARKUP)))
    await showing(web, "/savings", "Energy payment")
    (leave,) = (await web.page("/events")).xpath("//a[contains(@href, 'opt-out?')]/@href")
    answers = [await web.send("GET", path, manager) for path in (*PAGES, leave, leave + "x", "/savings/statement")]
    await web.send("POST", "/events/opt-out", manager | OWN_PAGE, data={"event_id": MARKUP})
    answers += [await web.send("GET", "/events", manager), await web.try_password(MARKUP, "wrong", next=f"/?{MARKUP}")]
    for answer in answers:
        page = html.fromstring(await answer.text())
        assert not page.xpath("//script[not(@src)] | //*[@onerror] | //img[@src='x']"), answer.url
        assert "alert(1)" in page.text_content() + "".join(page.xpath("//input/@value")), answer.url
    assert web.decisions()[-1].detail == f"event {MARKUP}"
