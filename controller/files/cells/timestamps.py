"""Dates and times of day, in any spelling or as a serial or Unix number."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from controller.files.base import DateOrder
from controller.files.cells.zone_names import zone_of

DAY_S = 86400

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
_BETWEEN = " ,_:-"  # a date and its time
_CLOCK_START = re.compile(r"(?<![\d:])\d\d?:\d\d")
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,:](\d+))?)?\s*(?::?([ap])\.?\s?m?\.?(?![a-z]))?(.*)", re.I | re.S
)
_ZONE_THEN_REST = re.compile(r"\s*(\(?[a-z]{1,4}\)?(?:[-+][\d:]+)?|[-+\u2212][\d:]+)(?![a-z])(.*)", re.I | re.S)
_SAS = re.compile(r"^(\d\d[a-z]{3}\d+):", re.I)  # 15JUL2024:14:00:00
_RANGE = re.compile(r"(.*?\d:\d\d.*?)(?:\s+(?:to|-|until)\s+|\s*[\u2013\u2014]\s*)(.*\d:\d\d.*)", re.I)
_TIGHT_RANGE = re.compile(r"(.*?\d:\d\d(?:\s?[ap]m)?)-(\d\d?:\d\d(?:\s?[ap]m)?)", re.I)
_SERIALS = range(25934, 73051)  # a spreadsheet's days since 1900, for 1971 to 2099
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_UNMARKED = re.compile(r"\d{6}|\d{3,4}20\d\d")
UNIX_TIMES = range(10**8, 7 * 10**9)
# Clock times with no colon, and how to give them one.
_RESPELLINGS = (
    (re.compile(r"^((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)(?!\d)", re.I), r"\1 \2:\3:\4"),
    (re.compile(r"^((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(?!\d)", re.I), r"\1 \2:\3"),
    (re.compile(r"(^|[ T])(\d\d?)\.(\d\d)\.(\d\d)$(?<=.{14})"), r"\1\2:\3:\4"),
    (re.compile(r" (\d\d?)\.(\d\d)\.(\d\d)(?:\.\d+)?(?= ?[ap]m)", re.I), r" \1:\2:\3"),
    (re.compile(r"(^|\d[ T])(\d\d?)[.h](\d\d)(?=$|\s?[ap]m)", re.I), r"\1\2:\3"),
    (re.compile(r"(?:12 )?\bnoon$", re.I), "12:00"),
    (re.compile(r"(?:12 )?\bmidnight$", re.I), "00:00"),
    (re.compile(r"(^|\s)(\d\d?)(\s?[ap]\.?m\b)", re.I), r"\1\2:00\3"),
    (re.compile(r"^(\d+[-/.]\d+[-/.]\d+)[ T](\d\d)(\d\d)(\d\d)(?!\d)", re.I), r"\1 \2:\3:\4"),
    (re.compile(r"^(\d+[-/.]\d+[-/.]\d+)[ T](\d\d?)(\d\d)(?=$|Z)", re.I), r"\1 \2:\3"),
    (re.compile(r"^(\d+[-/.]\d+[-/.]\d+)[ T](\d\d?)(?=$|Z)", re.I), r"\1 \2:00"),
)


class TimeOfDay(NamedTuple):
    seconds: int  # since midnight; 24:00 is 86400
    zone: tzinfo | None = None
    rest: str = ""  # what follows, which can only be part of the date


def split(cell: str) -> tuple[str, TimeOfDay | None]:
    """The date's text, and the clock time. Either may be absent. What is not understood is left in the date."""
    cell = _SAS.sub(r"\1 ", cell) if cell[:1].isdecimal() and cell[2:3].isalpha() else cell
    found = _CLOCK_START.search(cell) or _CLOCK_START.search(cell := _respelled(cell))
    if not found or not (clock := _clock(cell[found.start() :])):
        return cell, None
    return (cell[: found.start()] + clock.rest).strip(_BETWEEN), clock


def split_all(cells: Sequence[str]) -> tuple[list[str], list[TimeOfDay | None]]:
    """`split` for a whole column. Cut near its first colon, a year of stamps has only 366 heads and 96 tails."""
    if len(distinct := set(cells)) <= len(cells) / 8:  # dates alone
        by_cell = {cell: split(cell) for cell in distinct}
        return [by_cell[cell][0] for cell in cells], [by_cell[cell][1] for cell in cells]
    cuts = [cell.find(":") - 2 for cell in cells]
    heads = [cell[:cut] for cell, cut in zip(cells, cuts, strict=True)]
    tails = [cell[cut:] for cell, cut in zip(cells, cuts, strict=True)]
    by_head = {head: head.strip(_BETWEEN) for head in set(heads)}
    by_tail = {tail: _clock(tail.lstrip(" T")) for tail in set(tails)}
    days, clocks = list(map(by_head.__getitem__, heads)), list(map(by_tail.__getitem__, tails))
    odd = {tail for tail, clock in by_tail.items() if not clock or clock.rest}
    open_heads = {head for head in by_head if head[-1:].isdecimal()}  # the cut may have gone through a number
    if odd or open_heads or min(cuts, default=0) < 0:
        cut_badly = (head in open_heads and tail[:1].isdecimal() for head, tail in zip(heads, tails, strict=True))
        for row in (row for row, badly in enumerate(cut_badly) if badly or tails[row] in odd or cuts[row] < 0):
            days[row], clocks[row] = split(cells[row])
    return days, clocks


