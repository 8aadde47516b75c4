"""A meter table whose header comes again for each day or channel. What tells the sections apart becomes a column."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, permutations

from controller.files.base import NotData, listed
from controller.files.cells.numbers import is_number
from controller.files.columns.headers import TIME_WORDS, columns_named, words
from controller.files.columns.meter_words import IDS, NOT_ELECTRIC, OUTWARD, REACTIVE, ROW_TYPES, flow_words
from controller.files.columns.time_columns import ColumnRoles
from controller.files.columns.units import meter_units
from controller.files.formats.tables import Table

_ROUNDING = 0.016  # of three figures, each to two decimals


def headings_in(table: Table) -> dict[int, str]:
    """The later headers, by line."""
    firsts = {cell for cell in set(table.texts(0)) if cell[:1].isalpha() and words(cell) & TIME_WORDS}
    return {
        line: " ".join(row).strip()
        for row, line in zip(table.rows, table.lines, strict=True)
        if row == table.header or (row[0] in firsts and all(row[:2]) and not any(map(is_number, row)))
    }


def by_heading(table: Table, headings: Mapping[int, str]) -> Table:
    """Leaves out the sections of another quantity, and gives a direction to each row if the headings differ in it."""
    if not headings:
        return table
    names = [" ".join(table.header), *headings.values()]
    others = dict.fromkeys(
        name
        for name in names
        if (words(name) - words(names[0])) & (REACTIVE | NOT_ELECTRIC) or meter_units(name) - meter_units(names[0])
    )
    if others:
        table.notes.warn(f"the rows under {listed(others)} are left out")
        table = table.only([row for row, at in enumerate(_sections(table, headings)) if names[at] not in others])
    if not table:
        raise NotData(f"{table.name}: no row is under its own header, only under {listed(others)}; download it again")
    flows = {name: " ".join(sorted(flow_words(name) & (OUTWARD | {"net"}))) for name in names if name not in others}
    if len(set(flows.values())) == 1:
        return table
    return _with_column(table, "direction", [flows[names[at]] or "import" for at in _sections(table, headings)])


def by_block(table: Table, headings: Mapping[int, str], roles: ColumnRoles, column: int) -> Table:
    """Where sections that look alike give other values for the same times, their signs and sums may tell which is
    which. If not, each is numbered like a meter, for --meter-id to choose."""
    if not headings:
        return table
    labels = [each for each in columns_named(table, IDS | ROW_TYPES | {"unit", "units", "uom"}) if each != column]
    keys = [tuple(row[each] for each in (*roles.stamp.columns, *labels)) for row in table.rows]
    seen: Counter[tuple[str, ...]] = Counter()
    numbers: list[int] = []
    for _, section in groupby(_sections(table, headings)):
        seen[first := keys[len(numbers)]] += 1
        numbers += [seen[first] for _ in section]
    if max(numbers) == 1:
        return table
    blocks: dict[int, dict[tuple[str, ...], float]] = defaultdict(dict)
    for number, key, value in zip(numbers, keys, table.numbers(column, units=meter_units), strict=True):
        if value is not None:
            blocks[number][key] = value
    shared = [key for key in blocks[1] if all(key in each for each in blocks.values())]
    values = {number: [each[key] for key in shared] for number, each in blocks.items()}
    if all(each == values[1] for each in values.values()):
        return table
    if not (flows := _flows(values)):
        return _with_column(table, "meter, by block", list(map(str, numbers)))
    said = ", ".join(flows[number] for number in sorted(flows))
    table.notes.tell(f"by their signs and sums, its {len(flows)} blocks for the same times are {said}")
    return _with_column(table, "direction", [flows.get(number, "import") for number in numbers])


def _flows(blocks: Mapping[int, Sequence[float]]) -> dict[int, str] | None:
    if len(blocks) > 3:
        return None
    # Exports that are written above zero can be told from the net load only if that goes below it.
    for taken, sent, *rest in permutations(blocks):
        imports, exports, nets = blocks[taken], blocks[sent], blocks[rest[0]] if rest else None
        signed = max(exports) <= 0 or (nets and min(nets) < 0 <= min(exports))
        adds_up = not nets or all(
            abs(a - abs(b) - net) < _ROUNDING for a, b, net in zip(imports, exports, nets, strict=True)
        )
        if min(imports) >= 0 and signed and adds_up:
            return {taken: "import", sent: "export"} | dict.fromkeys(rest, "net")
    return None


def _sections(table: Table, headings: Mapping[int, str]) -> list[int]:
    """Each row's, from 0."""
    lines = list(headings)
    return [bisect_right(lines, line) for line in table.lines]


def _with_column(table: Table, name: str, cells: Sequence[str]) -> Table:
    rows = [(*row, cell) for row, cell in zip(table.rows, cells, strict=True)]
    return replace(table, header=(*table.header, name), rows=rows)
