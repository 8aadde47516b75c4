"""Durations and times as people type and read them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|min|s|m|h|d)\s*")
_LONGEST = timedelta(days=3660)


def parse_duration(text: str) -> timedelta:
    """Reads "90s", "15m", "1h30m" or "2d"."""
    cleaned = text.strip().lower()
    if cleaned == "0":
        return timedelta()
    if not cleaned or _PART.sub("", cleaned):
        raise ValueError(f'{text!r} is not a duration; write a number and a unit, such as "30s", "15m" or "2h"')
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(cleaned))
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"{text!r} is longer than ten years")
    return timedelta(seconds=seconds)


def say_duration(length: timedelta) -> str:
    """The two largest units: "2h", "1h 30m", "45s"."""
    seconds = round(length.total_seconds())
    counts = (seconds // 86400, seconds // 3600 % 24, seconds // 60 % 60, seconds % 60)
    parts = list(zip(counts, "dhms", strict=True))
    first = next((index for index, count in enumerate(counts) if count), 3)
    return " ".join(f"{count}{unit}" for count, unit in parts[first : first + 2] if count) or "0s"


def say_time(at: datetime, tz: tzinfo, today: datetime | None = None) -> str:
    """Local "Jun 21 14:00", or just "14:00" on the same local day as `today`."""
    local = at.astimezone(tz)
    if today and local.date() == today.astimezone(tz).date():
        return f"{local:%H:%M}"
    return f"{local:%b} {local.day} {local:%H:%M}"


def iso(at: datetime, tz: tzinfo) -> str:
    """The form that JSON carries: local time with its offset."""
    return at.astimezone(tz).isoformat(timespec="seconds")


def some_of(names: Sequence[str], most: int = 5) -> str:
    """As "a, b, c and 397 more", so that a building's worth of names still fits a line."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def one_line(text: str) -> str:
    """Text from outside, made safe for a log line or a terminal: no breaks and no escape codes."""
    return "".join(char if char.isprintable() else " " for char in text)
