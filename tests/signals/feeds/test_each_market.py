"""What is peculiar to one market's feed, and its real replies."""

import os
from datetime import UTC, date, datetime

import pytest
from aiohttp import web

from controller.model import DAY, HOUR, MINUTE, BadInput
from controller.settings import checks
from controller.settings.base import Secret
from controller.settings.http import HttpSource
from controller.signals.base import SourceError
from controller.signals.feeds.caiso_prices import CaisoFeed
from controller.signals.feeds.client import ApiKey, FeedClient
from tests.support import make_site, ny, shared
from tests.support.feeds import serving
from tests.support.markets import (
    CENTRAL,
    PACIFIC,
    SECRET,
    SECRET_ENV,
    Caiso,
    ComEd,
    Ercot,
    IsoNeReport,
    IsoNeService,
    Pjm,
    true_price,
    zip_of,
)

TODAY = date(2026, 7, 21)


def sample(name):
    body = shared(f"data/prices/feeds/{name}").read_bytes()
    return lambda _: web.Response(body=body)


def all_true(rig, hours):
    return len(rig.held) == hours and all(usd == true_price(start) for start, usd in rig.held)


def held_at(rig, clock_time, tz):
    return dict(rig.held)[datetime.fromisoformat(clock_time).replace(tzinfo=tz).astimezone(UTC)]


async def test_caisos_real_reply_which_spans_two_of_its_days():
    async with serving(Caiso, "2020-01-01 09:00") as rig:
        rig.market.instead = sample("caiso_da_20200101.zip")
        rig.sources.append((feed := CaisoFeed(make_site(rig.toml()).sources["prices"])).client)
        read = {price.start.astimezone(PACIFIC).hour: price.usd_per_mwh for price in await feed.fetch(date(2020, 1, 1))}
        assert (len(read), read[17], read[23], read[0]) == (24, 39.44628, 31.00301, 29.92279)
        with pytest.raises(SourceError, match="2020-01-01: it holds 8 of that day's 24 hours"):
            await rig.source().poll()


@pytest.mark.parametrize(("code", "why"), [(1015, "asked too often"), (1001, "error 1001: It went wrong")])
async def test_caisos_errors_come_zipped_with_http_200(code, why):
    async with serving(Caiso) as rig:
        rig.market.instead = lambda _: rig.market.error(code, "It went\nwrong")
        with pytest.raises(SourceError, match=why):
            await rig.source().poll()


async def test_caisos_past_is_asked_for_within_its_31_days():
    async with serving(Caiso, "2026-11-20 09:00") as rig:
        rig.market.days = {date(2026, 11, 20) - n * DAY for n in range(40)}
        source = rig.source("")
        await source.poll()
        await source.poll()
        assert all_true(rig, 36 * 24 + 1) and len(rig.market.requests) == 3


async def test_a_small_archive_that_unpacks_to_a_huge_table_is_refused():
    async with serving(Caiso) as rig:
        rig.market.instead = lambda _: web.Response(body=zip_of("a.csv", b"0" * (2**23 + 1)))
        with pytest.raises(SourceError, match="larger than the limit of 8 MiB"):
            await rig.source().poll()


async def test_pjms_pages_are_followed_at_its_pace_and_only_on_the_sites_own_server():
    async with serving(Pjm) as other, serving(Pjm) as rig:
        market = rig.market
        market.days, market.page_rows, market.link_origin = {TODAY}, 10, other.server.make_url("").origin()
        await rig.source().poll()
        assert all_true(rig, 24)
        assert [each.query["startRow"] for each in market.requests] == ["1", "11", "21"]
        assert other.market.requests == [] and not any(SECRET in str(each.url) for each in market.requests)


async def test_a_page_that_fails_leaves_no_part_of_the_day():
    async with serving(Pjm) as rig:
        rig.market.days, rig.market.page_rows = {TODAY}, 10
        rig.market.instead = lambda request: web.Response(status=500) if request.query["startRow"] == "21" else None
        with pytest.raises(SourceError, match="HTTP 500"):
            await rig.source().poll()
        assert rig.held == []


PJM_REPLIES = {
    "refused the request: key: .the key. is wrong": (
        400,
        {"errors": [{"field": "key", "message": f"{SECRET} is wrong"}]},
    ),
    "HTTP 400": (400, {}),
    "pages do not end": (200, {"items": [], "links": [{"rel": "next", "href": "?startRow=1"}]}),
    "names no startRow": (200, {"items": [], "links": [{"rel": "next", "href": None}]}),
}


