"""Tables of prices: NYISO's daily, monthly, custom-report and real-time files, and a plain time and price."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from controller.files.base import Ambiguous, DateOrder, Hints, listed, quoted
from controller.files.cells import timestamps
from controller.files.cells.zone_names import offsets_of
from controller.files.columns import units
from controller.files.columns.headers import (
    TIME_WORDS,
    WEATHER_WORDS,
    chosen_columns,
    columns_named,
    only_column,
    words,
)
from controller.files.columns.time_columns import ColumnRoles, TimeColumns
from controller.files.formats.tables import Table, name_key
from controller.files.series import SeriesRow, series_rows
from controller.files.times.intervals import Spacing, intervals
from controller.model import HOUR, Market
from controller.signals.feeds.nyiso_csv import EASTERN, no_such_zone, zone_key

_WHOLESALE = {"lbmp", "lmp", "locational"}
_PRICE = {"price", "prices", "rate", "rtp"} | _WHOLESALE
_MONEY = {"$", "usd", "¢", "cents", "dollars", "cost"}
_PARTS = {"losses", "loss", "congestion", "version", "marginal", "component", "type", "id", "ptid", "code", "class"}
_PARTS |= {"con", "cong"}
_PLACES = {"zone", "node", "pnode", "pnodename", "location", "hub", "bus", "ptid"}
_FOREIGN = {"€", "eur", "£", "gbp", "cad"}
_MARKETS = {
    Market.REAL_TIME: re.compile(r"(?i)(?<![a-z])(rt|rtd|rtc|rtb?m|rtpd|hasp|twi|rtlb?mp|real.?time)(?![a-z])"),
    Market.DAY_AHEAD: re.compile(r"(?i)(?<![a-z])(dam?|dam?lb?mp|day.?ahead)(?![a-z])"),
}


def candidates(table: Table, numeric: Sequence[int]) -> list[int]:
    def is_price(name: str) -> bool:
        per_unit = units.meter_units(name) and (
            words(name) & (_MONEY | _FOREIGN) or units.price_units(name) == {"c/kWh"}
        )
        whole = "locational" in words(name) or not words(name) & (_PARTS | WEATHER_WORDS)
        return bool(words(name) & _PRICE or per_unit) and whole

    found = [column for column in numeric if is_price(table.header[column])]
    beside = units.unit_column(table)
    if not found and beside is not None and words(table.rows[0][beside]) & _MONEY:
        found = [column for column in numeric if "value" in words(table.header[column])]
    return [column for column in found if words(table.header[column]) & _WHOLESALE] or found


def zone_columns(table: Table, numeric: Sequence[int], zone: str) -> list[int]:
    """In a table that has a column for each zone."""
    return [
        column for column in numeric if zone_key(table.header[column]) == zone_key(zone) and table.header[column][1:]
    ]


def of_zone(table: Table, hints: Hints) -> tuple[Table, str | None]:
    """The rows of one zone, and its name. A table that holds only one is read as it is."""
    columns = columns_named(table, {"zone", "name", "node", "location", "region"}, TIME_WORDS | {"ptid", "id"} | _PRICE)
    columns = columns or columns_named(table, {"ptid"}) or columns_named(table, {"point"}, _PARTS | _PRICE)
    columns = columns or columns_named(table, _PLACES, TIME_WORDS | _PRICE | {"type"})
    if "zone" in hints.given:  # it may be an id, or a name in a later column
        others = [*columns, *columns_named(table, _PLACES, TIME_WORDS | _PRICE)]
        asked = zone_key(hints.zone)
        columns = [each for each in others if asked in map(zone_key, set(table.texts(each)))] or columns
    if not columns:
        return table, None
    names = {name: zone_key(name) for name in set(table.texts(columns[0])) if name and name != table.header[columns[0]]}
    if len(set(names.values())) < 2:
        return table, min(names, default=None)
    wanted = {name for name, key in names.items() if key == zone_key(hints.zone)}
    if not wanted:
        raise Ambiguous(f"{table.name}: {no_such_zone(hints.zone, names)}; choose one with --zone")
    return table.where(columns[0], wanted), min(wanted)


def read_prices(table: Table, roles: ColumnRoles, hints: Hints) -> tuple[Market, list[SeriesRow]]:
    numeric = roles.values
    found = (
        chosen_columns(table, hints.columns) or candidates(table, numeric) or zone_columns(table, numeric, hints.zone)
    )
    if not found and len(numeric) != 1:
        raise Ambiguous(f"{table.name}: none of {listed(table.header)} names a price; choose with --column NAME")
    column = only_column(table, found or numeric, "the price")
    values = table.numbers(column, units=units.price_units)
    unit = _unit(table, column, values, hints)
    table.notes.tell(f"prices come from {quoted(table.header[column])}, in {unit}")

    market, spacing = _named_market(table, roles.stamp, column), Spacing.HOURLY
    if _is_nyiso(table):
        table.notes.tell("it has NYISO's layout")
        dispatched = _is_dispatch(table, roles.stamp) and not words(table.header[column]) & {"dam"}
        market, spacing = (Market.REAL_TIME, Spacing.DISPATCH) if dispatched else (market, spacing)
        side = hints.stamps or roles.stamp.side or ("end" if dispatched else "begin")
        if "timezone" not in hints.given or not offsets_of(hints.timezone, 2020) <= offsets_of(EASTERN, 2020):
            table.notes.obey("timezone", unless="NYISO's times are Eastern wherever the site is")
            hints = replace(hints, timezone=EASTERN, typed=hints.typed - {"timezone"})
        hints = replace(hints, stamps=side, dates=hints.dates or _date_order(table, roles.stamp))
        hints = hints if dispatched else replace(hints, interval=hints.interval or HOUR)

    spans = intervals(table, roles, hints, [not each for each in values], spacing)
    wholesale = words(table.header[column]) & {*_WHOLESALE, "settlement"}
    if not market and not hints.market and wholesale and any(span and span[1] - span[0] < 3600 for span in spans):
        table.notes.tell("a day-ahead market prices whole hours, and these intervals are shorter")
        market = Market.REAL_TIME
    market = hints.market or market or Market.DAY_AHEAD
    table.notes.tell(f"they are {market} prices")
    usd_per_mwh = [each and round(each * units.USD_PER_MWH[unit], 9) for each in values]
    return market, series_rows(table, spans, usd_per_mwh, "price")


def _named_market(table: Table, source: TimeColumns, column: int) -> Market | None:
    """By the label nearest to the prices that names just one."""
    runs = (table.rows[0][each] for each in columns_named(table, {"market"}))
    for label in (table.header[column], *runs, source.label(table), table.name.rpartition("/")[2], *table.titles):
        if len(named := [market for market, names in _MARKETS.items() if names.search(label)]) == 1:
            return named[0]
    return None


def _is_nyiso(table: Table) -> bool:
    keys = " ".join(map(name_key, table.header))
    return "lbmp" in keys and bool(re.search(r"ptid|zonallbmp|lbmpmwhr", keys))


def _is_dispatch(table: Table, source: TimeColumns) -> bool:
    clocks = (timestamps.time_in(cell) for cell in table.texts(source.time_column)[:30])
    return any(clock and 60 < clock.seconds % 3600 < 3540 for clock in clocks)


def _date_order(table: Table, source: TimeColumns) -> DateOrder | None:
    """NYISO writes the month first. A file that a spreadsheet saved abroad shows it by its separator or its dots."""
    days = {timestamps.split(cell)[0] for cell in table.texts(source.dates[0])}
    as_posted = len(days) <= 2 and all("/" in day and "mdy" in timestamps.possible_days(day) for day in days)
    if not as_posted:
        return None
    named_day = re.search(r"(?<!\d)20\d{6}(?!\d)", table.name.rpartition("/")[2])
    if named_day and (day := timestamps.possible_days(named_day[0]).get(None)):
        for order in ("mdy", "dmy"):
            if day in {timestamps.possible_days(each).get(order) for each in days}:
                return order
    return "mdy"


def _unit(table: Table, column: int, values: Sequence[float | None], hints: Hints) -> str:
    name = table.header[column]
    if not hints.unit and (words(name) & _FOREIGN or any(set(cell) & set("€£") for cell in table.texts(column)[:50])):
        raise Ambiguous(f"{table.name}: {quoted(name)} is not in US dollars; to read it as if it were, use --unit")
    if unit := units.stated_unit(table, column, hints, units.USD_PER_MWH, units.price_units):
        return unit
    if not words(name) & _WHOLESALE:
        if median([abs(each) for each in values if each] or [0]) < 2:
            raise Ambiguous(f"{table.name}: nothing gives the unit of {quoted(name)}; use --unit '$/kWh' or '$/MWh'")
        table.notes.warn(
            f"nothing gives the unit of {quoted(name)}, so it is taken as $/MWh; if it is cents, use --unit c/kWh"
        )
    return "$/MWh"
