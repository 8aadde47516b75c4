"""A RIP's shortfalls, from one table of what its resources sold and delivered."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from controller.billing.caveats import sentences
from controller.market.deficiency import ROUNDING_RULE, Deficiency, Reduction, Sale, capability_period, deficiencies
from controller.model import BadInput
from controller.model.spans import date_of
from controller.model.words import iso
from controller.service.market.tables import NOTICE, TableRow, Warn, month_of, rows_of, zone_of
from controller.signals.feeds.nyiso_csv import EASTERN

_KINDS = ("sold", "event", "test")


@dataclass(frozen=True, slots=True)
class _Line:
    row: TableRow
    resource: str
    zone: str
    kind: str
    month: date
    hour: datetime | None  # None for a sale
    mw: Decimal

    @property
    def enrolment(self) -> tuple[str, str]:
        """A resource enrols afresh for each capability period."""
        return self.resource, capability_period(self.month)


def deficiency_view(path: Path) -> dict[str, Any]:
    warnings: list[str] = []
    with rows_of(path, ("resource", "zone", "kind", "when", "mw"), warnings.append, ["first_month"]) as rows:
        lines = [_line(row) for row in rows]
    _check(lines)
    sales = [Sale(line.zone, line.month, line.mw) for line in lines if line.hour is None]
    if not sales:
        raise BadInput(f"{path}: no row has the kind 'sold'; add the UCAP that was sold for each month")
    first = _first_months(lines)
    reductions = [
        Reduction(line.zone, line.resource, line.hour, line.kind == "test", line.mw, first[line.enrolment])
        for line in lines
        if line.hour
    ]
    found = deficiencies(sales, reductions, EASTERN)
    _doubts(found, lines, warnings.append)
    return {
        "months": [_month(each) for each in found],
        "deficient": any(each.shortfall_mw for each in found),
        "complete": all(each.best for each in found),
        "warnings": list(sentences(*warnings)),
        "unconfirmed": list(sentences(any(each.shortfall_mw != each.unrounded_mw for each in found) and ROUNDING_RULE)),
        "notice": NOTICE,
    }


def _line(row: TableRow) -> _Line:
    zone, kind = row.parsed("zone", zone_of), row.parsed("kind", _kind)
    mw = Decimal(str(row.number("mw", signed=kind != "sold")))
    if kind == "sold":  # with no resource, it is a sale for the whole zone
        return _Line(row, row.text("resource"), zone, kind, row.parsed("when", month_of), None, mw)
    hour = row.hour("when")
    return _Line(row, row.parsed("resource", str), zone, kind, date_of(hour, EASTERN).replace(day=1), hour, mw)


def _kind(text: str) -> str:
    if text.lower() not in _KINDS:
        raise ValueError(f"{text!r} is not a kind of row; write sold, event or test")
    return text.lower()


def _check(lines: list[_Line]) -> None:
    """A month can be sold in several auctions, but an hour counted twice would hide a shortfall."""
    zones: dict[str, str] = {}
    seen: set[tuple[str, datetime]] = set()
    for line in lines:
        if line.resource and zones.setdefault(line.resource, line.zone) != line.zone:
            raise line.row.fault(f"{line.resource!r} is in zone {zones[line.resource]} above; give it one zone")
        if line.hour:
            if (line.resource, line.hour) in seen:
                raise line.row.fault(f"{line.resource!r} already has a row for this hour; remove one")
            seen.add((line.resource, line.hour))


def _first_months(lines: list[_Line]) -> dict[tuple[str, str], date]:
    """As stated, or else the earliest month in which the resource has any row."""
    earliest = {line.enrolment: line.month for line in sorted(lines, key=lambda line: line.month, reverse=True)}
    stated: dict[tuple[str, str], date] = {}
    for line in lines:
        if line.resource and line.row.text("first_month"):
            month = line.row.parsed("first_month", month_of)
            if stated.setdefault(line.enrolment, month) != month:
                raise line.row.fault(f"{line.resource!r} has first_month {stated[line.enrolment]:%Y-%m} above; use one")
    return earliest | stated


def _doubts(found: list[Deficiency], lines: list[_Line], warn: Warn) -> None:
    dated = {line.enrolment for line in lines if line.hour is None or line.row.text("first_month")}
    for each in found:
        period = capability_period(each.month)
        if each.best is None:
            warn(f"zone {each.zone} has no event or test in {period}, so its shortfall is unknown")
        for row in each.added:
            if (row.resource, period) not in dated:
                first = f"{row.first_month:%Y-%m}"
                warn(f"{row.resource} has no sale and no first_month, so it is taken to start in {first}")


def _month(found: Deficiency) -> dict[str, Any]:
    best = found.best
    return {
        "zone": found.zone,
        "month": f"{found.month:%Y-%m}",
        "capability_period": capability_period(found.month),
        "sold_mw": float(found.sold_mw),
        "best_hour": best and iso(best.hour, EASTERN),
        "best_kind": best and ("test" if best.test else "event"),
        "best_mw": best and float(best.mw),
        "added": [{"resource": r.resource, "hour": iso(r.hour, EASTERN), "mw": float(r.mw)} for r in found.added],
        "added_mw": float(found.added_mw),
        "total_mw": _float(found.total_mw),
        "shortfall_mw": _float(found.shortfall_mw),
        "unrounded_mw": _float(found.unrounded_mw),
    }


def _float(mw: Decimal | None) -> float | None:
    return None if mw is None else float(mw)
