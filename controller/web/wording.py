"""Figures and times as the pages say them. Each is a filter in the templates."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from controller.model import FOREVER, MINUTE
from controller.model.words import say_duration
from controller.settings.site import Site

UNKNOWN = "\N{EN DASH}"

Moment = datetime | str  # views carry ISO text, and records carry datetimes


def figure(value: float | None, decimals: int = 0) -> str:
    if value is None:
        return UNKNOWN
    return f"{_sign(value, decimals)}{abs(value):,.{decimals}f}"


def dollars(usd: float | None, decimals: int = 0) -> str:
    return UNKNOWN if usd is None else f"{_sign(usd, decimals)}${abs(usd):,.{decimals}f}"


def plain(value: float | None) -> str:
    """A point's value, with the digits that it has."""
    return UNKNOWN if value is None else f"{value:.10g}"


def percent(part: float | None, whole: float | None) -> str:
    """A width or a place in a drawing."""
    return f"{min(max(part / whole, 0), 1):.1%}" if part and whole else "0%"


def moment(at: Moment) -> datetime:
    return datetime.fromisoformat(at) if isinstance(at, str) else at


def lasting(spans: Iterable[Mapping[str, str]]) -> str:
    return _minutes(sum((moment(each["end"]) - moment(each["start"]) for each in spans), timedelta()))


def filters(site: Site) -> dict[str, Callable[..., Any]]:
    names = {*site.programs, *site.sources, *site.devices, *site.points, *site.meters}

    def capital(text: str) -> str:
        """Starts a sentence, unless it starts with a name from the site file or with a field's."""
        first = text.partition(" ")[0]
        return text if first in names or first.endswith(":") else text[:1].upper() + text[1:]

    def local(at: Moment) -> datetime:
        return moment(at).astimezone(site.tz)

    @lru_cache(256)
    def clock(at: Moment) -> str:
        return f"{local(at):%H:%M}"

    def day(at: Moment, now: Moment) -> str:
        then, today = local(at), local(now)
        near = {-1: "yesterday", 0: "today", 1: "tomorrow"}.get((then.date() - today.date()).days)
        return near or f"{then:%a, %b} {then.day}" + (f", {then.year}" if then.year != today.year else "")

    def when(at: Moment, now: Moment) -> str:
        """The time alone if it is on the same day as `now`."""
        if moment(at) >= FOREVER:
            return "further notice"
        return clock(at) if local(at).date() == local(now).date() else f"{clock(at)} {day(at, now)}"

    def apart(at: Moment, now: Moment) -> str:
        return _minutes(abs(moment(at) - moment(now)))

    offered = (figure, dollars, plain, capital, percent, moment, lasting, local, clock, day, when, apart)
    return {each.__name__: each for each in offered}


def _minutes(length: timedelta) -> str:
    return "under a minute" if length < MINUTE else say_duration(round(length / MINUTE) * MINUTE)


def _sign(value: float, decimals: int) -> str:
    return "\N{MINUS SIGN}" if round(value, decimals) < 0 else ""
