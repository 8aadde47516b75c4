"""NEM12, Australia's standard for interval data, laid out as a table.

A 200 record names a channel, each 300 record under it holds a day, and 400 records give the quality of parts of that.
"""

from dataclasses import replace

from controller.files.base import Notes, quoted
from controller.files.cells.numbers import is_missing
from controller.files.cells.timestamps import DAY_S, spell_clock
from controller.files.formats.delimited import Cells, Sheet
from controller.model import BadInput

_TITLE = ("Time zone: UTC+10",)  # the market's clock, all year
_HEADER = ("NMI", "suffix", "direction", "date", "start time", "length", "value", "unit", "quality")
_DIRECTIONS = {"E": "import", "B": "export"}  # by a suffix's first letter
_QUALITIES = {"E": "estimated", "S": "estimated", "F": "estimated", "N": "missing"}
_MINUTES = ("1", "5", "10", "15", "30", "60")


def from_nem12(sheet: Sheet, notes: Notes) -> Sheet:
    """Any other sheet stays as it is. Some portals leave out the 100 record that should come first."""
    if not any(map(_names_channel, sheet.rows[:200])) or not any(row[0] == "300" for row in sheet.rows[:200]):
        return sheet
    rows: list[Cells] = []
    lines: list[int] = []
    channel: Cells = ()
    clocks: list[str] = []
    others: set[str] = set()
    for row, line in zip(sheet.rows, sheet.lines, strict=True):
        try:
            if row[0] == "200":
                channel, minutes = row, int(_MINUTES[_MINUTES.index(row[8])])
                clocks = [spell_clock(at) for at in range(0, DAY_S, minutes * 60)]
            elif row[0] in ("300", "400") and channel[4][:1].upper() not in _DIRECTIONS:
                others.add(channel[4])
            elif row[0] == "300":
                rows += _day(channel, clocks, row)
                lines += [line] * len(clocks)
            elif row[0] == "400":
                for number in range(1, len(clocks) + 1)[int(row[1]) - 1 : int(row[2])]:
                    at = number - 1 - len(clocks)
                    rows[at] = (*rows[at][:-1], _quality(row[3]))
        except (ValueError, IndexError):
            raise BadInput(
                f"{sheet.name}, row {line}: this NEM12 record is cut off or damaged; download the file again"
            ) from None
    if not rows:
        raise BadInput(f"{sheet.name}: it has no import (E) or export (B) channel; download the file with those")
    notes.tell("it is a NEM12 file")
    if others:
        notes.warn(f"left out the channels {', '.join(map(quoted, sorted(others)))}, which are not import or export")
    return replace(sheet, rows=[_TITLE, _HEADER, *rows], lines=[0, 0, *lines])


def _names_channel(row: Cells) -> bool:
    """In a table with a column for each day, 200 and 300 are times of day, and figures follow them."""
    return row[0] == "200" and len(row) > 8 and row[4][:1].isalpha() and not is_missing(row[4])


def _day(channel: Cells, clocks: list[str], record: Cells) -> list[Cells]:
    nmi, suffix, unit, length = channel[1], channel[4], channel[7], f"{channel[8]}min"
    direction, quality = _DIRECTIONS[suffix[0].upper()], _quality(record[2 + len(clocks)])
    return [
        (nmi, suffix, direction, record[1], clock, length, value, unit, quality)
        for clock, value in zip(clocks, record[2:], strict=False)
    ]


def _quality(flag: str) -> str:
    if not flag[:1].isalpha():  # so the day has another number of intervals than its channel says
        raise ValueError(flag)
    return _QUALITIES.get(flag[0].upper(), "measured")
