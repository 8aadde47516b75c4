"""The sheets of an Excel or OpenDocument workbook, with each cell spelled as a clean CSV file would spell it."""

import io
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from sys import intern

from controller.files.base import Notes
from controller.files.cells.timestamps import spell_clock
from controller.files.formats.archives import Part
from controller.files.formats.delimited import Sheet, check_size, unwrapped
from controller.files.formats.workbook_sizes import check_workbook
from controller.model import BadInput

_HALF_SECOND = timedelta(milliseconds=500)  # a spreadsheet keeps times as fractions of a day, which drift


def sheets_of(part: Part, notes: Notes) -> Iterator[Sheet]:
    """Those that are visible and hold something."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    check_workbook(part)
    notes.tell("it is a workbook")
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(part.data)) as book:
            for each in book.sheets_metadata:
                if each.visible != SheetVisibleEnum.Visible:
                    notes.tell(f"the hidden sheet {each.name!r} is passed over")
                    continue
                name, cells = f"{part.name}[{each.name}]", book.get_sheet_by_name(each.name)
                check_size(name, cells.height, cells.height * cells.width)
                if cells.start and (sheet := _sheet(name, cells.iter_rows(), notes)):
                    yield sheet
    except BaseException as error:
        # A date out of range overflows, or makes the library panic, whose class cannot be imported.
        if not (isinstance(error, CalamineError | OverflowError) or type(error).__name__ == "PanicException"):
            raise
        why = "is locked with a password" if "password" in str(error).lower() else "is damaged, or is not a workbook"
        raise BadInput(f"{part.name}: it {why}; open it and save it as CSV") from None


def _sheet(name: str, values: Iterable[Iterable[object]], notes: Notes) -> Sheet | None:
    rows, lines = [], []
    for line, each in enumerate(values, 1):
        if any(row := tuple(map(intern, map(_spelled, each)))):
            rows.append(row)
            lines.append(line)
    return unwrapped(name, rows, lines, notes) or Sheet(name, rows, lines) if rows else None


def _spelled(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"
        return f"{text}0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand and more
    if isinstance(value, datetime):
        if value.year <= 1900:  # 24:00, in a cell that is formatted as a time
            return _spelled(value - datetime.combine(date(1899, 12, 31), time()))
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        return _spelled(datetime.combine(date.min, value) - datetime.combine(date.min, time()))
    if isinstance(value, timedelta):
        return spell_clock(round(value.total_seconds()))
    return unicodedata.normalize("NFKC", str(value)).strip()
