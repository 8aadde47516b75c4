"""A statement as JSON. A figure with `low` and `high` is an estimate."""

from typing import Any

import numpy as np

from controller.billing.amounts import rounded
from controller.billing.caveats import ESTIMATE, sentences
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.avoided_cost import AvoidedCharge, usd_per_kwh
from controller.billing.savings.estimate import CONFIDENCE, Ranged
from controller.billing.savings.shed_history import aftereffect_time
from controller.billing.settlement import SettledEvent
from controller.model import HOUR, Mode, Span
from controller.model.arrays import Floats
from controller.model.spans import date_of, dates_in, local_day
from controller.model.words import iso, say_duration
from controller.service.money.bills import bill_view
from controller.service.money.settlements import settlement_view
from controller.service.money.statements.statement import Statement

View = dict[str, Any]

_FEW_DAYS = 10


def view_of(statement: Statement) -> View:
    site, worth, bill, paid = statement.site, statement.worth, statement.bill, statement.settlement
    like_days = statement.estimate.like_days
    return {
        "site": site.building.name,
        "month": f"{date_of(statement.period.start, site.tz):%Y-%m}",
        "start": iso(statement.period.start, site.tz),
        "end": iso(statement.period.end, site.tz),
        "until": iso(statement.covered.end, site.tz),
        "closed": statement.covered == statement.period,
        "complete": _complete(statement),
        "total_usd": _ranged(statement.total_usd),
        "supply_usd": _ranged(worth.supply_usd),
        "demand_usd": _ranged(worth.demand_usd),
        "programs_usd": rounded(paid.total_usd),
        "shed": {"kwh": _ranged(worth.shed_kwh, 1), "usd": _ranged(worth.shed_usd)},
        "rebound": {"kwh": _ranged(worth.rebound_kwh, 1), "usd": _ranged(worth.rebound_usd)},
        "demand": [_charge(each, statement) for each in worth.charges],
        "modes": [_mode(mode, statement) for mode in Mode],
        "unrecorded_hours": rounded(_unrecorded_hours(statement)),
        "cbl": {
            "lowered": _lowered(statement),
            "cost_usd": _ranged(statement.erosion.cost_usd),
            "events": [_eroded(*pair) for pair in zip(paid.events, statement.erosion.lowered_kw, strict=True)],
        },
        "method": {
            "confidence": CONFIDENCE,
            "rebound_hours": rounded(aftereffect_time(site) / HOUR),
            "estimated_hours": len(like_days) / PER_HOUR,
            "unestimated_hours": worth.unestimated_hours,
            "fewest_like_days": int(like_days.min()) if len(like_days) else None,
        },
        "bill": bill and bill_view(bill, site),
        "settlement": settlement_view(paid, site.tz),
        "days": _days(statement),
        "hours": [_hour(hour, statement) for hour in statement.covered.split(HOUR)],
        "warnings": list(_warnings(statement)),
        "unconfirmed": list(sentences(*(bill.unconfirmed if bill else ()), *paid.unconfirmed)),
        "notice": ESTIMATE,
    }


def _ranged(figure: Ranged | None, decimals: int = 2) -> View | None:
    return {key: rounded(getattr(figure, key), decimals) for key in ("value", "low", "high")} if figure else None


def _complete(statement: Statement) -> bool:
    """Whether no amount leaves anything out."""
    billed = statement.covered == statement.period and statement.bill and statement.bill.complete
    return bool(billed and statement.settlement.complete and not statement.worth.unestimated_hours)


def _charge(avoided: AvoidedCharge, statement: Statement) -> View:
    billed = avoided.billed
    return {
        "name": billed.charge.name,
        "usd_per_kw": billed.charge.usd_per_kw,
        "share": rounded(billed.share, 6),
        "start": billed.peak and iso(billed.peak.start, statement.site.tz),
        "kw": billed.peak and rounded(billed.peak.kw, 1),
        "baseline_kw": _ranged(avoided.without_kw, 1),
        "usd": _ranged(avoided.usd),
    }


def _mode_hours(statement: Statement, span: Span) -> Floats:
    return np.asarray(statement.record.mode_shares[statement.record.rows(span)].sum(axis=0) / PER_HOUR)


def _unrecorded_hours(statement: Statement) -> float:
    return max(statement.covered.hours - float(_mode_hours(statement, statement.covered).sum()), 0)


