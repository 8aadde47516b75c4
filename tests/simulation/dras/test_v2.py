import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import urlsplit

import aiohttp
import pytest
from lxml import etree
from openleadr import OpenADRClient

from controller.model import (
    FOREVER,
    HOUR,
    MINUTE,
    QUARTER_HOUR,
    Answer,
    Failure,
    Level,
    OptOut,
    Price,
    PriceChange,
    Reading,
    Span,
)
from controller.signals.openadr2 import xml_writing
from controller.simulation.dras.v2 import Dras2
from tests.support import eventually
from tests.support.link import MemoryLink
from tests.support.openadr2 import NOON, called, connected
from tests.support.scripted_vtn import schema

ONE, TWO, THREE = (NOON + n * HOUR for n in (1, 2, 3))
EVENTS = [
    called("007", context="http://dras.example/?PG&E", requested_kw=150.0, priority=2, test=True),
    called(start_after=5 * MINUTE, ramp_up=10 * MINUTE, recovery=26 * HOUR),
    called(prices=(Price(ONE, TWO, -12.34), Price(TWO + QUARTER_HOUR, THREE, 342.91))),
    called(levels=(), price_changes=(PriceChange(ONE, TWO, factor=1.5), PriceChange(TWO, THREE, 1, 80))),
    replace(called(), end=FOREVER, levels=(Level(ONE, TWO, 0), Level(TWO, FOREVER, 3))),
]


@pytest.fixture
def link():
    return MemoryLink(NOON)


@pytest.fixture
async def dras(link):
    server = Dras2(now=link.now)
    await server.start()
    yield server
    await server.stop()


async def post(dras, service, body):
    async with (
        aiohttp.ClientSession(headers={"Content-Type": "application/xml"}) as session,
        session.post(f"{dras.url}/{service}", data=body) as reply,
    ):
        return reply.status, await reply.read()


@pytest.mark.parametrize("event", EVENTS)
async def test_an_event_arrives_as_it_was_published_and_is_valid(dras, link, event):
    dras.publish(event)
    async with connected(dras, link) as source:
        await source.poll()
    assert link.handed[0][0].events == (event,)
    assert dras.answers() == {event.id: {"tower": Answer.OPT_IN}}
    request = xml_writing.enveloped(xml_writing.request_event(link.recall()["registration"]["ven_id"]))
    schema().assertValid(etree.fromstring((await post(dras, "EiEvent", etree.tostring(request)))[1]))


async def test_modification_opt_out_and_cancellation(dras, link):
    async with connected(dras, link) as source:
        dras.publish(called())
        await source.poll()
        dras.publish(called(hours=4))
        assert dras.answers() == {}
        await source.poll()
        assert (link.known["e1"].modification, link.known["e1"].hours) == (1, 4)
        link.answers["e1"] = Answer.OPT_OUT
        link.periods = [OptOut(ONE, TWO, 1, None, "pat")]
        await source.poll()
        assert dras.answers() == {"e1": {"tower": Answer.OPT_OUT}}
        assert list(dras.opt_outs["tower"].values()) == [Span(ONE, TWO)]
        dras.cancel("e1")
        link.periods = []
        await source.poll()
    assert link.known["e1"].cancelled and not link.known["e1"].cancel_implied
    assert not dras.opt_outs["tower"]


async def test_a_restarted_server_has_the_site_register_again_and_gets_the_readings_it_missed(dras, link):
    link.meter = [Reading(each.start, each.end, 100 + n) for n, each in enumerate(Span(NOON, ONE).split(QUARTER_HOUR))]
    async with connected(dras, link) as source:
        await source.poll()
        link.time += QUARTER_HOUR
        await source.poll()
        await dras.stop()
        link.time = ONE
        fresh = Dras2(port=urlsplit(dras.url).port, now=link.now)
        await fresh.start()
        await asyncio.sleep(0.05)  # for the client to see its connection close
        await source.poll()
        await fresh.stop()
    assert (dras.readings["tower"], fresh.readings["tower"]) == (link.meter[:1], link.meter[1:])


async def test_many_sites_at_once(dras):
    dras.publish(called())
    async with AsyncExitStack() as stack:
        sites = [connected(dras, MemoryLink(NOON), ven_name=f"{n:03}") for n in range(12)]
        await asyncio.gather(*[(await stack.enter_async_context(site)).poll() for site in sites])
    assert dras.answers() == {"e1": {f"{n:03}": Answer.OPT_IN for n in range(12)}}


async def test_a_doctype_never_reaches_openleadr(dras):
    status, body = await post(dras, "OadrPoll", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    assert status == 400 and b"DOCTYPE" in body


async def test_openleadrs_own_client_is_served(dras):
    heard = []
    client = OpenADRClient("stock", dras.url)
    client.add_handler("on_event", lambda event: heard.append(event["event_descriptor"]["event_id"]) or "optOut")
    dras.publish(called(start=datetime.now(UTC) + HOUR, requested_kw=150.0))
    await client.run()
    try:
        assert await eventually(dras.answers) == {"e1": {"stock": Answer.OPT_OUT}}
        await client.cancel_party_registration()
    finally:
        await client.stop()
    assert (heard, dras.sites) == (["e1"], [])


async def test_a_port_that_is_taken(dras):
    port = urlsplit(dras.url).port
    with pytest.raises(Failure, match=f"cannot listen on 127.0.0.1:{port}: Address already in use"):
        await Dras2(port=port).start()
