"""Amounts and times in words, the same in the terminal, on the pages and in the statement."""

import re
from datetime import date, datetime, timedelta, tzinfo

from controller.model import FOREVER, MINUTE
from controller.model.words import say_duration

UNKNOWN = "-"


def figure(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:z,.{decimals}f}"


def dollars(usd: float | None, decimals: int = 2) -> str:
    return UNKNOWN if usd is None else f"{'-' if round(usd, decimals) < 0 else ''}${abs(usd):,.{decimals}f}"


def total_label(complete: bool) -> str:
    return "Total" if complete else "Total of what is known"


def minutes(length: timedelta) -> str:
    return "under a minute" if length < MINUTE else say_duration(round(length / MINUTE) * MINUTE)


def short_day(day: date) -> str:
    """As in "Wed Jul 25"."""
    return f"{day:%a %b} {day.day}"


def day_and_time(at: datetime, tz: tzinfo) -> str:
    """As in "Wed Jul 25, 14:00"."""
    return f"{short_day(at.astimezone(tz))}, {clock(at, tz)}"


def clock(at: datetime, tz: tzinfo) -> str:
    return f"{at.astimezone(tz):%H:%M}"


def relative_day(at: datetime, now: datetime, tz: tzinfo) -> str:
    """As in "tomorrow" or "Wed, Jul 25", with the year unless it is this one."""
    then, today = at.astimezone(tz), now.astimezone(tz)
    near = {-1: "yesterday", 0: "today", 1: "tomorrow"}.get((then.date() - today.date()).days)
    return near or f"{then:%a, %b} {then.day}" + (f", {then.year}" if then.year != today.year else "")


def relative_time(at: datetime, now: datetime, tz: tzinfo) -> str:
    """As in "14:00 tomorrow", or the time alone if it is today."""
    if at >= FOREVER:
        return "further notice"
    return f"{clock(at, tz)} {relative_day(at, now, tz)}".removesuffix(" today")


def sentence(text: str) -> str:
    """A warning, as the page shows it. One that opens with a program's key keeps the key as it is written."""
    keyed = re.match(r"\S+(:| event) ", text)
    return (text if keyed else text[:1].upper() + text[1:]).removesuffix(".") + "."
