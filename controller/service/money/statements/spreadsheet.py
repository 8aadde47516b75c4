"""A statement as one table, a figure to a row, for a spreadsheet."""

import io
from collections.abc import Iterator

from controller.billing.amounts import rounded
from controller.billing.savings.estimate import Ranged
from controller.files.formats.csv_writer import Cell, write_csv
from controller.service.money.statements.report_types import SavingsReport
from controller.service.money.statements.wording import (
    BY_RULE,
    ESTIMATED,
    MEASURED,
    amounts_usd,
    cbl_finding,
    peaks_finding,
    summary,
)
from controller.views.json import to_json

HEADER = ("section", "subject", "item", "value", "low", "high", "unit", "basis", "note")
_STATED = "site file"

Row = list[Cell]


def statement_csv(report: SavingsReport) -> str:
    text = io.StringIO()
    write_csv(
        text,
        HEADER,
        [*_period(report), *_demand(report), *_modes(report), *_programs(report), *_peaks(report), *_days(report)],
    )
    return text.getvalue()


def _row(
    section: str, subject: str, item: str, figure: Ranged | float | None, unit: str, basis: str = ESTIMATED
) -> Row:
    cells = (figure.value, figure.low, figure.high) if isinstance(figure, Ranged) else (figure, None, None)
    return [section, subject, item, *cells, unit, basis, None]


def _note(section: str, item: str, text: str) -> Row:
    return [section, None, item, None, None, None, None, None, text]


def _period(report: SavingsReport) -> Iterator[Row]:
    for key in ("site", "start", "end", "until", "notice"):
        yield _note("statement", key, to_json(getattr(report, key), report.settings.tz))
    yield _row("statement", "", "confidence of each range", report.method.confidence, "share", "")
    yield from (_note("statement", "warning", text) for text in report.warnings)
    yield from (_note("statement", "unconfirmed rule", text) for text in report.unconfirmed)
    for line in summary(report):
        usd = line.usd.value if line.usd and line.basis == BY_RULE else line.usd
        yield _row("supply" if line.part else "savings", report.month, line.name, usd, "USD", line.basis)
    yield _row("supply", report.month, "Energy shed", report.shed.kwh, "kWh")
    yield _row("supply", report.month, "Energy saved in recovery and rebound", report.rebound.kwh, "kWh")


def _demand(report: SavingsReport) -> Iterator[Row]:
    for charge in report.demand:
        yield _row("demand", charge.name, "Peak billed", charge.kw, "kW", MEASURED)
        yield _row("demand", charge.name, "Peak without control", charge.baseline_kw, "kW")
        yield _row("demand", charge.name, "Avoided", charge.usd, "USD")


def _modes(report: SavingsReport) -> Iterator[Row]:
    for mode in report.modes:
        yield _row("modes", mode.mode.name, "Time", mode.hours, "h", MEASURED)
        if mode.mode.name != "NORMAL":
            yield _row("modes", mode.mode.name, "Shed delivered", mode.shed_kw, "kW")
            yield _row("modes", mode.mode.name, "Shed expected", mode.expected_kw, "kW", _STATED)
    yield _row("modes", "not recorded", "Time", report.unrecorded_hours, "h", MEASURED)


def _programs(report: SavingsReport) -> Iterator[Row]:
    paid = report.settlement
    for event, eroded in zip(paid.events, report.cbl.events, strict=True):
        name = f"{eroded.program} event {eroded.id}"
        yield _row("programs", name, "Reduction", rounded(event.performance.reduction_kwh, 3), "kWh", BY_RULE)
        yield from _payments(name, "Energy", amounts_usd(event))
        yield _row("cbl", name, "Baseline lowered", eroded.lowered_kw, "kW")
    for month in paid.capacity:
        yield from _payments(f"{month.key} {month.month:%Y-%m}", "Capacity", amounts_usd(month))
        if (true_up_usd := rounded(month.true_up_usd)) != 0:
            yield _row("programs", f"{month.key} {month.month:%Y-%m}", "True-up", true_up_usd, "USD", BY_RULE)
    yield [*_row("cbl", report.month, "Payments lost", report.cbl.cost_usd, "USD")[:-1], cbl_finding(report.cbl)]


def _peaks(report: SavingsReport) -> Iterator[Row]:
    if peaks := report.coincident_peaks:
        for hour in peaks.hours:
            yield _row("coincident peaks", to_json(hour.start, report.settings.tz), "Shed", hour.shed_kw, "kW")
        saved = _row("coincident peaks", report.month, "Saved apart from the total", peaks.usd, "USD")
        yield [*saved[:-1], peaks_finding(report)]


def _payments(name: str, kind: str, amounts: list[float | None]) -> Iterator[Row]:
    for item, usd in zip((kind, "Bonus", "Penalty"), amounts, strict=True):
        yield _row("programs", name, item, usd, "USD", BY_RULE)


def _days(report: SavingsReport) -> Iterator[Row]:
    for day in report.days:
        yield _row("days", str(day.day), "Time shedding", day.shed_hours, "h", MEASURED)
        yield _row("days", str(day.day), "Energy shed", day.shed_kwh, "kWh")
        yield _row("days", str(day.day), "Energy saved in recovery and rebound", day.rebound_kwh, "kWh")
        yield _row("days", str(day.day), "Supply saved", day.supply_usd, "USD")
