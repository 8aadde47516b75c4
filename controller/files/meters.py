"""A utility's table of interval readings: which column, whose meter, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import isclose, nan

from controller.files.base import Ambiguous, Hints, NotData, Notes, counted, listed, quoted
from controller.files.cells import numbers
from controller.files.channels import Channels
from controller.files.columns import sections, units
from controller.files.columns.headers import TIME_WORDS, chosen_columns, columns_named, only_column, words
from controller.files.columns.meter_words import (
    EXPORT,
    FROM_GRID,
    GENERATION,
    IDS,
    NOT_ELECTRIC,
    OUTWARD,
    PRODUCTION,
    REACTIVE,
    ROW_TYPES,
    flow_words,
)
from controller.files.columns.time_columns import ColumnRoles
from controller.files.formats.tables import Table, name_key
from controller.files.series import SeriesRow, in_order, series_rows
from controller.files.times.intervals import Spacing, intervals
from controller.model import BadInput, Quality

_ENERGY = {"usage", "consumption", "energy", "use", "used", "import", "imported", "delivered", "electricity"}
_ENERGY |= {"consumed", "inflow"}
_POWER = {"demand", "load", "power"}
_PLAIN = {"value", "values", "reading", "read", "quantity", "qty", "amount", "column", "net", "total"}
_MONEY = {"cost", "price", "rate", "charge", "charges", "$", "usd", "¢", "cents", "lbmp", "lmp", "€", "eur"}
_OTHER = {"temp", "temperature", "id", "number", "no", "type", "quality", "status", "flag", "multiplier", "constant"}
_OTHER |= {"baseline", "forecast", "co", "carbon", "emissions", "voltage", "volts", "amps", "duration", "length"}
_REGISTER = {"register", "cumulative", "accumulated", "totalizer", "odometer", "counter"}
_SUMMARY = re.compile(r"(min|minimum|daily|monthly)(?![a-z])", re.IGNORECASE)
_NO_READING = (-999.0, -9999.0, -99999.0)
_QUALITIES = {each.value: each for each in Quality} | dict.fromkeys(("e", "est"), Quality.ESTIMATED)


def candidates(table: Table, numeric: Sequence[int]) -> tuple[int, list[int]]:
    """A rank, and the columns most likely to hold readings. Rank 0 is only a guess, and -1 is no column."""
    ranks: dict[int, list[int]] = defaultdict(list)
    wholesale = any("congestion" in words(name) for name in table.header)  # then "Energy" is a part of a price
    for column in numeric:
        name = table.header[column]
        said, unit = flow_words(name), units.meter_units(name)
        if (wholesale or said & {"wind", "solar"}) and not unit:
            continue
        if said & (REACTIVE | _MONEY | _OTHER | NOT_ELECTRIC) and not (unit and said & {"no", "number", "id"}):
            continue
        if unit or said & (_ENERGY | _POWER):
            ranks[_rank(said, unit)].append(column)
        elif said & _PLAIN or (len(numeric) == 1 and not said & TIME_WORDS) or (said & IDS and _varies(table, column)):
            ranks[0].append(column)
    rank, best = max(ranks.items(), default=(-1, []))
    return rank, [column for column in best if not _SUMMARY.match(table.header[column])] or best


def _rank(said: frozenset[str], unit: set[str]) -> int:
    """Energy before power, and a stated unit before none. Last comes whatever is not simply what was used."""
    if said & (OUTWARD | _REGISTER | {"net", "peak", "max", "maximum"}):
        return 1
    if unit:
        return 5 if unit & units.KWH_PER.keys() else 3
    return 4 if said & _ENERGY else 2


def refuse_other_fuel(table: Table) -> None:
    said = [name for name in table.header if words(name) & NOT_ELECTRIC]
    if said:
        raise _other_fuel(table, said[0])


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
        found = _from_grid(table, [each for each in found if not _is_coarser_copy(table, each, found)])
        columns = [only_column(table, found, "the readings of different meters", ", or repeat it to add them up")]
    sent = _export_columns(table, roles, columns)
    for each in columns_named(table, {"multiplier", "constant"}):
        if not all(re.fullmatch(r"1([.,]0*)?|", cell) for cell in set(table.texts(each))):
            table.notes.warn(f"{quoted(table.header[each])} is not applied: the readings are taken to include it")
    table, columns = _merge_alternating(table, columns)
    table = _with_idle_channel_as_zero(table, columns[0], sent[0]) if sent else table
    table = sections.by_block(table, headings, roles, columns[0])
    inward, outward = _by_direction(_electric_rows(table, columns[0], hints), columns[0])
    if not inward:
        return Channels([], _summed(_by_meter(outward, columns, hints), roles, columns, hints))
    meters = _by_meter(inward, columns, hints)
    imports = _summed(meters, roles, columns, hints)
    if outward:
        return Channels(imports, _summed(_exporting(outward, columns, hints), roles, columns, hints))
    if not sent:
        only_sent = not hints.columns and flow_words(table.header[columns[0]]) & EXPORT
        return Channels([], imports) if only_sent else Channels(imports, [])
    if not hints.unit and not _stated_unit(_own_columns(inward, sent[0]), sent[0], hints):
        hints = replace(hints, unit=_unit(_own_columns(inward, columns[0]), columns[0], hints))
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


def _from_grid(table: Table, columns: list[int]) -> list[int]:
    """In a table with exports, the columns that are their counterpart."""
    said = {each: flow_words(table.header[each]) for each in columns}
    if not any(flow_words(name) & EXPORT for name in table.header):
        return columns
    inward = [each for each in columns if not said[each] & OUTWARD] or columns
    return [each for each in inward if said[each] & FROM_GRID] or inward


def _with_idle_channel_as_zero(table: Table, taken: int, sent: int) -> Table:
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


def _export_columns(table: Table, roles: ColumnRoles, columns: Sequence[int]) -> list[int]:
    """The one that is the export channel of the readings, if any surely is. Others like it are warned of."""
    said = {each: flow_words(table.header[each]) for each in roles.values}
    ours = flow_words(" ".join(table.header[each] for each in columns))
    outward = [each for each in said if each not in columns and said[each] & OUTWARD]
    energies = [each for each in outward if not said[each] & (REACTIVE | _MONEY | _OTHER | {"net", "peak", "max"})]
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


def _is_coarser_copy(table: Table, column: int, others: Sequence[int]) -> bool:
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


def _own_columns(table: Table, column: int) -> Table:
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


def _merge_alternating(table: Table, columns: list[int]) -> tuple[Table, list[int]]:
    """Columns such as on-peak and off-peak, of which each row fills one, are one series and have no gaps."""
    alike = len({frozenset(units.meter_units(table.header[each])) for each in columns}) == 1
    if len(columns) == 1 or not alike or any(sum(bool(row[each]) for each in columns) > 1 for row in table.rows):
        return table, columns
    at = columns[0]
    table.notes.tell(f"each row fills one of {listed(table.header[each] for each in columns)}")
    rows = [(*row[:at], "".join(row[each] for each in columns), *row[at + 1 :]) for row in table.rows]
    return replace(table, rows=rows), [at]


def _varies(table: Table, column: int) -> bool:
    return any(re.search(r"\d[.,]\d", row[column]) for row in table.rows[:100])


def _other_fuel(table: Table, said: str) -> NotData:
    fuel = next((each for each in ("water", "steam") if each in words(said)), "gas")
    fuel = "water" if words(said) & {"gal", "gallons"} else fuel
    return NotData(
        f"{table.name}: it measures {fuel} ({quoted(said)}), not electricity; download the electric meter's file"
    )


def _type_columns(table: Table, column: int) -> list[int]:
    """Those that say what each row measures."""
    found = dict.fromkeys([*columns_named(table, ROW_TYPES), units.unit_column(_own_columns(table, column))])
    return [each for each in found if each is not None and each != column and len(set(table.texts(each))) <= 20]


def _electric_rows(table: Table, column: int, hints: Hints) -> Table:
    """One export can list gas and reactive energy among the rows that are wanted."""
    unit_at = units.unit_column(_own_columns(table, column))
    for type_column in _type_columns(table, column):
        cells = table.texts(type_column)
        kinds = list(dict.fromkeys(cells))
        wanted = [each for each in kinds if not words(each) & NOT_ELECTRIC]
        if not wanted:
            raise _other_fuel(table, kinds[0])
        active = [each for each in wanted if not words(each) & REACTIVE]
        if not active and type_column != unit_at:
            table.notes.warn(f"its rows are marked {listed(wanted)}, so they may not be what the building used")
        wanted = active or wanted
        if type_column == unit_at:
            _check_units(table, cells, wanted, hints)
            energy = [each for each in wanted if units.meter_units(each) & units.KWH_PER.keys()]
            asked = [each for each in wanted if hints.unit in units.meter_units(each)]
            wanted = [each for each in wanted if each in (asked or energy or wanted) or numbers.is_missing(each)]
        if len(wanted) < len(kinds):
            table.notes.warn(f"the rows of {listed(each for each in kinds if each not in wanted)} are left out")
            table = table.where(type_column, wanted)
    labelled = units.meter_units(table.header[column]) or unit_at is not None or hints.unit
    if not labelled and (fuel := next((each for each in table.titles if _names_fuel(each)), None)):
        raise _other_fuel(table, fuel)
    return table


def _by_direction(table: Table, column: int) -> tuple[Table, Table]:
    """The rows of what was taken from the grid, and of what was sent out. Beside those two, net rows add nothing."""
    for type_column in _type_columns(table, column):
        kinds = list(dict.fromkeys(table.texts(type_column)))
        outward = [each for each in kinds if flow_words(each) & OUTWARD or (each == "R" and "D" in kinds)]
        net = [each for each in kinds if "net" in words(each)]
        if not outward:
            continue
        inward = [each for each in kinds if each not in outward + net]
        sent = [each for each in outward if flow_words(each) & EXPORT or each == "R"]
        if not sent and not words(" ".join(inward)) & FROM_GRID:
            sent = [each for each in outward if net or words(each) & GENERATION]
        if not inward:
            inward, sent = (net, []) if net else ([], outward)
        if left := [each for each in outward if each not in sent + inward]:
            table.notes.warn(f"the rows of {listed(left)} are left out")
        return table.where(type_column, inward), table.where(type_column, set(sent) - set(net))
    return table, table.only([])


def _names_fuel(title: str) -> bool:
    """Many a utility has gas in its name."""
    return bool(words(title) & NOT_ELECTRIC - {"water", "gal"}) and not (
        words(title) & {"electric", "electricity", "address", "name"} or units.meter_units(title)
    )


def _check_units(table: Table, cells: list[str], kinds: list[str], hints: Hints) -> None:
    unknown = next((each for each in kinds if not numbers.is_missing(each) and not units.meter_units(each)), None)
    if unknown and not hints.unit:
        raise Ambiguous(
            f"{table.place(cells.index(unknown))}: {quoted(unknown)} is not a unit of electric energy or power; "
            "correct it, or use --unit"
        )


def _meter_ids(table: Table, columns: Sequence[int]) -> dict[int, list[str]]:
    return {
        column: found
        for column in columns_named(
            table, IDS, {"type", "reading", "read", "status", "multiplier"} | TIME_WORDS - {"end"}
        )
        if column not in columns and not units.meter_units(table.header[column])
        if len(found := [each for each in dict.fromkeys(table.texts(column)) if each]) <= len(table) / 2
        or words(table.header[column]) & {"meter", "account", "site"}  # and not just each row's own number
    }


def _exporting(outward: Table, columns: Sequence[int], hints: Hints) -> list[Table]:
    """The export rows of the chosen meters. Those of a file's only meter may have an id of their own."""
    ids = _meter_ids(outward, columns)
    if not hints.meter_ids:
        at = next((column for column, found in ids.items() if len(found) > 1), None)
        return [outward] if at is None else [outward.where(at, {each}) for each in ids[at]]
    theirs = [each for each in hints.meter_ids if any(each in found for found in ids.values())]
    if not theirs:
        outward.notes.warn("its rows of exports are left out, because they are not under the chosen --meter-id")
        return []
    return _by_meter(outward, columns, replace(hints, meter_ids=theirs))


