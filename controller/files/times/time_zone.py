"""Which time zone a table's times are in.

The first of these to name one decides: the stamp itself, a column of zones, the time column's header, an offset and
then a zone above the table, and last the site's zone. --timezone overrules a header or a title that contradicts it.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from time import gmtime, strftime

from controller.files.base import Hints, Notes, quoted
from controller.files.cells.numbers import is_missing
from controller.files.cells.timestamps import DAY_S
from controller.files.cells.zone_names import offset_of, offsets_of, prevailing, standard, zone_in, zone_of
from controller.files.columns.headers import words
from controller.files.columns.time_columns import TimeColumns
from controller.files.formats.tables import Table
from controller.files.times.daylight_saving import instants, shows_change

_TITLE_ZONE = re.compile(r"\btimes?\b|timezone|time.?stamps?|\btz\b|hour", re.IGNORECASE)
_TITLE_ASIDE = re.compile(r"\d:\d\d(?!\))|generated|printed|created|exported|downloaded|\brun\b", re.IGNORECASE)
_OFFSET_NAME = re.compile(r"(?i)((utc|gmt|tz|time.?zone)[ _]?offset\w*|time.?zone)( \(\w+\))? ?[:=]?")
_ZULU = re.compile(r"\b\d{6}Z\b")
_STANDARD = re.compile(r"(?<![a-z])(lst|standard[ _]time)(?![a-z])", re.IGNORECASE)


def row_zones(table: Table, source: TimeColumns, own: list[tzinfo | None]) -> list[tzinfo | None]:
    """A column of offsets, or else of zones, speaks for stamps that have none of their own and are not headed UTC."""
    if any(own) or header_zone(table, source) is UTC:
        return own
    for column, name in sorted(enumerate(table.header), key=lambda each: "offset" not in words(each[1])):
        said = words(name)
        if said & {"tz", "timezone", "offset"} or {"time", "zone"} <= said or zone_in(name):
            cells, read = table.texts(column), offset_of if _OFFSET_NAME.fullmatch(name) else zone_of
            if is_missing(cells[0]) or not (read(cells[0]) or zone_of(cells[0])):
                continue
            zones = {cell: read(cell) or zone_of(cell) for cell in dict.fromkeys(cells)}
            if unknown := next((cell for cell, zone in zones.items() if cell and not zone), None):
                raise table.fault(cells.index(unknown), f"{quoted(unknown)} is not a time zone; write it like EST")
            return [zones[cell] for cell in cells]
    return own


def table_zone(
    table: Table, source: TimeColumns, hints: Hints, walls: Sequence[int], own: Sequence[tzinfo | None]
) -> tzinfo:
    """The zone of those rows that have none of their `own`."""
    notes, year = table.notes, year_of(walls[0])
    if all(own):
        keep_own_zone(hints, notes, set(filter(None, own)), year)
        return hints.timezone
    if "timezone" in hints.given:
        notes.obey("timezone")
    zone = header_zone(table, source) or _title_offset(table) or _title_zone(table) or _repeated_in_utc(table, walls)
    if zone is None and _STANDARD.search(" ".join((source.label(table), *table.titles))):
        zone = standard(hints.timezone, year)
    if zone is None:
        zone = hints.timezone
        notes.assumed_zone |= "timezone" not in hints.given
    elif "timezone" in hints.given and _overrules(hints.timezone, zone, year):
        notes.warn(f"it says {zone}, and its times are read as {hints.timezone} because --timezone says so")
        zone = hints.timezone
    elif _is_utc(zone):
        keep_own_zone(hints, notes)
    else:
        zone = _fixed_or_prevailing(zone, hints, walls, notes)
    notes.tell(f"times are {'fixed at' if isinstance(zone, timezone) else 'the local clock of'} {zone}")
    return zone


def keep_own_zone(hints: Hints, notes: Notes, zones: Iterable[tzinfo] = (UTC,), year: int = 2020) -> None:
    """For times that are exact as they stand. --timezone can give the place that they are from, and not move them."""
    if "timezone" not in hints.given:
        return
    offsets = {offset for zone in zones for offset in offsets_of(zone, year)}
    if _is_utc(hints.timezone) or offsets & {timedelta(), *offsets_of(hints.timezone, year)}:
        notes.obey("timezone")
        notes.tell(f"--timezone moves no time that is in UTC or has an offset, and shows each as {hints.timezone}")
    else:
        notes.obey("timezone", unless=f"its times are those of {min(map(str, zones))}, and not of {hints.timezone}")


def year_of(wall: int) -> int:
    return gmtime(wall).tm_year


def _is_utc(zone: tzinfo) -> bool:
    return zone.utcoffset(None) == timedelta()


def _overrules(flag: tzinfo, label: tzinfo, year: int) -> bool:
    """A label can be wrong. But UTC suits any place, and EST only says which of New York's two clocks is kept."""
    return not _is_utc(label) and not offsets_of(label, year) <= offsets_of(flag, year)


def _fixed_or_prevailing(zone: tzinfo, hints: Hints, walls: Sequence[int], notes: Notes) -> tzinfo:
    """People say "EST" loosely, for times that plainly follow daylight saving."""
    local = prevailing(zone)
    if not local or ("timezone" in hints.given and isinstance(hints.timezone, timezone)):
        return zone
    if shows_change(walls, local):
        notes.warn(f"it says {zone}, but its times follow the clock change, so they are read as {local}")
        return local
    sample = walls[:: len(walls) // 50 + 1]
    if off := [wall for wall in sample if instants(wall, local) != instants(wall, zone)]:
        season = datetime.fromtimestamp(off[0] + DAY_S // 2, local).tzname()
        remedy = f". If they follow the clock, use --timezone {season}" if len(off) == len(sample) else ""
        notes.warn(f"it says {zone}, so its times are read as {zone} all year, at times an hour off the clock{remedy}")
    return zone


def header_zone(table: Table, source: TimeColumns) -> tzinfo | None:
    label = " , ".join(table.header[column] for column in source.columns)
    return zone_in(label) or (UTC if words(label) & {"utc", "gmt"} else None)


def _title_zone(table: Table) -> tzinfo | None:
    """The zone can stand beside its label or under it. When a report was printed says nothing about its rows."""
    for title, below in pairwise([*table.titles, ""]):
        if "zone" in title.lower():
            zone = zone_in(title) or (zone_in(below) if _TITLE_ZONE.search(title) else None)
        else:
            zone = zone_in(title) if _TITLE_ZONE.search(title) and not _TITLE_ASIDE.search(title) else None
        if zone:
            return zone
    return None


def _title_offset(table: Table) -> tzinfo | None:
    """After its name, beside it or under it. It holds for every row, whatever zone is named too."""
    for row, below in pairwise([*table.preamble, ()]):
        for at, cell in enumerate(row):
            if name := _OFFSET_NAME.match(cell.lstrip("# ")):
                places = (name.string[name.end() :].strip(), *row[at + 1 : at + 2], *below[at : at + 1])
                if zone := next(filter(None, map(offset_of, places)), None):
                    return zone
    return None


def _repeated_in_utc(table: Table, walls: Sequence[int]) -> tzinfo | None:
    """A weather report gives its own day and time, as "140051Z". Stamps that say the same are in UTC."""
    rows = zip(table.rows[:50], walls, strict=False)
    same = [
        found[0] == strftime("%d%H%MZ", gmtime(wall)) for row, wall in rows if (found := _ZULU.search(" ".join(row)))
    ]
    return UTC if sum(same) > len(same) / 2 else None
