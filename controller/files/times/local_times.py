"""What each row's clock showed, read from the columns that give its time."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from operator import add

from controller.files.base import Ambiguous, DateOrder, Side, quoted
from controller.files.cells import timestamps
from controller.files.cells.dates import BadDate, read_dates, readings_of
from controller.files.cells.numbers import is_missing, is_number
from controller.files.cells.timestamps import DAY_S
from controller.files.cells.zone_names import zone_in, zone_of
from controller.files.columns.headers import DATE_WORDS, HOUR_WORDS, words
from controller.files.columns.time_columns import COUNT, FRACTION, Source, intervals_an_hour
from controller.files.formats.tables import Table

_MIDNIGHT = timestamps.Clock(0)


@dataclass(frozen=True)
class Walls:
    seconds: list[int]  # see `clocks`
    zones: list[tzinfo | None]  # where the row itself has one
    timed: bool  # False for dates alone
    late: set[int]  # the rows that say 24:00
    slots: list[int] | None = None  # where intervals are numbered within their day: each one's place, from 0
    slot_s: int = 0
    first_slot: int = 0  # the number that the file gives to the first of a day


def read_walls(table: Table, source: Source, order: DateOrder | None, *, daily: bool = True) -> Walls:
    cells = _date_cells(table, source, order)
    dates, clocks = timestamps.split_all(cells)
    daily = daily and bool(source.clocks or any(clocks))  # dates alone may be the first of each month
    try:
        days = read_dates(dict.fromkeys(dates), order, table.notes, daily=daily)
    except BadDate as problem:
        row = dates.index(problem.text)
        if problem.ambiguous:
            raise Ambiguous(f"{table.place(row)}: {problem}") from None
        if readings_of(problem.text):
            raise table.fault(row, str(problem)) from None
        raise table.fault(row, f"{quoted(cells[row])} is not a date and time; write it like 2026-07-21 14:00") from None
    midnights = [days[day] * DAY_S for day in dates]
    if source.clocks:
        per_hour = intervals_an_hour(table, source.clocks[-1]) if source.clocks[1:] else 0
        texts = table.texts(source.clocks[0]) if per_hour else _clock_cells(table, source)
        if numbering := _numbering(table.header[source.clocks[0]], set(texts), source.side):
            return _by_number(table, source, midnights, texts, *numbering, per_hour)
        clocks = _read_clocks(table, texts)
    times, zones, _ = zip(*(clock or _MIDNIGHT for clock in clocks), strict=True)
    late = {row for row, time in enumerate(times) if time == DAY_S} if DAY_S in times else set()
    return Walls(list(map(add, midnights, times)), _zones(table, list(zones)), any(clocks), late)


def _date_cells(table: Table, source: Source, order: DateOrder | None) -> list[str]:
    if len(source.dates) == 3:
        return ["-".join(row[column] for column in source.dates) for row in table.rows]
    cells = table.texts(source.dates[0])
    if source.half is not None and not source.clocks:
        ends = [timestamps.ends_of(cell) for cell in cells]
        if source.half == 0:
            return [each[0] for each in ends]
        return [
            f"{timestamps.split(each[0])[0]} {each[-1]}" if timestamps.is_clock(each[-1]) else each[-1] for each in ends
        ]
    if not (is_number(cells[0]) or is_number(cells[-1])):
        return cells
    spelled = timestamps.from_numbers(cells, ordered=bool(order))
    if len(set(cells)) == 1 and (other := timestamps.from_numbers(cells[:1], ordered=True)[0]) != spelled[0]:
        table.notes.warn(f"{quoted(cells[0])} is taken as the serial date of {spelled[0]}; for {other}, use --dates")
    return spelled


def _clock_cells(table: Table, source: Source) -> list[str]:
    cells = table.texts(source.clocks[0])
    if len(source.clocks) == 2:
        return [f"{hour}:{minute:0>2}" for hour, minute in zip(cells, table.texts(source.clocks[1]), strict=True)]
    if table.has("am/pm"):
        return list(map(add, cells, table.texts("am/pm")))
    if source.half is None:
        return cells
    ends = {cell: timestamps.ends_of(cell)[-source.half] for cell in set(cells)}
    return [ends[cell] for cell in cells]


def _numbering(name: str, cells: set[str], side: Side | None) -> tuple[int, int] | None:
    """For intervals that are numbered within their day: the first one's number, and the length of each."""
    found = [COUNT.fullmatch(cell) for cell in cells]
    if not all(found):
        return None
    counts = {int(each[1]) for each in found if each}
    if max(counts) > 25 and all(count % 5 == 0 and count % 100 < 60 for count in counts):
        return None  # 15, 30, 45, 100: clock times without a colon
    if words(name) & (HOUR_WORDS | DATE_WORDS) and max(counts) <= 25:
        return int(side == "end" or (max(counts) >= 24 and 0 not in counts)), 3600
    a_day = next((each for each in (24, 48, 96, 288) if abs(max(counts) - each) <= each // 24), None)
    return (min(min(counts), 1), DAY_S // a_day) if a_day else None


def _by_number(
    table: Table, source: Source, midnights: list[int], cells: list[str], first: int, slot_s: int, per_hour: int
) -> Walls:
    slots = [int(re.findall(r"\d+", cell)[0]) - first for cell in cells]
    if first == 0 and source.side is None and min(slots) > 0:
        raise Ambiguous(
            f"{table.name}: hour {min(slots)} under {source.label(table)} could begin or end at {min(slots)}:00; "
            "use --stamps begin or --stamps end"
        )
    table.notes.tell(f"intervals are numbered within each day, and number {first} begins at midnight")
    if per_hour:
        parts = table.texts(source.clocks[1])
        if odd := set(parts) - {f"{n:0{width}}" for n in range(1, per_hour + 1) for width in (1, 2)}:
            row = min(map(parts.index, odd))
            raise table.fault(row, f"{quoted(parts[row])} is not an interval from 1 to {per_hour}; correct it")
        slots = [slot * per_hour + int(part) - 1 for slot, part in zip(slots, parts, strict=True)]
        slot_s //= per_hour
    seconds = [midnight + slot * slot_s for midnight, slot in zip(midnights, slots, strict=True)]
    return Walls(seconds, _zones(table, [None] * len(cells)), True, set(), slots, slot_s, first)


def _read_clocks(table: Table, cells: list[str]) -> list[timestamps.Clock | None]:
    distinct = dict.fromkeys(cells)
    fractions = all(FRACTION.fullmatch(cell) for cell in distinct)
    plain = all(cell.isdecimal() and int(cell) % 5 == 0 for cell in distinct)
    with_seconds = all(map(str.isdecimal, distinct)) and max(map(len, distinct)) > 4
    clocks = {}
    for cell in distinct:
        text = cell
        if fractions:  # a spreadsheet's time, with its format lost
            text = timestamps.spell_clock(round(float(cell.replace(",", ".")) * 1440) * 60)
        elif with_seconds:
            text = f"{cell[:-4] or 0}:{cell[-4:-2]:0>2}:{cell[-2:]:0>2}"
        elif plain:
            text = f"{int(cell) // 100}:{int(cell) % 100:02}"
        day, clocks[cell] = timestamps.split(text)
        if clocks[cell] is None or (day and not re.search(r"1899|1900", day)):
            raise table.fault(cells.index(cell), f"{quoted(cell)} is not a time of day; write it like 14:00")
    return [clocks[cell] for cell in cells]


def _zones(table: Table, own: list[tzinfo | None]) -> list[tzinfo | None]:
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
