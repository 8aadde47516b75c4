from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from controller.model import DAY, HOUR, Answer, Event, Level, Price
from controller.signals.base import SourceError
from controller.signals.sources import open_source
from controller.signals.transport.limits import MAX_REPLY_BYTES
from tests.support import make_site, ny
from tests.support.dras1 import Dras1, listing, state_xml
from tests.support.link import MemoryLink

T = ny("2026-07-01 00:00")
SHED = Event(T, T + 4 * HOUR, id='a<b> "1"', context="PG&E", levels=(Level(T, T + 4 * HOUR, 2),))


def day_of_prices(start, event_id):
    levels, prices = (Level(start, start + DAY, 1),), (Price(start, start + DAY, 30),)
    return Event(start, start + DAY, id=event_id, context="RTP", levels=levels, prices=prices)


@pytest.fixture
def link():
    return MemoryLink(T + HOUR)


@pytest.fixture
async def dras(link):
    server = Dras1(now=link.now)
    await server.start()
    yield server
    await server.stop()


@pytest.fixture
async def boot(dras, link, tmp_path):
    """Starts the site's source afresh, as a restart does."""
    async with AsyncExitStack() as stack:

        def start(url=dras.url):
            site = make_site(dras.site_toml(tmp_path).replace(dras.url, url))
            source = open_source(site.sources["utility"], link, site)
            stack.push_async_callback(source.close)
            return source

        yield start


@pytest.mark.parametrize("tail", ["", "/", "/RestClientWS", "/RestClientWS/", "/RestClientWS/rest2"])
async def test_a_state_is_taken_in_and_echoed(dras, link, boot, tail):
    dras.publish(SHED)
    await boot(f"http://127.0.0.1:{dras.port}{tail}").poll()
    assert link.known[SHED.id].levels == SHED.levels
    assert dras.confirmations == [
        {
            "currentTime": "3600",
            "drasClientID": "tower.c1",
            "eventIdentifier": SHED.id,
            "eventModNumber": "0",
            "eventStateID": "1",
            "operationModeValue": "HIGH",
            "optInStatus": "true",
            "programName": "PG&E",
            "schemaVersion": "1.0",
        }
    ]


async def test_an_opt_out_made_in_an_outage_is_sent_after_it_and_outlasts_the_event(dras, link, boot):
    dras.publish(SHED)
    source = boot()
    await source.poll()
    await dras.stop()
    link.answers[SHED.id] = Answer.OPT_OUT
    with pytest.raises(SourceError):
        await source.poll()
    await dras.start()
    await source.poll()
    dras.reply, link.time = listing(state_xml(SHED, link.time)), T + DAY
    await boot().poll()
    assert [each["optInStatus"] for each in dras.confirmations] == ["true", "false", "false"]


@pytest.mark.parametrize("next_id", ["today", "tomorrow"])
async def test_tomorrows_prices_leave_todays_modes_running(dras, link, boot, next_id):
    dras.publish(day_of_prices(T, "today"))
    await boot().poll()
    link.time, link.answers["today"] = T + 17 * HOUR, Answer.OPT_OUT
    dras.cancel("today")
    dras.publish(day_of_prices(T + DAY, next_id))
    for _ in range(3):
        await boot().poll()
        link.time += 5 * HOUR
    assert [(each.levels[0].start, each.cancelled) for each in link.known.values()] == [(T, False), (T + DAY, False)]
    assert dras.answers()[next_id] is Answer.OPT_IN


BAD = {
    "empty": "",
    "cut off": listing()[:-9],
    "html": "<html><body>Sign in</body></html>",
    "doctype": '<!DOCTYPE a [<!ENTITY b "c">]><listOfEventState/>',
    "other xml": "<status>busy</status>",
    "oversize": listing() + " " * MAX_REPLY_BYTES,
}


@pytest.mark.parametrize("reply", BAD.values(), ids=BAD)
async def test_a_bad_reply_drops_nothing_but_an_empty_list_does(dras, link, boot, reply):
    dras.publish(SHED)
    source = boot()
    await source.poll()
    dras.reply = reply
    with pytest.raises(SourceError):
        await source.poll()
    assert not link.known[SHED.id].cancelled
    dras.reply = listing()
    await source.poll()
    assert link.known[SHED.id].cancelled


async def test_an_unreadable_event_is_declined_unless_an_earlier_version_stands(dras, link, boot):
    dras.publish(SHED)
    await boot().poll()
    dras.reply = listing(state_xml(SHED, T), state_xml(replace(SHED, id="new"), T)).replace("HIGH", "LOUD")
    await boot().poll()
    assert dras.answers() == {SHED.id: Answer.OPT_IN, "new": Answer.OPT_OUT}
    assert not link.known[SHED.id].cancelled
    dras.reply = listing(state_xml(replace(SHED, modification=9), T)).replace("HIGH", "LOUD")
    await boot().poll()
    assert dras.answers()[SHED.id] == Answer.OPT_OUT


async def test_a_refused_confirmation_is_an_error_but_the_events_stand(dras, link, boot):
    dras.publish(SHED)
    dras.publish(day_of_prices(T, "today"))
    dras.receipt = "FAILURE"
    with pytest.raises(SourceError, match="confirmation"):
        await boot().poll()
    assert len(link.known) == len(dras.confirmations) == 2


async def test_a_wrong_password(dras, boot):
    source = boot()
    dras.password = "changed"
    with pytest.raises(SourceError, match="check the login"):
        await source.poll()


async def test_idle_polls_write_nothing(dras, link, boot):
    dras.publish(day_of_prices(T, "today"))
    source = boot()
    for _ in range(5):
        await source.poll()
        link.time += HOUR
    assert link.writes == 1


async def test_probe_changes_nothing(dras, link, boot):
    dras.publish(SHED)
    assert await boot().probe() == [f"OpenADR 1.0 at {dras.url}", "events: 1, of PG&E"]
    assert (link.handed, link.writes, dras.confirmations) == ([], 0, [])
