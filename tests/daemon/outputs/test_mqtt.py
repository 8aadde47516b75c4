"""One site and a real Mosquitto."""

import asyncio
import re
from contextlib import suppress

import pytest
import trustme

from controller.model import HOUR
from tests.support import PEAKWARD, ROOT, eventually, ny, write_site
from tests.support.mosquitto import PASSWORD, Centre, Mosquitto, published
from tests.support.rig import BASIC, CRITICAL, METER, dr_event, price_event, running

SITE = "peakward/test-tower"


async def run(rig, minutes, step=1):
    for _ in range(minutes // step):
        await rig.run(f"{step}m", step="1m")
        await published(rig)


async def test_a_latecomer_gets_the_status_the_plans_and_the_events(tmp_path, broker):
    async with running(tmp_path, BASIC + broker.section()) as rig:
        await rig.send(price_event(rig.now, [50, 150] * 18), dr_event(rig.now, rig.now + HOUR))
        await published(rig)
        async with Centre(broker) as centre:
            await eventually(lambda: len(centre.payloads) == 5)
        assert centre.last(f"{SITE}/online") is True
        status = centre.last(f"{SITE}/status")
        assert (status["site"], status["mode"], status["program"]) == ("Test Tower", "CRITICAL", "csrp")
        (event,) = centre.last(f"{SITE}/events")["events"]
        assert (event["id"], event["status"], event["answer"]) == ("e1", "running", "optIn")
        today, tomorrow = (centre.last(f"{SITE}/plan/{day}") for day in ("today", "tomorrow"))
        assert [(hour["usd_per_mwh"], hour["mode"]) for hour in today["hours"][12:15]] == [
            (50, "CRITICAL"),
            (150, "MODERATE"),
            (50, "NORMAL"),
        ]
        assert (tomorrow["day"], len(tomorrow["hours"])) == ("2026-07-22", 24)
        subscribers = re.findall(r"^\d+: (\S+) [012] \S+$", broker.log, re.MULTILINE)
        assert subscribers == ["centre"]  # so the site takes no commands
    async with Centre(broker, "later") as centre:
        await eventually(lambda: centre.last(f"{SITE}/online") is False)


async def test_news_goes_at_once_and_the_rest_at_its_pace(tmp_path, broker, centre):
    async with running(tmp_path, BASIC + broker.section() + 'every = "5m"\ntopic = "acme/ny/7"\n') as rig:
        await published(rig)
        await run(rig, 10)
        await rig.call("1h")
        await eventually(lambda: (centre.last("acme/ny/7/status") or {}).get("mode") == "CRITICAL")
        assert [each["now"][11:16] for each in centre.all("acme/ny/7/status")] == ["12:00", "12:05", "12:10", "12:10"]
        await rig.send(dr_event(rig.now, rig.now + HOUR), dr_event(rig.now + 3 * HOUR, rig.now + 4 * HOUR, id="e2"))
        await eventually(lambda: len(centre.last("acme/ny/7/events")["events"]) == 2)
        assert len(centre.all("acme/ny/7/plan/tomorrow")) == 1


async def test_the_will_tells_of_a_daemon_that_is_killed(tmp_path, broker, centre):
    config = write_site(tmp_path, broker.section())
    daemon = await asyncio.create_subprocess_exec(PEAKWARD, "run", "-c", config)
    try:
        await eventually(lambda: centre.last(f"{SITE}/status"), 120)
        assert centre.all(f"{SITE}/online") == [True]
    finally:
        with suppress(ProcessLookupError):
            daemon.kill()
        await daemon.wait()
    await eventually(lambda: centre.all(f"{SITE}/online") == [True, False])


async def test_readings_wait_through_an_outage_and_a_crash_and_arrive_once(tmp_path, broker, centre):
    await broker.stop()
    async with running(tmp_path, BASIC + METER + broker.section()) as rig:
        rig.kw = 600
        await run(rig, 40, step=10)
        assert "readings wait on disk" in rig.alerts("output")[0]
        await rig.crash()
        await rig.start()
        await run(rig, 10, step=10)
        await broker.start()
        await run(rig, 2)
        assert rig.alerts("output") == []
        await rig.stop()
        await rig.start()
        await run(rig, 10)
        await eventually(lambda: len(centre.readings(SITE)) >= 4)
        assert [(each["start"], each["kwh"]) for each in centre.readings(SITE)] == [
            (f"2026-07-21T12:{minute}:00-04:00", 150) for minute in ("00", "15", "30", "45")
        ]


async def test_a_reading_that_is_corrected_is_sent_again(tmp_path, broker, centre):
    async with running(tmp_path, BASIC + METER + broker.section()) as rig:
        rig.kw = 600
        await run(rig, 10, step=10)
        await rig.emcs.stop()
        await run(rig, 10, step=10)
        await rig.emcs.start()
        await run(rig, 8, step=8)
        await eventually(lambda: len(centre.readings(SITE)) == 2)
        assert [(each["start"][11:16], each["kwh"], each["quality"]) for each in centre.readings(SITE)] == [
            ("12:00", 100, "partial"),
            ("12:00", 150, "estimated"),
        ]


async def test_a_broker_that_lost_its_memory_is_told_everything_again(tmp_path, broker):
    async with running(tmp_path, broker.section()) as rig:
        await published(rig)
        await broker.stop()
        broker.forget()
        await broker.start()
        await run(rig, 2)
        async with Centre(broker) as centre:
            await eventually(lambda: len(centre.payloads) == 5)
            assert centre.last(f"{SITE}/online") is True


async def test_a_broker_that_never_answers_holds_up_no_shed(tmp_path, broker):
    held = []
    async with await asyncio.start_server(lambda _, writer: held.append(writer), "127.0.0.1", 0) as silent:
        section = broker.section(tls=False, port=silent.sockets[0].getsockname()[1])
        async with running(tmp_path, BASIC + section) as rig:
            await eventually(lambda: held)
            await rig.call()
            assert rig.points == CRITICAL and rig.daemon.outputs.running["mqtt"].busy
        held[0].close()


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda broker: broker.password_file.write_text(f"not-{PASSWORD}"), "Not authorized"),
        (lambda broker: trustme.CA().cert_pem.write_to_path(broker.ca_file), "CERTIFICATE_VERIFY_FAILED"),
        (lambda broker: broker.ca_file.write_text("no PEM"), "mqtt.ca_file"),
    ],
)
async def test_a_wrong_login_or_authority_is_named_and_nothing_is_sent(tmp_path, broker, caplog, spoil, complaint):
    spoil(broker)
    async with running(tmp_path, broker.section()) as rig:
        await run(rig, 6, step=3)
        assert complaint in rig.alerts("output")[0]
    assert "peakward-test-tower (" not in broker.log
    assert PASSWORD not in caplog.text


