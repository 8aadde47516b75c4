"""Which time zone a table's times are in.

The first of these to name one decides: the stamp itself, a column of zones, the time column's header, a title above
the table, and last --timezone or the site's zone.
"""

import re
from collections.abc import Sequence
from datetime import UTC, timezone, tzinfo
from itertools import pairwise

from controller.files.base import Hints, quoted
from controller.files.cells.numbers import is_missing
from controller.files.cells.timestamps import DAY_S
from controller.files.cells.zone_names import prevailing, standard, zone_in, zone_of
from controller.files.columns.headers import words
from controller.files.columns.time_columns import TimeColumns
from controller.files.formats.tables import Table
from controller.files.times.daylight_saving import instants, shows_change

_TITLE_ZONE = re.compile(r"\btimes?\b|timezone|time.?stamps?|\btz\b|hour", re.IGNORECASE)
_TITLE_ASIDE = re.compile(r"\d:\d\d(?!\))|generated|printed|created|exported|downloaded|\brun\b", re.IGNORECASE)
_STANDARD = re.compile(r"(?<![a-z])(lst|standard[ _]time)(?![a-z])", re.IGNORECASE)


def row_zones(table: Table, own: list[tzinfo | None]) -> list[tzinfo | None]:
    """A column of time zones speaks for the stamps that have none of their own."""
    for column, name in enumerate(table.header):
        said = words(name)
        if (said & {"tz", "timezone", "offset"} or {"time", "zone"} <= said or zone_in(name)) and not any(own):
            cells = table.texts(column)
            if is_missing(cells[0]) or not zone_of(cells[0]):
                continue
            zones = {cell: zone_of(cell) for cell in dict.fromkeys(cells)}
            if unknown := next((cell for cell, zone in zones.items() if cell and not zone), None):
                raise table.fault(cells.index(unknown), f"{quoted(unknown)} is not a time zone; write it like EST")
            return [zones[cell] for cell in cells]
    return own


def stated_zone(table: Table, source: TimeColumns, hints: Hints) -> tzinfo:
    return header_zone(table, source) or _title_zone(table) or hints.timezone


def table_zone(table: Table, source: TimeColumns, hints: Hints, walls: Sequence[int]) -> tzinfo:
    """The stated zone, unless that is "EST" or the like and the times plainly follow daylight saving."""
    zone = stated_zone(table, source, hints)
    if zone is hints.timezone and _STANDARD.search(" ".join((source.label(table), *table.titles))):
        zone = standard(zone, 1970 + walls[0] // (365 * DAY_S))
    if zone is not hints.timezone and (local := prevailing(zone)):
        if shows_change(walls, local):
            table.notes.warn(f"it says {zone}, but its times follow the clock change, so they are read as {local}")
            zone = local
        elif any(instants(wall, local) != instants(wall, zone) for wall in walls[:: len(walls) // 50 + 1]):
            table.notes.warn(
                f"it says {zone}, so its times are read as {zone} all year, an hour off the local clock for part of "
                f"it. If they follow the clock, change that label to {local}"
            )
    table.notes.tell(f"times are {'fixed at' if isinstance(zone, timezone) else 'the local clock of'} {zone}")
    return zone


def header_zone(table: Table, source: TimeColumns) -> tzinfo | None:
    label = " , ".join(table.header[column] for column in source.columns)
    return zone_in(label) or (UTC if "utc" in words(label) else None)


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
