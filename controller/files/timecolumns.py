"""Which columns of a table give the time, and what each row's clock showed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from operator import add

from controller.files import stamps
from controller.files.base import Ambiguous, DateOrder, NotData, Side, counted, quoted
from controller.files.dates import BadDate, read_dates, readings_of
from controller.files.headers import CLOCK_WORDS, DATE_WORDS, HOUR_WORDS, TIME_WORDS, side_of, words
from controller.files.numbers import is_missing, is_number
from controller.files.stamps import DAY_S
from controller.files.tables import TOTAL, Table, key_of
from controller.files.units import meter_units
from controller.files.zones import zone_in, zone_of

_BOOKKEEPING = {"created", "updated", "modified", "edition", "revision", "printed", "published", "bill", "billing"}
_LENGTHS = {"length", "duration", "len", "minutes", "mins", "seconds", "size"}
_MIDNIGHT = stamps.Clock(0)
_COUNT = re.compile(r"(?:h[eb]?|hour)?\s*(\d{1,4})(?:\.0+)?\s*(?:[x*ab]|dst)?", re.IGNORECASE)
_FRACTION = re.compile(r"0?[.,]\d+|[01]")


@dataclass(frozen=True)
class Source:
    """The columns that together give one end of each interval."""

    dates: tuple[int, ...]  # a date or a whole stamp; or else year, month and day
    clocks: tuple[int, ...] = ()  # a time of day; or else hour and minute
    side: Side | None = None
    half: int | None = None  # of a range, such as "00:00 to 00:15"

    def label(self, table: Table) -> str:
        return " and ".join(quoted(table.header[column]) for column in (*self.dates, *self.clocks))


@dataclass(frozen=True)
class Walls:
    seconds: list[int]  # see `clocks`
    zones: list[tzinfo | None]  # where the row itself has one
    timed: bool  # False for dates alone
    late: set[int]  # the rows that say 24:00
    slots: list[int] | None = None  # where intervals are numbered within their day: each one's place, from 0
    slot_s: int = 0
    first_slot: int = 0  # the number that the file gives to the first of a day


def find_sources(table: Table) -> tuple[Source, Source | None]:
    """The stamp of each row, and the end of its interval if the table gives that too."""
    samples = [_sample(table, column) for column in range(len(table.header))]
    dated = [column for column, cells in enumerate(samples) if _holds_dates(table.header[column], cells)]
    dated = [each for each in dated if not words(table.header[each]) & _BOOKKEEPING] or dated
    whole = [each for each in dated if any(_time_of(cell) for cell in samples[each])]
    days = [(each,) for each in dated if each not in whole] or _split_date(table)
    found = [Source((each,), side=side_of(table.header[each])) for each in whole]
    for clocks in _clock_columns(table, samples, dated):
        side = side_of(table.header[clocks[0]])
        if same_side := [day for day in days if _side(table, day) == side] or days:
            found.append(Source(same_side[0], clocks, side or (None if days[1:] else _side(table, same_side[0]))))
        elif side == "end" and whole and stamps.is_clock(samples[clocks[0]][0]):
            found.append(Source((whole[0],), clocks, side))
    if found:  # an end at midnight looks like a date alone
        sides = {each.side for each in found} | {None}
        used = {each.dates for each in found}
        found += [
            Source(day, side=side) for day in days if day not in used and (side := _side(table, day)) not in sides
        ]
    found = found or [Source(day, side=_side(table, day)) for day in days]
    if not found:
        raise NotData(f"{table.name}: no column holds dates; give each row one, like 2026-07-21 14:00")
    found.sort(key=lambda each: _rank(table, each, samples))
    first = found[0]
    if len(stamps.ends_of(samples[(first.clocks or first.dates)[0]][0])) == 2:
        return replace(first, side="begin", half=0), replace(first, side="end", half=1)
    begin, plain, end = (next((e for e in found if e.side == side), None) for side in ("begin", None, "end"))
    if plain and end and not begin and _numbered(end, samples):
        return end, None
    stamp = begin or plain
    return (replace(stamp, side="begin"), end) if stamp and end else (stamp or first, None)


def data_rows(table: Table, source: Source) -> Table:
    """Without totals, repeated headers and footnotes. A date that is given only on a day's first row is filled down."""
    column, clock = source.dates[0], (source.clocks or source.dates)[0]
    days = set(stamps.split_all(list(set(table.texts(column))))[0])
    times = set(table.texts(clock)) if clock != column else set()
    if all(map(readings_of, days)) and all(time[:1].isdecimal() for time in times):
        return table
    verdicts: dict[str, bool] = {}

    def dated(cell: str) -> bool:
        day = stamps.split(stamps.ends_of(cell)[0] if source.half is not None else cell)[0]
        if day not in verdicts:
            verdicts[day] = bool(readings_of(day)) or stamps.from_number(cell) != cell
        return verdicts[day]

    rows, kept, passed, date = list(table.rows), [], [], ""
    for index, row in enumerate(rows):
        good = row[column].isdecimal() if len(source.dates) == 3 else dated(row[column])
        if good and (clock == column or (row[clock] and not TOTAL.match(row[clock]))):
            date = row[column]
        elif not row[column] and date and clock != column and row[clock][:1].isdecimal():
            rows[index] = (*row[:column], date, *row[column + 1 :])
        elif _is_aside(table, index, {*source.dates, *source.clocks}):
            passed.append(index)
            continue
        kept.append(index)
    if not passed and rows == table.rows:
        return table
    if lines := sorted({table.lines[index] for index in passed}):
        table.notes.tell(f"passed over {counted(len(lines), 'row')} of totals, headers or notes, from row {lines[0]}")
    return replace(table, rows=rows).only(kept)


