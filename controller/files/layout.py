"""Finding the table of a time series on a sheet: below its titles, and turned to one row for each interval."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from controller.files import stamps
from controller.files.base import Hints, NotData, Notes
from controller.files.headers import DATE_WORDS, TIME_WORDS, side_of, words
from controller.files.numbers import is_missing, is_number
from controller.files.sheets import Cells, Sheet
from controller.files.tables import HEADER_WITHIN, Table, table_under
from controller.model import BadInput

UNNAMED = "value"  # the column of a table that had a column for each interval

_NUMBERED = re.compile(r"([a-z ._#-]*?)\s*(\d{1,4})([a-z ()*]*)", re.IGNORECASE)
_WITH_CLOCK = re.compile(r"([a-z _]*?)[ _]*(\d\d?:\d\d.*?)[ _]*(\(?[km]?wh?\)?)?", re.IGNORECASE)
_FEWEST_IN_A_DAY = 12


def series_table(sheet: Sheet, hints: Hints, notes: Notes) -> Table:
    at, header = _header(sheet, notes)
    table = table_under(sheet, at, header, notes, hints.decimal)
    if not table.rows:
        raise NotData(f"{sheet.name}: it has a header and no rows; download it again")
    labels = _interval_labels(header)
    return _lengthened(table, labels) if labels else table


def _header(sheet: Sheet, notes: Notes) -> tuple[int, Cells]:
    """The row of names with the most dated rows under it. A summary above the table has names too, and few rows."""
    rows = sheet.rows[: HEADER_WITHIN + 100]
    under: dict[int, int] = {}
    at, names = -1, -1
    for index, row in enumerate(rows):
        if _is_dated(row, rows[names] if names >= 0 else ()):
            at = names if _covers(rows[names], row) else at
            under[at] = under.get(at, 0) + 1
        elif _is_names(row) and (names < 0 or row != rows[names]) and not (at in under and row == rows[at]):
            names = index if _has_time_word(row) or under.get(at, 0) < 3 else names
    if not under:
        if _has_time_word(rows[-1]) and _is_names(rows[-1]):
            raise NotData(f"{sheet.name}: it has a header and no rows; download it again")
        raise NotData(
            f"{sheet.name}: no column of dates was found, so it is not a meter, price, weather or events table; "
            "give each row a date and a time, like 2026-07-21 14:00"
        )
    at = max(under, key=lambda each: (under[each], each))
    if at < 0 or not _has_time_word(rows[at]):
        first = next(index for index in range(at + 1, len(rows)) if _is_dated(rows[index], ()))
        if at < 0 or _filled(rows[at]) < _filled(rows[first]) - 1:
            notes.warn("it has no header row, so its columns are known only by what they hold")
            return first - 1, tuple(f"column {n}" for n in range(1, len(rows[first]) + 1))
    return at, _with_row_above(rows[at], rows[at - 1] if at else ())


def _is_dated(row: Cells, names: Cells) -> bool:
    """Numbers are dates only under a name that says so."""
    if _filled(row) < 2:
        return False
    labelled = [(words(name), cell) for name, cell in zip(names, row, strict=False)]
    return (
        any(map(stamps.is_dated, row[:12]))
        or any(name & TIME_WORDS and stamps.from_number(cell) != cell for name, cell in labelled)
        or any(name == {"year"} and len(cell) == 4 and cell.isdecimal() for name, cell in labelled)
    )


def _is_names(row: Cells) -> bool:
    return bool(_interval_labels(row)) or (_filled(row) >= 2 and sum(map(is_number, row)) < _filled(row) / 2)


def _covers(names: Cells, row: Cells) -> bool:
    """A title such as "Printed, 7/1/2026" has a date too, but its label is beside the date and not above it."""
    return _filled(row) > 2 or not (row[0].endswith(":") or (words(row[0]) & DATE_WORDS and row[0][:1].isalpha()))


def _has_time_word(row: Cells) -> bool:
    return any(words(cell) & TIME_WORDS for cell in row)


def _filled(row: Cells) -> int:
    return len(row) - row.count("")


def _with_row_above(row: Cells, above: Cells) -> Cells:
    """A header can take two rows: names over units, or "Interval" over "End"."""
    if len(above) < 2 or not _is_names(above) or any(map(stamps.is_dated, above)) or _interval_labels(row):
        return row
    same_shape = _filled(above) >= _filled(row) and not above[0].endswith(":") and _has_time_word(above)
    if not same_shape:
        return row
    width = max(len(row), len(above))
    pairs = zip((*above, *[""] * width)[:width], (*row, *[""] * width)[:width], strict=True)
    return tuple(" ".join(filter(None, pair)) for pair in pairs)


def _interval_labels(header: Cells) -> dict[int, tuple[str, str]]:
    """For a table with one row a day: each interval's column, with its time or number and the words around that."""
    if len(header) <= _FEWEST_IN_A_DAY:
        return {}
    timed, numbered = {}, {}
    for column, name in enumerate(header):
        if stamps.is_clock(name):
            timed[column] = (name, "")
        elif (found := _WITH_CLOCK.fullmatch(name[:60])) and stamps.is_clock(found[2]):
            timed[column] = (found[2], f"{found[1]} {found[3] or ''}")
        elif found := _NUMBERED.fullmatch(name[:60]):
            numbered[column] = (found[2], f"{found[1]} {found[3]}")
    if len(timed) >= _FEWEST_IN_A_DAY:
        return _main_series(timed)
    numbered = _main_series(numbered)
    steps = [int(b) - int(a) for (a, _), (b, _) in pairwise(numbered.values())]
    return numbered if len(steps) >= 22 and min(steps) >= 0 and len(set(steps)) <= 3 and max(steps) else {}


