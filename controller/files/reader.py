"""Reading any supported file: telling its format and its kind, and joining its parts."""

import gc
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from controller.files import daily_shape, events, greenbutton, meters, prices, weather
from controller.files.base import Ambiguous, Contents, Hints, Kind, NotData, Notes, counted, listed, quoted
from controller.files.channels import to_readings, without_copies
from controller.files.columns import meter_columns, meter_rows, sections, units
from controller.files.columns.find_table import series_table
from controller.files.columns.headers import chosen_columns, words
from controller.files.columns.time_columns import column_roles, data_rows
from controller.files.flags import refuse_ignored
from controller.files.formats import html
from controller.files.formats.archives import Part, parts_of
from controller.files.formats.delimited import Sheet
from controller.files.formats.limits import MAX_FILE_BYTES
from controller.files.formats.tables import Table, sheets_in
from controller.files.formats.text import decode, opening
from controller.files.series import SeriesRow, in_order, moment, refuse_huge, report_future, report_gaps
from controller.files.times.time_zone import keep_own_zone
from controller.model import BadInput, Event, Market, Price, Temperature
from controller.signals.base import BadMessage
from controller.signals.feeds.nyiso_csv import zone_key
from controller.signals.transport.limits import MAX_REPLY_BYTES
from controller.signals.transport.safe_json import parse_json
from controller.signals.transport.safe_xml import parse_xml

_MAX_WARNINGS = 10
_SHORTEST_DAY_S = 23 * 3600
_COVER_SHEET = re.compile(r"\[[^\[]*\b(summary|overview|cover|about|info|information|notes)\]$", re.IGNORECASE)
_JSON = re.compile(r'(?:(?:```|//|/\*|#).*|\s)*+(?:\{\s*["}/#]|\[\s*[\[{\]])')  # also after a comment or a code fence


@dataclass
class _PartContents:
    """What one sheet or document holds, before it is put in order."""

    kind: Kind
    rows: Sequence[SeriesRow] = ()
    market: Market = Market.DAY_AHEAD
    zone: str | None = None
    temperatures: Sequence[SeriesRow] = ()
    events: Sequence[Event] = ()
    exports: Sequence[SeriesRow] = ()


def read_file(path: Path, hints: Hints | None = None) -> Contents:
    """All of the file, or else `BadInput`. With `hints.kind`, a file that holds nothing of that kind is refused."""
    hints = hints or Hints()
    contents = read_files([path], hints)
    refuse_ignored(str(path), hints, [contents.notes])
    return contents


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among a million of them takes a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_garbage_collection()
def read_files(paths: Sequence[Path], hints: Hints) -> Contents:
    """Several files of one kind, as if they were one."""
    notes, name = Notes(), ", ".join(map(str, paths))
    found = [each for path in paths for each in _read_path(path, hints, notes)]
    kinds = sorted({each.kind for each in found})
    if len(kinds) > 1:
        raise Ambiguous(f"{name}: it holds {' and '.join(kinds)} data; read one at a time, with --kind")
    contents = _joined(name, kinds[0], found, hints, notes)
    if contents.kind != "events" and not (contents.readings or contents.temperatures or any(contents.prices.values())):
        flags = "".join(f"leave out --{each}, or " for each in ("decimal", "unit") if each in hints.typed)
        raise BadInput(f"{name}: every value in it is blank or unusable; {flags}download it again")
    return contents


def _read_path(path: Path, hints: Hints, notes: Notes) -> list[_PartContents]:
    found, names = [], []
    passed_over: list[BadInput] = []
    for part in _without_renderings(parts_of(path), hints, passed_over):
        try:
            for piece in _pieces(part, notes):
                names.append(piece.name.removeprefix(str(path)).strip("/"))
                if hints.part is None or hints.part.lower() in _short_names(piece.name):
                    own = Notes()  # a part that is passed over leaves no notes
                    try:
                        found.append(_as_kind(piece.name, _read_piece(piece, hints, own), hints))
                    except BadInput as problem:
                        if not isinstance(problem, NotData) and not _COVER_SHEET.search(piece.name):
                            raise
                        passed_over.append(problem)
                        continue
                    notes.extend(own)
        except NotData as problem:
            passed_over.append(problem)
    if not found and hints.part is not None and not passed_over:
        remedy = f"give --part one of {listed(names)}" if any(names) else "it is all one, so leave out --part"
        raise BadInput(f"{path}: it has no part {quoted(hints.part)}; {remedy}")
    if not found:
        raise passed_over[0] if passed_over else NotData(f"{path}: it is empty; download or save it again")
    if len(found) > 1 and (totals := [each for each in found if _is_totals(each, found)]):
        found = [each for each in found if each not in totals]
        passed_over += [NotData(f"{each.rows[0].file}: it holds totals of the shorter intervals") for each in totals]
    for each in passed_over[:_MAX_WARNINGS]:
        notes.warn(f"passed over {str(each).partition('; ')[0]}")
    if passed_over[_MAX_WARNINGS:]:
        notes.warn(f"passed over {counted(len(passed_over) - _MAX_WARNINGS, 'more part')}")
    if len(found) > 1:
        notes.tell(f"{counted(len(found), 'sheet' if names[0].endswith(']') else 'file')} in it are read as one")
    return found


