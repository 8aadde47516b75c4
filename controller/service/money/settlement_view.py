"""Settlements as JSON."""

from datetime import tzinfo
from typing import Any

from controller.billing.amounts import rounded
from controller.billing.capacity import CapacityPay
from controller.billing.caveats import ESTIMATE
from controller.billing.energy import PaidHour
from controller.billing.settlement import SettledEvent, Settlement
from controller.model import Span
from controller.model.words import iso
from controller.service.planning.baselines import days_view


def settlement_view(settlement: Settlement, tz: tzinfo) -> dict[str, Any]:
    return {
        **_span(settlement.period, tz),
        "events": [_event(each, tz) for each in settlement.events],
        "capacity": [_month(each) for each in settlement.capacity],
        "energy_usd": rounded(settlement.energy_usd),
        "capacity_usd": rounded(settlement.capacity_usd),
        "true_up_usd": rounded(settlement.true_up_usd),
        "bonus_usd": rounded(settlement.bonus_usd),
        "penalty_usd": rounded(settlement.penalty_usd),
        "total_usd": rounded(settlement.total_usd),
        "complete": settlement.complete,
        "warnings": list(settlement.warnings),
        "unconfirmed": list(settlement.unconfirmed),
        "notice": ESTIMATE,
    }


def _span(span: Span, tz: tzinfo) -> dict[str, str]:
    return {"start": iso(span.start, tz), "end": iso(span.end, tz)}


def _event(settled: SettledEvent, tz: tzinfo) -> dict[str, Any]:
    event, energy = settled.performance, settled.energy
    return {
        "id": event.id,
        "program": event.key,
        **_span(event.span, tz),
        "kind": event.kind.value,
        "kind_reason": event.kind_reason,
        "rates": event.program.rates,
        "reduction_kwh": rounded(event.reduction_kwh, 3),
        "reduction_kw": rounded(event.mean_kw, 3),
        "pledge_kw": event.pledge_kw,
        "share_of_pledge": rounded(event.share_of_pledge, 4),
        "performance_factor": rounded(event.factor, 4),
        "sets_factor": event.sets_factor,
        "acl_kw": rounded(event.acl_kw, 3),
        "energy_usd": rounded(energy.usd),
        "top_up_usd": rounded(energy.top_up_usd),
        "bonus_usd": rounded(settled.bonus_usd),
        "penalty_usd": rounded(energy.penalty_usd),
        "opted_out": bool(event.opted_out),
        "estimated": event.estimated,
        "overlaps": list(settled.overlaps),
        "hours": [_hour(each, event.span, tz) for each in energy.hours],
        "baseline": {"method": event.program.baseline.name, **days_view(event.baseline)},
        "warnings": list(settled.warnings),
    }


def _hour(paid: PaidHour, event: Span, tz: tzinfo) -> dict[str, Any]:
    hour = paid.hour
    return {
        **_span(hour, tz),
        "baseline_kwh": rounded(hour.baseline_kwh, 3),
        "load_kwh": rounded(hour.load_kwh, 3),
        "reduction_kwh": rounded(hour.reduction_kwh, 3),
        "paid_kwh": rounded(paid.paid_kwh, 3),
        "usd_per_kwh": rounded(paid.usd_per_kwh, 6),
        "energy_usd": rounded(paid.usd),
        "estimated": hour.estimated,
        "after_event": hour.start >= event.end,
    }


def _month(month: CapacityPay) -> dict[str, Any]:
    return {
        "program": month.key,
        "month": f"{month.month:%Y-%m}",
        "pledge_kw": month.pledge_kw,
        "usd_per_kw": month.usd_per_kw,
        "performance_factor": rounded(month.factor, 4),
        "accreditation_factor": month.accreditation_factor,
        "basis": month.basis,
        "capacity_usd": rounded(month.usd),
        "true_up_usd": rounded(month.true_up_usd),
        "bonus_usd": rounded(month.bonus_usd),
        "penalty_usd": rounded(month.penalty_usd),
    }
