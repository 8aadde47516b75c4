"""Works a statement's figures into the report that every form of it is made from."""

from datetime import datetime
from typing import Any

import numpy as np

from controller.billing.amounts import rounded
from controller.billing.caveats import ESTIMATE, sentences
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.avoided_cost import AvoidedCharge
from controller.billing.savings.estimate import CONFIDENCE, Ranged
from controller.billing.savings.shed_history import aftereffect_time
from controller.model import HOUR, Mode, Span
from controller.model.arrays import Floats
from controller.model.spans import date_of, dates_in, local_day
from controller.model.words import say_duration
from controller.service.data.history import History
from controller.service.money.bills import bill_view
from controller.service.money.settlement_view import settlement_view
from controller.service.money.statements.coincident_peaks import peaks_saved
from controller.service.money.statements.report_types import (
    CblEffect,
    DaySaved,
    DemandSaved,
    EnergySaved,
    EstimateBasis,
    EventCbl,
    ModeDelivery,
    SavingsReport,
    StatementHour,
)
from controller.service.money.statements.statement import Statement, statement_of
from controller.service.planning.own_load import net_load_warnings
from controller.views.json import to_json

_FEW_DAYS = 10


def savings_report(history: History, period: Span, now: datetime) -> SavingsReport:
    """A period that is still running is covered up to `now`."""
    statement = statement_of(history, period, now)
    site, worth, bill, paid = statement.site, statement.worth, statement.bill, statement.settlement
    like_days = statement.estimate.like_days
    closed = statement.covered == period
    return SavingsReport(
        settings=site,
        site=site.building.name,
        month=f"{date_of(period.start, site.tz):%Y-%m}",
        start=period.start,
        end=period.end,
        until=statement.covered.end,
        closed=closed,
        complete=bool(closed and bill and bill.complete and paid.complete and not worth.unestimated_hours),
        total_usd=_ranged(statement.total_usd),
        supply_usd=_ranged(worth.supply_usd),
        demand_usd=_ranged(worth.demand_usd),
        programs_usd=rounded(paid.total_usd),
        shed=EnergySaved(_ranged(worth.shed_kwh, 1), _ranged(worth.shed_usd)),
        rebound=EnergySaved(_ranged(worth.rebound_kwh, 1), _ranged(worth.rebound_usd)),
        demand=[_charge(each) for each in worth.charges],
        modes=[_mode(mode, statement) for mode in Mode],
        unrecorded_hours=round(_unrecorded_hours(statement), 2),
        cbl=_cbl(statement),
        coincident_peaks=peaks_saved(history, statement),
        method=EstimateBasis(
            confidence=CONFIDENCE,
            rebound_hours=round(aftereffect_time(site) / HOUR, 2),
            estimated_hours=len(like_days) / PER_HOUR,
            unestimated_hours=worth.unestimated_hours,
            fewest_like_days=int(like_days.min()) if len(like_days) else None,
        ),
        bill=bill,
        settlement=paid,
        days=_days(statement),
        hours=[_hour(hour, statement) for hour in statement.covered.split(HOUR)],
        warnings=_warnings(statement),
        unconfirmed=sentences(*(bill.unconfirmed if bill else ()), *paid.unconfirmed, *_not_applied(statement)),
        notice=ESTIMATE,
    )


def statement_json(report: SavingsReport) -> dict[str, Any]:
    site = report.settings
    bill, settlement = report.bill and bill_view(report.bill, site), settlement_view(report.settlement, site.tz)
    return {**to_json(report, site.tz), "bill": bill, "settlement": settlement}


def _not_applied(statement: Statement) -> list[str]:
    return [f"The bill leaves this out. {term}" for term in statement.bill.not_applied] if statement.bill else []


def _ranged(figure: Ranged | None, decimals: int = 2) -> Ranged | None:
    return figure and Ranged(*(rounded(each, decimals) or 0.0 for each in (figure.value, figure.low, figure.high)))


def _charge(avoided: AvoidedCharge) -> DemandSaved:
    billed = avoided.billed
    return DemandSaved(
        name=billed.charge.name,
        usd_per_kw=billed.usd_per_kw,
        share=rounded(billed.share, 6),
        start=billed.peak.start if billed.peak else None,
        kw=rounded(billed.peak.kw, 1) if billed.peak else None,
        baseline_kw=_ranged(avoided.without_kw, 1),
        usd=_ranged(avoided.usd),
    )


