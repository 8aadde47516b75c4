"""A utility's table of interval readings: which column, whose meter, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from controller.files.base import Ambiguous, Hints, NotData, Notes, counted, listed, quoted
from controller.files.cells import numbers
from controller.files.columns import units
from controller.files.columns.headers import TIME_WORDS, chosen_columns, columns_named, only_column, words
from controller.files.columns.time_columns import ColumnRoles
from controller.files.formats.tables import Table
from controller.files.series import SeriesRow, in_order, moment, series_rows
from controller.files.times.intervals import Spacing, intervals
from controller.model import BadInput, Quality, Reading

_ENERGY = {"usage", "consumption", "energy", "use", "used", "import", "imported", "delivered", "electricity"}
_POWER = {"demand", "load", "power"}
_PLAIN = {"value", "values", "reading", "read", "quantity", "qty", "amount", "column", "net", "total"}
_OUTWARD = {"export", "exported", "received", "rec", "generation", "generated", "solar", "produced", "production"}
_OUTWARD |= {"rev", "reverse", "surplus", "einspeisung", "injection"}
_REACTIVE = {"kvar", "kvarh", "kva", "kvah", "var", "varh", "reactive", "apparent", "factor", "pf"}
_MONEY = {"cost", "price", "rate", "charge", "charges", "$", "usd", "¢", "cents", "lbmp", "lmp", "€", "eur"}
_OTHER = {"temp", "temperature", "id", "number", "no", "type", "quality", "status", "flag", "multiplier", "constant"}
_OTHER |= {"baseline", "forecast", "co", "carbon", "emissions", "voltage", "volts", "amps", "duration", "length"}
_NOT_ELECTRIC = {"gas", "therm", "therms", "ccf", "mcf", "dth", "btu", "mmbtu", "water", "gal", "gallons", "steam"}
_REGISTER = {"register", "cumulative", "accumulated", "totalizer", "odometer", "counter"}
_IDS = {"meter", "account", "acct", "service", "premise", "esiid", "site", "channel", "said", "building", "point", "id"}
_ROW_TYPES = {"type", "commodity", "fuel", "service", "direction", "flow", "channel", "description", "consumption"}
_SUMMARY = re.compile(r"(min|minimum|daily|monthly)(?![a-z])", re.IGNORECASE)
_NO_READING = (-999.0, -9999.0, -99999.0)
_QUALITIES = {each.value: each for each in Quality} | dict.fromkeys(("e", "est"), Quality.ESTIMATED)


def candidates(table: Table, numeric: Sequence[int]) -> tuple[int, list[int]]:
    """A rank, and the columns most likely to hold readings. Rank 0 is only a guess, and -1 is no column."""
    ranks: dict[int, list[int]] = defaultdict(list)
    wholesale = any("congestion" in words(name) for name in table.header)  # then "Energy" is a part of a price
    for column in numeric:
        name = table.header[column]
        said, unit = words(name), units.meter_units(name)
        if (wholesale or said & {"wind", "solar"}) and not unit:
            continue
        if said & (_REACTIVE | _MONEY | _OTHER | _NOT_ELECTRIC) and not (unit and said & {"no", "number", "id"}):
            continue
        if unit or said & (_ENERGY | _POWER):
            ranks[_rank(said, unit)].append(column)
        elif said & _PLAIN or (len(numeric) == 1 and not said & TIME_WORDS) or (said & _IDS and _varies(table, column)):
            ranks[0].append(column)
    rank, best = max(ranks.items(), default=(-1, []))
    return rank, [column for column in best if not _SUMMARY.match(table.header[column])] or best


def _rank(said: frozenset[str], unit: set[str]) -> int:
    """Energy before power, and a stated unit before none. Last comes whatever is not simply what was used."""
    if said & (_OUTWARD | _REGISTER | {"net", "peak", "max", "maximum"}):
        return 1
    if unit:
        return 5 if unit & units.KWH_PER.keys() else 3
    return 4 if said & _ENERGY else 2


def refuse_other_fuel(table: Table) -> None:
    said = [name for name in table.header if words(name) & _NOT_ELECTRIC]
    if said:
        raise _other_fuel(table, said[0])


def without_other_sections(table: Table) -> Table:
    """Some exports repeat the header for each day or channel, and go on with another quantity under it."""
    if not any(words(cell) & TIME_WORDS for cell in set(table.texts(0)) if cell[:1].isalpha()):
        return table
    ours = " ".join(table.header)
    kept, wanted = [], True
    others: dict[str, None] = {}
    for index, row in enumerate(table.rows):
        if (
            row[0][:1].isalpha()
            and words(row[0]) & TIME_WORDS
            and all(row[:2])
            and not any(map(numbers.is_number, row))
        ):
            theirs = " ".join(row)
            foreign = (words(theirs) - words(ours)) & (_OUTWARD | _REACTIVE | _NOT_ELECTRIC)
            wanted = not foreign and units.meter_units(theirs) <= units.meter_units(ours)
            others |= {} if wanted else {theirs.strip(): None}
        if wanted:
            kept.append(index)
    if not others:
        return table
    table.notes.warn(f"the rows under {listed(others)} are left out")
    return table.only(kept)


def read_meter(table: Table, roles: ColumnRoles, hints: Hints) -> list[SeriesRow]:
    columns = chosen_columns(table, hints.columns)
    if not columns:
        if not (found := candidates(table, roles.values)[1]):
            refuse_other_fuel(table)
            raise Ambiguous(f"{table.name}: none of {listed(table.header)} names readings; choose with --column NAME")
        columns = [only_column(table, found, "the readings of different meters", ", or repeat it to add them up")]
    unread = [table.header[each] for each in roles.values if each not in columns]
    if others := [name for name in unread if words(name) & _OUTWARD]:
        table.notes.warn(f"{listed(others)} is left out: only the energy taken from the grid is read")
    for each in columns_named(table, {"multiplier", "constant"}):
        if not all(re.fullmatch(r"1([.,]0*)?|", cell) for cell in set(table.texts(each))):
            table.notes.warn(f"{quoted(table.header[each])} is not applied: the readings are taken to include it")
    table, columns = _merge_alternating(table, columns)
    meters = _by_meter(_electric_rows(table, columns[0], hints), columns, hints)
    series = [_readings(each, roles, column, hints) for each in meters for column in columns]
    return series[0] if len(series) == 1 else sum_meters(series, hints, table.notes)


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


def to_readings(rows: Sequence[SeriesRow], notes: Notes) -> list[Reading]:
    if below := [row.line for row in rows if row.value < 0]:
        notes.warn(f"{counted(len(below), 'reading')} below zero, from row {below[0]}, kept as energy sent out")
    if estimated := [row.quality for row in rows].count(Quality.ESTIMATED):
        notes.tell(f"it marks {counted(estimated, 'reading')} as estimated")
    if any(row.end - row.start > 3600 for row in rows):
        notes.warn("it has intervals of more than an hour, too long for baselines or demand; they count as estimated")
        rows = [row._replace(quality=Quality.ESTIMATED) if row.end - row.start > 3600 else row for row in rows]
    at = lru_cache(maxsize=1)(moment)  # one object for an end and the next start, which halves time and memory
    return [Reading(at(row.start), at(row.end), row.value, row.quality) for row in rows]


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


def _electric_rows(table: Table, column: int, hints: Hints) -> Table:
    """One export can list gas, reactive energy and what the site sent out among the rows that are wanted."""
    unit_at = units.unit_column(table)
    for type_column in dict.fromkeys([*columns_named(table, _ROW_TYPES), *([] if unit_at is None else [unit_at])]):
        cells = table.texts(type_column)
        kinds = list(dict.fromkeys(cells))
        if len(kinds) > 20 or type_column == column:
            continue
        wanted = [each for each in kinds if not words(each) & _NOT_ELECTRIC]
        if not wanted:
            raise _other_fuel(table, kinds[0])
        received = {"R"} if "D" in kinds else set()  # beside "delivered"
        inward = [each for each in wanted if not words(each) & (_OUTWARD | _REACTIVE) and each not in received]
        if not inward and type_column != unit_at:
            table.notes.warn(f"its rows are marked {listed(wanted)}, so they may not be what the building used")
        wanted = inward or wanted
        if type_column == unit_at:
            _check_units(table, cells, wanted, hints)
            energy = [each for each in wanted if units.meter_units(each) & units.KWH_PER.keys()]
            asked = [each for each in wanted if hints.unit in units.meter_units(each)]
            wanted = [each for each in wanted if each in (asked or energy or wanted) or not each]
        if len(wanted) < len(kinds):
            table.notes.warn(f"the rows of {listed(each for each in kinds if each not in wanted)} are left out")
            table = table.where(type_column, wanted)
    labelled = units.meter_units(table.header[column]) or unit_at is not None or hints.unit
    if not labelled and (fuel := next((each for each in table.titles if _names_fuel(each)), None)):
        raise _other_fuel(table, fuel)
    return table


def _names_fuel(title: str) -> bool:
    """Many a utility has gas in its name."""
    return bool(words(title) & _NOT_ELECTRIC - {"water", "gal"}) and not (
        words(title) & {"electric", "electricity", "address", "name"} or units.meter_units(title)
    )


def _check_units(table: Table, cells: list[str], kinds: list[str], hints: Hints) -> None:
    unknown = next((each for each in kinds if each and not units.meter_units(each)), None)
    if unknown and not hints.unit:
        raise Ambiguous(
            f"{table.place(cells.index(unknown))}: {quoted(unknown)} is not a unit of electric energy or power; "
            "correct it, or use --unit"
        )


def _by_meter(table: Table, columns: Sequence[int], hints: Hints) -> list[Table]:
    ids = {
        column: found
        for column in columns_named(
            table, _IDS, {"type", "reading", "read", "status", "multiplier"} | TIME_WORDS - {"end"}
        )
        if column not in columns and not units.meter_units(table.header[column])
        if len(found := [each for each in dict.fromkeys(table.texts(column)) if each]) <= len(table) / 2
        or words(table.header[column]) & {"meter", "account", "site"}  # and not just each row's own number
    }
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
            known = listed(each for found in ids.values() for each in found) or "no meter's id"
            raise BadInput(f"{table.name}: it has no meter {quoted(wanted)}; it holds {known}. Correct --meter-id")
        tables.append(table.where(column, {wanted}))
    return tables


def _readings(table: Table, roles: ColumnRoles, column: int, hints: Hints) -> list[SeriesRow]:
    if fuel := next((c for c in table.texts(column)[:50] if words(numbers.unit_in(c)) & _NOT_ELECTRIC), None):
        raise _other_fuel(table, fuel)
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


def _unit(table: Table, column: int, hints: Hints) -> str:
    name = table.header[column]
    known = (*units.KWH_PER, *units.KW_PER, units.REGISTER)
    unit = units.stated_unit(table, column, hints, known, units.meter_units)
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