def _by_meter(table: Table, columns: Sequence[int], hints: Hints) -> list[Table]:
    ids = _meter_ids(table, columns)
    if not hints.meter_ids:
        if several := next(((column, found) for column, found in ids.items() if len(found) > 1), None):
            raise Ambiguous(
                f"{table.name}: it holds {len(several[1])} meters under {quoted(table.header[several[0]])}: "
                f"{listed(several[1])}; choose with --meter-id ID, or repeat it to add them up"
            )
        return [table]
    tables = []
    for wanted in dict.fromkeys(hints.meter_ids):
        if (column := next((column for column, found in ids.items() if wanted in found), None)) is None:
            known = listed(each for found in ids.values() for each in found)
            remedy = f"give --meter-id one of {known}" if known else "it names none, so leave out --meter-id"
            raise BadInput(f"{table.name}: it has no meter {quoted(wanted)}; {remedy}")
        tables.append(table.where(column, {wanted}))
    return tables


def _readings(table: Table, roles: ColumnRoles, column: int, hints: Hints) -> list[SeriesRow]:
    if fuel := next((c for c in table.texts(column)[:50] if words(numbers.unit_in(c)) & NOT_ELECTRIC), None):
        raise _other_fuel(table, fuel)
    if _is_coarser_copy(table, column, roles.values):
        table = table.only([row for row, cell in enumerate(table.texts(column)) if not numbers.is_missing(cell)])
    table = _own_columns(table, column)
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
    if words(name) & _REGISTER and not hints.unit:
        raise Ambiguous(
            f"{table.name}: {quoted(name)} may be a running total; if so use --unit {units.REGISTER}, else --unit kWh"
        )
    if re.search(r"(?i)(?<!\d)(1,?)?000s?(?!\d)|thousand|/\s*h", units.GLOSS.sub("", name)) and unit and not hints.unit:
        raise Ambiguous(f"{table.name}: {quoted(name)} scales its unit; say what the numbers are with --unit")
    if unit is None and (words(name) & _POWER or not words(name) & (_ENERGY | _PLAIN) or "(" in name):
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
