"""Tables in other layouts, such as a row or a column for each day, reshaped to one row for each interval."""

import re
from dataclasses import replace

from controller.files.base import NotData, Notes, listed, quoted
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_missing
from controller.files.columns.headers import CLOCK_WORDS, TIME_WORDS, interval_side, words
from controller.files.columns.meter_words import ROW_TYPES
from controller.files.formats.delimited import Cells, Sheet, check_size
from controller.files.formats.tables import HEADER_WITHIN, TOTAL, Table, name_key
from controller.model import BadInput

_UNNAMED = "value"  # the column of a table that had a column for each interval

_NUMBERED = re.compile(r"([a-z ._#-]*?)\s*(\d{1,4})([a-z _()*]*)", re.IGNORECASE)
_WITH_CLOCK = re.compile(r"([a-z _]*?)[ _]*(\d\d?:\d\d.*?)[ _]*(\(?[km]?wh?\)?)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"\(?\b[km]?wh?\b\)?", re.IGNORECASE)
_ZERO = re.compile(r"0([.,]0*)?")
_FEWEST_IN_A_DAY = 12
_SUMMARIES = {"total", "sum", "max", "min", "peak", "average", "avg", "daily"}
_UNIT = {"unit", "units", "uom"}
_ROW_LABELS = (ROW_TYPES - {"consumption"}) | {"meter", "account", "quality", "status", "estimated"}
_COMPONENTS = {"lmp", "mcc", "mlc", "mcl", "mec", "mce"}  # a price, and its congestion, losses and energy


def from_column_per_day(sheet: Sheet, notes: Notes) -> Sheet:
    """A sheet with a column for each day, as a pivot table has, laid out day after day. Any other stays as it is."""
    for at, header in enumerate(sheet.rows[:HEADER_WITHIN]):
        days = [column for column, name in enumerate(header) if name and column and not TOTAL.match(name)]
        if (
            not days
            or timestamps.is_dated(header[0])
            or not all(timestamps.is_dated(header[column]) for column in days)
        ):
            continue
        below = [
            each
            for each in zip(sheet.rows[at + 1 :], sheet.lines[at + 1 :], strict=True)
            if _is_time(each[0][0], header[0])
        ]
        if len(below) < _FEWEST_IN_A_DAY or below[0][1] != sheet.lines[at + 1]:
            continue
        check_size(sheet.name, len(days) * len(below), 0)
        notes.tell(f"each column is a day, with {len(below)} rows of intervals")
        corner = _WITH_UNIT.sub("", header[0]) if words(header[0]) & CLOCK_WORDS else "time"
        rows = [(header[day], row[0], "".join(row[day : day + 1])) for day in days for row, _ in below]
        return replace(
            sheet,
            rows=[*sheet.rows[:at], ("date", corner, f"{_UNNAMED} {_unit_words(header[0])}".strip()), *rows],
            lines=[*sheet.lines[: at + 1], *[line for _, line in below] * len(days)],
        )
    return sheet


def _is_time(cell: str, name: str) -> bool:
    return timestamps.is_clock(cell) or (cell.isdecimal() and bool(words(name) & CLOCK_WORDS))


def _unit_words(label: str) -> str:
    return " ".join(sorted(words(label) - TIME_WORDS - {"h"}))


def interval_labels(header: Cells) -> dict[int, tuple[str, str]]:
    """For a table with one row a day: each interval's column, with its time or number and the words around that."""
    if len(header) <= _FEWEST_IN_A_DAY:
        return {}
    timed, numbered = {}, {}
    for column, name in enumerate(header):
        if timestamps.is_clock(name):
            timed[column] = (name, "")
        elif (found := _WITH_CLOCK.fullmatch(name[:60])) and timestamps.is_clock(found[2]):
            timed[column] = (found[2], f"{found[1]} {found[3] or ''}")
        elif found := _NUMBERED.fullmatch(name[:60]):
            numbered[column] = (found[2], f"{found[1]} {found[3]}")
    if len(timed) >= _FEWEST_IN_A_DAY:
        return _main_series(timed)
    numbered = _main_series(numbered)
    steps = timestamps.steps(dict.fromkeys(int(number) for number, _ in numbered.values()))
    return numbered if len(steps) >= 22 and min(steps) > 0 and len(set(steps)) <= 3 else {}


def _main_series(labels: dict[int, tuple[str, str]]) -> dict[int, tuple[str, str]]:
    """Leaves out the quality flag that some exports put beside each interval."""
    flags = {"qc", "quality", "status", "flag"}
    return {column: label for column, label in labels.items() if not words(label[1]) & flags}


def _from_row_per_day(table: Table) -> Table:
    if not (labels := interval_labels(table.header)):
        return table
    times = [time for time, _ in labels.values()]
    said = " ".join(sorted({word for _, around in labels.values() for word in words(around)}))
    if not (kept := _describing_day(table.header, labels)):
        raise BadInput(f"{table.name}: it has a column for each interval, and none for the date; download it again")
    side = interval_side(said) or next(
        filter(None, (interval_side(name) for name in table.header if "/" in name)), None
    )
    spare = _repeated_hour_columns(times)
    last = max(set(range(len(times))) - spare)
    if _ends_at_midnight(times[0], times[last - 1], times[last]):
        times[last] = "24:00"
    unit = _unit_words(said)
    header = (
        *(table.header[column] for column in kept),
        f"interval {side or ''}".strip(),
        f"{_UNNAMED} {unit}".strip(),
    )
    check_size(table.name, len(table) * len(labels), len(table) * len(labels) * len(header))
    rows: list[Cells] = []
    lines: list[int] = []
    for row, line in zip(table.rows, table.lines, strict=True):
        day = tuple(row[column] for column in kept)
        if row != table.header and not all(is_missing(row[column]) for column in labels):
            cells = [row[column] for column in labels]
            unused = {at for at in spare if is_missing(cells[at]) or _ZERO.fullmatch(cells[at])}
            rows += [(*day, time, cells[at]) for at, time in enumerate(times) if at not in unused]
            lines += [line] * (len(times) - len(unused))
    table.notes.tell(f"each row is a day, with {len(labels)} columns of intervals")
    return replace(table, header=header, rows=rows, lines=lines)


def _from_price_components(table: Table) -> Table:
    """A market can give a row to the price and to each of its parts, and head their values "MW", "VALUE" or "PRC"."""
    keys = list(map(name_key, table.header))
    values = [column for column, key in enumerate(keys) if key in ("mw", "value", "prc")]
    labels = [column for column in range(len(keys)) if values and _names_components(table, column)]
    label = keys.index("lmptype") if "lmptype" in keys else next(iter(labels), None)
    value = next((column for column in values if column != label), None)
    if label is None or value is None:
        return table
    cells = table.texts(label)
    whole = {cell for cell in set(cells) if name_key(cell) in ("lmp", "lmpprc")}
    if cells and not whole:
        raise NotData(f"{table.name}: it holds the prices {listed(sorted(set(cells)))}; download the LMP itself")
    table.notes.tell(f"the rows marked LMP have a price under {quoted(table.header[value])}; others are left out")
    header = (*table.header[:value], "LMP", *table.header[value + 1 :])
    return replace(table, header=header).where(label, whole)


def _names_components(table: Table, column: int) -> bool:
    cells = {row[column] for row in table.rows[:: len(table) // 100 | 1]}
    return bool(cells) and all("prc" in words(cell) or name_key(cell) in _COMPONENTS for cell in cells)


# Each takes a table of its own layout to one row for each interval, and leaves any other as it is.
RESHAPERS = (_from_row_per_day, _from_price_components)


def _describing_day(header: Cells, labels: dict[int, tuple[str, str]]) -> list[int]:
    """The columns that hold for a whole row. Most after the intervals are its figures, or the last one's flag."""
    first, last = min(labels), max(labels)
    before = [column for column in range(first) if not words(header[column]) & _SUMMARIES]
    among = set().union(*(words(name) for name in header[first:last]))
    wanted = (_ROW_LABELS | (set() if before else {"date", "day"})) - among
    after = [(column, words(header[column])) for column in range(last + 1, len(header))]
    return before + [column for column, said in after if said & _UNIT or (said & wanted and not said & _SUMMARIES)]


def _repeated_hour_columns(times: list[str]) -> set[int]:
    """The places of the columns that only a day of 25 hours fills: a time given again, or one past 2400."""
    keys = [int(time) if time.isdecimal() else time for time in times]
    firsts = {key: at for at, key in reversed(list(enumerate(keys)))}
    return {at for at, key in enumerate(keys) if firsts[key] not in (0, at) or (isinstance(key, int) and key > 2400)}


def _ends_at_midnight(*times: str) -> bool:
    """Columns that count down to 00:00 end where the day begins."""
    first, late, last = (timestamps.split(time)[1] for time in times)
    return bool(first and late and last and late.seconds > first.seconds > 0 and last.seconds == 0)
