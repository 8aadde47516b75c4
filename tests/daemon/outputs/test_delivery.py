"""Each alert is sent once, is cleared when it ends, and outlasts outages and restarts."""

import logging

from controller.daemon.outputs.alerts.outbox import MOST_WAITING
from controller.model import HOUR
from tests.support import eventually, free_port
from tests.support.rig import BASIC, METER, dr_event, running
from tests.support.smtp import Webhook, delivered, destination


async def test_an_alert_reaches_a_mail_server_once_and_is_cleared_once_across_restarts(tmp_path, mail):
    async with running(tmp_path, BASIC + METER + destination(tmp_path, "manager", mail.url())) as rig:
        await rig.emcs.stop()
        await delivered(rig, "30s")
        await rig.stop(release=False)
        await rig.start()
        await delivered(rig, "20m", step="2m")
        (raised,) = mail.mails
        assert raised["To"] == "manager@tower.example"
        assert raised["Subject"].startswith("Test Tower: device emcs is down")
        assert [line[:28] for line in raised.get_content().splitlines()] == [
            "Alert (device), Jul 21 12:00",
            "Alert (meter), Jul 21 12:00:",
        ]

        await rig.crash()
        await rig.emcs.start()  # it ends while no daemon runs
        rig.kw = 500
        await rig.start()
        await delivered(rig, "20m", step="2m")
        await rig.stop()
        await rig.start()
        await delivered(rig, "20m", step="10m")
        _, cleared = mail.mails
        assert cleared["Subject"].startswith("Test Tower: cleared: device emcs is down")


async def test_a_source_that_is_slow_to_be_found_down_again_is_not_cleared_by_a_restart(tmp_path, hook):
    source = (
        f'[sources.utility]\nkind = "openadr3"\nurl = "http://127.0.0.1:{free_port()}"\nven_name = "t"\npoll = "30m"\n'
    )
    async with running(tmp_path, source + destination(tmp_path, "hook", hook.url())) as rig:
        await delivered(rig, "2h", step="10m")
        await rig.stop()
        await rig.start()
        await delivered(rig, "2h", step="10m")
        assert [line[:14] for line in hook.lines] == ["Alert (source)"]


async def test_messages_wait_on_disk_through_an_outage_and_arrive_as_one(tmp_path, hook):
    async with running(tmp_path, BASIC + destination(tmp_path, "hook", hook.url())) as rig:
        await hook.stop()
        await rig.call(after=HOUR)
        await delivered(rig)
        await rig.send()
        rig.daemon.outputs.running["alerts"]._save = lambda: None  # a power cut allows no last write
        await rig.crash()
        await rig.start()
        await delivered(rig, "1m", step="20s")
        await hook.start()
        await delivered(rig, "20m", step="5m")
        assert hook.posts[0]["message"].splitlines()[:2] == [
            "Notice (event), Jul 21 12:00: csrp event e1 announced: Jul 21 13:00 to 17:00",
            "Notice (event), Jul 21 12:00: csrp event e1 cancelled; it was Jul 21 13:00 to 17:00",
        ]
        assert len(hook.said("Notice")) == 2


async def test_a_destination_that_hangs_or_fails_neither_holds_up_nor_repeats_for_another(tmp_path, hook):
    async with Webhook() as bad:
        toml = BASIC + destination(tmp_path, "bad", bad.url()) + destination(tmp_path, "good", hook.url())
        async with running(tmp_path, toml) as rig:
            await delivered(rig)
            bad.answering.clear()
            for count, name in enumerate(("e1", "e2"), 1):
                await rig.send(dr_event(rig.now, rig.now + HOUR, id=name))
                await eventually(lambda name=name: any(f"{name} announced" in line for line in hook.lines))
                assert rig.status["mode"] == "CRITICAL" and len(hook.posts) == count
            bad.status = 500
            bad.answering.set()
            await delivered(rig, "5m", step="30s")
            (complaint,) = hook.said("Alert (output)")
            assert complaint.startswith("alerts to bad are waiting") and "500" in complaint
            bad.status = 200
            await delivered(rig, "10m", step="1m")
            assert bad.lines == hook.lines
            assert len(set(hook.lines)) == len(hook.lines) == 5


async def test_one_dead_mailbox_does_not_repeat_the_mail_for_the_others(tmp_path, mail):
    url = mail.url("gone@tower.example", "manager@tower.example")
    async with running(tmp_path, BASIC + destination(tmp_path, "staff", url, 'kinds = ["event"]')) as rig:
        await rig.call(after=HOUR)
        await delivered(rig, "90s", step="30s")
        assert [each["To"] for each in mail.mails] == ["manager@tower.example"]
        assert "alerts to staff (gone@tower.example) are waiting" in rig.alerts("output")[0]


