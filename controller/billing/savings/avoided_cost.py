"""The bill that each scenario would have had, less the bill that the site had."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from controller.billing.demand_charges import BilledDemand, components, half_hours_in, windows_of
from controller.billing.periods import billing_period
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.estimate import SCENARIOS, Estimate, Ranged
from controller.billing.savings.shed_history import ShedHistory
from controller.model import Mode, Span
from controller.model.arrays import Floats
from controller.model.spans import dates_in
from controller.settings.site import Site
from controller.settings.tariffs import MonthlyRate, rate_in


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
    supply_usd: Ranged | None = None  # the two before, together
    demand_usd: Ranged | None = None
    bill_usd: Ranged | None = None  # supply and demand together
    charges: tuple[AvoidedCharge, ...] = ()
    delivered: tuple[DeliveredShed, ...] = ()
    unestimated_hours: float = 0  # touched by control, and in no amount
    unpriced_hours: float = 0  # estimated, and not in supply


def avoided_cost(site: Site, history: ShedHistory, estimate: Estimate, period: Span) -> AvoidedCost:
    rows = history.rows(period)
    estimate = estimate.within(rows)
    touched = int(history.touched[rows].sum())
    unestimated_hours = (touched - len(estimate.rows)) / PER_HOUR
    billed = _billed(site, history, period)
    if np.isnan(history.kw[rows]).all() or (touched and not len(estimate.rows)):
        return AvoidedCost(
            charges=tuple(AvoidedCharge(each, None, None) for each in billed), unestimated_hours=unestimated_hours
        )

    kwh, shed = estimate.reduction_kw / PER_HOUR, history.shed[estimate.rows]
    rates = usd_per_kwh(site, history, period)[estimate.rows]
    usd = kwh * np.nan_to_num(rates)
    supply = usd.sum(axis=1) if not touched or np.isfinite(rates).any() else None
    peaks = {each: _peak_kw(site, history, estimate, period, each) for each in billed if each.peak}
    avoided = {each: _charged(each, kw) - (each.usd or 0) for each, kw in peaks.items()}
    demand = sum(avoided.values(), np.zeros(SCENARIOS)) if site.building.tariff and (peaks or not billed) else None
    known = [each for each in (supply, demand) if each is not None]
    return AvoidedCost(
        shed_kwh=Ranged.of(kwh @ shed),
        rebound_kwh=Ranged.of(kwh @ ~shed),
        shed_usd=None if supply is None else Ranged.of(usd @ shed),
        rebound_usd=None if supply is None else Ranged.of(usd @ ~shed),
        supply_usd=_ranged(supply),
        demand_usd=_ranged(demand),
        bill_usd=Ranged.of(np.sum(known, axis=0)) if known else None,
        charges=tuple(AvoidedCharge(each, _ranged(peaks.get(each)), _ranged(avoided.get(each))) for each in billed),
        delivered=tuple(found for mode in list(Mode)[1:] if (found := _delivered(site, history, estimate, mode))),
        unestimated_hours=unestimated_hours,
        unpriced_hours=int(np.isnan(rates).sum()) / PER_HOUR,
    )


def usd_per_kwh(site: Site, history: ShedHistory, period: Span) -> Floats:
    """For each row of the history: the hourly price and, within the period, the adders that have a rate."""
    adders = (_adder(rate, history, period, site.tz) for rate in site.billing.adders_usd_per_mwh.values())
    return sum(adders, history.usd_per_mwh) / 1000


def _adder(rate: MonthlyRate, history: ShedHistory, period: Span, tz: tzinfo) -> Floats:
    usd_per_mwh = np.zeros(len(history.quarters))
    for month in {day.replace(day=1) for day in dates_in(period, tz)}:
        usd_per_mwh[history.rows(billing_period(month, 1, tz))] = rate_in(rate, month) or 0
    return usd_per_mwh


def _ranged(scenarios: Floats | None) -> Ranged | None:
    return None if scenarios is None else Ranged.of(scenarios)


def _billed(site: Site, history: ShedHistory, period: Span) -> list[BilledDemand]:
    if not (site.building.tariff and period.length):
        return []
    rows = history.rows(period)
    metered = zip(history.quarters[rows], history.kw[rows].tolist(), strict=True)
    kw = {quarter: load for quarter, load in metered if not np.isnan(load)}
    return components(site.building.tariff.demand, period, kw, site.tz, site.billing.half_hours)


def _charged(billed: BilledDemand, kw: Floats) -> Floats:
    return np.maximum(kw, 0) * billed.charge.usd_per_kw * billed.share


def _peak_kw(site: Site, history: ShedHistory, estimate: Estimate, period: Span, billed: BilledDemand) -> Floats:
    """The highest half hour of each scenario, among those that the bill looked at."""
    half_hours = half_hours_in(windows_of(billed.charge, period, site.tz), site.billing.half_hours)
    firsts = np.array(half_hours, np.intp) - history.quarters.start
    firsts = firsts[np.isfinite(history.kw[firsts] + history.kw[firsts + 1])]
    metered_kw = (history.kw[firsts] + history.kw[firsts + 1]) / 2

    column = np.full(len(history.quarters), -1)  # a row with no estimate takes the last column, which is zero
    column[estimate.rows] = np.arange(len(estimate.rows))
    reduction_kw = np.pad(estimate.reduction_kw, ((0, 0), (0, 1)))
    moved = (column[firsts] >= 0) | (column[firsts + 1] >= 0)
    added_kw = (reduction_kw[:, column[firsts[moved]]] + reduction_kw[:, column[firsts[moved] + 1]]) / 2
    return np.asarray((metered_kw[moved] + added_kw).max(axis=1, initial=metered_kw[~moved].max(initial=-np.inf)))


def _delivered(site: Site, history: ShedHistory, estimate: Estimate, mode: Mode) -> DeliveredShed | None:
    shares = history.mode_shares[estimate.rows, mode]
    if not shares.any():
        return None
    kw = Ranged.of(estimate.reduction_kw @ shares / shares.sum())
    load_kw = float(np.average(history.kw[estimate.rows], weights=shares)) + kw.value
    load_kw += float(np.average(np.nan_to_num(history.generated_kw[estimate.rows]), weights=shares))
    return DeliveredShed(mode, kw, load_kw, site.shed.kw(mode, load_kw))
