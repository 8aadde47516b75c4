"""What the words of a column's name say about it."""

import re
from collections.abc import Sequence, Set
from functools import lru_cache

from controller.files.base import Ambiguous, Side, listed, quoted
from controller.files.formats.tables import Table, name_key
from controller.model import BadInput

_BEGIN = {"start", "starts", "starting", "begin", "begins", "beginning", "from", "hb", "dtstart"}
_END = {"end", "ends", "ending", "ended", "to", "until", "stop", "finish", "he", "dtend"}
_BEGIN |= {"von", "beginn", "debut", "desde", "inicio"}
_END |= {"bis", "ende", "fin", "hasta"}
DATE_WORDS = {"date", "day", "time", "datetime", "timestamp", "stamp", "ts", "dt", "epoch", "unix", "utc", "valid"}
DATE_WORDS |= {"dttm", "datum", "zeit", "uhrzeit", "zeitstempel", "fecha", "horodate"}
HOUR_WORDS = {"hour", "hr", "hours", "he", "hb", "stunde", "hora", "heure"}
CLOCK_WORDS = {"time", "interval", "period", "hhmm", "hhmmss"} | HOUR_WORDS
TIME_WORDS = DATE_WORDS | CLOCK_WORDS | _BEGIN | _END
WEATHER_WORDS = {"wind", "gust", "rain", "precip", "precipitation", "snow", "radiation", "irradiance", "pressure"}

# The "kW" in "PeakWind" is not one.
_UNITS = re.compile(r"(?<![A-Z])(?!(?<=[a-z])kW[aeiou])[kKMG]W(?:[hH]r?|HR)?s?|k?[vV][aA][rR]?[hH]?(?![a-z])")
_BETWEEN_WORDS = r"(?<=[a-z])(?=[A-Z])|(?<=GMT|UTC)(?=[A-Z])"
# Names that have lost their spaces and their capitals.
_GLUED = re.compile(
    r"^(interval|hour|period|read|usage|meter|date|time|total)?(start|beginning|begin|ending|end)?"
    r"(datetime|timestamp|date|time|kwh|kw|number|id)?(utc|local)?$"
)


@lru_cache(maxsize=1024)
def words(name: str) -> frozenset[str]:
    """ "IntervalEnd_kWh (EST)" has interval, end, kwh and est."""
    spaced = re.sub(_BETWEEN_WORDS, " ", _UNITS.sub(lambda unit: f" {unit[0].lower()} ", name[:200]))
    found = set(re.findall(r"[a-z]+|[$¢€£]", spaced.lower())) | set(re.findall(r"[a-z]+", name[:200].lower()))
    glued = filter(None, map(_GLUED.match, list(found)))
    return frozenset(found | {part for each in glued for part in each.groups() if part})


def interval_side(name: str) -> Side | None:
    begins, ends = bool(words(name) & _BEGIN), bool(words(name) & _END)
    return None if begins == ends else "begin" if begins else "end"


def columns_named(table: Table, wanted: Set[str], unwanted: Set[str] = frozenset()) -> list[int]:
    """The columns that have one of those words in their name, and something in them."""
    return [
        column
        for column, name in enumerate(table.header)
        if words(name) & wanted and not words(name) & unwanted and any(row[column] for row in table.rows)
    ]


def chosen_columns(table: Table, names: Sequence[str]) -> list[int]:
    """The columns that --column gives, by name or else by number from 1."""
    table.notes.obey("columns")
    columns = []
    for name in names:
        if name.isdecimal() and not table.has(name) and 1 <= int(name[:9]) <= len(table.header):
            columns.append(int(name) - 1)
        elif list(map(name_key, table.header)).count(name_key(name)) > 1:
            raise BadInput(f"{table.name}: several columns are named {quoted(name)}; give --column a number, from 1")
        elif not table.has(name):
            names = listed(table.header, 20)
            raise BadInput(f"{table.name}: it has no column {quoted(name)}; give --column one of {names}")
        else:
            columns.append(table.position(name))
    return list(dict.fromkeys(columns))


def only_column(table: Table, columns: Sequence[int], holding: str, more: str = "") -> int:
    if len(columns) > 1:
        names = listed(table.header[column] for column in columns)
        raise Ambiguous(f"{table.name}: several columns could hold {holding}: {names}; choose with --column NAME{more}")
    return columns[0]
