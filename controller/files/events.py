"""Events, from an OpenADR message of any version or from a table of program, start and end."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.files.base import Ambiguous, Hints, NotData, Notes, counted, quoted
from controller.files.cells import timestamps
from controller.files.columns.find_table import is_units
from controller.files.columns.headers import columns_named, interval_side, words
from controller.files.columns.time_columns import TimeColumns
from controller.files.formats.delimited import Cells, Sheet
from controller.files.formats.tables import HEADER_WITHIN, Table, is_total_or_note, name_key, table_under
from controller.files.series import moment
from controller.files.times.daylight_saving import instants
from controller.files.times.local_times import read_local_times, shared_order
from controller.files.times.time_zone import table_zone
from controller.model import BadInput, Event, EventKind, Level, Price
from controller.model.spans import gaps
from controller.planning.calls import by_priority
from controller.signals.base import BadMessage, EventSet
from controller.signals.transport.safe_xml import Element

_PROGRAM = ("program", "programme", "programname", "drprogram")
_KIND = ("kind", "eventkind", "eventtype", "type")
_KW = ("kw", "requestedkw", "kwrequested")
_CANCELLED = {"cancelled", "canceled", "withdrawn"}
_NOTICE = {"notification", "notice", "notified", "advisory", "ramp", "recovery"}
_LONGEST = timedelta(days=7)


def from_xml(name: str, root: Element, notes: Notes) -> list[Event]:
    from controller.signals.openadr1 import events as openadr1
    from controller.signals.openadr2 import events as openadr2

    tags = [each.tag.rpartition("}")[2].lower() for each in root.iter()]
    if tags[0].startswith(("oadr", "eievent")):
        notes.tell("it is an OpenADR 2.0 message")
        return _readable_events(name, lambda: openadr2.read_events(root), notes)
    if any("eventstate" in tag for tag in tags):
        notes.tell("it is an OpenADR 1.0 message")
        return _readable_events(name, lambda: openadr1.read_events(root), notes)
    if (inner := next(root.iter("{*}oadrDistributeEvent"), None)) is not None:  # in another envelope, such as SOAP
        return from_xml(name, inner, notes)
    raise NotData(f"{name}: this XML is neither Green Button nor OpenADR; open it and save it as CSV")


def from_json(name: str, document: object, notes: Notes) -> list[Event]:
    from controller.signals.openadr3 import events as openadr3

    notes.tell("it is read as OpenADR 3")
    return _readable_events(
        name, lambda: openadr3.read_events(document, datetime.now(UTC).replace(microsecond=0)), notes
    )


def _readable_events(name: str, read: Callable[[], EventSet], notes: Notes) -> list[Event]:
    """One bad event does not spoil its neighbours."""
    try:
        found = read()
    except BadMessage as problem:
        raise NotData(f"{name}: {problem}; give a message that holds events") from None
    problems = [f"event {quoted(each.id or '?')} cannot be read: {each.why}" for each in found.unusable]
    if problems and not found.events:
        raise BadInput(f"{name}: {problems[0]}; ask its sender for a corrected one")
    for said in problems:
        notes.warn(f"{said}. It is left out")
    if not found.events:
        notes.warn("it holds no events")
    return list(found.events)


def events_table(sheet: Sheet, hints: Hints, notes: Notes) -> Table | None:
    """A meter's or a price's table can have a column for the customer's program too."""
    for at, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        if hints.kind != "events" and any(words(name) & {"kwh", "usage", "price"} for name in row):
            continue
        keys = set(map(name_key, row))
        if keys & {*_PROGRAM, "kind"} and any(map(interval_side, row)) and not any(map(timestamps.is_dated, row)):
            if not keys & set(_PROGRAM):
                if hints.kind == "meter":
                    return None
                raise Ambiguous(f"{sheet.name}: it has no column 'program'; add it or, for readings, use --kind meter")
            table = table_under(sheet, at, row, notes, hints.decimal)
            return table.only([index for index, each in enumerate(table.rows) if not _is_note(each, table.header)])
    return None


def from_table(table: Table, hints: Hints) -> list[Event]:
    if not table.rows:
        table.notes.obey("timezone", "dates")
        table.notes.warn("it holds no events")
        return []
    programs, kinds = table.texts(next(filter(table.has, _PROGRAM))), _kinds(table)
    asked_kw = _asked_kw(table)
    states = columns_named(table, {"status", "state"}) + columns_named(table, _CANCELLED)
    events = []
    for row, (start, end) in enumerate(_spans(table, hints)):
        if not programs[row]:
            raise table.fault(row, "the program is blank; write its key in [programs]")
        if not timedelta() < end - start <= _LONGEST:
            why = "does not end after it starts" if end <= start else "lasts more than a week"
            raise table.fault(row, f"the event {why}; correct its times")
        name = f"{programs[row].lower()}-{start.astimezone(hints.timezone):%Y%m%dT%H%M}"
        if (kw := asked_kw[row]) is not None and kw <= 0:
            raise table.fault(row, "the kw asked for must be above zero; correct it, or leave it blank")
        levels = (Level(start, end, 1),)
        event = Event(start, end, id=name, program=programs[row], kind=kinds[row], requested_kw=kw, levels=levels)
        off = any(_calls_off(table.header[column], table.rows[row][column]) for column in states)
        events.append(replace(event, cancelled=off))
    return events


