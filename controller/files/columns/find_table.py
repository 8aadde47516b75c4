"""Finding the table of a time series on a sheet: below its titles, and turned to one row for each interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile, takewhile, zip_longest
from operator import not_

from controller.files.base import Hints, NotData, Notes, counted
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_number
from controller.files.columns.headers import TIME_WORDS, words
from controller.files.columns.layouts import RESHAPERS, from_column_per_day, interval_labels
from controller.files.columns.nem12 import from_nem12
from controller.files.columns.reports import as_plain_table
from controller.files.columns.units import meter_units
from controller.files.formats.delimited import Cells, Sheet
from controller.files.formats.tables import HEADER_WITHIN, Table, table_under

_FORMATS = {"yyyy", "yy", "mm", "dd", "hh", "ss", "utc", "est", "edt", "local", "time", "date", "$", "usd", "f", "c"}
_LONGEST_SUMMARY = 12  # rows


def series_table(sheet: Sheet, hints: Hints, notes: Notes) -> Table:
    sheet = as_plain_table(from_column_per_day(from_nem12(sheet, notes), notes), notes)
    top, bottom, header = _header(sheet, notes)
    table = table_under(sheet, bottom, header, notes, hints.decimal)
    table = replace(table, titles=table.titles[: max(top, 0)])
    for reshape in RESHAPERS:
        table = reshape(table)
    return table


def _header(sheet: Sheet, notes: Notes) -> tuple[int, int, Cells]:
    """Its first and last row, and the names. A summary above the table has names too, but few dated rows under them."""
    rows = sheet.rows[: HEADER_WITHIN + 100]
    under: dict[int, list[int]] = defaultdict(list)
    at = -1
    for index, row in enumerate(rows):
        if _is_dated(row, rows[at] if at >= 0 else ()):
            under[at].append(index)
        elif _is_header(row) and not (at >= 0 and (row == rows[at] or _same_table(rows[at], row, len(under[at])))):
            at = index
    dated = {at: found for at, found in under.items() if found}
    if not dated:
        raise _no_table(sheet.name, rows)
    at = max(dated, key=lambda each: (len(dated[each]), each))
    first = max(dated[at][:20], key=lambda index: _filled(rows[index]))
    if above := [index for other, found in dated.items() if other < at for index in found]:
        notes.warn(f"passed over {counted(len(above), 'dated row')} above the table, from row {sheet.lines[above[0]]}")
    if at < 0:  # names in another language, or none
        at = first - 1
        if at < 0 or not _is_names(rows[at]) or _filled(rows[at]) < _filled(rows[first]):
            notes.warn("it has no header row, so its columns are known only by what they hold")
            return at + 1, at, tuple(f"column {n}" for n in range(1, len(rows[first]) + 1))
    # A header can take two rows: names over units, or "Interval" over "End".
    top = at - 1 if at and _is_upper_half(rows[at - 1], rows[at]) else at
    bottom = at + 1 if dated.get(at, [0])[0] > at + 1 and _is_lower_half(rows[at], rows[at + 1]) else at
    names = zip_longest(*rows[top : bottom + 1], fillvalue="")
    return top, bottom, tuple(" ".join(filter(None, parts)) for parts in names)


def _no_table(name: str, rows: Sequence[Cells]) -> NotData:
    if _is_header(rows[-1]) and max(map(len, rows[-1])) < 80:
        return NotData(f"{name}: it has a header and no rows; download it again")
    if any(timestamps.is_dated(row[0]) for row in rows):
        return NotData(f"{name}: it has dates and no values beside them; download it again")
    return NotData(
        f"{name}: no column of dates was found, so it is not a meter, price, weather or events table; "
        "it takes a date and a time on each row, like 2026-07-21 14:00, or one date in a title"
    )


def _is_header(row: Cells) -> bool:
    return _is_names(row) and (_has_time_word(row) or bool(interval_labels(row)))


def _same_table(header: Cells, row: Cells, rows_between: int) -> bool:
    """Whether a later row of names belongs to the same table: its units, or the heading of another section."""
    if not rows_between:
        return is_units(row)
    ours, theirs = words(" ".join(header)), words(" ".join(row))
    return rows_between > _LONGEST_SUMMARY or len(ours & theirs) > 0.7 * len(ours | theirs)


def is_units(row: Cells) -> bool:
    return all(words(cell) <= _FORMATS or meter_units(cell) or cell[0] in "([" for cell in row if cell)


def _is_upper_half(above: Cells, row: Cells) -> bool:
    fits = _filled(above) >= _filled(row) and not above[0].endswith(":") and not interval_labels(row)
    about_time = _is_header(above) and words(above[0]) <= TIME_WORDS and "zone" not in " ".join(above).lower()
    return fits and about_time and not any(re.search(r"\d", cell) for cell in above)


def _is_lower_half(header: Cells, below: Cells) -> bool:
    aligned = _filled(below) > 1 or not below[0]
    return aligned and len(below) <= len(header) and not any(map(is_number, below)) and not interval_labels(header)


def _is_dated(row: Cells, names: Cells) -> bool:
    """Numbers are dates only under a name that says so. In a title, "Printed, 7/1/2026", nothing else is a figure."""
    labelled = [(words(name), cell) for name, cell in zip(names, row, strict=False)]
    if _filled(row) < 2 or (_filled(row) == 2 and row[0][:1].isalpha() and not timestamps.is_dated(row[0])):
        return False
    return (
        any(map(timestamps.is_dated, row[:12]))
        or any(name == {"date"} and timestamps.is_dated(cell) for name, cell in labelled[12:])
        or any(name & TIME_WORDS and timestamps.from_numbers([cell]) != [cell] for name, cell in labelled)
        or any(name == {"year"} and len(cell) == 4 and cell.isdecimal() for name, cell in labelled)
    )


def _is_names(row: Cells) -> bool:
    """People put notes and sums beside a table, past an empty column."""
    own = tuple(takewhile(bool, dropwhile(not_, row)))
    own = own if len(own) >= 2 and _has_time_word(own) else row
    plain = _filled(own) >= 2 and not any(is_number(cell) or timestamps.is_dated(cell) for cell in own[:12])
    return plain or bool(interval_labels(row))


def _has_time_word(row: Cells) -> bool:
    return any(words(cell) & TIME_WORDS for cell in row)


def _filled(row: Cells) -> int:
    return len(row) - row.count("")