def _mode(mode: Mode, statement: Statement) -> View:
    found = next((each for each in statement.worth.delivered if each.mode is mode), None)
    stated = statement.site.shed.amount(mode)
    is_stated = bool(stated.kw or stated.share)
    return {
        "mode": mode.name,
        "hours": rounded(float(_mode_hours(statement, statement.covered)[mode])),
        "shed_kw": found and _ranged(found.kw, 1),
        "shed_share": rounded(found.kw.value / found.load_kw, 4) if found and found.load_kw > 0 else None,
        "expected": str(stated) if is_stated else None,
        "expected_kw": rounded(found.expected_kw, 1) if found and is_stated else None,
    }


def _lowered(statement: Statement) -> bool | None:
    """True only where the whole range says so."""
    known = [each for each in statement.erosion.lowered_kw if each]
    return any(round(each.low, 1) > 0 for each in known) if known else None


def _eroded(settled: SettledEvent, lowered_kw: Ranged | None) -> View:
    event = settled.performance
    return {"id": event.id, "program": event.key, "lowered_kw": _ranged(lowered_kw, 1)}


def _highest_mode(statement: Statement, span: Span) -> str | None:
    used = np.flatnonzero(_mode_hours(statement, span))
    return Mode(used[-1]).name if len(used) else None


def _days(statement: Statement) -> list[View]:
    """Those that control touched."""
    record, tz, days = statement.record, statement.site.tz, []
    rates = usd_per_kwh(statement.site, record, statement.covered)
    for day in dates_in(statement.covered, tz):
        span = local_day(day, tz)
        if record.touched[record.rows(span)].any():
            part = statement.estimate.within(record.rows(span))
            kwh, shed, priced = part.reduction_kw / PER_HOUR, record.shed[part.rows], np.isfinite(rates[part.rows])
            usd = Ranged.of(kwh[:, priced] @ rates[part.rows][priced]) if priced.any() else None
            days.append(
                {
                    "day": day.isoformat(),
                    "mode": _highest_mode(statement, span),
                    "shed_hours": rounded(float(_mode_hours(statement, span)[Mode.MODERATE :].sum())),
                    "shed_kwh": _ranged(Ranged.of(kwh @ shed), 1) if len(shed) else None,
                    "rebound_kwh": _ranged(Ranged.of(kwh @ ~shed), 1) if len(shed) else None,
                    "supply_usd": _ranged(usd),
                }
            )
    return days


def _hour(hour: Span, statement: Statement) -> View:
    record = statement.record
    rows = record.rows(hour)
    kwh, touched = _known(record.kw[rows].sum() / PER_HOUR) if hour.length == HOUR else None, record.touched[rows]
    baseline = None
    if kwh is not None and touched.any() and len((part := statement.estimate.within(rows)).rows) == touched.sum():
        baseline = Ranged.of(part.reduction_kw.sum(axis=1) / PER_HOUR).plus(kwh)
    return {
        "start": iso(hour.start, statement.site.tz),
        "mode": _highest_mode(statement, hour),
        "usd_per_mwh": rounded(_known(record.usd_per_mwh[rows].mean())),
        "kwh": rounded(kwh, 3),
        "baseline_kwh": _ranged(baseline, 3),
    }


def _known(value: np.floating[Any]) -> float | None:
    return None if np.isnan(value) else float(value)


def _warnings(statement: Statement) -> tuple[str, ...]:
    if statement.bill is None:
        return ("this period has not begun",)
    worth, estimate, unrecorded = statement.worth, statement.estimate, _unrecorded_hours(statement)
    by_hand = sum(each.hours for each in statement.unrecorded_calls)
    fewest = estimate.like_days.min(initial=_FEW_DAYS)
    return sentences(
        *statement.bill.warnings,
        unrecorded >= 1 and f"no mode was recorded for {unrecorded:,.0f} h, when Peakward was not in control",
        by_hand and f"events ran for {_say_hours(by_hand)} with no mode recorded, so they are taken as shed by hand",
        worth.unestimated_hours
        and f"the savings leave out {_say_hours(worth.unestimated_hours)} of sheds and rebound, "
        "for want of readings or of like days with no shed",
        worth.unpriced_hours and f"supply saved leaves out {_say_hours(worth.unpriced_hours)} with no price",
        fewest < _FEW_DAYS and f"part of the estimate rests on only {fewest} like days",
        not estimate.with_weather.all()
        and f"outdoor temperatures are missing for {'part of ' * bool(estimate.with_weather.any())}the estimate, "
        "which makes it less sure",
        *statement.settlement.warnings,
    )


def _say_hours(hours: float) -> str:
    return say_duration(HOUR * hours) if hours < 1 else f"{round(hours, 2):,g} h"