def read_walls(table: Table, source: Source, order: DateOrder | None, *, daily: bool = True) -> Walls:
    cells = _date_cells(table, source)
    dates, clocks = stamps.split_all(cells)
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
        texts = _clock_cells(table, source)
        if numbering := _numbering(table.header[source.clocks[0]], set(texts), source.side):
            return _by_number(table, source, midnights, texts, *numbering)
        clocks = _read_clocks(table, texts)
    times, zones, _ = zip(*(clock or _MIDNIGHT for clock in clocks), strict=True)
    late = {row for row, time in enumerate(times) if time == DAY_S} if DAY_S in times else set()
    return Walls(list(map(add, midnights, times)), _zones(table, list(zones)), any(clocks), late)


def _sample(table: Table, column: int) -> list[str]:
    rows = [*table.rows[:12], *table.rows[12 :: max(len(table) // 20, 1) | 1]]
    return [row[column] for row in rows if row[column] and row != table.header]


def _mostly(flags: Sequence[bool]) -> bool:
    return bool(flags) and sum(flags) >= len(flags) / 2


def _holds_dates(name: str, cells: list[str]) -> bool:
    """A number is a date only under a name that says so: an account's number can look like one."""
    if words(name) & TIME_WORDS and not words(name) & _LENGTHS and not meter_units(name):
        return _mostly(list(map(stamps.is_dated, stamps.from_numbers(cells))))
    return _mostly([stamps.is_dated(cell) and not cell.isdecimal() for cell in cells])


def _time_of(cell: str) -> int:
    clock = stamps.split(stamps.ends_of(stamps.from_number(cell))[-1])[1]
    return clock.seconds if clock else 0


def _split_date(table: Table) -> list[tuple[int, ...]]:
    keys = list(map(key_of, table.header))
    return [tuple(map(keys.index, ("year", "month", "day")))] if {"year", "month", "day"} <= set(keys) else []


def _side(table: Table, day: tuple[int, ...]) -> Side | None:
    return side_of(table.header[day[0]])


def _clock_columns(table: Table, samples: list[list[str]], dated: list[int]) -> list[tuple[int, ...]]:
    minutes = tuple(column for column, name in enumerate(table.header) if key_of(name) in ("minute", "min"))[:1]
    spelled: list[tuple[int, ...]] = []
    numbered: list[tuple[int, ...]] = []
    for column, cells in enumerate(samples):
        name = words(table.header[column])
        if column in dated or name & _LENGTHS:
            continue
        if _mostly(list(map(stamps.is_clock, cells))):
            spelled.append((column,))
        elif name & CLOCK_WORDS and not name & {"kwh", "kw", "kilowatt", "usage", "value", "price", "zone"}:
            numbers = [bool(_COUNT.fullmatch(each) or _FRACTION.fullmatch(each) or _time_of(each)) for each in cells]
            if _mostly(numbers) and (len(set(cells)) > 1 or name & HOUR_WORDS):
                numbered.append((column, *minutes) if name & HOUR_WORDS else (column,))
    return spelled or sorted(numbered, key=lambda each: -len(set(samples[each[0]])))[:1]


def _numbered(source: Source, samples: list[list[str]]) -> bool:
    return bool(source.clocks) and not any(map(stamps.is_clock, samples[source.clocks[0]]))


def _rank(table: Table, source: Source, samples: list[list[str]]) -> tuple[bool, bool]:
    """First those that change from row to row, and then those that no clock change can confuse."""
    column = (source.clocks or source.dates)[0]
    clock = stamps.split(stamps.from_number(samples[column][0]))[1]
    exact = (clock and clock.zone) or words(table.header[column]) & {"utc", "gmt"}
    return len(set(samples[column])) <= len(samples[column]) // 8, not exact


def _is_aside(table: Table, index: int, times: set[int]) -> bool:
    row = table.rows[index]
    figures = any(is_number(cell) for column, cell in enumerate(row) if column not in times)
    if any(map(TOTAL.match, row)) or row[0].startswith("# ") or row[min(times)].lower().endswith(" total"):
        return True
    if not figures:
        return not any(row[column][:1].isdecimal() and len(row[column]) < 30 for column in times)
    # A sum with no label, or a last line such as "Rows, 96".
    at_foot = all(not stamps.is_dated(later[min(times)]) for later in table.rows[index + 1 : index + 20])
    if at_foot and not any(char.isdecimal() for column in times for char in row[column]):
        table.notes.warn(f"row {table.lines[index]} has no time, and is passed over as a total")
        return True
    return False


def _date_cells(table: Table, source: Source) -> list[str]:
    if len(source.dates) == 3:
        return ["-".join(row[column] for column in source.dates) for row in table.rows]
    cells = table.texts(source.dates[0])
    if source.half is not None and not source.clocks:
        ends = [stamps.ends_of(cell) for cell in cells]
        if source.half == 0:
            return [each[0] for each in ends]
        return [f"{stamps.split(each[0])[0]} {each[-1]}" if stamps.is_clock(each[-1]) else each[-1] for each in ends]
    return stamps.from_numbers(cells) if is_number(cells[0]) or is_number(cells[-1]) else cells


def _clock_cells(table: Table, source: Source) -> list[str]:
    cells = table.texts(source.clocks[0])
    if len(source.clocks) == 2:
        return [f"{hour}:{minute:0>2}" for hour, minute in zip(cells, table.texts(source.clocks[1]), strict=True)]
    if table.has("am/pm"):
        return list(map(add, cells, table.texts("am/pm")))
    if source.half is None:
        return cells
    ends = {cell: stamps.ends_of(cell)[-source.half] for cell in set(cells)}
    return [ends[cell] for cell in cells]


def _numbering(name: str, cells: set[str], side: Side | None) -> tuple[int, int] | None:
    """For intervals that are numbered within their day: the first one's number, and the length of each."""
    found = [_COUNT.fullmatch(cell) for cell in cells]
    if not all(found):
        return None
    counts = {int(each[1]) for each in found if each}
    if max(counts) > 25 and all(count % 5 == 0 and count % 100 < 60 for count in counts):
        return None  # 15, 30, 45, 100: clock times without a colon
    if words(name) & (HOUR_WORDS | DATE_WORDS) and max(counts) <= 25:
        return int(side == "end" or (max(counts) >= 24 and 0 not in counts)), 3600
    a_day = next((each for each in (24, 48, 96, 288) if abs(max(counts) - each) <= each // 24), None)
    return (min(min(counts), 1), DAY_S // a_day) if a_day else None


def _by_number(table: Table, source: Source, midnights: list[int], cells: list[str], first: int, slot_s: int) -> Walls:
    slots = [int(re.findall(r"\d+", cell)[0]) - first for cell in cells]
    seconds = [midnight + slot * slot_s for midnight, slot in zip(midnights, slots, strict=True)]
    if first == 0 and source.side is None and min(slots) > 0:
        raise Ambiguous(
            f"{table.name}: hour {min(slots)} under {source.label(table)} could begin or end at {min(slots)}:00; "
            "use --stamps begin or --stamps end"
        )
    table.notes.tell(f"intervals are numbered within each day, and number {first} begins at midnight")
    return Walls(seconds, _zones(table, [None] * len(cells)), True, set(), slots, slot_s, first)


def _read_clocks(table: Table, cells: list[str]) -> list[stamps.Clock | None]:
    distinct = dict.fromkeys(cells)
    fractions = all(_FRACTION.fullmatch(cell) for cell in distinct)
    plain = all(cell.isdecimal() and int(cell) % 5 == 0 for cell in distinct)
    clocks = {}
    for cell in distinct:
        text = cell
        if fractions:  # a spreadsheet's time, with its format lost
            text = stamps.spell_clock(round(float(cell.replace(",", ".")) * 1440) * 60)
        elif plain:
            text = f"{int(cell) // 100}:{int(cell) % 100:02}"
        day, clocks[cell] = stamps.split(text)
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
