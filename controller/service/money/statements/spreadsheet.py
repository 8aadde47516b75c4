"""A statement as one table, a figure to a row, for a spreadsheet."""

import io
from collections.abc import Iterator

from controller.files.formats.csv_writer import Cell, write_csv
from controller.service.money.statements.wording import BY_RULE, ESTIMATED, MEASURED, View, cbl_finding, summary

HEADER = ("section", "subject", "item", "value", "low", "high", "unit", "basis", "note")
_STATED = "site file"

Row = list[Cell]


def sheet_of(view: View) -> str:
    text = io.StringIO()
    write_csv(text, HEADER, [*_period(view), *_demand(view), *_modes(view), *_programs(view), *_days(view)])
    return text.getvalue()


def _row(section: str, subject: str, item: str, figure: View | float | None, unit: str, basis: str = ESTIMATED) -> Row:
    ranged = figure if isinstance(figure, dict) else {"value": figure}
    return [section, subject, item, *map(ranged.get, ("value", "low", "high")), unit, basis, None]


def _note(section: str, item: str, text: str) -> Row:
    return [section, None, item, None, None, None, None, None, text]


def _period(view: View) -> Iterator[Row]:
    yield from (_note("statement", key, view[key]) for key in ("site", "start", "end", "until", "notice"))
    yield _row("statement", "", "confidence of each range", view["method"]["confidence"], "share", "")
    yield from (_note("statement", "warning", text) for text in view["warnings"])
    yield from (_note("statement", "unconfirmed rule", text) for text in view["unconfirmed"])
    for line in summary(view):
        yield _row("supply" if line.part else "savings", view["month"], line.name, line.usd, "USD", line.basis)
    yield _row("supply", view["month"], "Energy shed", view["shed"]["kwh"], "kWh")
    yield _row("supply", view["month"], "Energy saved in recovery and rebound", view["rebound"]["kwh"], "kWh")


def _demand(view: View) -> Iterator[Row]:
    for charge in view["demand"]:
        yield _row("demand", charge["name"], "Peak billed", charge["kw"], "kW", MEASURED)
        yield _row("demand", charge["name"], "Peak without control", charge["baseline_kw"], "kW")
        yield _row("demand", charge["name"], "AvoidedCharge", charge["usd"], "USD")


def _modes(view: View) -> Iterator[Row]:
    for mode in view["modes"]:
        yield _row("modes", mode["mode"], "Time", mode["hours"], "h", MEASURED)
        if mode["mode"] != "NORMAL":
            yield _row("modes", mode["mode"], "Shed delivered", mode["shed_kw"], "kW")
            yield _row("modes", mode["mode"], "Shed expected", mode["expected_kw"], "kW", _STATED)
    yield _row("modes", "not recorded", "Time", view["unrecorded_hours"], "h", MEASURED)


def _programs(view: View) -> Iterator[Row]:
    paid = view["settlement"]
    for event, eroded in zip(paid["events"], view["cbl"]["events"], strict=True):
        name = f"{event['program']} event {event['id']}"
        yield _row("programs", name, "Reduction", event["reduction_kwh"], "kWh", BY_RULE)
        yield from _payments(name, event, "energy")
        yield _row("cbl", name, "Baseline lowered", eroded["lowered_kw"], "kW")
    for month in paid["capacity"]:
        yield from _payments(f"{month['program']} {month['month']}", month, "capacity")
    yield [*_row("cbl", view["month"], "Payments lost", view["cbl"]["cost_usd"], "USD")[:-1], cbl_finding(view)]


def _payments(name: str, paid: View, kind: str) -> Iterator[Row]:
    for item in (kind, "bonus", "penalty"):
        yield _row("programs", name, item.capitalize(), paid[f"{item}_usd"], "USD", BY_RULE)


def _days(view: View) -> Iterator[Row]:
    for day in view["days"]:
        yield _row("days", day["day"], "Time shedding", day["shed_hours"], "h", MEASURED)
        yield _row("days", day["day"], "Energy shed", day["shed_kwh"], "kWh")
        yield _row("days", day["day"], "Energy saved in recovery and rebound", day["rebound_kwh"], "kWh")
        yield _row("days", day["day"], "Supply saved", day["supply_usd"], "USD")
