"""A billing period's bill, from a site's history."""

from datetime import tzinfo
from typing import Any

from controller.billing.amounts import rounded
from controller.billing.bill import Bill, bill_of, billed_history
from controller.billing.caveats import ESTIMATE
from controller.billing.charges import BilledDemand, BilledEnergy
from controller.model import Span
from controller.model.words import iso
from controller.service.data.history import History
from controller.settings.site import Site


def bill_for(history: History, period: Span) -> Bill:
    reach = billed_history(history.site, period)
    return bill_of(history.site, period, history.readings(reach), history.prices(period), history.critical_calls(reach))


def bill_view(bill: Bill, site: Site) -> dict[str, Any]:
    return {
        "start": iso(bill.period.start, site.tz),
        "end": iso(bill.period.end, site.tz),
        "tariff": site.building.tariff and site.building.tariff.title,
        "kwh": rounded(bill.kwh, 3),
        "supply_usd": rounded(bill.supply_usd),
        "adders_usd": rounded(bill.adders_usd),
        "energy_usd": rounded(bill.energy_usd),
        "demand_usd": rounded(bill.demand_usd),
        "fixed_usd": rounded(bill.fixed_usd),
        "minimum_usd": rounded(bill.minimum_usd),
        "export_usd": rounded(bill.export_usd),
        "total_usd": rounded(bill.total_usd),
        "complete": bill.complete,
        "adders": [{"name": adder.name, "usd": rounded(adder.usd)} for adder in bill.adders],
        "energy": [_line(each) for each in bill.charges.energy] if bill.charges else [],
        "exports": [_line(each) for each in bill.charges.exports] if bill.charges else [],
        "demand": [_component(each, site.tz) for each in bill.components],
        "missing_readings_share": rounded(bill.missing_readings_share, 6),
        "missing_prices_share": rounded(bill.missing_prices_share, 6),
        "estimated_share": rounded(bill.estimated_share, 6),
        "unpriced_kwh": rounded(bill.unpriced_kwh, 3),
        "warnings": list(bill.warnings),
        "unconfirmed": list(bill.unconfirmed),
        "not_applied": list(bill.not_applied),
        "notice": ESTIMATE,
    }


def _line(line: BilledEnergy) -> dict[str, Any]:
    return {"name": line.name, "kwh": rounded(line.kwh, 3), "usd": rounded(line.usd)}


def _component(component: BilledDemand, tz: tzinfo) -> dict[str, Any]:
    peak = component.peak
    return {
        "name": component.charge.name,
        "kw": peak and rounded(peak.kw, 3),
        "start": peak and iso(peak.start, tz),
        "end": peak and iso(peak.end, tz),
        "billed_kw": rounded(component.billed_kw, 3),
        "usd_per_kw": component.usd_per_kw,
        "share": rounded(component.share, 6),
        "usd": rounded(component.usd),
    }
