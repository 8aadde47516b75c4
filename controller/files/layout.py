"""Finding the table of a time series on a sheet: below its titles, and turned to one row for each interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from controller.files import stamps
from controller.files.base import Hints, NotData, Notes, counted
from controller.files.headers import TIME_WORDS, side_of, words
from controller.files.numbers import is_missing, is_number
from controller.files.sheets import Cells, Sheet
from controller.files.tables import HEADER_WITHIN, Table, table_under
from controller.files.units import meter_units
from controller.model import BadInput

UNNAMED = "value"  # the column of a table that had a column for each interval

_NUMBERED = re.compile(r"([a-z ._#-]*?)\s*(\d{1,4})([a-z ()*]*)", re.IGNORECASE)
_WITH_CLOCK = re.compile(r"([a-z _]*?)[ _]*(\d\d?:\d\d.*?)[ _]*(\(?[km]?wh?\)?)?", re.IGNORECASE)
_FORMATS = {"yyyy", "yy", "mm", "dd", "hh", "ss", "utc", "est", "edt", "local", "time", "date", "$", "usd", "f", "c"}
_FEWEST_IN_A_DAY = 12
_LONGEST_SUMMARY = 12  # rows


def series_table(sheet: Sheet, hints: Hints, notes: Notes) -> Table:
    top, bottom, header = _header(sheet, notes)
    table = table_under(sheet, bottom, header, notes, hints.decimal)
    table = replace(table, titles=table.titles[: max(top, 0)])
    labels = _interval_labels(header)
    return _lengthened(table, labels) if labels else table


def _header(sheet: Sheet, notes: Notes) -> tuple[int, int, Cells]:
    """Its first and last row, and the names. A summary above the table has names too, but few dated rows under them."""
    rows = sheet.rows[: HEADER_WITHIN + 100]
    under: dict[int, list[int]] = defaultdict(list)
    at = -1
    for index, row in enumerate(rows):
        if _is_dated(row, rows[at] if at >= 0 else ()):
            under[at].append(index)
        elif _is_header(row) and not (at >= 0 and (row == rows[at] or _carries_on(rows[at], row, len(under[at])))):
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
    if any(stamps.is_dated(row[0]) for row in rows):
        return NotData(f"{name}: it has dates and no values beside them; download it again")
    return NotData(
        f"{name}: no column of dates was found, so it is not a meter, price, weather or events table; "
        "give each row a date and a time, like 2026-07-21 14:00"
    )


def _is_header(row: Cells) -> bool:
    return _is_names(row) and (_has_time_word(row) or bool(_interval_labels(row)))


def _carries_on(header: Cells, row: Cells, rows_between: int) -> bool:
    """Whether a later row of names belongs to the same table: its units, or the heading of another section."""
    if not rows_between:
        return _is_units(row)
    ours, theirs = words(" ".join(header)), words(" ".join(row))
    return rows_between > _LONGEST_SUMMARY or len(ours & theirs) > 0.7 * len(ours | theirs)


def _is_units(row: Cells) -> bool:
    return all(words(cell) <= _FORMATS or meter_units(cell) or cell[0] in "([" for cell in row if cell)


def _is_upper_half(above: Cells, row: Cells) -> bool:
    fits = _filled(above) >= _filled(row) and not above[0].endswith(":") and not _interval_labels(row)
    about_time = _is_header(above) and words(above[0]) <= TIME_WORDS and "zone" not in " ".join(above).lower()
    return fits and about_time and not any(re.search(r"\d", cell) for cell in above)


def _is_lower_half(header: Cells, below: Cells) -> bool:
    aligned = _filled(below) > 1 or not below[0]
    return aligned and len(below) <= len(header) and not any(map(is_number, below)) and not _interval_labels(header)


def _is_dated(row: Cells, names: Cells) -> bool:
    """Numbers are dates only under a name that says so. In a title, "Printed, 7/1/2026", nothing else is a figure."""
    labelled = [(words(name), cell) for name, cell in zip(names, row, strict=False)]
    if _filled(row) < 2 or (_filled(row) == 2 and row[0][:1].isalpha() and not stamps.is_dated(row[0])):
        return False
    return (
        any(map(stamps.is_dated, row[:12]))
        or any(name & TIME_WORDS and stamps.from_number(cell) != cell for name, cell in labelled)
        or any(name == {"year"} and len(cell) == 4 and cell.isdecimal() for name, cell in labelled)
    )


def _is_names(row: Cells) -> bool:
    plain = _filled(row) >= 2 and not any(is_number(cell) or stamps.is_dated(cell) for cell in row[:12])
    return plain or bool(_interval_labels(row))


def _has_time_word(row: Cells) -> bool:
    return any(words(cell) & TIME_WORDS for cell in row)


def _filled(row: Cells) -> int:
    return len(row) - row.count("")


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
    if column >= min(labels):
        return column > max(labels) and bool(words(name) & {"unit", "units", "uom"})
    return not words(name) & {"total", "sum", "max", "min", "peak", "average", "avg", "daily"}


def _ends_at_midnight(times: Sequence[str]) -> bool:
    first, last = (stamps.split(time)[1] for time in (times[0], times[-1]))
    return bool(first and last and first.seconds > 0 and last.seconds == 0)
