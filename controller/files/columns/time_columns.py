"""Which columns of a table give the time and which hold values, and which rows are data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from controller.files.base import NotData, Side, counted, quoted
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_missing, is_number
from controller.files.columns.headers import CLOCK_WORDS, HOUR_WORDS, TIME_WORDS, interval_side, words
from controller.files.columns.units import meter_units
from controller.files.formats.tables import TOTAL, Table, name_key

_BOOKKEEPING = {"created", "updated", "modified", "edition", "revision", "printed", "published", "bill", "billing"}
_LENGTHS = {"length", "duration", "len", "minutes", "mins", "seconds", "size"}
COUNT = re.compile(r"(?:h[eb]?|hour)?\s*(\d{1,4})(?:\.0+)?\s*(?:[x*ab]|dst)?", re.IGNORECASE)
_HHMMSS = re.compile(r"(?:[01]?\d|2[0-4])[0-5]\d(?:00|59)|0|[0-5]?\d(?:00|59)")  # a spreadsheet drops leading zeros
FRACTION = re.compile(r"0?[.,]\d+|[01]")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give one end of each interval."""

    dates: tuple[int, ...]  # a date or a whole stamp; or else year, month and day
    clocks: tuple[int, ...] = ()  # a time of day; or else an hour, and a minute or an interval within it
    side: Side | None = None
    half: int | None = None  # of a range, such as "00:00 to 00:15"

    @property
    def columns(self) -> tuple[int, ...]:
        return *self.dates, *self.clocks

    @property
    def time_column(self) -> int:
        """The one that holds the time of day, if any does."""
        return (self.clocks or self.dates)[0]

    def label(self, table: Table) -> str:
        return " and ".join(quoted(table.header[column]) for column in self.columns)


@dataclass(frozen=True)
class ColumnRoles:
    stamp: TimeColumns
    end: TimeColumns | None  # if the table gives both ends of each interval
    values: list[int]  # the other columns that hold numbers


def column_roles(table: Table) -> ColumnRoles:
    stamp, end = _stamp_and_end(table)
    times = {*stamp.columns, *(end.columns if end else ())}
    others = (column for column in range(len(table.header)) if column not in times)
    return ColumnRoles(stamp, end, [column for column in others if _has_numbers(table, column)])


def _stamp_and_end(table: Table) -> tuple[TimeColumns, TimeColumns | None]:
    samples = [_sample(table, column) for column in range(len(table.header))]
    dated = [column for column, cells in enumerate(samples) if _holds_dates(table.header[column], cells)]
    dated = [each for each in dated if not words(table.header[each]) & _BOOKKEEPING] or dated
    whole = [each for each in dated if any(_time_of(cell) for cell in samples[each])]
    days = [(each,) for each in dated if each not in whole] or _split_date(table)
    found = [TimeColumns((each,), side=interval_side(table.header[each])) for each in whole]
    for clocks in _clock_columns(table, samples, dated):
        side = interval_side(table.header[clocks[0]])
        if same_side := [day for day in days if _side(table, day) == side] or days:
            found.append(TimeColumns(same_side[0], clocks, side or (None if days[1:] else _side(table, same_side[0]))))
        elif side == "end" and whole and timestamps.is_clock(samples[clocks[0]][0]):
            found.append(TimeColumns((whole[0],), clocks, side))
    if found:  # an end at midnight looks like a date alone
        sides = {each.side for each in found} | {None}
        used = {each.dates for each in found}
        found += [
            TimeColumns(day, side=side) for day in days if day not in used and (side := _side(table, day)) not in sides
        ]
    found = found or [TimeColumns(day, side=_side(table, day)) for day in days]
    if not found:
        raise NotData(f"{table.name}: no column holds dates; download it with one on each row")
    found.sort(key=lambda each: _rank(table, each, samples))
    first = found[0]
    if len(timestamps.range_ends(samples[first.time_column][0])) == 2:
        return replace(first, side="begin", half=0), replace(first, side="end", half=1)
    begin, plain, end = (next((e for e in found if e.side == side), None) for side in ("begin", None, "end"))
    if plain and end and not begin:
        if _numbered(end, samples) or _same_cells(plain, end, samples):
            return end, None
        if _is_exact(table, plain, samples) != _is_exact(table, end, samples):  # one instant, on two clocks
            return replace(end if _is_exact(table, end, samples) else plain, side="end"), None
    if begin and end and _is_exact(table, end, samples) and not _is_exact(table, begin, samples):
        return end, None
    stamp = begin or plain
    return (replace(stamp, side="begin"), end) if stamp and end else (stamp or first, None)


