"""Which rows of a meter table are wanted: those of electricity, of each direction, and of the chosen meters."""

from collections.abc import Sequence
from dataclasses import replace

from controller.files.base import Ambiguous, Hints, NotData, listed, quoted
from controller.files.cells import numbers
from controller.files.columns import units
from controller.files.columns.headers import TIME_WORDS, columns_named, words
from controller.files.columns.meter_columns import own_columns
from controller.files.columns.meter_words import (
    EXPORT,
    FROM_GRID,
    GENERATION,
    IDS,
    NOT_ELECTRIC,
    OUTWARD,
    REACTIVE,
    ROW_TYPES,
    flow_words,
)
from controller.files.formats.tables import Table
from controller.model import BadInput


def refuse_other_fuel(table: Table) -> None:
    said = [name for name in table.header if words(name) & NOT_ELECTRIC]
    if said:
        raise other_fuel(table, said[0])


def other_fuel(table: Table, said: str) -> NotData:
    fuel = next((each for each in ("water", "steam") if each in words(said)), "gas")
    fuel = "water" if words(said) & {"gal", "gallons"} else fuel
    return NotData(
        f"{table.name}: it measures {fuel} ({quoted(said)}), not electricity; download the electric meter's file"
    )


def _type_columns(table: Table, column: int) -> list[int]:
    """Those that say what each row measures."""
    found = dict.fromkeys([*columns_named(table, ROW_TYPES), units.unit_column(own_columns(table, column))])
    return [each for each in found if each is not None and each != column and len(set(table.texts(each))) <= 20]


def electric_rows(table: Table, column: int, hints: Hints) -> Table:
    """One export can list gas and reactive energy among the rows that are wanted."""
    unit_at = units.unit_column(own_columns(table, column))
    for type_column in _type_columns(table, column):
        cells = table.texts(type_column)
        kinds = list(dict.fromkeys(cells))
        wanted = [each for each in kinds if not words(each) & NOT_ELECTRIC]
        if not wanted:
            raise other_fuel(table, kinds[0])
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
        raise other_fuel(table, fuel)
    return table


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


def by_direction(table: Table, column: int) -> tuple[Table, Table]:
    """The rows of what was taken from the grid, and of what was sent out. Beside those two, net rows add nothing."""
    for type_column in _type_columns(table, column):
        kinds = list(dict.fromkeys(table.texts(type_column)))
        outward = [each for each in kinds if flow_words(each, kinds) & OUTWARD or (each == "R" and "D" in kinds)]
        net = [each for each in kinds if "net" in words(each)]
        if not outward:
            continue
        inward = [each for each in kinds if each not in outward + net]
        sent = [each for each in outward if flow_words(each, kinds) & EXPORT or each == "R"]
        if not sent and not words(" ".join(inward)) & FROM_GRID:
            sent = [each for each in outward if net or words(each) & GENERATION]
        if not inward:
            inward, sent = (net, []) if net else ([], outward)
        if left := [each for each in outward if each not in sent + inward]:
            table.notes.warn(f"the rows of {listed(left)} are left out")
        return table.where(type_column, inward), table.where(type_column, set(sent) - set(net))
    return table, table.only([])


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


def by_meter(table: Table, columns: Sequence[int], hints: Hints) -> list[Table]:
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


def export_rows(outward: Table, columns: Sequence[int], hints: Hints) -> list[Table]:
    """The export rows of the chosen meters. Those of a file's only meter may have an id of their own."""
    ids = _meter_ids(outward, columns)
    if not hints.meter_ids:
        at = next((column for column, found in ids.items() if len(found) > 1), None)
        return [outward] if at is None else [outward.where(at, {each}) for each in ids[at]]
    theirs = [each for each in hints.meter_ids if any(each in found for found in ids.values())]
    if not theirs:
        outward.notes.warn("its rows of exports are left out, because they are not under the chosen --meter-id")
        return []
    return by_meter(outward, columns, replace(hints, meter_ids=theirs))
