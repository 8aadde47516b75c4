"""A table of the modes that a server should send: a time and a mode on each row."""

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from controller.files.base import Hints, Notes, quoted
from controller.files.columns.find_table import series_table
from controller.files.columns.headers import columns_named
from controller.files.columns.time_columns import column_roles, data_rows
from controller.files.formats.archives import parts_of
from controller.files.formats.tables import Table, sheets_in
from controller.files.series import SeriesRow, in_order, moment, report_gaps, series_rows
from controller.files.times.intervals import Spacing, intervals
from controller.model import BadInput, Level, Mode

_SPELLINGS = {spelling: mode for mode in Mode for spelling in (mode.name, str(mode.value))}


def read_modes(path: Path, tz: tzinfo, warn: Callable[[str], None] = lambda _: None) -> list[Level]:
    """Oldest first. Each level is a `Mode`, and holds for an hour unless the table gives ends or shorter steps."""
    hints, notes = Hints(timezone=tz), Notes()
    sheets = [sheet for part in parts_of(path) for sheet in sheets_in(part, notes)]
    rows = in_order((row for sheet in sheets for row in _rows(series_table(sheet, hints, notes), hints)), tz, notes)
    if not rows:
        raise BadInput(f"{path}: it holds no modes; write a header of time,mode and a row for each hour")
    report_gaps(rows, tz, notes)
    for warning in (each for each in notes.warnings if " --" not in each):  # those name flags of `import`
        warn(f"{path}: {warning}")
    return [Level(moment(row.start), moment(row.end), Mode(int(row.value))) for row in rows]


def _rows(table: Table, hints: Hints) -> list[SeriesRow]:
    columns = columns_named(table, {"mode", "level"})
    if len(columns) != 1:
        raise BadInput(f"{table.name}: it needs one column named mode; write a header of time,mode")
    roles = column_roles(table)
    table = data_rows(table, roles.stamp)
    cells = table.texts(columns[0])
    for row, cell in enumerate(cells):
        if cell.upper() not in _SPELLINGS:
            raise table.fault(row, f"{quoted(cell)} is not a mode; use NORMAL, MODERATE, HIGH or CRITICAL")
    spans = intervals(table, roles, hints, [False] * len(table), Spacing.HOURLY)
    return series_rows(table, spans, [_SPELLINGS[cell.upper()] for cell in cells], "mode")