def data_rows(table: Table, source: TimeColumns) -> Table:
    """Without totals, repeated headers and footnotes. A date that is given only on a day's first row is filled down."""
    column, clock = source.dates[0], source.time_column
    days = {timestamps.split(cell)[0] for cell in set(table.texts(column))}
    times = set(table.texts(clock)) if clock != column else set()
    if all(map(timestamps.possible_days, days)) and all(time[:1].isdecimal() for time in times):
        return table
    verdicts: dict[str, bool] = {}

    def dated(cell: str) -> bool:
        day = timestamps.split(timestamps.range_ends(cell)[0] if source.half is not None else cell)[0]
        if day not in verdicts:
            verdicts[day] = bool(timestamps.possible_days(day)) or timestamps.from_numbers([cell]) != [cell]
        return verdicts[day]

    rows, kept, passed, date = list(table.rows), [], [], ""
    for index, row in enumerate(rows):
        good = row[column].isdecimal() if len(source.dates) == 3 else dated(row[column])
        if good and (clock == column or (row[clock] and not TOTAL.match(row[clock]))):
            date = row[column]
        elif not row[column] and date and clock != column and row[clock][:1].isdecimal():
            rows[index] = (*row[:column], date, *row[column + 1 :])
        elif _is_total_or_note(table, index, set(source.columns)):
            passed.append(index)
            continue
        kept.append(index)
    if not passed and rows == table.rows:
        return table
    if lines := sorted({table.lines[index] for index in passed}):
        table.notes.tell(f"passed over {counted(len(lines), 'row')} of totals, headers or notes, from row {lines[0]}")
    return replace(table, rows=rows).only(kept)


