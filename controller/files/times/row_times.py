"""When each row of a table happened: its zone, and whether its stamp begins or ends its interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timezone, tzinfo
from itertools import compress, pairwise, repeat
from operator import eq

from controller.files.base import Ambiguous, DateOrder, Hints, Side, counted
from controller.files.cells.dates import readings_of
from controller.files.cells.timestamps import DAY_S, split_all
from controller.files.cells.zone_names import prevailing, standard, zone_in
from controller.files.columns.headers import side_of, words
from controller.files.columns.time_columns import Source
from controller.files.formats.tables import Table
from controller.files.times.daylight_saving import WallClock, localize, newest_first, shows_change
from controller.files.times.intervals import Shape, between, inferred, whole_days
from controller.files.times.local_times import Walls, read_walls

_TITLE_SIDE = re.compile(
    r"(hour|interval|period)s?[\s-]+(ending|beginning)|(end|start|beginning) of (the |each )?(interval|hour|period)",
    re.I,
)
_TITLE_ZONE = re.compile(r"\btimes?\b|timezone|time.?stamps?|\btz\b|hour", re.IGNORECASE)
_TITLE_ASIDE = re.compile(r"\d:\d\d(?!\))|generated|printed|created|exported|downloaded|\brun\b", re.IGNORECASE)
_STANDARD = re.compile(r"(?<![a-z])(lst|standard[ _]time)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Stamped:
    """Unix seconds for each row. None marks an empty row in the hour that spring skips."""

    moments: list[int | None]
    side: Side | None
    clock: WallClock
    walls: Walls


def intervals(
    table: Table,
    sources: tuple[Source, Source | None],
    hints: Hints,
    empty: Sequence[bool],
    shape: Shape,
) -> list[tuple[int, int] | None]:
    """Each row's start and end. `empty` marks the rows whose value is blank or zero."""
    source, until = sources
    if until and until.dates != source.dates and not hints.dates:
        hints = replace(hints, dates=shared_order(table, (source, until)))
    stamped = stamp_rows(table, source, hints, empty, side="begin" if until else hints.stamps)
    if until:
        table.notes.tell(f"each interval ends at {until.label(table)}")
        ends = read_walls(table, until, hints.dates)
        if ends.slots is not None:  # a column of hour numbers beside the starts adds nothing
            return intervals(table, (source, None), hints, empty, shape)
        zone = _label_zone(table, until) if until.dates != source.dates else None
        clock = WallClock(zone) if zone and not prevailing(zone) else stamped.clock
        return between(table, stamped.moments, stamped.walls, ends, clock)
    if not stamped.walls.timed:
        return whole_days(table, stamped.walls, stamped.clock, hints)
    if stamped.side is None:
        table.notes.warn(
            f"nothing says whether the times under {source.label(table)} begin or end their intervals; "
            "they are taken to begin them. If they end them, use --stamps end"
        )
    elif not stamped.walls.slots:
        table.notes.tell(f"stamps {stamped.side} their intervals")
    return inferred(table, stamped.moments, stamped.side == "end", hints, shape, stamped.walls.slot_s)


def stamp_rows(table: Table, source: Source, hints: Hints, empty: Sequence[bool], side: Side | None = None) -> Stamped:
    table.notes.tell(f"times come from {source.label(table)}")
    side = side or source.side or _title_side(table)
    walls = read_walls(table, replace(source, side=side), hints.dates)
    if walls.slots is not None:
        clock = WallClock(_zone(table, source, hints, walls.seconds))
        labelled = side or walls.first_slot == 1
        return Stamped(_numbered(table, walls, clock, empty), "begin" if labelled else None, clock, walls)
    walls = _with_late_midnights(walls)
    if side is None and walls.late and min(walls.seconds) % DAY_S and _only_late(walls):
        side = "end"
        table.notes.tell("its days run to 24:00 and have no 00:00")
    if newest_first(walls.seconds):
        table.notes.tell("the newest row comes first")
    clock = WallClock(hints.timezone if all(walls.zones) else _zone(table, source, hints, walls.seconds))
    return Stamped(_moments(table, walls, clock, empty, side == "end"), side, clock, walls)


def shared_order(table: Table, sources: Sequence[Source]) -> DateOrder | None:
    """A date in either column can settle the order for both."""
    if all(table.rows[0][source.dates[0]][:4].isdecimal() for source in sources):  # the year comes first
        return None
    days = {day for source in sources for day in split_all(table.texts(source.dates[0]))[0]}
    found = [readings_of(day) for day in days]
    orders: list[DateOrder] = ["mdy", "dmy"]
    fitting = [order for order in orders if all(order in each or None in each for each in found)]
    return fitting[0] if len(fitting) == 1 else None


def zone_for(table: Table, source: Source, hints: Hints) -> tzinfo:
    return _label_zone(table, source) or _title_zone(table) or hints.timezone


