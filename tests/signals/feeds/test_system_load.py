"""Each feed of the grid's load, against a loopback server that publishes a known grid."""

from contextlib import asynccontextmanager

import pytest
from aiohttp import web

from controller.model import DAY, HOUR, MINUTE, Span
from controller.signals.base import SourceError
from controller.signals.sources import open_source
from tests.support import make_site, ny
from tests.support.feeds import serving
from tests.support.grid import RULE, Eia, Nyiso, Pjm, forecast_mw, load_mw
from tests.support.markets import SECRET, SECRET_ENV

every_feed = pytest.mark.parametrize("operator", [Nyiso, Pjm, Eia])


def starts(first, end):
    return [hour.start for hour in Span(ny(first), ny(end)).split(HOUR)]


@asynccontextmanager
async def polling(operator, start="2026-07-21 14:02", lacking=()):
    """The site holds all the load until three hours ago, but for the hours that it is `lacking`."""
    async with serving(operator, start) as rig:
        rig.market.now = rig.clock.now
        rig.link.system_load_starts = lambda span: [
            hour.start
            for hour in span.split(HOUR)
            if hour.start in rig.link.system_load or (hour.end < ny(start) - 2 * HOUR and hour.start not in lacking)
        ]
        site = make_site(RULE.replace("nyiso-icap", "pjm-5cp" if operator is Pjm else "nyiso-icap") + rig.toml(""))
        rig.sources.append(open_source(site.sources["prices"], rig.link, site))
        yield rig, rig.sources[0]


def fresh(rig):
    return {at: round(mw) for at, mw in rig.link.system_load.items()}


@pytest.mark.parametrize(("operator", "last"), [(Nyiso, "13:00"), (Pjm, "13:00"), (Eia, "11:00")])
async def test_each_hours_load_and_forecast_land_on_its_own_start(operator, last):
    async with polling(operator) as (rig, source):
        rig.market.page_rows = 20
        await source.poll()
        assert fresh(rig) == {at: load_mw(at) for at in fresh(rig)}
        assert max(fresh(rig)) == ny(f"2026-07-21 {last}")
        assert sorted(rig.link.forecast) == starts("2026-07-21", "2026-07-23")
        assert all(rig.link.forecast[at] == forecast_mw(at) for at in starts("2026-07-21", "2026-07-22"))


@pytest.mark.parametrize("operator", [Nyiso, Pjm])
async def test_five_minute_load_gives_the_running_hour_only_near_its_end(operator):
    async with polling(operator, "2026-07-21 14:40") as (rig, source):
        await source.poll()
        assert (max(fresh(rig)), source.interval) == (ny("2026-07-21 13:00"), 12 * MINUTE)
        rig.clock.advance(12 * MINUTE)
        await source.poll()
        assert fresh(rig)[ny("2026-07-21 14:00")] == load_mw(ny("2026-07-21 14:00"))


@every_feed
async def test_the_months_that_the_site_lacks_are_fetched_newest_first_and_then_left(operator):
    last_june, this_june = starts("2025-06-01", "2025-07-01"), starts("2026-06-29", "2026-07-01")
    async with polling(operator, lacking={*last_june, *this_june}) as (rig, source):
        await source.poll()
        assert (set(this_june) <= set(fresh(rig)), last_june[0] in fresh(rig), source.interval) == (True, False, MINUTE)
        await source.poll()
        assert {at: fresh(rig)[at] for at in last_june[::23]} == {at: load_mw(at) for at in last_june[::23]}
        assert operator is Pjm or all(rig.link.forecast[at] == forecast_mw(at) for at in last_june)
        rig.clock.advance(7 * HOUR)
        rig.market.requests.clear()
        await source.poll()
        assert not [each for each in rig.market.requests if "2025" in str(each.rel_url) or "zip" in each.path]


@every_feed
@pytest.mark.parametrize("reply", [{"status": 404}, {"text": "<html>Down for maintenance</html>\n"}, {"text": "[]"}])
async def test_a_reply_that_holds_no_load_fails_the_poll_and_stores_nothing(operator, reply):
    async with polling(operator) as (rig, source):
        rig.market.instead = lambda request: web.Response(**reply)
        with pytest.raises(SourceError) as raised:
            await source.poll()
        assert not fresh(rig) and SECRET not in str(raised.value) and "prices" not in str(raised.value)
        assert source.interval == 5 * MINUTE


@every_feed
async def test_load_and_history_are_kept_while_the_forecast_is_down(operator):
    def forecast_is_down(request):
        asked = any(word in str(request.rel_url) for word in ("isolf", "frcstd", "=DF"))
        return web.Response(status=503) if asked else None

    june = starts("2026-06-29", "2026-07-01")
    async with polling(operator, lacking=june) as (rig, source):
        rig.market.instead = forecast_is_down
        with pytest.raises(SourceError, match="503"):
            await source.poll()
        assert {ny("2026-07-21 11:00"), *june} <= set(fresh(rig))


@pytest.mark.parametrize("operator", [Pjm, Eia])
async def test_a_wrong_key_is_named_and_not_shown(operator, monkeypatch):
    async with polling(operator) as (_, source):
        monkeypatch.setenv(SECRET_ENV, "somebody-elses-key")
        with pytest.raises(SourceError, match=r"refused the key \(HTTP 40.\); check api_key$"):
            await source.poll()


async def test_pages_that_never_end_are_given_up():
    async with polling(Eia) as (rig, source):
        rig.market.instead = lambda _: web.json_response({"response": {"total": 10**8, "data": [{}] * 600}})
        with pytest.raises(SourceError, match="pages do not end"):
            await source.poll()


async def test_nyisos_total_is_never_that_of_some_zones_or_of_a_half_written_line():
    def damaged(request):
        if not request.path.endswith("20260721pal.csv"):
            return None
        lines = rig.market.reply(request).text.splitlines()
        kept = [each for each in lines if not ("/2026 12:" in each and "N.Y.C." in each)]
        return web.Response(text="\r\n".join(kept)[:-8])

    async with polling(Nyiso) as (rig, source):
        rig.market.instead = damaged
        await source.poll()
        assert ny("2026-07-21 12:00") not in fresh(rig)
        assert fresh(rig)[ny("2026-07-21 13:00")] == load_mw(ny("2026-07-21 13:00"))


@every_feed
async def test_the_autumn_hour_that_repeats_is_two_hours_and_winter_polls_are_rare(operator):
    async with polling(operator, "2026-11-01 04:02") as (rig, source):
        await source.poll()
        assert {ny("2026-11-01 01:00"), ny("2026-11-01 01:00") + HOUR} <= set(fresh(rig))
        assert source.interval == DAY / 4


@every_feed
async def test_a_probe_shows_the_latest_load_and_keeps_nothing(operator):
    async with polling(operator) as (rig, source):
        *_, load, forecast = await source.probe()
        assert load.startswith("system load: 2") and forecast == "forecast: until 2026-07-23 00:00"
        assert not fresh(rig)