async def test_a_destination_gets_only_its_kinds(tmp_path, hook):
    async with running(tmp_path, BASIC + destination(tmp_path, "hook", hook.url(), 'kinds = ["Device"]')) as rig:
        await rig.call(after=HOUR)
        await rig.emcs.stop()
        await delivered(rig, "15s")
        assert [line[:14] for line in hook.lines] == ["Alert (device)"]


async def test_a_device_that_comes_and_goes_all_day_floods_nobody(tmp_path, hook):
    async with running(tmp_path, BASIC + destination(tmp_path, "hook", hook.url())) as rig:
        for up in ["20s"] * 10 + ["10m"] * 10 + ["40m"] * 10:
            await rig.emcs.stop()
            await delivered(rig, "40s", step="20s")
            assert rig.alerts("device")
            await rig.emcs.start()
            await delivered(rig, "20s", step="20s")
            await delivered(rig, up, step=up)
        await delivered(rig, "1h", step="1h")
        # Cleared after a minute away, then after fifteen, then after an hour.
        assert [line.split()[0] for line in hook.lines] == ["Alert", "Cleared"] * 3


async def test_a_server_that_keeps_changing_an_event_floods_nobody_and_the_last_word_arrives(tmp_path, hook):
    async with running(tmp_path, BASIC + destination(tmp_path, "hook", hook.url())) as rig:
        start = rig.now + 2 * HOUR
        for n in range(1, 41):
            await rig.send(dr_event(start, start + HOUR, requested_kw=n, modification=n))
            await delivered(rig)
        assert len(hook.posts) == 10
        await delivered(rig, "5m", step="5m")
        assert len(hook.posts) == 11 and len(hook.lines) == 40
        assert hook.lines[-1].endswith("40 kW asked for")


async def test_a_long_outage_drops_the_oldest_messages_and_says_so(tmp_path, hook):
    async with running(tmp_path, destination(tmp_path, "hook", hook.url())) as rig:
        hook.status = 503
        await delivered(rig)
        for n in range(MOST_WAITING + 5):
            rig.daemon.board.notice("event", "", f"number {n}")
        await delivered(rig)
        hook.status = 200
        await delivered(rig, "1m", step="1m")
        assert hook.lines[0].startswith("Older messages waited too long")
        assert hook.said("Notice") == [f"number {n}" for n in range(5, MOST_WAITING + 5)]


async def test_a_full_disk_is_itself_reported_once(tmp_path, hook):
    async with running(tmp_path, BASIC + METER + destination(tmp_path, "hook", hook.url())) as rig:
        rig.kw = 500
        await delivered(rig)
        rig.daemon.storage.store.db.query("PRAGMA query_only = ON")  # every write now fails, as on a full disk
        await delivered(rig, "30m", step="1m")
        assert [line[:15] for line in hook.lines] == ["Alert (storage)"]
        rig.daemon.storage.store.db.query("PRAGMA query_only = OFF")
        await delivered(rig, "3m", step="1m")
        assert [line[:15] for line in hook.lines] == ["Alert (storage)", "Cleared (storag"]


async def test_a_damaged_database_is_reported(tmp_path, hook):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/peakward.db").write_bytes(b"not a database" * 100)
    async with running(tmp_path, destination(tmp_path, "hook", hook.url())) as rig:
        await delivered(rig)
        assert "is damaged" in hook.said("Alert (storage)")[0]


async def test_messages_wait_for_a_mistyped_url_to_be_mended_and_no_secret_is_shown(tmp_path, mail, hook, caplog):
    caplog.set_level(logging.DEBUG, "controller")
    toml = destination(tmp_path, "hook", "jsno://user:typo-secret@127.0.0.1")
    toml += destination(tmp_path, "manager", mail.url(password="wrong-secret"), 'kinds = ["event"]')
    async with running(tmp_path, BASIC + toml) as rig:
        await rig.call(after=HOUR)
        await delivered(rig, "90s", step="30s")
        unusable, refused = rig.alerts("output")
        assert "alerts.to.hook.url" in unusable and "535" in refused
        await rig.stop()
        stored = b"".join(each.read_bytes() for each in (tmp_path / "state").iterdir())
        assert b"announced" in stored and b"-secret" not in stored
        assert "535" in caplog.text and "-secret" not in caplog.text

        destination(tmp_path, "hook", hook.url())
        await rig.start()
        await delivered(rig)
        assert len(hook.said("Notice (event)")) == 1


async def test_a_servers_text_stays_text_in_a_mail(tmp_path, mail):
    async with running(tmp_path, BASIC + destination(tmp_path, "manager", mail.url())) as rig:
        await rig.call(after=HOUR, id="<b>é</b>\r\nBcc: x@tower.example")
        await delivered(rig)
        (sent,) = mail.mails
        assert sent.get_content_type() == "text/plain" and sent["Bcc"] is None
        (line,) = sent.get_content().splitlines()
        assert "<b>é</b>  Bcc: x@tower.example announced" in line