async def test_the_manuals_access_list_keeps_a_site_to_its_own_topics(tmp_path):
    broker = Mosquitto(tmp_path)
    (pattern,) = re.findall("^pattern .*", (ROOT / "docs/portfolio.md").read_text(), re.MULTILINE)
    (broker.folder / "acl").write_text(f"{pattern}\nuser site\ntopic read #\n")
    with (broker.folder / "mosquitto.conf").open("a") as config:
        config.write(f"acl_file {broker.folder}/acl\n")
    async with broker, Centre(broker) as centre:
        for name in ("neighbour", "site"):
            async with running(tmp_path / name, broker.section() + f'topic = "peakward/{name}"\n') as rig:
                await published(rig)
        await eventually(lambda: centre.last("peakward/site/online") is False)
        assert {topic.split("/")[1] for topic in centre.payloads} == {"site"}


async def test_a_client_certificate_is_offered(tmp_path):
    async with Mosquitto(tmp_path, client_certificates=True) as broker, Centre(broker) as centre:
        broker.authority.issue_cert("tower").private_key_and_cert_chain_pem.write_to_path(tmp_path / "tower.pem")
        async with running(tmp_path, broker.section() + 'cert_file = "tower.pem"\nclient_id = "gw-7"\n'):
            await eventually(lambda: centre.last(f"{SITE}/online"))
            assert " as gw-7 " in broker.log


async def test_a_gateway_that_wakes_in_1970_says_so_and_then_goes_on(tmp_path, broker, centre):
    async with running(tmp_path, BASIC + METER + broker.section(), start="1970-01-01 12:00") as rig:
        rig.kw = 600
        await run(rig, 1)
        await eventually(lambda: "clock" in str(centre.last(f"{SITE}/status")))
        assert f"{SITE}/plan/today" not in centre.payloads
        rig.clock.jump(ny("2026-07-21 12:00"))
        await rig.settle()
        await run(rig, 16, step=16)
        assert (await eventually(lambda: centre.readings(SITE)))[-1]["start"] == "2026-07-21T12:00:00-04:00"