def _without_renderings(parts: Iterator[Part], hints: Hints, passed_over: list[BadInput]) -> Iterator[Part]:
    """A web page that is packed with Green Button XML shows the same data, for people to look at."""
    pages, green_button = [], False
    for part in parts:
        start = "" if part.workbook else opening(part.data)
        if hints.part is None and html.is_page(start):
            pages.append(part)
        else:
            green_button |= start.startswith("<") and b"IntervalReading" in part.data
            yield part
    if green_button:
        passed_over += [NotData(f"{each.name}: it is a web page beside the Green Button XML") for each in pages]
    else:
        yield from pages


def _is_totals(one: _PartContents, found: Sequence[_PartContents]) -> bool:
    """Whether it is a meter's days or bills, over a time for which another part has the intervals."""
    if one.kind != "meter" or not one.rows or any(row.end - row.start < _SHORTEST_DAY_S for row in one.rows):
        return False
    start, end = min(one.rows).start, max(one.rows).end
    rows = (row for other in found if other.kind == "meter" for row in other.rows)
    return any(row.end - row.start <= 3600 and start <= row.start < end for row in rows)


def _short_names(name: str) -> set[str]:
    last = name.lower().rpartition("/")[2]
    return {last, last.partition("[")[0], name.lower().rpartition("[")[2].removesuffix("]")}


def _pieces(part: Part, notes: Notes) -> Iterator[Part | Sheet]:
    start = "" if part.workbook else opening(part.data)
    if (start.startswith("<") and not html.is_page(start)) or _JSON.match(start):
        yield part
    else:
        yield from sheets_in(part, notes)


def _read_piece(piece: Part | Sheet, hints: Hints, notes: Notes) -> _PartContents:
    if isinstance(piece, Part):
        keep_own_zone(hints, notes)
        return _read_document(piece, hints, notes)
    if weather.is_epw(piece):
        return _PartContents("weather", temperatures=weather.read_epw(piece, hints, notes))
    notes.obey("decimal")
    if (table := events.events_table(piece, hints, notes)) is not None:
        return _PartContents("events", events=events.from_table(table, hints))
    return _read_table(series_table(piece, hints, notes), hints)


def _read_document(part: Part, hints: Hints, notes: Notes) -> _PartContents:
    try:
        if not opening(part.data).startswith("<"):
            return _PartContents("events", events=events.from_json(part.name, parse_json(_as_utf8(part, notes)), notes))
        root = parse_xml(part.data, max_bytes=MAX_FILE_BYTES)
    except BadMessage as problem:
        other = "remove any comment, ``` line or trailing comma" if "malformed" in str(problem) else "ask for CSV"
        raise BadInput(f"{part.name}: {problem}; download it again, or {other}") from None
    if not root.tag.rpartition("}")[2].startswith("oadr") and greenbutton.is_green_button(root):
        imports, exports = greenbutton.read_green_button(part.name, root, hints, notes)
        return _PartContents("meter", imports, exports=exports)
    return _PartContents("events", events=events.from_xml(part.name, root, notes))


def _as_utf8(part: Part, notes: Notes) -> bytes:
    return (
        part.data
        if part.data.isascii() or len(part.data) > MAX_REPLY_BYTES
        else decode(part.name, part.data, notes).encode()
    )


def _read_table(table: Table, hints: Hints) -> _PartContents:
    roles = column_roles(table)
    kind = _kind(table, roles.values, hints)
    zone = None
    if kind == "prices":
        table, zone = prices.of_zone(table, hints)
    headings = sections.headings_in(table) if kind == "meter" else {}
    if not (table := data_rows(table, roles.stamp)):
        raise NotData(f"{table.name}: it has a header and no rows; download it again")
    if kind == "prices":
        market, rows = prices.read_prices(table, roles, hints)
        return _PartContents(kind, rows, market, zone)
    if kind == "weather":
        return _PartContents(kind, temperatures=weather.read_weather(table, roles, hints))
    rows, exports = meters.read_meter(table, roles, hints, headings)
    return _PartContents(kind, rows, temperatures=weather.beside_readings(table, rows, roles.values), exports=exports)


