"""What a transmission shortage does to the price, to a day's plan and cost, and to a year."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from pathlib import Path
from typing import Any

from controller.baselines.result import say_count
from controller.billing.amounts import known_sum, rounded
from controller.billing.caveats import ESTIMATE, sentences
from controller.market.impact import CATEGORIES, EDGE_RULE, day_categories, impacts
from controller.market.shortage import CURVES, FIFTHS_USD_PER_MWH, Facility, shadow_usd_per_mwh
from controller.model import BadInput, Market, Price, Span
from controller.model.series import hourly_kwh
from controller.model.spans import date_of, gaps, local_day, local_days
from controller.model.words import iso
from controller.planning.price_rules import cost_usd
from controller.service.data.history import History
from controller.service.market.tables import NOTICE, Warn, rows_of, time_of
from controller.service.planning.day_plan import DayPlan, plan_day
from controller.signals.feeds.nyiso_csv import EASTERN

View = dict[str, Any]


@dataclass(frozen=True)
class Shortage:
    mw: float
    facility: Facility
    margin_mw: float
    share: float | None  # of the shadow price, which reaches the zone's price


@dataclass(frozen=True, kw_only=True)
class _Stressed(History):
    """The same site, with dearer day-ahead prices for a while."""

    during: Span
    added_usd_per_mwh: float

    def prices(self, span: Span, market: Market = Market.DAY_AHEAD) -> list[Price]:
        found = super().prices(span, market)
        if market is not Market.DAY_AHEAD:
            return found
        outside = [price.within(gap) for price in found for gap in gaps(price, [self.during])]
        inside = [price.within(self.during) for price in found if price.overlaps(self.during)]
        raised = [replace(price, usd_per_mwh=price.usd_per_mwh + self.added_usd_per_mwh) for price in inside]
        return sorted([*outside, *raised], key=lambda price: price.start)


def price_view(shortage: Shortage) -> View:
    curves = []
    for name, curve_of in CURVES.items():
        curve = curve_of(shortage.facility, shortage.margin_mw)
        shadow = shadow_usd_per_mwh(curve, shortage.mw)
        steps = [
            {"up_to_mw": s.up_to_mw if s.up_to_mw < math.inf else None, "usd_per_mwh": s.usd_per_mwh} for s in curve
        ]
        added = None if shortage.share is None else rounded(shadow * shortage.share, 6)
        curves.append({"curve": name, "shadow_usd_per_mwh": shadow, "added_usd_per_mwh": added, "steps": steps})
    return {
        "shortage_mw": shortage.mw,
        "facility": shortage.facility.value,
        "margin_mw": shortage.margin_mw,
        "share": shortage.share,
        "curves": curves,
        "warnings": [],
        "unconfirmed": [],
        "notice": NOTICE,
    }


def day_view(history: History, shortage: Shortage, during: Span) -> View:
    """`during` lies in one local day, and the shortage has a share."""
    tz = history.site.tz
    day, view = date_of(during.start, tz), price_view(shortage)
    if gaps(during, history.prices(during)):
        raise BadInput(f"--start: there is no day-ahead price for some of that time on {day}; give them with --prices")
    usual = _plan(history, day)
    plans = {"none": usual}
    for curve in view["curves"]:
        added = curve["added_usd_per_mwh"]
        stressed = _Stressed(history.site, history.store, history.given, during=during, added_usd_per_mwh=added)
        plans[curve["curve"]] = _plan(stressed, day)
    uncosted = f"the costs leave out {usual.hours_without_cost:g} h with no price or no baseline"
    return view | {
        "start": iso(during.start, tz),
        "end": iso(during.end, tz),
        "baseline": usual.baseline,
        "plans": [_outcome(name, plan, usual, tz) for name, plan in plans.items()],
        "warnings": list(sentences(*usual.warnings, usual.hours_without_cost and uncosted)),
        "notice": ESTIMATE,
    }


def year_view(history: History, constraints: Path, changes: Path) -> View:
    warnings: list[str] = []
    costs = _constraint_costs(constraints, warnings.append)
    first, last = min(day for day, _ in costs), max(day for day, _ in costs)
    load = hourly_kwh(history.readings(local_days(first, last, EASTERN)), EASTERN)
    categories = day_categories(costs)
    found = impacts(categories, _changes(changes, warnings.append), load, EASTERN)
    unread = sum(each.hours_missing for each in found)
    unpriced = [str(each.category) for each in found if each.days and each.change_usd_per_mwh is None]
    missing = sentences(
        unread and f"readings are missing in {say_count(unread, 'hour')} of these days, which the impact leaves out",
        unpriced and f"{changes} has no row for category {', '.join(unpriced)}, which the impact leaves out",
    )
    return {
        "first_day": first.isoformat(),
        "last_day": last.isoformat(),
        "categories": [
            {
                "category": each.category,
                "days": [day.isoformat() for day in each.days],
                "change_usd_per_mwh": each.change_usd_per_mwh,
                "mwh": rounded(each.mwh, 6),
                "impact_usd": rounded(each.usd),
            }
            for each in found
        ],
        "other_days": (last - first).days + 1 - len(categories),
        "impact_usd": rounded(known_sum(each.usd for each in found if each.days)),
        "complete": not missing,
        "warnings": [*warnings, *missing],
        "unconfirmed": list(sentences(any(abs(cost) in FIFTHS_USD_PER_MWH[1:] for _, cost in costs) and EDGE_RULE)),
        "notice": ESTIMATE,
    }


def _plan(history: History, day: date) -> DayPlan:
    """As it would be made at midnight, so that what the daemon really did that day has no part in it."""
    return plan_day(history, day, local_day(day, history.site.tz).start)


def _outcome(curve: str, plan: DayPlan, usual: DayPlan, tz: tzinfo) -> View:
    # Added to the usual plan's own total, which counts an hour for as much of it as has a price.
    rises = [
        cost_usd(hour.usd_per_mwh - before.usd_per_mwh, before.planned_kwh)
        for hour, before in zip(plan.hours, usual.hours, strict=True)
        if hour.usd_per_mwh is not None and before.usd_per_mwh is not None and before.planned_kwh is not None
    ]
    planned_usd, usual_usd = plan.planned_cost_usd, usual.planned_cost_usd or 0
    return {
        "curve": curve,
        "cost_usd": rounded(plan.cost_usd),
        "usual_plan_cost_usd": rounded(usual_usd + sum(rises)) if rises else None,
        "planned_cost_usd": rounded(planned_usd),
        "extra_usd": None if planned_usd is None else rounded(planned_usd - usual_usd),
        "hours": [
            {
                "start": iso(hour.start, tz),
                "usd_per_mwh": rounded(hour.usd_per_mwh, 6),
                "mode": hour.mode.name,
                "reason": hour.reason,
                "planned_cost_usd": rounded(hour.planned_cost_usd),
            }
            for hour in plan.hours
        ],
    }


def _constraint_costs(path: Path, warn: Warn) -> list[tuple[date, float]]:
    with rows_of(path, ("time_stamp", "constraint_cost"), warn) as rows:
        return [
            (date_of(row.parsed("time_stamp", time_of), EASTERN), row.number("constraint_cost", signed=True))
            for row in rows
        ]


def _changes(path: Path, warn: Warn) -> Mapping[int, float]:
    found: dict[int, float] = {}
    with rows_of(path, ("category", "change_usd_per_mwh"), warn) as rows:
        for row in rows:
            if (category := row.number("category")) not in CATEGORIES:
                raise row.fault(f"category: {category:g} is not one of the six; write 1 to 6")
            if category in found:
                raise row.fault(f"category {category:g} already has a row; remove one")
            found[int(category)] = row.number("change_usd_per_mwh", signed=True)
    return found
