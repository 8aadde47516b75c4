"""Each row's time in UTC, and whether that begins or ends its interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

from controller.files.base import Ambiguous, Hints, Side, counted
from controller.files.cells.timestamps import DAY_S
from controller.files.cells.zone_names import fixed_name, standard
from controller.files.columns.headers import interval_side
from controller.files.columns.time_columns import TimeColumns
from controller.files.formats.tables import Table
from controller.files.times.daylight_saving import instants, localize, newest_first, start_of_day
from controller.files.times.local_times import LocalTimes, read_local_times
from controller.files.times.time_zone import table_zone, year_of
from controller.model import BadInput

_TITLE_SIDE = re.compile(
    r"(hour|interval|period)s?[\s-]+(ending|beginning)|(end|start|beginning) of (the |each )?(interval|hour|period)",
    re.I,
)


@dataclass(frozen=True)
class UtcTimes:
    """Unix seconds for each row. None marks an empty row in the hour that spring skips."""

    moments: list[int | None]
    side: Side | None
    zone: tzinfo
    local: LocalTimes


def read_utc_times(
    table: Table, source: TimeColumns, hints: Hints, empty: Sequence[bool], side: Side | None = None
) -> UtcTimes:
    table.notes.tell(f"times come from {source.label(table)}")
    side = side or source.side or _title_side(table)
    local = read_local_times(table, replace(source, side=side), hints.dates)
    if hints.stamps:
        table.notes.obey("stamps", unless=_against_stamps(hints.stamps, side, local))
    if local.slots is not None:
        zone = table_zone(table, source, hints, local.seconds, local.zones)
        labelled = side or local.first_slot == 1
        return UtcTimes(_numbered_to_utc(table, local, zone, empty), "begin" if labelled else None, zone, local)
    local = _with_midnight_as_24(local)
    if side is None and local.at_24 and min(local.seconds) % DAY_S and _midnight_is_always_24(local):
        side = "end"
        table.notes.tell("its days run to 24:00 and have no 00:00")
    if newest_first(local.seconds):
        table.notes.tell("the newest row comes first")
    zone = table_zone(table, source, hints, local.seconds, local.zones)
    return UtcTimes(_to_utc(table, local, zone, empty, side == "end"), side, zone, local)


def _against_stamps(asked: Side, side: Side | None, local: LocalTimes) -> str:
    if side != asked:
        return "it gives both ends of each interval"
    if local.slots is not None and (asked == "end") != (local.first_slot == 1):
        return f"its intervals are numbered, and number {local.first_slot} begins at midnight"
    return "each row is a whole day" if asked == "end" and not local.has_times else ""


def _title_side(table: Table) -> Side | None:
    found = _TITLE_SIDE.search("\n".join(each for each in table.titles if not re.search(r"\d[-/]\d", each)))
    return interval_side(found[0]) if found else None


def _with_midnight_as_24(local: LocalTimes) -> LocalTimes:
    """Some exports write a day's last stamp as 00:00, and keep its date."""
    seconds = local.seconds
    step = -1 if newest_first(seconds) else 1
    late = set()
    for row in (row for row, wall in enumerate(seconds) if wall % DAY_S == 0 and 0 <= row - step < len(seconds)):
        after = seconds[row + step] if 0 <= row + step < len(seconds) else None
        day_is_over = after is None or not seconds[row] <= after < seconds[row] + DAY_S
        if DAY_S - 3600 <= seconds[row - step] - seconds[row] < DAY_S and day_is_over:
            late.add(row)
    if not late:
        return local
    return replace(
        local, seconds=[wall + DAY_S * (row in late) for row, wall in enumerate(seconds)], at_24=local.at_24 | late
    )


def _midnight_is_always_24(local: LocalTimes) -> bool:
    return all(wall % DAY_S or row in local.at_24 for row, wall in enumerate(local.seconds))


