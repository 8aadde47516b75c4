"""History, future opt-outs and settings, on the pages."""

import csv
from urllib.parse import urlencode

import pytest
from playwright.async_api import expect

from controller.model import DAY, HOUR, Span
from controller.service.operations import overrides, settings
from controller.simulation.dras.v2 import Dras2
from tests.support import eventually, ny
from tests.support.rig import HIGH, MODERATE, NORMAL, price_event
from tests.web.support import SITE, dashboard, with_past
from tests.web.test_browser import log_in, phone

MARKUP = "<img src=x onerror=alert(1)>"


async def test_a_manager_changes_a_threshold_leaves_a_day_and_reads_its_history(web):
    async def press(name, role="button"):
        await page.get_by_role(role, name=name, exact=True).click()

    async def registers_reach(values):
        async def there():
            await rig.settle()
            return rig.points == values

        await eventually(there)

    rig = web.rig
    await web.enrol("pat")
    await with_past(rig)
    await rig.send(price_event(ny("2026-07-21 00:00"), [150] * 24 + [50] * 14 + [150] * 2 + [50] * 8))
    assert rig.points == MODERATE
    async with phone(web) as page:
        await page.goto("/login?next=/more")
        await log_in(page)
        await press("Settings", "link")
        await press("Change Threshold for High", "link")
        await page.get_by_label("New value").fill("90")
        await press("Show the effect")
        await expect(page.get_by_role("alert").filter(has_text="wrong order")).to_be_visible()
        await page.get_by_label("New value").fill("120")
        await press("Show the effect")
        await expect(page.get_by_role("row", name="High or Critical 0 h 2 h")).to_be_visible()
        await rig.settle()
        assert rig.points == MODERATE
        await press("Save")
        await registers_reach(HIGH)
        await expect(page.get_by_text("The site file has $200/MWh. Set by pat")).to_be_visible()

        await page.goto("/events")
        await press("Plan an opt-out", "link")
        await page.get_by_label("First day").fill("2026-07-21")
        await page.get_by_label("From").fill("13:00")
        await press("Continue")
        await expect(page.get_by_text("From today at 13:00 until tomorrow at 00:00")).to_be_visible()
        await press("Opt out")
        await expect(page.get_by_role("button", name="Cancel it")).to_be_visible()
        await rig.run("55m", "5m")
        assert rig.points == HIGH
        await rig.run("20m", "5m")
        assert rig.points == NORMAL
        await press("Cancel it")
        await registers_reach(HIGH)

        await press("History", "link")
        await press("The day after", "link")
        await expect(page.get_by_text("1.0 h of it in High or Critical")).to_be_visible()
        async with page.expect_download() as download:
            await press("Download CSV", "link")
        rows = list(csv.DictReader((await (await download.value).path()).read_text().splitlines()))
        assert [row["mode"] for row in rows[47:]] == ["", "HIGH", "HIGH", "HIGH", "HIGH", "NORMAL"]

        await page.goto("/plan")
        await press("See the settings", "link")
        await press("Reset Threshold for High", "link")
        await press("Reset")
        await registers_reach(MODERATE)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("first=2026-11-01&last=&from=&until=", "until Mon, Nov 2 at 00:00, which is 1d 1h"),
        ("first=2026-07-28&from=22:00&until=06:00", "until Wed, Jul 29 at 06:00, which is 8h"),
        ("first=2026-07-28&last=2026-07-30&until=12:00", "which is 2d 12h"),
        ("first=2026-07-28&last=2026-07-20", "before it starts"),
        ("first=2026-07-01", "choose one that is still to come"),
        ("first=2026-07-28&from=noon", "is not a time of day"),
        ("first=", "is missing"),
    ],
)
async def test_days_and_times_become_a_period_or_a_plain_complaint(web, typed, said):
    assert said in await web.words(f"/events/opt-outs?{typed}")


async def test_a_server_is_told_of_a_future_opt_out_and_of_its_cancellation(tmp_path):
    server, tuesday = Dras2(now=lambda: ny("2026-07-21 12:00")), ny("2026-07-28")
    await server.start()
    source = f'[sources.utility]\nkind = "openadr2"\nurl = "{server.url}"\nven_name = "tower"\n'
    try:
        async with dashboard(tmp_path, source + SITE) as web:
            manager = await web.token()
            await web.send("POST", "/api/v1/opt-outs", manager, json={"from": "2026-07-28", "until": "2026-07-29"})
            await web.rig.run("5s")
            assert list(server.opt_outs["tower"].values()) == [Span(tuesday, tuesday + DAY)]
            await web.send("DELETE", "/api/v1/opt-outs?id=1", manager)
            await web.rig.run("5s")
            assert server.opt_outs["tower"] == {}
    finally:
        await server.stop()


async def test_names_reasons_and_typed_values_stay_text(tmp_path):
    guards = "".join(f'[comfort."{n}"]\ndevice = "emcs"\naddress = 120\nmax = 80\n' for n in (MARKUP, "offices"))
    async with dashboard(tmp_path, guards + SITE) as web:
        rig, name = web.rig, f"comfort.{MARKUP}.max"
        await rig.call(id=MARKUP, name=MARKUP)
        await rig.act(lambda history, actor: settings.set_settings(history, {name: "78"}, actor))
        await rig.act(lambda h, actor: overrides.opt_out_for(h, HOUR, type(actor)(MARKUP, actor.at), actor.at + DAY))
        await rig.run("15m", "5m")
        asked = (
            {"name": name, "value": "77"},
            {"name": "policy.high", "value": MARKUP},
            {"guard": MARKUP, "limit": "min"},
        )
        for path in (
            *("/", "/plan", "/settings", "/history?day=today", "/events/opt-outs", "/events/opt-outs?first=today"),
            *(f"/settings/change?{urlencode(each)}" for each in asked),
        ):
            page = await web.page(path)
            assert MARKUP in page.text_content() and not page.xpath("//*[@onerror]"), path
