"""Series as plain rows, for JSON and for CSV that reads back exactly as it was written."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, TextIO

from controller.files import Contents
from controller.files.base import counted, when
from controller.files.formats.csv_writer import write_csv
from controller.model import BadInput, Event, Market, Price, Reading, Span
from controller.model.series import has_exports
from controller.model.words import iso

Record = dict[str, Any]


def rows_of(contents: Contents, tz: tzinfo) -> Iterator[Record]:
    if contents.kind == "meter":
        return meter_rows(contents.readings, tz)
    if contents.kind == "weather":
        return ({"start": iso(each.start, tz), "temp_f": each.temp_f} for each in contents.temperatures)
    if contents.kind == "events":
        return (_event(each, tz) for each in contents.events)
    priced = [(price, market) for market, prices in contents.prices.items() for price in prices]
    return (_price(price, tz) | {"market": market} for price, market in sorted(priced, key=lambda pair: pair[0].start))


def summary_of(contents: Contents, tz: tzinfo) -> str:
    """The figures that a person can hold against a bill."""
    spans: Sequence[Span] = [price for prices in contents.prices.values() for price in prices]
    if readings := contents.readings:
        spans, kwh, kw = readings, sum(each.import_kwh for each in readings), max(each.kw for each in readings)
        said = f"{counted(len(readings), 'meter reading')}, {kwh:,.1f} kWh in all, at most {kw:,.1f} kW"
        if has_exports(readings):
            said += f", and {sum(each.export_kwh or 0 for each in readings):,.1f} kWh exported"
    elif contents.prices:
        usd = [price.usd_per_mwh for prices in contents.prices.values() for price in prices]
        said = f"{counted(len(usd), 'price')} of {min(usd):,.2f} to {max(usd):,.2f} $/MWh"
    elif contents.temperatures:
        spans = [Span(each.start, each.start) for each in contents.temperatures]
        degrees = [each.temp_f for each in contents.temperatures]
        said = f"{counted(len(degrees), 'temperature')} of {min(degrees):g} to {max(degrees):g} F"
    else:
        return counted(len(contents.events), "event")
    last = max(each.start if each.open_ended else each.end for each in spans)
    return f"{said}, from {when(min(each.start for each in spans), tz)} to {when(last, tz)}"


def meter_rows(readings: Sequence[Reading], tz: tzinfo) -> Iterator[Record]:
    """With an export channel, `kwh` is the import channel."""
    exports = has_exports(readings)
    for each in readings:
        row = _span(each, tz) | {"kwh": each.import_kwh, "quality": each.quality.value}
        yield row | {"export_kwh": each.export_kwh} if exports else row


def write_meter(out: TextIO, readings: Sequence[Reading], tz: tzinfo) -> None:
    columns = ["start", "end", "kwh", "quality"] + ["export_kwh"] * has_exports(readings)
    write_rows(out, columns, meter_rows(readings, tz))


def write_rows(out: TextIO, columns: Sequence[str], rows: Iterable[Record]) -> None:
    write_csv(out, columns, ([row[column] for column in columns] for row in rows))


def write_plain(out: TextIO, contents: Contents, tz: tzinfo) -> None:
    """A table that needs no flag."""
    rows = rows_of(contents, tz)
    if contents.kind == "meter":
        write_meter(out, contents.readings, tz)
    elif contents.kind == "weather":
        write_rows(out, ("start", "temp_f"), rows)
    elif any(price.open_ended for prices in contents.prices.values() for price in prices):
        raise BadInput("--csv: its last price has no end, which a table cannot say; use --json")
    elif contents.kind == "prices" and len(contents.prices) == 1:
        name = "real_time_usd_per_mwh" if Market.REAL_TIME in contents.prices else "usd_per_mwh"
        write_csv(out, ("start", "end", name), ((row["start"], row["end"], row["usd_per_mwh"]) for row in rows))
    elif contents.kind == "events" and all(each.program for each in contents.events):
        write_rows(out, ("program", "start", "end", "kind", "kw", "cancelled"), map(_in_words, rows))
    else:
        raise BadInput("--csv: one table cannot hold an OpenADR event, or the prices of two markets; use --json")


def _in_words(event: Record) -> Record:
    return event | {"cancelled": "yes" if event["cancelled"] else ""}


def _span(span: Span, tz: tzinfo) -> Record:
    return {"start": iso(span.start, tz), "end": None if span.open_ended else iso(span.end, tz)}


def _price(price: Price, tz: tzinfo) -> Record:
    return _span(price, tz) | {"usd_per_mwh": price.usd_per_mwh}


def _event(event: Event, tz: tzinfo) -> Record:
    return {
        "id": event.id,
        **_span(event, tz),
        "cancelled": event.cancelled,
        "test": event.test,
        "program": event.program,
        "context": event.context or None,
        "kind": event.kind,
        "kw": event.requested_kw,
        "levels": [_span(each, tz) | {"level": each.level} for each in event.levels],
        "prices": [_price(each, tz) for each in event.prices],
    }
