"""Units, as headers, cells, titles and --unit give them."""

import re
from collections.abc import Callable, Iterable

from controller.files.base import Ambiguous, Hints, Kind, listed, quoted
from controller.files.cells import numbers
from controller.files.columns.headers import columns_named, words
from controller.files.formats.tables import Table
from controller.model import BadInput

KWH_PER = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
KW_PER = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
REGISTER = "kWh-register"  # a running total
USD_PER_MWH = {"$/MWh": 1.0, "$/kWh": 1e3, "c/kWh": 10.0}
DEGREES = ("F", "C")
ALL = (*KWH_PER, *KW_PER, REGISTER, *USD_PER_MWH, *DEGREES)

GLOSS = re.compile(r"(?<=wh) \((thousand|million) watt-hours\)", re.IGNORECASE)  # as Portfolio Manager writes

_PER_AREA = re.compile(r"(?i)wh?\s*(/|per)\s*(m\^?[2²]|sq|ft\^?[2²])")
_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M"}
_ELECTRIC = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|mega|k|m|)[\s_-]?(?:watts?|w)(?P<hours>[\s_.·*-]?(?:hours?|hrs?|hs?))?(?![a-z])",
    re.IGNORECASE,
)


def kind_of(unit: str) -> Kind:
    return "prices" if unit in USD_PER_MWH else "weather" if unit in DEGREES else "meter"


def to_kwh(value: float, unit: str, seconds: int) -> float:
    return round(value * (KW_PER[unit] * seconds / 3600 if unit in KW_PER else KWH_PER[unit]), 9)


def meter_units(text: str) -> set[str]:
    """A lone "W" is a unit only at the end or in brackets: in "12 W 34th St" it is not. Wh/m2 is sunshine."""
    if _PER_AREA.search(text[:200]):
        return set()
    found = _ELECTRIC.finditer(re.sub(r"(?<=[a-z])(?=[kKM]W|Wh\b)", " ", GLOSS.sub("", text[:200])))
    units = {f"{_PREFIXES[each['prefix'].lower()]}W{'h' if each['hours'] else ''}" for each in found}
    glued = {"kWh" if "kwh" in words(text) else "kW"} if words(text) & {"kwh", "kw"} else set()
    lone_w = "W" in units and not re.search(r"(?i)watt|(?<![a-z])w\s*([)\]]|$)", text[:200])
    return units - {"W"} if lone_w else units or glued


def price_units(text: str) -> set[str]:
    said, per = words(text), meter_units(text)
    cents = said & {"¢", "cent", "cents", "ct"} or re.search(r"(?i)(?<![a-z])c\s?(/|_?per)", text)
    if "kWh" in per:
        return {"c/kWh" if cents else "$/kWh"}
    return {"$/MWh"} if per & {"MWh", "MW"} else {"c/kWh"} if cents else set()


def temperature_units(text: str) -> set[str]:
    said = words(text)
    spellings = {"F": {"f", "degf", "fahrenheit", "tmpf", "tempf"}, "C": {"c", "degc", "celsius", "tmpc", "tempc"}}
    return {unit for unit, names in spellings.items() if said & names}


def unit_column(table: Table) -> int | None:
    """One that is named so, or else one that describes each row, as "Active import (kW)" does."""
    others = {"price", "cost", "rate", "id", "number"}
    columns = columns_named(table, {"unit", "units", "uom", "measure", "einheit"}, others) or [
        column
        for column in columns_named(
            table, {"type", "channel", "description", "measurement", "metric", "quantity"}, others
        )
        if meter_units(cell := table.rows[0][column]) and not re.search(r"\d\s*[kKM]?[wW]", cell)
    ]
    return next((each for each in columns if not numbers.is_number(table.rows[0][each])), None)


def stated_unit(
    table: Table, column: int, hints: Hints, known: Iterable[str], units_in: Callable[[str], set[str]]
) -> str | None:
    """The flag decides; then the column's name, its cells and a column of units, which must agree; then the titles."""
    known = list(known)
    if hints.unit:
        if hints.unit not in known:
            raise BadInput(f"{table.name}: --unit {hints.unit} does not suit it; give --unit one of {', '.join(known)}")
        table.notes.obey("unit")
        named = units_in(name := table.header[column])
        if named and hints.unit.removesuffix("-register") not in named:
            table.notes.warn(f"{quoted(name)} names another unit, and is read in {hints.unit} as you asked")
        return hints.unit
    cells = {cell for cell in set(table.texts(column)) if cell[-1:].isalpha() or cell.endswith("¢")}
    labels = {table.header[column], *map(numbers.unit_in, cells)}
    if (beside := unit_column(table)) is not None:
        labels |= set(table.texts(beside))
    found = {unit for label in labels for unit in units_in(label)}
    found = found or {unit for title in table.titles if _gives_unit(title) for unit in units_in(title)}
    if len(found) > 1:
        raise Ambiguous(
            f"{table.name}: the unit of {quoted(table.header[column])} could be any of {listed(sorted(found))}; "
            "say which with --unit"
        )
    return found.pop() if found else None


def _gives_unit(title: str) -> bool:
    """ "Building C" names no scale, and "Peak demand: 412 kW" is a figure of its own."""
    figure = re.search(r"(?i)\d\s*[km]?w|\b(peak|max|maximum|contract)\b", title)
    named_so = (
        words(title) & {"unit", "units", "uom", "in", "kwh", "kw", "mwh", "celsius", "fahrenheit"} or "(" in title
    )
    return bool(named_so) and not figure
