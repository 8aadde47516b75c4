"""The local date and time of each row, as its cells give them, before any time zone is applied."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from operator import add

from controller.files.base import Ambiguous, DateOrder, Side, quoted
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_number
from controller.files.cells.timestamps import DAY_S, possible_days, steps
from controller.files.columns.headers import DATE_WORDS, HOUR_WORDS, words
from controller.files.columns.time_columns import COUNT, FRACTION, TimeColumns, intervals_an_hour
from controller.files.formats.tables import Table
from controller.files.times.time_zone import row_zones

_IN_WORDS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
_MIDNIGHT = timestamps.TimeOfDay(0)


@dataclass(frozen=True)
class LocalTimes:
    seconds: list[int]  # since 1970, as if the local clock were UTC
    zones: list[tzinfo | None]  # where the row itself has one
    has_times: bool  # False for dates alone
    at_24: set[int]  # the rows that say 24:00
    slots: list[int] | None = None  # where intervals are numbered within their day: each one's place, from 0
    slot_s: int = 0
    first_slot: int = 0  # the number that the file gives to the first of a day


def read_local_times(table: Table, source: TimeColumns, order: DateOrder | None, *, daily: bool = True) -> LocalTimes:
    cells = _date_cells(table, source, order)
    dates, clocks = timestamps.split_all(cells)
    for date in dict.fromkeys(dates):
        if not possible_days(date):
            row = dates.index(date)
            raise table.fault(row, f"{quoted(cells[row])} is not a date and time; write it like 2026-07-21 14:00")
    daily = daily and bool(source.clocks or any(clocks))  # dates alone may be the first of each month
    midnights = [day * DAY_S for day in _read_days(table, dates, order, daily=daily)]
    if source.clocks:
        per_hour = intervals_an_hour(table, source.clocks[-1]) if source.clocks[1:] else 0
        texts = table.texts(source.clocks[0]) if per_hour else _clock_cells(table, source)
        if numbering := _numbering(table.header[source.clocks[0]], set(texts), source.side):
            return _by_number(table, source, midnights, texts, *numbering, per_hour)
        clocks = _read_clocks(table, texts)
    times, zones, _ = zip(*(clock or _MIDNIGHT for clock in clocks), strict=True)
    late = {row for row, time in enumerate(times) if time == DAY_S} if DAY_S in times else set()
    return LocalTimes(list(map(add, midnights, times)), row_zones(table, source, list(zones)), any(clocks), late)


def shared_order(table: Table, sources: Sequence[TimeColumns]) -> DateOrder | None:
    """A date in either the start's column or the end's can settle the order for both."""
    if all(table.rows[0][source.dates[0]][:4].isdecimal() for source in sources):  # the year comes first
        return None
    days = {timestamps.split(cell)[0] for source in sources for cell in set(table.texts(source.dates[0]))}
    found = [possible_days(day) for day in days]
    orders: list[DateOrder] = ["mdy", "dmy"]
    fitting = [order for order in orders if all(order in each or None in each for each in found)]
    return fitting[0] if len(fitting) == 1 else None


def _read_days(table: Table, dates: list[str], order: DateOrder | None, *, daily: bool) -> list[int]:
    """Days since 1970. The whole column has one order of day and month, and a `daily` one goes from day to day."""
    readings = {text: possible_days(text) for text in dict.fromkeys(dates)}
    open_ones = {text: found for text, found in readings.items() if None not in found}
    settled = order and not open_ones and timestamps.written_order(dates[0]) != order
    table.notes.obey("dates", unless=f"{quoted(dates[0])} can be read in only one way" if settled else "")
    if open_ones:
        others = [each for each in _IN_WORDS if all(each in found for found in open_ones.values())]
        order = order or _likely_order(table, dates, open_ones, daily)
        table.notes.tell(f"dates are written {_IN_WORDS[order]}")
        if text := next((text for text, found in open_ones.items() if order not in found), None):
            remedy = f"; use --dates {others[0]}" if others else ", as the others are; correct it"
            raise table.fault(dates.index(text), f"{quoted(text)} is not a date when read {_IN_WORDS[order]}{remedy}")
    days = {text: found[None if None in found else order] for text, found in readings.items()}
    return [days[text] for text in dates]


def _likely_order(
    table: Table, dates: list[str], readings: dict[str, dict[DateOrder | None, int]], daily: bool
) -> DateOrder:
    example = next(iter(readings))
    orders: list[DateOrder] = ["mdy", "dmy", "ymd"] if "-" in example else ["mdy", "dmy"]
    fits = {order: sum(order in found for found in readings.values()) for order in orders}
    best = [order for order in orders if fits[order] == max(fits.values())]
    days = {order: [found.get(order, 0) for found in readings.values()] for order in best}
    if fits[best[0]] < len(readings) or all(each == days[best[0]] for each in days.values()):
        return best[0]
    running = [order for order in best if _mostly_consecutive(days[order])] if daily else []
    if len(running) == 1:
        table.notes.warn(
            f"dates such as {quoted(example)} are read {_IN_WORDS[running[0]]}, because only then do the days follow "
            "one another; if that is wrong, use --dates"
        )
        return running[0]
    example = next(text for text, found in readings.items() if len({found[order] for order in best}) > 1)
    raise Ambiguous(
        f"{table.place(dates.index(example))}: {quoted(example)} is ambiguous: the day and the month could be either "
        f"way round; use {' or '.join(f'--dates {order}' for order in best)}"
    )


def _mostly_consecutive(days: list[int]) -> bool:
    apart = steps(sorted(set(days)))
    return bool(apart) and apart.count(1) >= len(apart) / 2


def _date_cells(table: Table, source: TimeColumns, order: DateOrder | None) -> list[str]:
    if len(source.dates) == 3:
        return ["-".join(row[column] for column in source.dates) for row in table.rows]
    cells = table.texts(source.dates[0])
    if source.half is not None and not source.clocks:
        ends = [timestamps.range_ends(cell) for cell in cells]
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


def _clock_cells(table: Table, source: TimeColumns) -> list[str]:
    cells = table.texts(source.clocks[0])
    if len(source.clocks) == 2:
        return [f"{hour}:{minute:0>2}" for hour, minute in zip(cells, table.texts(source.clocks[1]), strict=True)]
    if table.has("am/pm"):
        return list(map(add, cells, table.texts("am/pm")))
    if source.half is None:
        return cells
    ends = {cell: timestamps.range_ends(cell)[-source.half] for cell in set(cells)}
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
    table: Table, source: TimeColumns, midnights: list[int], cells: list[str], first: int, slot_s: int, per_hour: int
) -> LocalTimes:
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
    return LocalTimes(seconds, row_zones(table, source, [None] * len(cells)), True, set(), slots, slot_s, first)


def _read_clocks(table: Table, cells: list[str]) -> list[timestamps.TimeOfDay | None]:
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
