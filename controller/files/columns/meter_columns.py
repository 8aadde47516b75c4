"""Which columns of a meter table hold the readings, and which their export channel."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import isclose, nan

from controller.files.base import Notes, listed
from controller.files.cells import numbers
from controller.files.columns import units
from controller.files.columns.headers import TIME_WORDS, words
from controller.files.columns.meter_words import (
    ENERGY,
    EXPORT,
    FROM_GRID,
    GENERATION,
    IDS,
    MONEY,
    NOT_ELECTRIC,
    OTHER,
    OUTWARD,
    PLAIN,
    POWER,
    PRODUCTION,
    REACTIVE,
    REGISTER,
    flow_words,
)
from controller.files.columns.time_columns import ColumnRoles
from controller.files.formats.tables import Table, name_key
from controller.model import BadInput

_SUMMARY = re.compile(r"(min|minimum|daily|monthly)(?![a-z])", re.IGNORECASE)


def candidates(table: Table, numeric: Sequence[int]) -> tuple[int, list[int]]:
    """A rank, and the columns most likely to hold readings. Rank 0 is only a guess, and -1 is no column."""
    ranks: dict[int, list[int]] = defaultdict(list)
    wholesale = any("congestion" in words(name) for name in table.header)  # then "Energy" is a part of a price
    for column in numeric:
        name = table.header[column]
        said, unit = flow_words(name, table.header), units.meter_units(name)
        if (wholesale or said & {"wind", "solar"}) and not unit:
            continue
        if said & (REACTIVE | MONEY | OTHER | NOT_ELECTRIC) and not (unit and said & {"no", "number", "id"}):
            continue
        if unit or said & (ENERGY | POWER):
            ranks[_rank(said, unit)].append(column)
        elif said & PLAIN or (len(numeric) == 1 and not said & TIME_WORDS) or (said & IDS and _varies(table, column)):
            ranks[0].append(column)
    rank, best = max(ranks.items(), default=(-1, []))
    return rank, [column for column in best if not _SUMMARY.match(table.header[column])] or best


def _rank(said: frozenset[str], unit: set[str]) -> int:
    """Energy before power, and a stated unit before none. Last comes whatever is not simply what was used."""
    if said & (OUTWARD | REGISTER | {"net", "peak", "max", "maximum"}):
        return 1
    if unit:
        return 5 if unit & units.KWH_PER.keys() else 3
    return 4 if said & ENERGY else 2


def _varies(table: Table, column: int) -> bool:
    return any(re.search(r"\d[.,]\d", row[column]) for row in table.rows[:100])


def from_grid(table: Table, columns: list[int]) -> list[int]:
    """In a table with exports, the columns that are their counterpart."""
    said = {each: flow_words(table.header[each], table.header) for each in columns}
    if not any(flow_words(name, table.header) & EXPORT for name in table.header):
        return columns
    inward = [each for each in columns if not said[each] & OUTWARD] or columns
    return [each for each in inward if said[each] & FROM_GRID] or inward


def export_columns(table: Table, roles: ColumnRoles, columns: Sequence[int]) -> list[int]:
    """The one that is the export channel of the readings, if any surely is. Others like it are warned of."""
    said = {each: flow_words(table.header[each], table.header) for each in roles.values}
    ours = flow_words(" ".join(table.header[each] for each in columns))
    outward = [each for each in said if each not in columns and said[each] & OUTWARD]
    energies = [each for each in outward if not said[each] & (REACTIVE | MONEY | OTHER | {"net", "peak", "max"})]
    # Beside what came from the grid, generation is all that was made. Beside a net load, it is what was taken off.
    gross = ours & FROM_GRID
    also = set() if gross else OUTWARD if any("net" in each for each in said.values()) else GENERATION
    found = [each for each in energies if said[each] & EXPORT] or [each for each in energies if said[each] & also]
    unit = units.meter_units(table.header[columns[0]])
    found = [each for each in found if units.meter_units(table.header[each]) == unit] or found
    # Beside both what was made and what was sent out, "consumption" is the building's whole load.
    made = any(
        said[each] & (GENERATION | PRODUCTION) and not said[each] & EXPORT for each in energies if each not in found
    )
    if len(found) != 1 or ours & (OUTWARD | {"net"}) or (made and not gross and "delivered" not in ours):
        found = []
    if others := [table.header[each] for each in outward if each not in found]:
        table.notes.warn(f"{listed(others)} is left out, and is not taken as the export channel")
    return found


def warn_of_added_exports(table: Table, columns: Sequence[int]) -> None:
    """Only a warning, since a name such as "Rec Center" can look like an export's."""
    names = [table.header[each] for each in columns]
    if (sent := [each for each in names if flow_words(each, table.header) & EXPORT]) and sent != names:
        table.notes.warn(
            f"{listed(sent)} is added to the load, though its name says that it was sent out; "
            "if it is the export channel, do not choose it"
        )


def is_coarser_copy(table: Table, column: int, others: Sequence[int]) -> bool:
    """Whether it is filled only now and then, with what another column has in finer steps."""

    def filled(at: int) -> int:
        return sum(not numbers.is_missing(cell) for cell in table.texts(at))

    def total(at: int) -> float:
        try:
            return sum(filter(None, replace(table, notes=Notes()).numbers(at, units=units.meter_units)))
        except BadInput:
            return nan

    if len(others) < 2 or not 0 < (ours := filled(column)) <= len(table) * 0.6:
        return False
    finer = [each for each in others if filled(each) >= max(2 * ours - 1, 0.9 * len(table)) and each != column]
    return any(isclose(total(column), total(each), rel_tol=0.02) for each in finer)


def own_columns(table: Table, column: int) -> Table:
    """Where series stand side by side, each with its own unit and length, the others' lose their names."""
    by_name: dict[str, list[int]] = defaultdict(list)
    for each, name in enumerate(table.header):
        by_name[name_key(name)].append(each)
    twins, header = by_name[name_key(table.header[column])], list(table.header)
    for alike in by_name.values():
        after = next((each for each in alike if each > column), alike[-1])
        own = alike[twins.index(column)] if len(alike) == len(twins) else after
        for each in set(alike) - {own, column}:
            header[each] = ""
    return replace(table, header=tuple(header))


def merge_alternating(table: Table, columns: list[int]) -> tuple[Table, list[int]]:
    """Columns such as on-peak and off-peak, of which each row fills one, are one series and have no gaps."""
    alike = len({frozenset(units.meter_units(table.header[each])) for each in columns}) == 1
    if len(columns) == 1 or not alike or any(sum(bool(row[each]) for each in columns) > 1 for row in table.rows):
        return table, columns
    at = columns[0]
    table.notes.tell(f"each row fills one of {listed(table.header[each] for each in columns)}")
    rows = [(*row[:at], "".join(row[each] for each in columns), *row[at + 1 :]) for row in table.rows]
    return replace(table, rows=rows), [at]


def with_idle_channel_as_zero(table: Table, taken: int, sent: int) -> Table:
    """Where no row fills both the import and the export, each fills the one that flowed."""
    if any(row[taken] and row[sent] for row in table.rows):
        return table
    rows = [
        tuple(cell or "0" if at in (taken, sent) else cell for at, cell in enumerate(row))
        if row[taken] or row[sent]
        else row
        for row in table.rows
    ]
    return replace(table, rows=rows)
