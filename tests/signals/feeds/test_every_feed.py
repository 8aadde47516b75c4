"""What each price feed must get right, against its market's loopback server."""

from datetime import UTC, date

import pytest
from aiohttp import web

from controller.model import DAY, HOUR, MINUTE
from controller.settings.price_feeds import FEED_TITLES
from controller.signals.base import SourceError
from tests.support import ny
from tests.support.feeds import serving
from tests.support.markets import MARKETS, SECRET, ComEd, true_price

TODAY, TOMORROW = date(2026, 7, 21), date(2026, 7, 22)


@pytest.fixture(params=MARKETS.values(), ids=MARKETS)
async def rig(request):
    async with serving(request.param) as rig:
        rig.market.days = {TODAY}
        yield rig


def truth(market, *days):
    return [(at.astimezone(UTC), usd) for at, usd in market.prices(*days)]


def test_every_kind_has_a_server():
    assert {each.keys.split('"')[1] for each in MARKETS.values()} == set(FEED_TITLES)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)], ids=["spring", "autumn"])
async def test_a_clock_change(rig, day, hours):
    rig.market.days = {day - DAY, day}
    rig.clock.jump(ny(f"{day - DAY} 19:00"))
    await rig.source().poll()
    expected = truth(rig.market)
    if isinstance(rig.market, ComEd) and hours == 25:  # it sends one price for both
        expected[26] = (ny("2026-11-01 01:00") + HOUR, true_price(ny("2026-11-01 01:00")))
    assert rig.held == expected
    assert [price.hours for price in rig.link.price_list] == [1] * (24 + hours)


async def test_a_late_posting_is_asked_for_from_its_time_until_it_comes(rig):
    source, market = rig.source(), rig.market
    await source.poll()
    rig.clock.jump(ny(f"{TODAY} {market.posts}") - 10 * MINUTE)
    asked = len(market.requests)
    await source.poll()
    assert (len(market.requests), source.interval) == (asked, 10 * MINUTE)

    for tries in (1, 2, 3):
        rig.clock.advance(source.interval)
        await source.poll()
        assert (len(market.requests), source.interval, len(rig.held)) == (asked + tries, 5 * MINUTE, 24)

    market.days.add(TOMORROW)
    await source.poll()
    assert (rig.held, source.interval) == (truth(market), HOUR)
    asked = len(market.requests)
    await rig.source().poll()
    assert len(market.requests) == asked


async def test_today_is_by_the_feeds_clock(rig):
    """At 02:30 in New York it is still yesterday in California alone."""
    rig.market.days = {TODAY - DAY, TODAY}
    rig.clock.jump(ny(f"{TODAY} 02:30"))
    await rig.source().poll()
    assert len(rig.held) == (48 if "caiso" in rig.market.keys else 24)


REPLIES = {
    "an outage": ({"status": 503, "text": SECRET}, "HTTP 503"),
    "a web page": ({"text": f"<html><body>Down for maintenance {SECRET}</body></html>"}, "2026-?07-?21"),
    "an empty reply": ({"body": b""}, "2026-?07-?21"),
    "another service": ({"text": '{"status": "ok"}'}, "2026-?07-?21"),
}


@pytest.mark.parametrize(("reply", "why"), REPLIES.values(), ids=REPLIES)
async def test_an_error_reply_stores_nothing_and_the_next_poll_heals(rig, reply, why):
    source, rig.market.instead = rig.source(), lambda _: web.Response(**reply)
    with pytest.raises(SourceError, match=why) as raised:
        await source.poll()
    assert SECRET not in str(raised.value) and rig.held == []
    rig.market.instead = None
    await source.poll()
    assert rig.held == truth(rig.market)


async def test_a_day_that_is_half_written_is_not_stored(rig):
    hours = rig.market.hours
    rig.market.hours = lambda *days: hours(*days)[:20]
    with pytest.raises(SourceError, match="20 of that day's 24 hours"):
        await rig.source().poll()
    assert rig.held == []


@pytest.mark.parametrize("market", [each for each in MARKETS.values() if each.wrong_node])
async def test_a_wrong_node_is_named_by_a_poll_and_by_a_probe(market):
    right, wrong, why = market.wrong_node
    async with serving(market) as rig:
        rig.market.days = {TODAY}
        source = rig.source(keys=market.keys.replace(right, wrong))
        for attempt in (source.poll, source.probe):
            with pytest.raises(SourceError, match=why):
                await attempt()


async def test_the_past_is_filled_within_the_rate_limit_and_around_a_missing_day(rig, caplog):
    rig.market.days = {TODAY - n * DAY for n in range(9)} - {TODAY - 3 * DAY}
    source = rig.source('history = "7d"')
    await source.poll()
    while source.interval == MINUTE:
        await source.poll()
    assert rig.held == truth(rig.market)[24:]
    assert caplog.text.count("have gaps") == 1
    asked = len(rig.market.requests)
    await source.poll()
    assert len(rig.market.requests) == asked


@pytest.mark.parametrize(
    ("headers", "minutes"), [({"Retry-After": "600"}, 10), ({}, 1), ({"Retry-After": "9" * 30}, 60)]
)
async def test_a_server_that_is_asked_too_often_is_left_alone(rig, headers, minutes):
    source, rig.market.instead = rig.source(), lambda _: web.Response(status=429, headers=headers)
    for wait in (0, minutes - 0.1):
        rig.clock.advance(wait * MINUTE)
        with pytest.raises(SourceError, match="asked too often"):
            await source.poll()
    assert len(rig.market.requests) == 1
    rig.market.instead = None
    rig.clock.advance(0.2 * MINUTE)
    await source.poll()
    assert len(rig.held) == 24


async def test_a_redirect_to_another_server_is_not_followed(rig):
    async with serving(type(rig.market)) as other:
        rig.market.instead = lambda request: web.Response(
            status=302, headers={"Location": str(other.server.make_url(request.path_qs))}
        )
        with pytest.raises(SourceError, match="not followed"):
            await rig.source().poll()
        assert other.market.requests == []


async def test_probe_shows_both_days_and_stores_nothing(rig):
    prices = [usd for _, usd in truth(rig.market)]
    today, tomorrow = await rig.source().probe()
    assert today.endswith(f" on 2026-07-21: 24 hours, {min(prices)} to {max(prices)} $/MWh")
    assert tomorrow.endswith(" on 2026-07-22: not posted yet") and rig.held == []
