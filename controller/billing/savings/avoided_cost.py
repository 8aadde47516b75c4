"""The bill that each scenario would have had, less the bill that the site had."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.billing.charges import BilledDemand, Carried, Charges, charges_of, marginal_usd_per_kwh, saved
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.estimate import Estimate, Ranged
from controller.billing.savings.shed_history import ShedHistory
from controller.billing.supply import monthly_prices
from controller.billing.tariff_hours import TariffHours
from controller.billing.usage import QuarterLoad, Usage, usage_of
from controller.model import Mode, Span
from controller.model.arrays import Floats
from controller.settings.site import Site


@dataclass(frozen=True)
class AvoidedCharge:
    """One demand charge: the peak that was billed, and what it would have been."""

    billed: BilledDemand
    without_kw: Ranged | None  # None, as is `usd`, if the charge's window has no readings
    usd: Ranged | None


@dataclass(frozen=True)
class DeliveredShed:
    """What a mode shed, on average over its hours that have an estimate."""

    mode: Mode
    kw: Ranged
    load_kw: float  # the building's own, without control
    expected_kw: float  # from that load, by the site file's [shed]


@dataclass(frozen=True, kw_only=True)
class AvoidedCost:
    """Above zero is a saving. An amount covers the time that is known, and is None if none is."""

    shed_kwh: Ranged | None = None
    rebound_kwh: Ranged | None = None
    shed_usd: Ranged | None = None
    rebound_usd: Ranged | None = None
    supply_usd: Ranged | None = None  # the two before, together: all that is billed by the kWh
    demand_usd: Ranged | None = None
    bill_usd: Ranged | None = None  # supply and demand together
    charges: tuple[AvoidedCharge, ...] = ()
    delivered: tuple[DeliveredShed, ...] = ()
    unestimated_hours: float = 0  # touched by control, and in no amount
    unpriced_hours: float = 0  # estimated, and not in supply
    usd_per_mwh: Floats  # for each row of the history: supply, and the tariff's price at the margin
    usd_per_kwh: Floats  # the same, with the site's adders


def avoided_cost(
    site: Site,
    history: ShedHistory,
    estimate: Estimate,
    period: Span,
    carried: Carried | None = None,
    called: Sequence[Span] = (),
) -> AvoidedCost:
    """Each scenario is billed in full, under the ratchets that were metered. The history's prices are for supply."""
    rows, carried = history.rows(period), carried or Carried()
    estimate = estimate.within(rows)
    touched = int(history.touched[rows].sum())
    unestimated_hours = (touched - len(estimate.rows)) / PER_HOUR
    first, billed = history.quarters.start + rows.start, TariffHours(site, period, called)
    metered = usage_of(billed, QuarterLoad(first, history.kw[rows]))
    paid, adders = charges_of(metered, carried), _adders_usd_per_mwh(site, history, period)
    prices = _with_tariff(history, rows, metered, carried)
    marginal = (prices + adders) / 1000
    if not metered.known_share or (touched and not len(estimate.rows)):
        charges = tuple(AvoidedCharge(each, None, None) for each in paid.demand)
        return AvoidedCost(
            charges=charges, unestimated_hours=unestimated_hours, usd_per_mwh=prices, usd_per_kwh=marginal
        )

    def bill_with(added_kw: Floats) -> Charges:
        kw = history.kw[rows].copy()
        kw[estimate.rows - rows.start] += added_kw
        return charges_of(usage_of(billed, QuarterLoad(first, kw)), carried)

    unshed = [bill_with(each) if each.any() else paid for each in estimate.reduction_kw]
    on_energy, on_demand = np.array([saved(each, paid) for each in unshed]).T
    kwh, shed, rates = estimate.reduction_kw / PER_HOUR, history.shed[estimate.rows], marginal[estimate.rows]
    bought = ((history.usd_per_mwh + adders) / 1000)[estimate.rows]
    priced = not touched or np.isfinite(rates).any()
    supply = kwh @ np.nan_to_num(bought) + on_energy if priced else None
    rebound = kwh @ (np.nan_to_num(rates) * ~shed)
    demand = on_demand if site.building.tariff and paid.demand_usd is not None else None
    known = [each for each in (supply, demand) if each is not None]
    return AvoidedCost(
        shed_kwh=Ranged.of(kwh @ shed),
        rebound_kwh=Ranged.of(kwh @ ~shed),
        shed_usd=None if supply is None else Ranged.of(supply - rebound),
        rebound_usd=None if supply is None else Ranged.of(rebound),
        supply_usd=_ranged(supply),
        demand_usd=_ranged(demand),
        bill_usd=Ranged.of(np.sum(known, axis=0)) if known else None,
        charges=tuple(_avoided(each, index, unshed) for index, each in enumerate(paid.demand)),
        delivered=tuple(found for mode in list(Mode)[1:] if (found := _delivered(site, history, estimate, mode))),
        unestimated_hours=unestimated_hours,
        unpriced_hours=int(np.isnan(bought).sum()) / PER_HOUR,
        usd_per_mwh=prices,
        usd_per_kwh=marginal,
    )


def _with_tariff(history: ShedHistory, rows: slice, metered: Usage, carried: Carried) -> Floats:
    period, critical = metered.period, metered.period.tariff.critical_peak
    usd_per_mwh: Floats = np.nan_to_num(history.usd_per_mwh) if period.tariff.energy else history.usd_per_mwh.copy()
    by_mark = np.array([period.fuel_usd_per_kwh, *marginal_usd_per_kwh(metered, carried)])
    usd_per_mwh[rows] += 1000 * by_mark[np.frombuffer(period.energy, np.uint8)]
    usd_per_mwh += 1000 * (critical.usd_per_kwh if critical else 0) * history.during(period.critical)
    return usd_per_mwh


def _adders_usd_per_mwh(site: Site, history: ShedHistory, period: Span) -> Floats:
    """For each row of the history: within the period, the adders that have a rate."""
    usd_per_mwh = np.zeros(len(history.quarters))
    for rate in site.billing.adders_usd_per_mwh.values():
        for price in monthly_prices(rate, period, site.tz):
            usd_per_mwh[history.rows(price)] += price.usd_per_mwh
    return usd_per_mwh


def _ranged(scenarios: Floats | None) -> Ranged | None:
    return None if scenarios is None else Ranged.of(scenarios)


def _avoided(billed: BilledDemand, index: int, unshed: Sequence[Charges]) -> AvoidedCharge:
    if billed.usd is None:
        return AvoidedCharge(billed, None, None)
    lines = (each.demand[index] for each in unshed)
    kw, usd = np.array([(line.peak and line.peak.kw, line.usd) for line in lines], float).T
    return AvoidedCharge(billed, Ranged.of(kw), Ranged.of(usd - billed.usd))


def _delivered(site: Site, history: ShedHistory, estimate: Estimate, mode: Mode) -> DeliveredShed | None:
    shares = history.mode_shares[estimate.rows, mode]
    if not shares.any():
        return None
    kw = Ranged.of(estimate.reduction_kw @ shares / shares.sum())
    load_kw = float(np.average(history.kw[estimate.rows], weights=shares)) + kw.value
    load_kw += float(np.average(np.nan_to_num(history.generated_kw[estimate.rows]), weights=shares))
    return DeliveredShed(mode, kw, load_kw, site.shed.kw(mode, load_kw))