@pytest.mark.parametrize("why", PJM_REPLIES)
async def test_pjms_errors(why):
    status, document = PJM_REPLIES[why]
    async with serving(Pjm) as rig:
        rig.market.instead = lambda _: rig.market.json(document, status)
        with pytest.raises(SourceError, match=why):
            await rig.source().poll()


@pytest.mark.parametrize(
    ("market", "secret", "why"),
    [
        (Pjm, "an-old-secret", "PJM refused the key .HTTP 401.; check api_key"),
        (Pjm, "an-old-secret\nsecond line", "one line of plain text"),
        (Pjm, "", f"{SECRET_ENV} is not set"),
        (IsoNeService, "an-old-secret", "HTTP 401 Unauthorized; check the login"),
    ],
)
async def test_a_wrong_secret_is_said_and_not_shown(market, secret, why):
    async with serving(market) as rig:
        os.environ[SECRET_ENV] = secret  # `serving` puts it back
        with pytest.raises(SourceError, match=why) as raised:
            await rig.source().poll()
        assert "an-old-secret" not in str(raised.value)


async def test_a_key_in_the_query_is_in_no_error_and_no_reply():
    async with serving(Pjm) as rig:
        url = str(rig.server.make_url("/data"))
        client = FeedClient(HttpSource(url=url), 10 * MINUTE, ApiKey(Secret(env=SECRET_ENV), "api_key", in_query=True))
        rig.sources.append(client)
        with pytest.raises(SourceError) as raised:
            await client.download(url)
        assert str(raised.value).startswith(f"{url}: HTTP 401")
        rig.market.instead = lambda request: web.Response(text=request.query_string)
        assert await client.download(url) == b"api_key=(the key)"
        assert rig.market.requests[-1].query["api_key"] == SECRET


async def test_two_sources_share_one_servers_limit():
    async with serving(Pjm) as rig:
        rig.market.days = {TODAY}
        for source in (rig.source(), rig.source()):
            await source.probe()
        assert rig.market.times == [0, 11, 22, 33]


async def test_ercots_real_list_leads_to_each_days_table():
    tables, listing = (
        {"1294715296": date(2026, 11, 5), "1295106388": date(2026, 11, 6)},
        sample("ercot_doclist_12331.json"),
    )
    async with serving(Ercot, "2026-11-05 14:00") as rig:
        rig.market.days = set(tables.values())
        rig.market.instead = lambda request: (
            rig.market.document(tables[request.query["doclookupId"]])
            if "Download" in request.path
            else listing(request)
        )
        await rig.source().poll()
        assert all_true(rig, 48)


async def test_ercots_newest_document_wins_even_if_it_came_after_midnight():
    documents = [("20260720csv", "csv", ny("2026-07-20 13:32")), ("20260721csv", "csv", ny("2026-07-21 02:10"))]
    async with serving(Ercot) as rig:
        rig.market.days = {TODAY - DAY, TODAY}
        rig.market.instead = lambda request: rig.market.listing(documents) if "List" in request.path else None
        await rig.source().poll()
        assert all_true(rig, 24)


async def test_an_ercot_document_is_downloaded_once_unless_it_was_cut_off():
    async with serving(Ercot) as rig:
        rig.market.days = {TODAY}
        cut = [web.Response(body=rig.market.document(TODAY).body[:-30])]
        rig.market.instead = lambda request: cut.pop() if cut and "Download" in request.path else None
        source = rig.source(keys=Ercot.keys.replace("LZ_", ""))
        for why in ("cut off", "check node", "check node"):
            with pytest.raises(SourceError, match=why):
                await source.poll()
        assert sum("Download" in each.path for each in rig.market.requests) == 2


async def test_iso_nes_spring_hour_may_be_labelled_by_the_clock_at_its_end():
    async with serving(IsoNeReport, "2026-03-08 09:00") as rig:
        rig.market.days = {date(2026, 3, 8)}
        rig.market.label = lambda at: "03" if at.hour == 1 else f"{at.hour + 1:02}"
        await rig.source().poll()
        assert all_true(rig, 23)


