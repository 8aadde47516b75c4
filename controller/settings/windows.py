"""Hours of the week, in local time: occupancy, blackouts and tariff periods."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator

from controller.model import DAY, MINUTE, Span
from controller.settings.base import Section

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(r"(\d\d?):([0-5]\d)-(\d\d?):([0-5]\d)")


def _plain(value: object) -> str:
    return str(value).replace(" ", "").replace("\N{EN DASH}", "-").lower()


def _weekday(name: str) -> int:
    for index, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return index
    raise ValueError(f'{name!r} is not a day; write days like "Mon-Fri" or "Sat,Sun"')


def _days(value: object) -> frozenset[int]:
    days: set[int] = set()
    for part in _plain(value).split(","):
        first, _, last = part.partition("-")
        start, end = _weekday(first), _weekday(last or first)
        days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return frozenset(days)


def _hours(value: object) -> tuple[timedelta, timedelta]:
    if found := _HOURS.fullmatch(_plain(value)):
        start, end = (timedelta(hours=int(found[n]), minutes=int(found[n + 1])) for n in (1, 3))
        if start < DAY and end <= DAY and start != end:
            return start, end if end > start else end + DAY
    raise ValueError(f'{value!r} is not a range of hours, such as "08:00-18:00"')


def runs_of(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    known = sorted(numbers)
    firsts, lasts = ([each for each in known if each + step not in known] for step in (-1, 1))
    return list(zip(firsts, lasts, strict=True))


def say_days(days: Iterable[int]) -> str:
    """As they are typed: "Mon-Fri"."""
    names = [day[:3].title() for day in _DAYS]
    return ",".join(names[first] + f"-{names[last]}" * (last > first) for first, last in runs_of(days))


def say_hours(hours: tuple[timedelta, timedelta]) -> str:
    """As they are typed: "22:00-06:00"."""
    minutes = ((each - DAY if each > DAY else each) // MINUTE for each in hours)
    return "-".join(f"{each // 60:02}:{each % 60:02}" for each in minutes)


Days = Annotated[frozenset[int], PlainValidator(_days), PlainSerializer(say_days)]
Hours = Annotated[tuple[timedelta, timedelta], PlainValidator(_hours), PlainSerializer(say_hours)]


class Window(Section):
    """Hours that pass midnight belong to the day on which they start."""

    days: Days = frozenset(range(7))
    hours: Hours = (timedelta(), DAY)

    def hours_on(self, day: date, tz: tzinfo) -> Span:
        """The window's hours on that date, whatever its weekday."""
        midnight = datetime.combine(day, time(), tz)
        start, end = ((midnight + offset).astimezone(UTC) for offset in self.hours)
        return Span(start, end)

    def on(self, day: date, tz: tzinfo) -> Span | None:
        return self.hours_on(day, tz) if day.weekday() in self.days else None

    def covers(self, at: datetime, tz: tzinfo) -> bool:
        today = at.astimezone(tz).date()
        return any((span := self.on(day, tz)) and span.covers(at) for day in (today, today - DAY))
