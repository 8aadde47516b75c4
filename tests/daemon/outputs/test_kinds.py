"""Each thing that a manager must hear of, brought about for real, reaches a webhook."""

import re

import trustme

from controller.model import DAY, HOUR, QUARTER_HOUR, Reading, Span
from controller.settings.outputs import ALERT_KINDS
from controller.simulation.dras.v2 import Dras2
from tests.support import ROOT, free_port, ny
from tests.support.rig import BASIC, METER, NO_RAMP, dr_event, price_event, running
from tests.support.smtp import delivered, destination

GUARD = '[comfort.top]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 78\npoints = ["cooling"]\n'


def site(tmp_path, hook, more="", **options):
    return running(tmp_path, BASIC + more + destination(tmp_path, "hook", hook.url()), **options)


def story(hook, kind):
    return [line.split()[0] for line in hook.lines if f" ({kind}), " in line]


def test_the_known_kinds_are_those_in_the_code_and_in_the_manual():
    source = "".join(each.read_text() for each in (ROOT / "controller").rglob("*.py"))
    raised = set(re.findall(r'(?:board\.(?:set|set_all|flash|notice)|self\._job)\(\s*"([\w-]+)"', source))
    assert raised | {"optimizer", "planning"} == ALERT_KINDS
    manual = (ROOT / "docs/alerts.md").read_text()
    assert [kind for kind in ALERT_KINDS if f"`{kind}`" not in manual] == []


async def test_a_servers_event_prices_and_outage(tmp_path, hook):
    async with site(tmp_path, hook, start="2026-07-21 16:00") as rig:
        dras = Dras2(now=rig.clock.now)
        await dras.start()
        try:
            await rig.stop()
            rig.toml += f'[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "t"\n'
            await rig.start()
            await delivered(rig, "10s")
            assert [text[:16] for text in hook.said("Alert (prices)")] == ["today's prices (", "tomorrow's price"]

            event = dr_event(rig.now + HOUR, rig.now + 2 * HOUR)
            for step in (
                lambda: dras.publish(price_event(rig.now, [50] * 22 + [250, 250] + [50] * 8)),
                lambda: dras.publish(event),
                lambda: dras.publish(dr_event(event.start, event.end + HOUR)),
                lambda: dras.cancel("e1"),
            ):
                step()
                await delivered(rig, "40s", step="20s")
            assert hook.said("Notice") == [
                "tomorrow's plan (2026-07-22) holds a shed: HIGH 14:00-16:00",
                "csrp event e1 announced: Jul 21 17:00 to 18:00",
                "csrp event e1 changed: Jul 21 17:00 to 19:00",
                "csrp event e1 cancelled; it was Jul 21 17:00 to 19:00",
            ]
            await dras.stop()
            await delivered(rig, "4m", step="1m")
            await dras.start()
            await delivered(rig, "3m", step="1m")
        finally:
            await dras.stop()
        assert story(hook, "source") == ["Alert", "Cleared"]
        assert story(hook, "prices") == ["Alert", "Alert", "Cleared", "Cleared"]


async def test_demand_near_the_limit_and_a_meter_that_stops(tmp_path, hook):
    async with site(tmp_path, hook, 'cycle = "1m"\n' + METER + "[demand]\nlimit_kw = 1000\n") as rig:
        for rig.kw, length in ((970, "10m"), (500, "25m"), (0, "35m"), (500, "5m")):
            await delivered(rig, length, step="1m")
        assert story(hook, "demand") == story(hook, "meter") == ["Alert", "Cleared"]
        assert "against a limit of 1,000 kW" in hook.said("Alert (demand)")[0]


async def test_a_failed_write_a_manual_change_and_a_comfort_trip(tmp_path, hook):
    async with site(tmp_path, hook, GUARD) as rig:
        rig.emcs.ignoring_writes = True
        await rig.call("30m")
        await delivered(rig, "30s")
        assert len(hook.said("Alert (write)")) == 3
        rig.emcs.ignoring_writes = False
        await delivered(rig, "10m", step="2m")
        rig.emcs.set("lights", 95)
        rig.emcs.set("zone", 80)
        await delivered(rig, "30s")
        rig.emcs.set("zone", 73)
        await delivered(rig, "30m", step="5m")
        assert story(hook, "write") == ["Alert"] * 3 + ["Cleared"] * 3
        assert story(hook, "manual") == story(hook, "comfort") == ["Alert", "Cleared"]


async def test_what_is_over_at_once_is_told_of_and_never_called_cleared(tmp_path, hook):
    toml = BASIC.replace(NO_RAMP, "") + METER + destination(tmp_path, "hook", hook.url())
    async with running(tmp_path, toml) as rig:
        rig.kw = 500
        await rig.call("10m")
        await delivered(rig, "12m", step="1m")
        rig.emcs.set("cooling", 70)  # during the recovery
        rig.emcs.set("pulses", 0)
        await delivered(rig, "10s")
        await delivered(rig, "100m", step="10m")
        assert story(hook, "meter") == story(hook, "left") == ["Alert"]
        assert not rig.status["alerts"]


async def test_a_shortfall(tmp_path, hook):
    async with site(tmp_path, hook, METER) as rig:
        past = [Reading(each.start, each.end, 250) for each in Span(rig.now - 21 * DAY, rig.now).split(QUARTER_HOUR)]
        await rig.act(lambda history, _: history.store.readings.add(past, "file"))
        await rig.call("2h")
        for rig.kw in (900, 600):
            await delivered(rig, "20m", step="1m")
        assert story(hook, "shortfall") == ["Alert", "Cleared"]
        assert "below the baseline so far, against a pledge of 200 kW" in hook.said("Alert (shortfall)")[0]


async def test_a_certificate_near_expiry_is_told_of_once_and_cleared_by_a_new_one(tmp_path, hook):
    def install(expiry):
        certificate = trustme.CA().issue_cert("tower", not_after=expiry)
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "ven.pem")

    source = f'[sources.u]\nkind = "openadr3"\nven_name = "t"\nurl = "https://127.0.0.1:{free_port()}"\n'
    install(ny("2026-08-10 12:00"))
    async with site(tmp_path, hook, source + 'cert_file = "ven.pem"\n') as rig:
        await delivered(rig, "2d", step="1d")
        install(ny("2028-08-10 12:00"))
        await delivered(rig, "2d", step="1d")
        assert story(hook, "certificate") == ["Alert", "Cleared"]
        assert hook.said("Alert (certificate)") == ["the client certificate for u expires on 2026-08-10"]