def _to_utc(table: Table, local: LocalTimes, zone: tzinfo, empty: Sequence[bool], ending: bool) -> list[int | None]:
    zones = set(local.zones)
    if any(zones):
        table.notes.tell("times carry their own zone or offset")
    if len(zones) > 1 and None in zones:
        bare = table.lines[local.zones.index(None)]
        table.notes.warn(f"row {bare} has no zone as others do, and is read as {zone}")
    by_zone = {}
    for own in zones:
        seconds = [wall for wall, each in zip(local.seconds, local.zones, strict=True) if each == own]
        by_zone[own] = iter(localize(seconds, own or zone, ending=ending))
    moments = [next(by_zone[own]) for own in local.zones]
    if ending:  # 02:00 and 03:00 are one moment in spring, and a table with room for both fills one with a zero
        near = [row for row, wall in enumerate(local.seconds) if wall % DAY_S in (7200, 10800)]
        for pair in pairwise(near):
            if moments[pair[0]] == moments[pair[1]] and local.seconds[pair[0]] != local.seconds[pair[1]]:
                for row in [row for row in pair if empty[row]][-1:]:
                    moments[row] = None
    skipped = [row for row, moment in enumerate(moments) if moment is None]
    if filled := [row for row in skipped if not empty[row]]:
        wall, own = local.seconds[filled[0]], local.zones[filled[0]]
        said = f"{table.place(filled[0])}: the clocks of {own or zone} skipped this time when daylight saving began"
        if own:
            raise BadInput(f"{said}; download it again, in UTC")
        winter = fixed_name(standard(zone, year_of(wall)))
        could_end = not ending and all(instants(local.seconds[row], zone, ending=True) for row in filled)
        raise Ambiguous(
            f"{said}. If the file keeps standard time or UTC, use --timezone {winter} or --timezone UTC"
            + ("; if its stamps end their intervals, --stamps end" if could_end and local.slots is None else "")
        )
    if skipped:
        table.notes.tell(f"passed over {counted(len(skipped), 'empty row')} in the hour that daylight saving skips")
    return moments


def _numbered_to_utc(table: Table, local: LocalTimes, zone: tzinfo, empty: Sequence[bool]) -> list[int | None]:
    """On a day of 23 or 25 hours, the numbers either follow the clock or just count on from midnight."""
    slots, slot_s = local.slots or [], local.slot_s
    by_day: dict[int, list[int]] = defaultdict(list)
    for row, slot in enumerate(slots):
        by_day[round((local.seconds[row] - slot * slot_s) / DAY_S)].append(row)
    counted_on: dict[int, int | None] = {}
    for day, rows in by_day.items():
        midnight, usual = start_of_day(day, zone), DAY_S // slot_s
        in_day = (start_of_day(day + 1, zone) - midnight) // slot_s
        used = {slots[row] for row in rows if not empty[row]}
        if max(used, default=0) >= max(in_day, usual):
            raise table.fault(max(rows, key=slots.__getitem__), f"that day has only {in_day} intervals; correct it")
        if in_day != usual and used and (max(used) >= usual if in_day > usual else max(used) == in_day - 1):
            counted_on |= {row: midnight + slots[row] * slot_s if slots[row] < in_day else None for row in rows}
        elif in_day < usual and slot_s == 3600 and 2 in used and 1 not in used:  # hours ending 1, 3, 4
            counted_on |= {row: midnight + 3600 if slots[row] == 2 else None for row in rows if slots[row] in (1, 2)}
        else:
            counted_on |= {row: None for row in rows if slots[row] >= usual}
    rest = [row for row in range(len(table)) if row not in counted_on or local.zones[row]]
    part = replace(local, seconds=[local.seconds[row] for row in rest], zones=[local.zones[row] for row in rest])
    counted_on |= zip(rest, _to_utc(table.only(rest), part, zone, [empty[row] for row in rest], False), strict=True)
    return [counted_on[row] for row in range(len(table))]