def _main_series(labels: dict[int, tuple[str, str]]) -> dict[int, tuple[str, str]]:
    """Leaves out the quality flag that some exports put beside each interval."""
    flags = {"qc", "quality", "status", "flag"}
    return {column: label for column, label in labels.items() if not words(label[1]) & flags}


def _lengthened(table: Table, labels: dict[int, tuple[str, str]]) -> Table:
    times = [time for time, _ in labels.values()]
    said = " ".join(sorted({word for _, around in labels.values() for word in words(around)}))
    kept = [column for column, name in enumerate(table.header) if _describes_day(name, column, labels)]
    if not kept:
        raise BadInput(f"{table.name}: it has a column for each interval, and none for the date; add one")
    side = side_of(said) or next(filter(None, (side_of(name) for name in table.header if "/" in name)), None)
    if _ends_at_midnight(times):
        times[-1] = "24:00"
    unit = " ".join(sorted(words(said) - TIME_WORDS - {"h"}))
    header = (*(table.header[column] for column in kept), f"interval {side or ''}".strip(), f"{UNNAMED} {unit}".strip())
    rows: list[Cells] = []
    lines: list[int] = []
    for row, line in zip(table.rows, table.lines, strict=True):
        day = tuple(row[column] for column in kept)
        if row != table.header and not all(is_missing(row[column]) for column in labels):
            rows += [(*day, time, row[column]) for time, column in zip(times, labels, strict=True)]
            lines += [line] * len(times)
    table.notes.tell(f"each row is a day, with {len(labels)} columns of intervals")
    return replace(table, header=header, rows=rows, lines=lines)


def _describes_day(name: str, column: int, labels: dict[int, tuple[str, str]]) -> bool:
    summary = words(name) & {"total", "sum", "max", "min", "peak", "average", "avg", "daily"}
    return (column < min(labels) and not summary) or (
        column > max(labels) and bool(words(name) & {"unit", "units", "uom"})
    )


def _ends_at_midnight(times: Sequence[str]) -> bool:
    first, last = (stamps.split(time)[1] for time in (times[0], times[-1]))
    return bool(first and last and first.seconds > 0 and last.seconds == 0)
