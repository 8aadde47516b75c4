"""The outlook for the grid's peak hours in words, the same in the terminal, on the pages and in alerts."""

from collections.abc import Iterable
from datetime import date, datetime, tzinfo

from controller.model import DAY, Span
from controller.model.spans import covering, date_of, local_day, merged
from controller.planning.coincident_peaks.outlook import PeakOutlook, say_chance
from controller.views.words import clock, figure


def day_words(outlook: PeakOutlook, day: date, now: datetime, tz: tzinfo) -> str | None:
    """A sentence on today or tomorrow, if it can hold a peak and its chance is known."""
    today = date_of(now, tz)
    chance = {today: outlook.chance_today, today + DAY: outlook.chance_tomorrow}.get(day)
    if chance is None:
        return None
    when = "the rest of today" if day == today else "tomorrow"
    words = f"The chance of one of the grid's peaks is {say_chance(chance)} for {when}."
    calls = outlook.calls_in(local_day(day, tz))
    if firm := covering(calls, now):
        words += f" This hour is called, until {clock(firm.end, tz)}."
    if later := [each for each in calls if each.start > now]:
        words += f" {'It may also call' if firm else 'It may call'} {hours_words(later, tz)}."
    return words


def outlook_words(outlook: PeakOutlook, now: datetime, tz: tzinfo) -> list[str]:
    today = date_of(now, tz)
    lines = [words for day in (today, today + DAY) if (words := day_words(outlook, day, now, tz))]
    if outlook.to_beat_mw:
        lines.append(f"The load to beat is {figure(outlook.to_beat_mw)} MW.")
    return lines or ["No hour can be called." if outlook.trouble else "Today cannot be one of the grid's peak days."]


def hours_words(hours: Iterable[Span], tz: tzinfo) -> str:
    return ", ".join(f"{clock(each.start, tz)}-{clock(each.end, tz)}" for each in merged(hours))
