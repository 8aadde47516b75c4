"""The National Weather Service's hourly forecast of temperature."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from yarl import URL

from controller.model import DAY, HOUR, Span, Temperature
from controller.settings.http import HttpSource
from controller.settings.weather import OUTDOOR_F
from controller.signals.base import BadMessage, SourceError
from controller.signals.transport.http import Http
from controller.signals.transport.safe_json import parse_json

_MAX_BYTES = 1024 * 1024  # a week of hours is about a sixth of this
_MAX_PERIODS = 14 * DAY // HOUR
_KEEPS = DAY  # from its issue; the service itself calls an older one expired
_REMEDY = "set weather.nws_url to an address that ends /points/LATITUDE,LONGITUDE or /forecast/hourly"


@dataclass(frozen=True)
class WeatherForecast:
    temperatures: list[Temperature]  # oldest first
    expires: datetime


async def fetch_forecast(url: str, now: datetime) -> WeatherForecast:
    """`url` is the hourly forecast's, or that of a point, which names its forecast."""
    http = Http(HttpSource(url=url))
    try:
        properties = await _properties(http, url)
        if "periods" not in properties and isinstance(hourly := properties.get("forecastHourly"), str):
            properties = await _properties(http, _on_same_server(url, hourly))
    finally:
        await http.close()
    temperatures = _temperatures(properties.get("periods"))
    expires = min(_issued(properties, now) + _KEEPS, temperatures[-1].start + HOUR)
    if expires <= now:  # the service's caches can hold one for days
        raise BadMessage(f"the weather service sent a forecast that expired at {expires:%Y-%m-%d %H:%M} UTC")
    return WeatherForecast(temperatures, expires)


def _issued(properties: dict[str, Any], now: datetime) -> datetime:
    for key in ("updateTime", "generatedAt"):
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            return min(datetime.fromisoformat(properties[key]), now).astimezone(UTC)
    return now


async def _properties(http: Http, url: str) -> dict[str, Any]:
    reply = await http.request("GET", url, headers={"Accept": "application/geo+json"}, max_bytes=_MAX_BYTES)
    if not reply.ok:
        raise SourceError(f"the weather service answered {reply.problem}")
    document = parse_json(reply.body)
    properties = document.get("properties", document) if isinstance(document, dict) else None
    return properties if isinstance(properties, dict) else {}


def _on_same_server(url: str, link: str) -> str:
    """Only the link's path is taken, so that no other host is ever asked."""
    try:
        return str(URL(url).with_path(URL(link).path))
    except ValueError:
        raise BadMessage(f"the weather service's link to the hourly forecast is not an address; {_REMEDY}") from None


def _temperatures(periods: object) -> list[Temperature]:
    """A period that cannot be read is left out, and its neighbours stand."""
    if not isinstance(periods, list):
        raise BadMessage(f"the reply is not an hourly forecast; {_REMEDY}")
    read = [found for each in periods[:_MAX_PERIODS] if (found := _period(each))]
    hourly = {span.start: temp_f for span, temp_f in read if span.length == HOUR}
    if len(hourly) * 2 < len(read):  # the half-day forecast gives highs and lows, and its first period may be short
        raise BadMessage(f"the forecast is not by the hour; {_REMEDY}")
    if not hourly:
        raise BadMessage("the forecast holds no temperature that can be read")
    return [Temperature(*each) for each in sorted(hourly.items())]


def _period(period: Any) -> tuple[Span, float] | None:
    try:
        start, end = (datetime.fromisoformat(period[key]) for key in ("startTime", "endTime"))
        degrees, unit = period["temperature"], period.get("temperatureUnit")
        if isinstance(degrees, dict):  # a "quantitative value", with a unit such as "wmoUnit:degC"
            degrees, unit = degrees["value"], str(degrees["unitCode"]).rpartition("deg")[2]
        if not (start.tzinfo and end.tzinfo) or unit not in ("F", "C") or type(degrees) not in (int, float):
            return None
        span = Span(start.astimezone(UTC), end.astimezone(UTC))
        temp_f = float(degrees if unit == "F" else degrees * 1.8 + 32)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return (span, temp_f) if OUTDOOR_F[0] <= temp_f <= OUTDOOR_F[1] else None
