"""A zones file: a row for each zone, with where its setpoint and temperature are, and any keys of its own."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from controller.files.base import listed, quoted
from controller.files.formats.csv_writer import plain_cell
from controller.files.formats.tables import Table, is_total_or_note, name_key, read_table
from controller.model import BadInput
from controller.model.words import one_line
from controller.settings.points import ByMode, ComfortGuard, Point
from controller.settings.zones import ZoneRow, Zones, ZoneTable

Column = tuple[str, str]  # a role and one of its keys

_OWN_COLUMNS = ("name", "setpoint", "temperature", "device", "group")
_BY_MODE = [f"{table}.{mode}" for table in ("offset", "value") for mode in ByMode.model_fields]
_NOT_IN_A_CELL = {"address", "object", "offset", "value", "points", "zone", "group"}
_KEYS = {
    "setpoint": [*(key for key in Point.model_fields if key not in _NOT_IN_A_CELL), *_BY_MODE],
    "temperature": [key for key in ComfortGuard.model_fields if key not in _NOT_IN_A_CELL],
}
_FIGURES = {"min", "max", "scale", "tolerance", "power_up", "hysteresis", "no_value", "write_address", *_BY_MODE}
_BROKEN = re.compile(r"#(n/a|[a-z/0]+[!?])|nan", re.IGNORECASE)  # it must not pass for a blank, and lose a limit
_OBJECT_TYPES = {
    f"{short}{role[0]}": f"{kind}-{role}"
    for short, kind in (("a", "analog"), ("b", "binary"), ("ms", "multi-state"))
    for role in ("input", "output", "value")
}


def read_zones(zones: Zones, guarded: bool) -> ZoneTable:
    table = _zone_rows(read_table(zones.file, ("name", "setpoint", "temperature")[: 3 if guarded else 2], whole=True))
    if not table:
        raise BadInput(f"{zones.file}: there are no rows under its header; add a row for each zone")
    columns, unused = _columns(table, zones)
    cells = {column: _cells(table, at, column[1]) for column, at in columns.items()}
    own = {name: table.texts(name) for name in _OWN_COLUMNS if table.has(name)}
    rows: dict[str, ZoneRow] = {}
    groups: dict[str, str] = {}  # each as it was first spelt
    problems = []
    for index in range(len(table)):
        texts = {name: " ".join(one_line(plain_cell(each[index])).split()) for name, each in own.items()}
        if group := texts.get("group"):
            texts["group"] = groups.setdefault(group.casefold(), group)
        try:
            if broken := next((each for each in table.rows[index] if _BROKEN.fullmatch(each)), None):
                raise ValueError(f"{quoted(broken)} is a formula that has failed; mend it, or clear the cell")
            row = _row(table.place(index), texts, {column: each[index] for column, each in cells.items()})
            if (first := rows.setdefault(row.name.casefold(), row)) is not row:
                raise ValueError(f"{first.place.rpartition(', ')[2]} has this name too; give each zone its own")
        except ValueError as problem:
            problems.append(f"{table.place(index)}{f' ({name})' if (name := texts['name']) else ''}: {problem}")
    warnings = [*table.notes.warnings, *([f"these columns are not used: {listed(unused)}"] if unused else [])]
    return ZoneTable(list(rows.values()), problems, [f"{zones.file}: {each}" for each in warnings])


def _zone_rows(table: Table) -> Table:
    """A row that is named like a total may be a sum of addresses, or a zone. So it is left out, but not in silence."""
    kept = []
    for index, (row, setpoint) in enumerate(zip(table.rows, table.texts("setpoint"), strict=True)):
        first = next(filter(None, row), "")
        if not is_total_or_note(row, table.header):
            if any(map(str.isalnum, "".join(row))):  # and so not a line that was drawn
                kept.append(index)
        elif setpoint and row != table.header and not first.startswith("#"):
            table.notes.warn(f"row {table.lines[index]} is taken for a total; if {quoted(first)} is a zone, rename it")
    return table.only(kept)


def _row(place: str, texts: Mapping[str, str], cells: Mapping[Column, Any]) -> ZoneRow:
    if blank := [name for name in ("name", *_KEYS) if texts.get(name) == ""]:
        remedy = 'fill it in, or write "none" for a zone with no guard' if blank == ["temperature"] else "fill it in"
        raise ValueError(f"{blank[0]} is blank; {remedy}")
    keys: dict[str, dict[str, Any]] = {role: {} for role in _KEYS}
    for role in ("setpoint",) if texts.get("temperature", "none").lower() == "none" else _KEYS:
        keys[role] = {key: cell for (of, key), cell in cells.items() if of == role and cell is not None}
        keys[role] |= _channel(role, texts[role])
    return ZoneRow(place, texts["name"], _device(texts.get("device")), texts.get("group") or None, keys)


def _device(text: str | None) -> str | None:
    """An instance as a spreadsheet may write it. One in scientific form counts only if it has kept every digit."""
    if not text:
        return None
    if re.fullmatch(r"[1-9][0-9]{0,2}([,. '][0-9]{3})+", text):
        return re.sub(r"\D", "", text)
    if (parts := re.fullmatch(r"([1-9])[.,]([0-9]+)e\+?([0-9]{1,2})", text.lower())) and len(parts[2]) == int(parts[3]):
        return parts[1] + parts[2]
    return re.sub(r"^([0-9]+)[.,]00?$", r"\1", text)


def _channel(role: str, text: str) -> dict[str, Any]:
    """A Modbus address or a BACnet object. "12.000" could be either of two addresses, so it is neither."""
    if whole := re.fullmatch(r"([0-9]{1,9})(?:[.,]00?)?", text):
        return {"address": int(whole[1])}
    if re.fullmatch(r"[1-9][0-9]?[,. '](?!000)[0-9]{3}", text):
        return {"address": int(re.sub(r"\D", "", text))}
    if re.fullmatch(r"0x[0-9a-f]{1,4}", text.lower()):
        return {"address": int(text, 16)}
    if parts := re.fullmatch(r"([a-z][a-z _-]*?)[ ,:_-]*([0-9]+)", text.lower()):
        return {"object": f"{_OBJECT_TYPES.get(parts[1], parts[1])},{parts[2]}"}
    raise ValueError(f'{role}: {quoted(text)} is neither an address, such as 100, nor an object, such as "AV:1"')


def _cells(table: Table, at: int, key: str) -> Sequence[Any]:
    if key not in _FIGURES:
        return [each or None for each in table.texts(at)]
    figures = table.numbers(at)
    return [None if each is None else [each] for each in figures] if key == "no_value" else figures


def _columns(table: Table, zones: Zones) -> tuple[dict[Column, int], list[str]]:
    """Where each key is, and the headings that name none. One that looks like a slip is refused."""
    columns: dict[Column, int] = {}
    unused = []
    known = {name_key(each): each for role, keys in _KEYS.items() for key in keys for each in (key, f"{role}.{key}")}
    known |= {each: each for each in _OWN_COLUMNS}
    for at, heading in enumerate(table.header):
        name = known.get(name_key(heading))
        if name is None and any(table.texts(at)):
            if close := difflib.get_close_matches(name_key(heading), known, n=1, cutoff=0.85):
                raise BadInput(f"{table.name}: unknown column {quoted(heading)}; did you mean {known[close[0]]!r}?")
            unused.append(heading or f"column {at + 1}")
        elif name and name not in _OWN_COLUMNS:
            for column in _meant(table, name, zones):
                if columns.setdefault(column, at) != at:
                    raise BadInput(f"{table.name}: two columns give {'.'.join(column)}; remove one")
    return columns, unused


def _meant(table: Table, name: str, zones: Zones) -> Iterator[Column]:
    """A key that both roles have is for the one whose table in the site file names it. Units are for both."""
    role, _, key = name.partition(".")
    if role in _KEYS:
        yield role, key
        return
    roles = [role for role, keys in _KEYS.items() if name in keys]
    if len(roles) > 1 and name != "units":
        preset = "preset" in zones.setpoint and name in ("min", "max")
        roles = [role for role in roles if name in getattr(zones, role) or (preset and role == "setpoint")]
        if len(roles) != 1 or (preset and name not in zones.temperature):
            remedy = f"head it setpoint.{name} or temperature.{name}"
            raise BadInput(f"{table.name}: the column {name!r} could be for the setpoint or the temperature; {remedy}")
    yield from ((role, name) for role in roles)