def _mode_hours(statement: Statement, span: Span) -> Floats:
    return np.asarray(statement.record.mode_shares[statement.record.rows(span)].sum(axis=0) / PER_HOUR)


def _unrecorded_hours(statement: Statement) -> float:
    return max(statement.covered.hours - float(_mode_hours(statement, statement.covered).sum()), 0.0)


def _mode(mode: Mode, statement: Statement) -> ModeDelivery:
    found = next((each for each in statement.worth.delivered if each.mode is mode), None)
    stated = statement.site.shed.amount(mode)
    is_stated = bool(stated.kw or stated.share)
    return ModeDelivery(
        mode=mode,
        hours=round(float(_mode_hours(statement, statement.covered)[mode]), 2),
        shed_kw=_ranged(found.kw, 1) if found else None,
        shed_share=rounded(found.kw.value / found.load_kw, 4) if found and found.load_kw > 0 else None,
        expected=str(stated) if is_stated else None,
        expected_kw=rounded(found.expected_kw, 1) if found and is_stated else None,
    )


def _cbl(statement: Statement) -> CblEffect:
    pairs = zip(statement.settlement.events, statement.erosion.lowered_kw, strict=True)
    events = [EventCbl(each.performance.id, each.performance.key, _ranged(kw, 1)) for each, kw in pairs]
    lows = [each.lowered_kw.low for each in events if each.lowered_kw]
    return CblEffect(max(lows) > 0 if lows else None, _ranged(statement.erosion.cost_usd), events)


def _highest_mode(statement: Statement, span: Span) -> Mode | None:
    used = np.flatnonzero(_mode_hours(statement, span))
    return Mode(used[-1]) if len(used) else None


def _days(statement: Statement) -> list[DaySaved]:
    record, tz, days = statement.record, statement.site.tz, []
    rates = statement.worth.usd_per_kwh
    for day in dates_in(statement.covered, tz):
        span = local_day(day, tz)
        if record.touched[record.rows(span)].any():
            part = statement.estimate.within(record.rows(span))
            kwh, shed, priced = part.reduction_kw / PER_HOUR, record.shed[part.rows], np.isfinite(rates[part.rows])
            usd = Ranged.of(kwh[:, priced] @ rates[part.rows][priced]) if priced.any() else None
            days.append(
                DaySaved(
                    day=day,
                    mode=_highest_mode(statement, span),
                    shed_hours=round(float(_mode_hours(statement, span)[Mode.MODERATE :].sum()), 2),
                    shed_kwh=_ranged(Ranged.of(kwh @ shed), 1) if len(shed) else None,
                    rebound_kwh=_ranged(Ranged.of(kwh @ ~shed), 1) if len(shed) else None,
                    supply_usd=_ranged(usd),
                )
            )
    return days


def _hour(hour: Span, statement: Statement) -> StatementHour:
    record = statement.record
    rows = record.rows(hour)
    kwh, touched = _known(record.kw[rows].sum() / PER_HOUR) if hour.length == HOUR else None, record.touched[rows]
    baseline = None
    if kwh is not None and touched.any() and len((part := statement.estimate.within(rows)).rows) == touched.sum():
        baseline = Ranged.of(part.reduction_kw.sum(axis=1) / PER_HOUR).plus(kwh)
    return StatementHour(
        start=hour.start,
        mode=_highest_mode(statement, hour),
        usd_per_mwh=rounded(_known(statement.worth.usd_per_mwh[rows].mean())),
        kwh=rounded(kwh, 3),
        baseline_kwh=_ranged(baseline, 3),
    )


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
        *(_net_load_warnings(statement) if worth.delivered else ()),
        *statement.settlement.warnings,
    )


def _net_load_warnings(statement: Statement) -> list[str]:
    record, hours = statement.record, list(statement.covered.split(HOUR))
    net, generated = (
        {hour.start: kwh for hour in hours if (kwh := _known(kw[record.rows(hour)].mean())) is not None}
        for kw in (record.kw, record.generated_kw)
    )
    return net_load_warnings(statement.site, net, generated)


def _say_hours(hours: float) -> str:
    return say_duration(HOUR * hours) if hours < 1 else f"{round(hours, 2):,g} h"
