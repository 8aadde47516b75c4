"""NYISO's load zones, and its daily file of day-ahead prices exactly as it is posted."""

import csv
import math
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from controller.model import HOUR, BadInput, Price

EASTERN = ZoneInfo("America/New_York")

# Each zone as the files spell it, with its letter, its PTID and its name in words.
_ZONES = {
    "WEST": ("A", "61752"),
    "GENESE": ("B", "61753", "Genesee"),
    "CENTRL": ("C", "61754", "Central"),
    "NORTH": ("D", "61755"),
    "MHK VL": ("E", "61756", "Mohawk Valley"),
    "CAPITL": ("F", "61757", "Capital"),
    "HUD VL": ("G", "61758", "Hudson Valley"),
    "MILLWD": ("H", "61759", "Millwood"),
    "DUNWOD": ("I", "61760", "Dunwoodie"),
    "N.Y.C.": ("J", "61761", "New York City"),
    "LONGIL": ("K", "61762", "Long Island"),
}


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]|^\s*ZONE", "", name.upper())


_ALIASES = {_squeezed(alias): _squeezed(zone) for zone, aliases in _ZONES.items() for alias in aliases}


def zone_key(name: str) -> str:
    """The same for every spelling of a zone: "N.Y.C.", "nyc", "Zone J" or "61761"."""
    return _ALIASES.get(_squeezed(name), _squeezed(name))


def no_such_zone(zone: str, present: Collection[str]) -> str:
    names = sorted(present)
    listed = ", ".join(name[:30] for name in names[:20]) + (", ..." if len(names) > 20 else "")
    return f"it holds no prices for {zone}, only for {listed}"


def read_day_ahead(data: bytes, zone: str) -> list[Price]:
    """One zone's hours, oldest first. Stamps begin the hour, and only row order tells the two 01:00s apart."""
    try:
        header, *rows = list(csv.reader(data.decode("utf-8-sig").splitlines())) or [[]]
    except (UnicodeError, csv.Error):
        raise BadInput("it is not NYISO's table of prices") from None
    stamp, name, lbmp = (_column(header, title) for title in ("time stamp", "name", "lbmp"))
    prices: dict[datetime, Price] = {}
    zones = set()
    for line, row in enumerate(rows, 2):
        if not row:
            continue
        if len(row) != len(header):
            raise BadInput(f"line {line} has {len(row)} of {len(header)} columns, so it may be cut off")
        zones.add(row[name])
        if zone_key(row[name]) == zone_key(zone):
            try:
                start = _hour(row[stamp], prices)
                prices[start] = Price(start, start + HOUR, _finite(row[lbmp]))
            except ValueError as problem:
                raise BadInput(f"line {line}: {problem}") from None
    if not prices:
        raise BadInput(f"{no_such_zone(zone, zones)}; check the site's zone" if zones else "it holds no prices")
    return [prices[start] for start in sorted(prices)]


def _column(header: list[str], title: str) -> int:
    for index, cell in enumerate(header):
        if cell.strip().lower().startswith(title):
            return index
    raise BadInput(f"it is not NYISO's table of prices: it has no {title!r} column")


def _hour(text: str, taken: Collection[datetime]) -> datetime:
    found = re.fullmatch(r"(\d\d?)/(\d\d?)/([12]\d{3}) (\d\d?):00(?::00)?", text.strip())
    if not found:
        raise ValueError(f"{text[:40]!r} is not the start of an hour")
    month, day, year, hour = map(int, found.groups())
    for fold in (0, 1):
        start = datetime(year, month, day, hour, fold=fold, tzinfo=EASTERN).astimezone(UTC)
        if start not in taken and start.astimezone(EASTERN).hour == hour:
            return start
    raise ValueError(f"{text} is one hour more than that day has")


def _finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise ValueError(f"{text[:40]!r} is not a price")