def _kind(table: Table, numeric: Sequence[int], hints: Hints) -> Kind:
    """What the table is, or else what was asked for if the table can be that too."""
    sure, _ = meter_columns.candidates(table, numeric)
    titles = words(" ".join(table.titles)) if sure == 0 else frozenset()
    holds: dict[Kind, object] = {
        "meter": sure > 0,
        "prices": prices.candidates(table, numeric)
        or prices.zone_columns(table, numeric, hints.zone)
        or (titles & {"price", "prices", "lbmp", "lmp"} and not titles & {"usage", "consumption"}),
        "weather": weather.candidates(table, numeric),
    }
    if sure == 0 and holds["weather"] and not holds["prices"]:  # a plain "value" beside a temperature
        holds["meter"] = any("value" in words(table.header[column]) for column in numeric)
    kinds = [kind for kind, held in holds.items() if held]
    asked = hints.kind or (units.kind_of(hints.unit) if hints.unit else None)
    chosen = [table.header[column] for column in chosen_columns(table, hints.columns)]
    if not asked and (all(map(weather.is_temperature, chosen)) if chosen else not kinds and weather.is_summary(table)):
        return "weather"
    if not asked and not chosen and kinds[:2] == ["meter", "prices"]:
        table.notes.warn("it is read as a meter's file, and has prices too; for those, use --kind prices")
    if asked and asked != "events" and (asked in kinds or not kinds or hints.columns):
        return asked
    if "meter" not in kinds and hints.kind is None:
        meter_rows.refuse_other_fuel(table)
    if not numeric:
        raise NotData(
            f"{table.name}: no column holds numbers; download it again or, for events, add a column named program"
        )
    return kinds[0] if kinds else "meter"


def _as_kind(name: str, found: _PartContents, hints: Hints) -> _PartContents:
    flag = ", or leave out --kind" if "kind" in hints.typed else ""
    if hints.kind == "prices" and found.kind == "events":
        carried = events.prices_in(found.events)
        if not carried:
            raise NotData(f"{name}: its events carry no prices; give it as events{flag}")
        rows = [
            SeriesRow(int(each.start.timestamp()), int(each.end.timestamp()), each.usd_per_mwh, name, 1)
            for each in carried
        ]
        return _PartContents("prices", rows, hints.market or Market.DAY_AHEAD)
    if hints.kind not in (None, found.kind):
        raise NotData(f"{name}: it holds {found.kind} data, and not {hints.kind}; check which file goes where{flag}")
    return found


def _joined(name: str, kind: Kind, found: Sequence[_PartContents], hints: Hints, notes: Notes) -> Contents:
    tz = hints.timezone
    observed = weather.plausible([row for each in found for row in each.temperatures], tz, notes)
    contents = Contents(kind, temperatures=[Temperature(moment(row.start), row.value) for row in observed], notes=notes)
    if kind == "events":
        latest = events.latest(name, (event for each in found for event in each.events), notes)
        report_future([int(event.start.timestamp()) for event in latest], tz, notes)
        return replace(contents, events=latest)
    by_market: dict[Market, list[SeriesRow]] = defaultdict(list)
    for each in found:
        by_market[each.market] += each.rows
    exports = [row for each in found for row in each.exports]
    refuse_huge(chain(exports, *by_market.values()))
    if only_exports := bool(exports) and not by_market[Market.DAY_AHEAD]:
        notes.warn("it measures energy that the site sent out, so it may not be what the building used")
        by_market[Market.DAY_AHEAD], exports = exports, []
    for market, rows in by_market.items():
        by_market[market] = in_order(without_copies(rows, notes) if kind == "meter" else rows, tz, notes)
        report_gaps(by_market[market], tz, notes)
    report_future([row.start for rows in (observed, *by_market.values()) for row in rows[-1:]], tz, notes)
    if notes.assumed_zone and kind != "prices":
        daily_shape.check(by_market[Market.DAY_AHEAD], observed, tz, notes)
    if kind == "meter":
        notes.obey("unit", "meter_ids")
        readings = to_readings(by_market[Market.DAY_AHEAD], exports, tz, notes)
        return replace(contents, readings=readings, only_exports=only_exports)
    if kind == "weather":
        return contents
    zones = {zone_key(each.zone): each.zone for each in found if each.zone}
    if len(zones) > 1:
        raise Ambiguous(f"{name}: it holds the prices of {listed(zones.values())}; read one at a time, with --part")
    zone = next(iter(zones.values()), hints.zone if "zone" in hints.given else None)
    notes.obey("market")
    notes.obey("zone", unless=f"it holds only {zone}" if zone and zone_key(zone) != zone_key(hints.zone) else "")
    if zone:
        notes.tell(f"the zone is {zone}")
    priced = {
        market: [Price(moment(r.start), moment(r.end), r.value) for r in rows] for market, rows in by_market.items()
    }
    return replace(contents, prices=priced, zone=zone)
