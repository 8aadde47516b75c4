"""Dates in any spelling. The order of day and month is settled for a whole column."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise

from controller.files.base import DateOrder, Notes, quoted

_EPOCH = date(1970, 1, 1).toordinal()
_YEARS = range(1971, 2200)
_MONTHS = (
    "january janvier enero januar",
    "february février febrero februar",
    "march mars marzo märz mrz",
    "april avril abril",
    "may mai mayo",
    "june juin junio juni",
    "july juillet julio juli",
    "august août agosto",
    "september septembre septiembre",
    "october octobre octubre oktober",
    "november novembre noviembre",
    "december décembre diciembre dezember",
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|day|sday|nesday|rsday|urday)?")
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "de", "t"}
_TOKENS = re.compile(r"\d+|[^\W\d_]+")
_PUNCTUATION = re.compile(r"[\w\s/.,\-\u2010-\u2014'()@]+")
_IN_WORDS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


class BadDate(ValueError):
    def __init__(self, text: str, why: str, *, ambiguous: bool = False) -> None:
        super().__init__(f"{quoted(text)} {why}")
        self.text, self.ambiguous = text, ambiguous


def readings_of(text: str) -> dict[DateOrder | None, int]:
    """Days since 1970, for each order in which the text is a date. The key is None if its spelling tells the order."""
    if len(text) > 50 or not _PUNCTUATION.fullmatch(text):
        return {}
    tokens = [each for each in _TOKENS.findall(text.lower()) if each not in _FILLERS and not _WEEKDAY.fullmatch(each)]
    digits, names = [each for each in tokens if each.isdecimal()], [each for each in tokens if not each.isdecimal()]
    orders: dict[DateOrder | None, tuple[str, str, str]] = {}
    if len(names) == 1 and len(digits) == 2 and (month := _month(names[0])):
        day, year = reversed(digits) if len(digits[0]) == 4 else digits
        orders[None] = (year, str(month), day)
    elif not names and len(digits) == 1 and len(text) == 8:
        orders[None] = (text[:4], text[4:6], text[6:])
    elif not names and len(digits) == 3:
        first, second, third = digits
        if len(first) == 4:
            orders[None] = (first, second, third)
        else:
            orders = {"mdy": (third, first, second), "dmy": (third, second, first), "ymd": (first, second, third)}
    days = {order: _day(*parts) for order, parts in orders.items()}
    return {order: day for order, day in days.items() if day is not None}


def read_dates(texts: Collection[str], order: DateOrder | None, notes: Notes, *, daily: bool) -> dict[str, int]:
    """Days since 1970, by text. A `daily` table, such as a meter's, is known to go from one day to the next."""
    readings = {text: readings_of(text) for text in texts}
    for text, found in readings.items():
        if not found:
            raise BadDate(text, "is not a date; write it like 2026-07-21")
    open_ones = {text: found for text, found in readings.items() if None not in found}
    if open_ones:
        order = order or _order(open_ones, notes, daily)
        notes.tell(f"dates are written {_IN_WORDS[order]}")
    for text, found in open_ones.items():
        if order and order not in found:
            raise BadDate(text, f"is not a date when read {_IN_WORDS[order]}, as the others are; correct it")
    return {text: found[None if None in found else order] for text, found in readings.items()}


def _order(readings: Mapping[str, Mapping[DateOrder | None, int]], notes: Notes, daily: bool) -> DateOrder:
    example = next(iter(readings))
    orders: list[DateOrder] = ["mdy", "dmy", "ymd"] if "-" in example else ["mdy", "dmy"]
    fits = {order: sum(order in found for found in readings.values()) for order in orders}
    best = [order for order in orders if fits[order] == max(fits.values())]
    days = {order: [found.get(order, 0) for found in readings.values()] for order in best}
    if fits[best[0]] < len(readings) or all(each == days[best[0]] for each in days.values()):
        return best[0]
    running = [order for order in best if _runs_on(days[order])] if daily else []
    if len(running) == 1:
        notes.warn(
            f"dates such as {quoted(example)} are read {_IN_WORDS[running[0]]}, because only then do the days follow "
            "one another; if that is wrong, use --dates"
        )
        return running[0]
    example = next(text for text, found in readings.items() if len({found[order] for order in best}) > 1)
    flags = " or ".join(f"--dates {order}" for order in best)
    raise BadDate(
        example, f"is ambiguous: the day and the month could be either way round; use {flags}", ambiguous=True
    )


def _runs_on(days: list[int]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(days)))]
    return bool(steps) and steps.count(1) >= len(steps) / 2


def _month(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) if len(year) == 4 else int(year) + (1900 if int(year) > 70 else 2000)
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH if full in _YEARS else None
    except ValueError:
        return None