def _zone(table: Table, source: Source, hints: Hints, walls: Sequence[int]) -> tzinfo:
    """The file's own word wins, unless its stamps show that "EST" was meant loosely."""
    zone = zone_for(table, source, hints)
    if zone is hints.timezone and _STANDARD.search(" ".join((source.label(table), *table.titles))):
        zone = standard(zone, 1970 + walls[0] // (365 * DAY_S))
    if zone is not hints.timezone and (local := prevailing(zone)):
        if shows_change(walls, WallClock(local)):
            table.notes.warn(f"it says {zone}, but its times follow the clock change, so they are read as {local}")
            zone = local
        elif any(
            WallClock(local).moments(wall) != WallClock(zone).moments(wall) for wall in walls[:: len(walls) // 50 + 1]
        ):
            table.notes.warn(
                f"it says {zone}, so its times are read as {zone} all year, an hour off the local clock for part of "
                f"it. If they follow the clock, change that label to {local}"
            )
    table.notes.tell(f"times are {'fixed at' if isinstance(zone, timezone) else 'the local clock of'} {zone}")
    return zone


def _label_zone(table: Table, source: Source) -> tzinfo | None:
    label = " , ".join(table.header[column] for column in (*source.dates, *source.clocks))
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


def _title_side(table: Table) -> Side | None:
    found = _TITLE_SIDE.search("\n".join(each for each in table.titles if not re.search(r"\d[-/]\d", each)))
    return side_of(found[0]) if found else None


def _with_late_midnights(walls: Walls) -> Walls:
    """Some exports write a day's last stamp as 00:00, and keep its date."""
    seconds = walls.seconds
    step = -1 if newest_first(seconds) else 1
    late = set()
    for row in (row for row, wall in enumerate(seconds) if wall % DAY_S == 0 and 0 <= row - step < len(seconds)):
        after = seconds[row + step] if 0 <= row + step < len(seconds) else None
        day_is_over = after is None or not seconds[row] <= after < seconds[row] + DAY_S
        if DAY_S - 3600 <= seconds[row - step] - seconds[row] < DAY_S and day_is_over:
            late.add(row)
    if not late:
        return walls
    return replace(
        walls, seconds=[wall + DAY_S * (row in late) for row, wall in enumerate(seconds)], late=walls.late | late
    )


def _only_late(walls: Walls) -> bool:
    return all(wall % DAY_S or row in walls.late for row, wall in enumerate(walls.seconds))


def _moments(table: Table, walls: Walls, clock: WallClock, empty: Sequence[bool], ending: bool) -> list[int | None]:
    zones = set(walls.zones)
    if any(zones):
        table.notes.tell("times carry their own zone or offset")
    if len(zones) > 1 and None in zones:
        bare = table.lines[walls.zones.index(None)]
        table.notes.warn(f"row {bare} has no zone as others do, and is read as {clock.zone}")
    by_zone = {}
    for zone in zones:
        seconds = list(compress(walls.seconds, map(eq, walls.zones, repeat(zone))))
        by_zone[zone] = iter(localize(seconds, WallClock(zone) if zone else clock, ending=ending))
    moments = list(map(next, map(by_zone.__getitem__, walls.zones)))
    if ending:  # 02:00 and 03:00 are one moment in spring, and a table with room for both fills one with a zero
        near = [row for row, wall in enumerate(walls.seconds) if wall % DAY_S in (7200, 10800)]
        for pair in pairwise(near):
            if moments[pair[0]] == moments[pair[1]] and walls.seconds[pair[0]] != walls.seconds[pair[1]]:
                for row in [row for row in pair if empty[row]][-1:]:
                    moments[row] = None
    skipped = [row for row, moment in enumerate(moments) if moment is None]
    if filled := [row for row in skipped if not empty[row]]:
        raise Ambiguous(
            f"{table.place(filled[0])}: the clocks of {clock.zone} skipped this time when daylight saving began. "
            "If the file keeps standard time or UTC, use --timezone EST or --timezone UTC; if its stamps end their "
            "intervals, --stamps end"
        )
    if skipped:
        table.notes.tell(f"passed over {counted(len(skipped), 'empty row')} in the hour that daylight saving skips")
    return moments


def _numbered(table: Table, walls: Walls, clock: WallClock, empty: Sequence[bool]) -> list[int | None]:
    """On a day of 23 or 25 hours, the numbers either follow the clock or just count on from midnight."""
    slots, slot_s = walls.slots or [], walls.slot_s
    by_day: dict[int, list[int]] = defaultdict(list)
    for row, slot in enumerate(slots):
        by_day[round((walls.seconds[row] - slot * slot_s) / DAY_S)].append(row)
    counted_on: dict[int, int | None] = {}
    for day, rows in by_day.items():
        midnight, usual = clock.midnight(day), DAY_S // slot_s
        in_day = (clock.midnight(day + 1) - midnight) // slot_s
        used = {slots[row] for row in rows if not empty[row]}
        if max(used, default=0) >= max(in_day, usual):
            raise table.fault(max(rows, key=slots.__getitem__), f"that day has only {in_day} intervals; correct it")
        if in_day != usual and used and (max(used) >= usual if in_day > usual else max(used) == in_day - 1):
            counted_on |= {row: midnight + slots[row] * slot_s if slots[row] < in_day else None for row in rows}
        elif in_day < usual and slot_s == 3600 and 2 in used and 1 not in used:  # hours ending 1, 3, 4
            counted_on |= {row: midnight + 3600 if slots[row] == 2 else None for row in rows if slots[row] in (1, 2)}
        else:
            counted_on |= {row: None for row in rows if slots[row] >= usual}
    rest = [row for row in range(len(table)) if row not in counted_on or walls.zones[row]]
    part = replace(walls, seconds=[walls.seconds[row] for row in rest], zones=[walls.zones[row] for row in rest])
    counted_on |= zip(rest, _moments(table.only(rest), part, clock, [empty[row] for row in rest], False), strict=True)
    return [counted_on[row] for row in range(len(table))]