async def test_iso_nes_large_report_is_fetched_only_hourly_for_a_wrong_node():
    async with serving(IsoNeReport) as rig:
        rig.market.days = {TODAY}
        source = rig.source(keys=IsoNeReport.keys.replace(".Z.MAINE", "4010"))
        with pytest.raises(SourceError, match="check node"):
            await source.poll()
        assert source.interval == HOUR


async def test_an_hour_sent_twice_is_taken_only_if_both_agree():
    async with serving(IsoNeReport) as rig:
        rig.market.days = {TODAY}
        prices = rig.market.prices()
        rig.market.prices = lambda _: [*prices, (prices[14][0], 999)]
        with pytest.raises(SourceError, match="two prices for 14:00 EDT"):
            await rig.source().poll()
        rig.market.prices = lambda _: prices * 2
        await rig.source().poll()
        assert all_true(rig, 24)


@pytest.mark.parametrize(
    ("market", "empty"),
    [(IsoNeReport, lambda market: market.report([])), (IsoNeService, lambda market: market.json({"HourlyLmps": ""}))],
)
async def test_iso_nes_other_ways_to_say_not_yet(market, empty):
    async with serving(market) as rig:
        rig.market.days = {TODAY}
        rig.market.instead = lambda request: empty(rig.market) if "20260722" in request.path else None
        assert (await rig.source().probe())[1] == "node 4001 on 2026-07-22: not posted yet"


@pytest.mark.parametrize(("label", "first"), [("ending", "2026-07-31 23:00"), ("beginning", "2026-08-01 00:00")])
async def test_comeds_real_summer_day(label, first):
    async with serving(ComEd, "2026-08-01 09:00") as rig:
        rig.market.instead = sample("comed_dayahead_20260801.txt")
        await rig.source(f'history = "0"\nhour_label = "{label}"').poll()
        start = datetime.fromisoformat(first).replace(tzinfo=CENTRAL)
        assert (len(rig.held), rig.held[0], rig.held[19]) == (24, (start, 28), (start + 19 * HOUR, 31))


@pytest.mark.parametrize(("label", "peak"), [("ending", "16:00"), ("beginning", "17:00")])
async def test_comeds_real_autumn_day_has_24_prices_for_25_hours(label, peak):
    async with serving(ComEd, "2025-11-02 09:00") as rig:
        rig.market.instead = sample("comed_dayahead_20251102.txt")
        await rig.source(f'history = "0"\nhour_label = "{label}"').poll()
        assert (len(rig.held), [usd for _, usd in rig.held[:4]]) == (25, [41, 33, 33, 35])
        assert held_at(rig, f"2025-11-02 {peak}", CENTRAL) == 68


async def test_comeds_real_time_prices_are_not_taken_for_day_ahead():
    async with serving(ComEd, "2026-08-01 09:00") as rig:
        rig.market.instead = sample("comed_5minute_20260801.json")
        with pytest.raises(SourceError, match="not ComEd's day-ahead prices; check url"):
            await rig.source().poll()


def site_with(keys, url="http://127.0.0.1:1"):
    return make_site(f'[sources.prices]\nurl = "{url}"\n{keys}')


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        (Pjm.keys.replace("PECO", "PSE&G"), "sources.prices.node: 'PSE&G' is neither .* did you mean 'pseg'"),
        (IsoNeReport.keys.replace(".Z.MAINE", "Maine"), "did you mean '.z.maine'"),
        (Caiso.keys.replace("APND", "APND,DLAP_SCE-APND"), "one node"),
        ('kind = "ercot"', "sources.prices.*node"),
        (f'kind = "pjm"\nnode = 1\napi_key = "{SECRET}"', "a secret is not written here"),
    ],
)
def test_a_mistake_in_the_site_file(keys, why):
    with pytest.raises(BadInput, match=why) as raised:
        site_with(keys)
    assert SECRET not in str(raised.value)


def test_a_key_in_the_address_is_refused_and_not_shown():
    with pytest.raises(BadInput, match="must end before the") as raised:
        site_with(Pjm.keys, f"http://127.0.0.1:1/api/v1?subscription-key={SECRET}")
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    ("market", "scheme", "warnings"),
    [(Pjm, "http", 1), (IsoNeService, "http", 1), (Pjm, "https", 0), (Ercot, "http", 0)],
)
def test_a_secret_sent_in_the_clear_is_warned_of(market, scheme, warnings):
    assert len(checks.warnings(site_with(market.keys, f"{scheme}://feed.example"))) == warnings
