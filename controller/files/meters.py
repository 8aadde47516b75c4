"""A utility's table of interval readings, as its import and export channels in kWh."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from controller.files.base import Ambiguous, Hints, Notes, counted, listed, quoted
from controller.files.cells import numbers
from controller.files.channels import Channels
from controller.files.columns import sections, units
from controller.files.columns.headers import chosen_columns, columns_named, only_column, words
from controller.files.columns.meter_columns import (
    candidates,
    export_columns,
    from_grid,
    is_coarser_copy,
    merge_alternating,
    own_columns,
    warn_of_added_exports,
    with_idle_channel_as_zero,
)
from controller.files.columns.meter_rows import (
    by_direction,
    by_meter,
    electric_rows,
    export_rows,
    other_fuel,
    refuse_other_fuel,
)
from controller.files.columns.meter_words import (
    ENERGY,
    EXPORT,
    NOT_ELECTRIC,
    PLAIN,
    POWER,
    REGISTER,
    flow_words,
)
from controller.files.columns.time_columns import ColumnRoles
from controller.files.formats.tables import Table
from controller.files.series import SeriesRow, in_order, series_rows
from controller.files.times.intervals import Spacing, intervals
from controller.model import Quality

_NO_READING = (-999.0, -9999.0, -99999.0)
_QUALITIES = {each.value: each for each in Quality} | dict.fromkeys(("e", "est"), Quality.ESTIMATED)


def read_meter(table: Table, roles: ColumnRoles, hints: Hints, headings: Mapping[int, str]) -> Channels:
    """`headings` are the headers that came again among the rows."""
    table = sections.by_heading(table, headings)
    columns = chosen_columns(table, hints.columns)
    if not columns:
        if not (found := candidates(table, roles.values)[1]):
            refuse_other_fuel(table)
            other = "" if hints.kind else ", and say with --kind if they are prices or temperatures"
            raise Ambiguous(
                f"{table.name}: none of {listed(table.header)} names readings; choose with --column NAME{other}"
            )
        found = from_grid(table, [each for each in found if not is_coarser_copy(table, each, found)])
        columns = [only_column(table, found, "the readings of different meters", ", or repeat it to add them up")]
    warn_of_added_exports(table, columns)
    sent = export_columns(table, roles, columns)
    for each in columns_named(table, {"multiplier", "constant"}):
        if not all(re.fullmatch(r"1([.,]0*)?|", cell) for cell in set(table.texts(each))):
            table.notes.warn(f"{quoted(table.header[each])} is not applied: the readings are taken to include it")
    table, columns = merge_alternating(table, columns)
    table = with_idle_channel_as_zero(table, columns[0], sent[0]) if sent else table
    table = sections.by_block(table, headings, roles, columns[0])
    inward, outward = by_direction(electric_rows(table, columns[0], hints), columns[0])
    if not inward:
        return Channels([], _summed(by_meter(outward, columns, hints), roles, columns, hints))
    meters = by_meter(inward, columns, hints)
    imports = _summed(meters, roles, columns, hints)
    if outward:
        return Channels(imports, _summed(export_rows(outward, columns, hints), roles, columns, hints))
    if not sent:
        only_sent = not hints.columns and flow_words(table.header[columns[0]]) & EXPORT
        return Channels([], imports) if only_sent else Channels(imports, [])
    if not hints.unit and not _stated_unit(own_columns(inward, sent[0]), sent[0], hints):
        hints = replace(hints, unit=_unit(own_columns(inward, columns[0]), columns[0], hints))
    return Channels(imports, _summed(meters, roles, sent, hints))


def _summed(meters: Sequence[Table], roles: ColumnRoles, columns: Sequence[int], hints: Hints) -> list[SeriesRow]:
    """One connection can have several registers, such as for general load and for water heating."""
    if meters and meters[0].has("suffix"):
        at = meters[0].position("suffix")
        meters = [each.where(at, {suffix}) for each in meters for suffix in dict.fromkeys(each.texts(at))]
    series = [_readings(each, roles, column, hints) for each in meters for column in columns]
    return sum_meters(series, hints, meters[0].notes) if series[1:] else next(iter(series), [])


def sum_meters(series: Sequence[list[SeriesRow]], hints: Hints, notes: Notes) -> list[SeriesRow]:
    """Several meters as one. Where one of them has a gap, the sum is unknown."""
    ordered = [rows for each in series if (rows := in_order(each, hints.timezone, notes))]
    together: dict[tuple[int, int], list[SeriesRow]] = defaultdict(list)
    for row in (row for rows in ordered for row in rows):
        together[row.start, row.end].append(row)
    notes.tell(f"{len(series)} meters are added up")
    if len({(rows[0].start, rows[-1].end) for rows in ordered}) > 1:
        notes.warn("the meters cover different periods, and each is counted only in its own")
    return [
        max(rows, key=lambda row: row.quality != Quality.MEASURED)._replace(
            value=round(sum(row.value for row in rows), 9)
        )
        for (start, end), rows in together.items()
        if len(rows) == sum(each[0].start < end and start < each[-1].end for each in ordered)
    ]


def _readings(table: Table, roles: ColumnRoles, column: int, hints: Hints) -> list[SeriesRow]:
    if fuel := next((c for c in table.texts(column)[:50] if words(numbers.unit_in(c)) & NOT_ELECTRIC), None):
        raise other_fuel(table, fuel)
    if is_coarser_copy(table, column, roles.values):
        table = table.only([row for row, cell in enumerate(table.texts(column)) if not numbers.is_missing(cell)])
    table = own_columns(table, column)
    unit = _unit(table, column, hints)
    table.notes.tell(f"readings come from {quoted(table.header[column])}, in {unit}")
    values = [None if each in _NO_READING else each for each in table.numbers(column, units=units.meter_units)]
    spans = intervals(table, roles, hints, [not each for each in values], Spacing.READINGS)
    if unit not in ("kWh", units.REGISTER):
        pairs = zip(spans, values, strict=True)
        values = [units.to_kwh(value, unit, span[1] - span[0]) if value and span else value for span, value in pairs]
    rows = series_rows(table, spans, values, "reading", _qualities(table))
    if unit == units.REGISTER:
        return _differences(table, in_order(rows, hints.timezone, table.notes))
    if len(rows) >= 48 and all(a.value < b.value for a, b in pairwise(sorted(rows[:2000]))):
        table.notes.warn(f"the readings only ever rise; if they are a running total, use --unit {units.REGISTER}")
    return rows


def _stated_unit(table: Table, column: int, hints: Hints) -> str | None:
    return units.stated_unit(table, column, hints, (*units.KWH_PER, *units.KW_PER, units.REGISTER), units.meter_units)


def _unit(table: Table, column: int, hints: Hints) -> str:
    name, unit = table.header[column], _stated_unit(table, column, hints)
    if words(name) & REGISTER and not hints.unit:
        raise Ambiguous(
            f"{table.name}: {quoted(name)} may be a running total; if so use --unit {units.REGISTER}, else --unit kWh"
        )
    if re.search(r"(?i)(?<!\d)(1,?)?000s?(?!\d)|thousand|/\s*h", units.GLOSS.sub("", name)) and unit and not hints.unit:
        raise Ambiguous(f"{table.name}: {quoted(name)} scales its unit; say what the numbers are with --unit")
    if unit is None and (words(name) & POWER or not words(name) & (ENERGY | PLAIN) or "(" in name):
        raise Ambiguous(f"{table.name}: nothing gives the unit of {quoted(name)}; use --unit kW, --unit kWh or another")
    if unit is None:
        table.notes.warn(
            f"nothing gives the unit of {quoted(name)}, so it is taken as kWh; if it is kW or Wh, use --unit"
        )
    return unit or "kWh"


def _qualities(table: Table) -> list[Quality | None]:
    """None for a row that the utility itself calls missing."""
    flags: list[Quality | None] = [Quality.MEASURED] * len(table)
    for column in columns_named(table, {"quality", "status", "notes", "note", "type", "flag", "estimated", "estimate"}):
        cells, yes_or_no = table.texts(column), words(table.header[column]) <= {"is", "estimated", "estimate", "flag"}
        meanings = {cell: _quality(cell.lower(), yes_or_no) for cell in set(cells)}
        if set(meanings.values()) != {Quality.MEASURED}:
            flags = [
                old if meanings[cell] == Quality.MEASURED else meanings[cell]
                for old, cell in zip(flags, cells, strict=True)
            ]
    if None in flags:
        table.notes.warn(f"left out {counted(flags.count(None), 'row')} marked as missing or invalid")
    return flags


def _quality(cell: str, yes_or_no: bool) -> Quality | None:
    if ("estimat" in cell and "not " not in cell) or (yes_or_no and cell in ("1", "y", "yes", "true")):
        return Quality.ESTIMATED
    return None if cell in ("missing", "invalid", "no data") else _QUALITIES.get(cell, Quality.MEASURED)


def _differences(table: Table, totals: Sequence[SeriesRow]) -> list[SeriesRow]:
    """Each total is what the register showed at the start of its row's interval."""
    pairs = [(before, after) for before, after in pairwise(totals) if before.end == after.start]
    if back := next((after for before, after in pairs if after.value < before.value), None):
        table.notes.warn(f"the register goes back at row {back.line}, so that interval is left as missing")
    return [
        before._replace(value=round(after.value - before.value, 9))
        for before, after in pairs
        if after.value >= before.value
    ]
