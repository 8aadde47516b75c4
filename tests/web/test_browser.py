"""The dashboard in a real browser, over the real daemon and a real Modbus server."""

import shutil
from contextlib import asynccontextmanager

from axe_playwright_python.async_playwright import Axe
from playwright.async_api import async_playwright, expect

from controller.model import HOUR, Mode
from controller.service.operations import overrides
from tests.support import eventually, ny, unavailable
from tests.support.rig import CRITICAL, HIGH, NORMAL, dr_event, price_event
from tests.web.support import PAGES, PASSWORD, with_past

PHONE, DESKTOP = {"width": 375, "height": 667}, {"width": 1280, "height": 800}

expect.set_options(timeout=60_000)


@asynccontextmanager
async def phone(web):
    """Fails if a script does, or if the content security policy has to refuse anything."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        unavailable("needs a browser; on Debian, run: apt-get install chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program)
        page, complaints = await browser.new_page(base_url=web.server.url, viewport=PHONE), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and complaints.append(line.text))
        yield page
        await browser.close()
    assert complaints == []


async def log_in(page):
    """By keyboard alone."""
    await expect(page.get_by_label("Name")).to_be_focused()
    for text, key in (("pat", "Tab"), (PASSWORD, "Enter")):
        await page.keyboard.insert_text(text)
        await page.keyboard.press(key)
    await expect(page.get_by_role("button", name="Log out")).to_be_attached()


async def test_a_manager_opts_out_overrides_clears_and_goes_back_to_normal(web):
    async def registers_reach(values):
        async def there():
            await web.rig.settle()
            return web.rig.points == values

        await eventually(there)

    await web.enrol("pat")
    await web.rig.call(name="Heat wave")
    assert web.rig.points == CRITICAL
    async with phone(web) as page:
        await page.goto("/events")
        await page.get_by_role("link", name="Opt out of Heat wave").click()
        await page.get_by_role("link", name="Log in to opt out").click()
        await log_in(page)
        await expect(page.get_by_text("csrp is a mandatory program")).to_be_visible()
        await page.get_by_label("Reason").fill("chiller fault")
        await page.get_by_role("button", name="Opt out").click()
        await registers_reach(NORMAL)

        await page.get_by_role("link", name="Override").click()
        await page.get_by_role("radio", name="High").check()
        await page.get_by_role("radio", name="1 h").check()
        await page.get_by_role("button", name="Hold this mode").click()
        await registers_reach(HIGH)
        await expect(page.get_by_text("Override: holding High until 13:00")).to_be_visible()
        await page.get_by_role("button", name="End override").click()
        await registers_reach(NORMAL)

        await page.get_by_role("link", name="Events").first.click()
        await page.get_by_role("button", name="Opt back in").click()
        await registers_reach(CRITICAL)
        await page.get_by_role("link", name="Back to normal now").click()
        await expect(page.get_by_role("button", name="Go back to normal")).to_be_in_viewport(ratio=1)
        await page.get_by_role("button", name="Go back to normal").click()
        await registers_reach(NORMAL)
    assert (web.decisions()[0].who, web.decisions()[0].reason) == ("pat", "chiller fault")


async def test_a_page_follows_the_building_keeps_what_is_typed_and_says_when_it_is_stale(web):
    async def after_a_refresh(text):
        await page.clock.run_for(3000)
        return await page.get_by_text(text).first.is_visible()

    async with phone(web) as page:
        await page.clock.install()
        await page.goto("/plan")
        await web.rig.send(price_event(ny("2026-07-21 00:00"), [250] * 24))
        await eventually(lambda: after_a_refresh("250.00"))
        await page.locator(".hours rect").nth(12).hover()
        await expect(page.locator(".tip")).to_contain_text("$250.00")

        await page.goto("/override")
        await page.get_by_label("Reason").fill("half a sent")
        await web.rig.call()
        await eventually(lambda: after_a_refresh("mandatory program"))
        await expect(page.get_by_label("Reason")).to_have_value("half a sent")
        await expect(page.get_by_label("Reason")).to_be_focused()

        await expect(page.locator("#pulse")).to_have_text("Live")
        await web.rig.stop()
        await eventually(lambda: after_a_refresh("These figures are stale"))


async def test_axe_finds_nothing_serious_and_nothing_overflows(web):
    rig = web.rig
    await web.enrol("pat")
    await with_past(rig)
    prices = price_event(ny("2026-07-21 00:00"), [50] * 17 + [150] * 3 + [250] * 4)
    await rig.send(prices, dr_event(rig.now, rig.now + 4 * HOUR, name="Unbroken" * 12))
    rig.kw = 800
    await rig.run("30m", step="1m")
    await rig.act(lambda history, actor: overrides.override(history, Mode.HIGH, HOUR, actor))
    async with phone(web) as page:

        async def inspect(path):
            """Every rule on a phone in the light, then colours on a desktop in the dark."""
            await page.set_viewport_size(PHONE)
            await page.emulate_media(color_scheme="light")
            assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path
            assert await page.locator(".clock").evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth)")
            found = (await Axe().run(page)).response["violations"]
            await page.set_viewport_size(DESKTOP)
            await page.emulate_media(color_scheme="dark")
            found += (await page.evaluate("axe.run({ runOnly: ['color-contrast'] })"))["violations"]
            assert [each for each in found if each["impact"] in ("serious", "critical")] == [], path

        await page.goto("/login")
        await inspect("/login")
        await log_in(page)
        steps = ("/events/opt-out?id=e1", "/history?month=2026-07", "/events/opt-outs?first=today")
        for path in (*PAGES, *steps, "/settings/change?name=limits.blackout_dates&value=2026-07-22"):
            await page.goto(path)
            await inspect(path)