def time_in(cell: str) -> TimeOfDay | None:
    """The time of day in a stamp, whether that is spelled out or is a number."""
    return split(from_number(cell))[1]


def possible_days(text: str) -> dict[DateOrder | None, int]:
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


def written_order(text: str) -> DateOrder:
    """Of a date whose spelling tells the order."""
    first = next(each for each in _TOKENS.findall(text.lower()) if not _WEEKDAY.fullmatch(each))
    return "mdy" if not first.isdecimal() else "ymd" if len(first) > 2 else "dmy"


def is_dated(cell: str) -> bool:
    """Whether it spells a date, with or without a time."""
    return 5 < len(cell) < 100 and bool(possible_days(split(range_ends(cell)[0])[0]))


def is_clock(cell: str) -> bool:
    """Whether it spells a time of day, or a range of them, and nothing else. "1.30" is a number."""
    if len(cell) > 40 or not (":" in cell or cell.lower().rstrip(".").endswith(("m", "noon", "midnight"))):
        return False
    day, clock = split(range_ends(cell)[0])
    return not day and clock is not None


def range_ends(cell: str) -> tuple[str, ...]:
    """Both ends of "00:00 to 00:15", or else the cell alone. After a date, "-05:00" is an offset."""
    found = _RANGE.fullmatch(cell) if len(cell) < 100 else None
    if not found and len(cell) < 20 and (tight := _TIGHT_RANGE.fullmatch(cell)) and not split(tight[1])[0]:
        found = tight
    return found.groups() if found else (cell,)


def from_number(cell: str) -> str:
    """A serial date, a Unix time or a date such as 071426, spelled out. Anything else comes back as it is."""
    try:
        number = float(cell.replace(",", "."))
        whole = int(number)
    except (ValueError, OverflowError):
        return cell
    if _UNMARKED.fullmatch(cell) and not is_dated(cell) and possible_days(marked := _with_marks(cell)):
        return marked
    if whole in _SERIALS:
        # A day's fraction with five decimals is exact to the second, and no more.
        at = _SERIAL_ZERO + timedelta(minutes=round(number * 1440))
        return f"{at:%Y-%m-%d}" if cell.isdecimal() else f"{at:%Y-%m-%d %H:%M}"
    if re.fullmatch(r"(19[89]|20[0-9])\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", cell):  # 2012070114
        return f"{cell[:8]} {cell[8:]}:00"
    if not is_dated(cell):
        for seconds in (whole, whole // 1000):
            if seconds in UNIX_TIMES:
                return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}Z"
    return cell


def from_numbers(cells: Sequence[str], *, ordered: bool = False) -> list[str]:
    """A whole column. `ordered` says that a person gave the order of day and month, which a serial date has not."""
    days = set(cells)
    if all(day.isdecimal() and len(day) in (5, 6) for day in days) and _lost_zeros(days, ordered):
        cells = [cell.zfill(6) for cell in cells]
    spelled = {cell: from_number(cell) for cell in set(cells)}
    return [spelled[cell] for cell in cells]


def is_far_ahead(at: datetime) -> bool:
    return at > datetime.now(UTC) + timedelta(days=366)


def steps(times: Iterable[int]) -> list[int]:
    """From each time to the next."""
    return [later - earlier for earlier, later in pairwise(times)]


def spell_clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@lru_cache(maxsize=4096)
def _clock(text: str) -> TimeOfDay | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(each or 0) for each in found.group(1, 2, 3))
    half, rest = (found[5] or "").lower(), found[6]
    if half and hour > 12:
        if half == "a":
            return None
    elif half:
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * 3600 + minute * 60 + second + ((found[4] or "0")[0] >= "5")
    if seconds > DAY_S:
        return None
    if zone := zone_of(rest):
        return TimeOfDay(seconds, zone)
    if (named := _ZONE_THEN_REST.fullmatch(rest)) and (zone := zone_of(named[1])):
        again = zone_of(named[2]) or re.fullmatch(r"\[.*\]", named[2])  # "-0400 EDT" and "-04:00[America/New_York]"
        return TimeOfDay(seconds, zone, "" if again else named[2])
    return TimeOfDay(seconds, None, rest)


def _lost_zeros(days: set[str], ordered: bool) -> bool:
    """A spreadsheet makes 71426 of 071426. It is no serial date if the next day is 71526, or if that gives 2095."""
    if len(days) != 1:
        return len({day[-2:] for day in days}) == 1 or any(len(day) == 6 for day in days)
    (day,) = days
    unlikely = int(day) not in _SERIALS or is_far_ahead(_SERIAL_ZERO + timedelta(days=int(day)))
    return (ordered or unlikely) and bool(possible_days(_with_marks(day.zfill(6))))


def _with_marks(digits: str) -> str:
    digits = digits.zfill(8) if len(digits) == 7 else digits
    return f"{digits[:2]}-{digits[2:4]}-{digits[4:]}"


def _respelled(cell: str) -> str:
    if len(cell) < 60:
        for pattern, replacement in _RESPELLINGS:
            if pattern.search(cell):
                return pattern.sub(replacement, cell)
    return cell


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