def _sample(table: Table, column: int) -> list[str]:
    rows = [*table.rows[:12], *table.rows[12 :: max(len(table) // 20, 1) | 1]]
    return [row[column] for row in rows if row[column] and row != table.header]


def _mostly(flags: Sequence[bool]) -> bool:
    return bool(flags) and sum(flags) >= len(flags) / 2


def _holds_dates(name: str, cells: list[str]) -> bool:
    """A number is a date only under a name that says so: an account's number can look like one."""
    if _is_hhmmss(name, cells):
        return False
    if words(name) & TIME_WORDS and not words(name) & _LENGTHS and not meter_units(name):
        return _mostly(list(map(timestamps.is_dated, timestamps.from_numbers(cells))))
    return _mostly([timestamps.is_dated(cell) and not cell.isdecimal() for cell in cells])


def _is_hhmmss(name: str, cells: list[str]) -> bool:
    """One by one, 011500 and 43000 look like dates."""
    figures = [cell for cell in cells if cell[0].isdecimal()]
    return bool(words(name) & CLOCK_WORDS and figures) and all(map(_HHMMSS.fullmatch, figures))


def _time_of(cell: str) -> int:
    clock = timestamps.split(timestamps.range_ends(timestamps.from_number(cell))[-1])[1]
    return clock.seconds if clock else 0


def _split_date(table: Table) -> list[tuple[int, ...]]:
    keys = list(map(name_key, table.header))
    return [tuple(map(keys.index, ("year", "month", "day")))] if {"year", "month", "day"} <= set(keys) else []


def _side(table: Table, day: tuple[int, ...]) -> Side | None:
    return interval_side(table.header[day[0]])


def _clock_columns(table: Table, samples: list[list[str]], dated: list[int]) -> list[tuple[int, ...]]:
    minutes = tuple(column for column, name in enumerate(table.header) if name_key(name) in ("minute", "min"))[:1]
    within = minutes or tuple(column for column in range(len(samples)) if intervals_an_hour(table, column))[:1]
    spelled: list[tuple[int, ...]] = []
    numbered: list[tuple[int, ...]] = []
    for column, cells in enumerate(samples):
        name = words(table.header[column])
        if column in dated or name & _LENGTHS:
            continue
        if _mostly(list(map(timestamps.is_clock, cells))):
            spelled.append((column,))
        elif name & CLOCK_WORDS and not name & {"kwh", "kw", "kilowatt", "usage", "value", "price", "zone"}:
            numbers = [bool(COUNT.fullmatch(each) or FRACTION.fullmatch(each) or _time_of(each)) for each in cells]
            timed = _mostly(numbers) or _is_hhmmss(table.header[column], cells)
            if timed and (len(set(cells)) > 1 or name & HOUR_WORDS):
                numbered.append((column, *within) if name & HOUR_WORDS else (column,))
    numbered = [each for each in numbered if each != within] or numbered
    return spelled or sorted(numbered, key=lambda each: -len(set(samples[each[0]])))[:1]


def intervals_an_hour(table: Table, column: int) -> int:
    """How many intervals make an hour, if the column numbers them from 1 in each. Otherwise 0."""
    name = words(table.header[column])
    if name_key(table.header[column]) == "deliveryinterval":  # ERCOT's, whose files may hold only one
        return 4
    if not name & {"interval", "quarter"} or name & HOUR_WORDS:
        return 0
    found = {int(cell) for cell in set(table.texts(column)) if cell.isdecimal() and len(cell) < 9}
    return next((count for count in (4, 12) if found == set(range(1, count + 1))), 0)


def _numbered(source: TimeColumns, samples: list[list[str]]) -> bool:
    return bool(source.clocks) and not any(map(timestamps.is_clock, samples[source.clocks[0]]))


def _rank(table: Table, source: TimeColumns, samples: list[list[str]]) -> tuple[bool, bool]:
    """First those that change from row to row, and then those that no clock change can confuse."""
    cells = samples[source.time_column]
    return len(set(cells)) <= len(cells) // 8, not _is_exact(table, source, samples)


def _is_exact(table: Table, source: TimeColumns, samples: list[list[str]]) -> bool:
    clock = timestamps.time_in(samples[source.time_column][0])
    return bool((clock and clock.zone) or words(table.header[source.time_column]) & {"utc", "gmt"})


def _same_cells(one: TimeColumns, other: TimeColumns, samples: list[list[str]]) -> bool:
    return [samples[column] for column in one.columns] == [samples[column] for column in other.columns]


def _is_total_or_note(table: Table, index: int, times: set[int]) -> bool:
    row = table.rows[index]
    figures = any(is_number(cell) for column, cell in enumerate(row) if column not in times)
    if any(map(TOTAL.match, row)) or row[0].startswith("# ") or row[min(times)].lower().endswith(" total"):
        return True
    if not figures:
        return not any(row[column][:1].isdecimal() and len(row[column]) < 30 for column in times)
    # A sum with no label, or a last line such as "Rows, 96".
    at_foot = all(not timestamps.is_dated(later[min(times)]) for later in table.rows[index + 1 : index + 20])
    if at_foot and not any(char.isdecimal() for column in times for char in row[column]):
        table.notes.warn(f"row {table.lines[index]} has no time, and is passed over as a total")
        return True
    return False


def _has_numbers(table: Table, column: int) -> bool:
    """By its first few cells that say anything."""
    cells = (row[column] for row in table.rows if row[column] and not is_missing(row[column]))
    first = list(islice(cells, 20))
    return bool(first) and sum(is_number(cell) and not timestamps.is_dated(cell) for cell in first) >= len(first) / 3
