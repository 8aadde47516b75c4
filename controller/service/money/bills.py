"""A billing period's bill, from a site's history."""

from datetime import tzinfo
from typing import Any

from controller.billing.amounts import rounded
from controller.billing.bill import Bill, bill_of
from controller.billing.caveats import ESTIMATE
from controller.billing.demand_charges import BilledDemand
from controller.model import Span
from controller.model.words import iso
from controller.service.data.history import History
from controller.settings.site import Site


def bill_for(history: History, period: Span) -> Bill:
    return bill_of(history.site, period, history.readings(period), history.prices(period))


def bill_view(bill: Bill, site: Site) -> dict[str, Any]:
    return {
        "start": iso(bill.period.start, site.tz),
        "end": iso(bill.period.end, site.tz),
        "tariff": site.building.tariff and site.building.tariff.title,
        "kwh": rounded(bill.kwh, 3),
        "supply_usd": rounded(bill.supply_usd),
        "adders_usd": rounded(bill.adders_usd),
        "demand_usd": rounded(bill.demand_usd),
        "total_usd": rounded(bill.total_usd),
        "complete": bill.complete,
        "adders": [{"name": adder.name, "usd": rounded(adder.usd)} for adder in bill.adders],
        "demand": [_component(each, site.tz) for each in bill.components],
        "missing_readings_share": rounded(bill.missing_readings_share, 6),
        "missing_prices_share": rounded(bill.missing_prices_share, 6),
        "estimated_share": rounded(bill.estimated_share, 6),
        "unpriced_kwh": rounded(bill.unpriced_kwh, 3),
        "warnings": list(bill.warnings),
        "unconfirmed": list(bill.unconfirmed),
        "notice": ESTIMATE,
    }


def _component(component: BilledDemand, tz: tzinfo) -> dict[str, Any]:
    peak = component.peak
    return {
        "name": component.charge.name,
        "kw": peak and rounded(peak.kw, 3),
        "start": peak and iso(peak.start, tz),
        "end": peak and iso(peak.end, tz),
        "usd_per_kw": component.charge.usd_per_kw,
        "share": rounded(component.share, 6),
        "usd": rounded(component.usd),
    }
