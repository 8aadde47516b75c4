"""Days, months and times as people type them, into a flag or into a request's field. `name` is for the error."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from typing import TypeVar

from controller.model import DAY, BadInput

Dated = TypeVar("Dated", bound=date)

_YEARS = range(1971, 3000)


def parse_day(name: str, text: str, today: date) -> date:
    named = {"yesterday": today - DAY, "today": today, "tomorrow": today + DAY}.get(text.strip().lower())
    return named or _parsed(name, text, date.fromisoformat, "a day; write YYYY-MM-DD, today or tomorrow")


def parse_month(name: str, text: str) -> date:
    """Its first day."""
    return _parsed(name, text, lambda month: date.fromisoformat(f"{month}-01"), "a month; write YYYY-MM")


def parse_time(name: str, text: str, tz: tzinfo, advice: str = "") -> datetime:
    """A time with no offset is local to `tz`."""
    typed = _parsed(name, text, datetime.fromisoformat, f"a time; write it like 2026-07-21T14:00{advice}")
    return (typed if typed.tzinfo else typed.replace(tzinfo=tz)).astimezone(UTC)


def _parsed(name: str, text: str, parse: Callable[[str], Dated], wanted: str) -> Dated:
    with suppress(ValueError):
        if (found := parse(text.strip())).year in _YEARS:
            return found
    raise BadInput(f"{name}: {text!r} is not {wanted}")
