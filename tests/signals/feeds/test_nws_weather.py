import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from controller.model import HOUR, Temperature
from controller.signals.base import SourceError
from controller.signals.feeds.nws_weather import fetch_forecast
from tests.support import NEW_YORK, free_port, ny

NOON = ny("2026-07-21 12:00")
HOURLY = "/gridpoints/OKX/33,35/forecast/hourly"


def period(hour, temperature=90, hours=1, **fields):
    start, end = ((NOON + HOUR * n).astimezone(NEW_YORK).isoformat() for n in (hour, hour + hours))
    return {"startTime": start, "endTime": end, "temperature": temperature, "temperatureUnit": "F"} | fields


def document(*periods):
    return {"type": "Feature", "properties": {"periods": periods}}


async def fetched(reply, path=HOURLY, point=None):
    async def answer(request):
        assert "peakward" in request.headers["User-Agent"]  # the service refuses a client with no name
        found = reply if request.path == HOURLY else point
        return found if isinstance(found, web.Response) else web.json_response(found)

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    async with TestServer(app, host="127.0.0.1") as server:
        return (await fetch_forecast(str(server.make_url(path)), NOON)).temperatures


async def test_each_way_to_state_a_temperature():
    celsius = {"unitCode": "wmoUnit:degC", "value": 35}
    reply = document(period(2, celsius, temperatureUnit=None), period(0, 91), period(1, 30, temperatureUnit="C"))
    assert await fetched(reply) == [Temperature(NOON + HOUR * n, f) for n, f in enumerate((91, 86, 95))]


async def test_a_point_leads_to_its_forecast_on_the_same_server_only():
    point = {"properties": {"forecastHourly": f"http://127.0.0.1:{free_port()}{HOURLY}"}}
    assert await fetched(document(period(0)), "/points/40.71,-74.01", point) == [Temperature(NOON, 90)]


@pytest.mark.parametrize(
    "bad",
    [
        *(period(1, each) for each in (None, "90", True, 999, 10**400, {"value": 30})),
        period(1, temperatureUnit="K"),
        period(1, startTime="2026-07-21T13:00:00"),
        period(1, endTime="soon"),
        [],
        None,
    ],
    ids=lambda _: "",
)
async def test_a_bad_period_leaves_its_neighbours_standing(bad):
    assert [each.start for each in await fetched(document(period(0), bad, period(2)))] == [NOON, NOON + 2 * HOUR]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (document(period(0), period(1, hours=12), period(13, hours=12)), "not by the hour; set weather.nws_url"),
        (document(), "no temperature"),
        (document(period(-2), period(-1)), "expired at 2026-07-21 16:00 UTC"),
        ({"properties": {"updateTime": "2026-07-20T09:30:00+00:00", "periods": [period(0)]}}, "expired at .* 09:30"),
        ({"properties": {"periods": 7}}, "not an hourly forecast"),
        ([1], "not an hourly forecast"),
        (web.Response(text="<html>"), "not JSON"),
        (web.Response(status=503), "HTTP 503"),
        (web.Response(body=b" " * 2_000_000), "larger than the limit"),
    ],
)
async def test_what_is_not_an_hourly_forecast_is_refused(reply, words):
    with pytest.raises(SourceError, match=words):
        await fetched(reply)