def _asked_kw(table: Table) -> list[float | None]:
    if not (name := next(filter(table.has, _KW), None)):
        return [None] * len(table)
    asked_kw = table.numbers(name)
    rows = zip(table.lines, table.texts(name), asked_kw, strict=True)
    if lacking := [line for line, cell, kw in rows if cell and kw is None]:
        table.notes.warn(f"row {lacking[0]} has no number under {quoted(name)}, so the pledge applies")
    return asked_kw


def _kinds(table: Table) -> list[EventKind | None]:
    """Under any other name than "kind", the words are a utility's own, and an unknown one stops nothing."""
    if not (name := next(filter(table.has, _KIND), None)):
        return [None] * len(table)
    cells = table.texts(name)
    kinds = [next((kind for kind in EventKind if words(cell) - {"event"} == {kind.value}), None) for cell in cells]
    for row in [row for row, kind in enumerate(kinds) if cells[row] and not kind][:1]:
        said = f"{quoted(cells[row])} is not a kind; use {', '.join(EventKind)}"
        if name == "kind":
            raise table.fault(row, said)
        table.notes.warn(f"in row {table.lines[row]}, {said}. It is left open")
    return kinds


def _calls_off(name: str, cell: str) -> bool:
    return bool(words(cell) & _CANCELLED or (words(name) & _CANCELLED and cell.lower() in ("y", "yes", "true", "1")))


def latest(name: str, events: Iterable[Event], notes: Notes) -> list[Event]:
    """Oldest first, with each event once, in its latest version."""
    by_id: dict[tuple[str, str], Event] = {}
    repeats = 0
    for event in sorted(events, key=lambda each: (each.modification, each.cancelled)):
        known = by_id.get((event.context, event.id))
        if known and event.program and (known.end, known.kind) != (event.end, event.kind):
            raise BadInput(f"{name}: two rows give event {quoted(event.id)} different ends or kinds; remove one")
        repeats += known is not None
        by_id[event.context, event.id] = event
    if repeats:
        notes.warn(f"dropped {counted(repeats, 'duplicate or older version')} of an event")
    return sorted(by_id.values(), key=lambda each: (each.start, each.id))


def prices_in(events: Iterable[Event]) -> list[Price]:
    """One price at a time: where events overlap, that of the better priority."""
    prices: list[Price] = []
    for event in sorted((each for each in events if not each.cancelled), key=by_priority):
        better = [price for price in prices if price.overlaps(event)]
        prices += [price.within(gap) for price in event.prices for gap in gaps(price, better)]
    return sorted(prices, key=lambda price: price.start)


def _is_note(row: Cells, header: Cells) -> bool:
    """A total, a row of units, or a remark on a line of its own."""
    remark = not any(row[1:]) and (" " in row[0] or not row[0][0].isalnum()) and not timestamps.is_dated(row[0])
    return is_total_or_note(row, header) or remark or (is_units(row) and not any(map(timestamps.is_dated, row)))


def _source(table: Table, side: str) -> TimeColumns:
    """A whole stamp, or a date and a time of day. The date may be a column that both ends share."""
    sides = [None if words(name) & _NOTICE else interval_side(name) for name in table.header]
    own = [column for column, each in enumerate(sides) if each == side]
    if not own:
        raise BadInput(
            f"{table.name}: it has no column {'start' if side == 'begin' else side!r}; write program,start,end"
        )
    clocks = [column for column in own if timestamps.is_clock(table.rows[0][column])]
    dates = [column for column in own if column not in clocks]
    others = [column for column, each in enumerate(sides) if each == "begin"]
    shared = [*columns_named(table, {"date"}, _NOTICE), *columns_named(table, {"day"}, _NOTICE), *others]
    return TimeColumns(((dates or shared)[0],), tuple(clocks[:1]))


def _spans(table: Table, hints: Hints) -> list[tuple[datetime, datetime]]:
    sources = _source(table, "begin"), _source(table, "end")
    order = hints.dates or shared_order(table, sources)
    walls = [read_local_times(table, source, order, daily=False) for source in sources]
    zones = [
        table_zone(table, source, hints, wall.seconds, wall.zones) for source, wall in zip(sources, walls, strict=True)
    ]
    spans = []
    for row in range(len(table)):
        ends: list[datetime] = []
        for source, wall, zone in zip(sources, walls, zones, strict=True):
            cell = table.rows[row][source.time_column]
            if not (timestamps.time_in(cell) or (wall.has_times and (not table.separator or ends))):
                raise table.fault(row, f"{quoted(cell)} has no time of day; write it like 2026-07-21 14:00")
            overnight = ends and sources[0].dates == source.dates and wall.seconds[row] < walls[0].seconds[row]
            seconds = wall.seconds[row] + timestamps.DAY_S * bool(
                overnight and wall.seconds[row] % timestamps.DAY_S <= 6 * 3600
            )
            moments = instants(seconds, wall.zones[row] or zone, ending=bool(ends))
            if not moments:
                raise table.fault(row, f"the clocks skipped {quoted(cell)} when daylight saving began; correct it")
            if len(moments) > 1:
                table.notes.warn(f"{quoted(cell)} came twice as the clocks went back, and the first is used")
            ends.append(moment(moments[0]))
        spans.append((ends[0], ends[1]))
    return spans
