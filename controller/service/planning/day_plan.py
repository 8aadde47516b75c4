"""A day's prices, costs and modes, hour by hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo

from controller.baselines.result import Baseline
from controller.control.demand_limit import lowest_at
from controller.model import DAY, HOUR, MINUTE, Choice, Mode, PeakCall, PolicyPlan, Price, Slot, Span
from controller.model.series import hourly_kwh
from controller.model.spans import floor_to, gaps, local_day, merged
from controller.planning.price_rules import cost_usd
from controller.planning.situation import situation_of, unmatched
from controller.planning.timeline import joined, shed_time, timeline
from controller.service.data.history import History, InputData
from controller.service.planning.coincident_peaks import day_outlook
from controller.service.planning.demand_peaks import demand_limits
from controller.service.planning.own_load import net_load_warnings, usual_generated_kwh
from controller.service.planning.policy import baselines, rule_plan
from controller.service.planning.prices import billed_prices
from controller.settings.manager import ChangedSetting
from controller.views.coincident_peaks import day_words
from controller.views.json import OPTIONAL
from controller.views.words import clock


@dataclass(frozen=True, kw_only=True)
class PlannedHour(Slot):
    """Its mode is the hour's highest; in the running hour, the highest that is still to come."""

    usd_per_mwh: float | None
    baseline_kwh: float | None
    cost_usd: float | None  # at the baseline
    planned_kwh: float | None
    planned_cost_usd: float | None
    limit_kw: float | None
    over_limit: bool
    load_kwh: float | None
    peak_chance: float | None = field(default=None, metadata=OPTIONAL)  # if it is called as one of the grid's peaks


@dataclass(frozen=True, kw_only=True)
class DayPlan:
    day: date
    hours: Sequence[PlannedHour]
    slots: Sequence[Slot]
    cost_usd: float | None
    planned_cost_usd: float | None
    hours_without_cost: float
    baseline: str  # what it rests on
    summary: str
    warnings: Sequence[str]
    settings: Sequence[ChangedSetting] = ()  # where a manager's differ from the site file's
    coincident_peaks: str | None = field(default=None, metadata=OPTIONAL)  # the outlook, in words


def plan_day(
    history: History,
    day: date,
    now: datetime,
    policy: PolicyPlan | None = None,
    baseline_of: Callable[[date], Baseline] | None = None,
) -> DayPlan:
    """`policy` is a running daemon's own, and `baseline_of` is shared among plans. Left out, each is worked out."""
    site = history.site
    whole = local_day(day, site.tz)
    baseline_of = baseline_of or baselines(history, day, day)
    peaks = day_outlook(history, day, now)
    policy = policy or _policy(history, day, now, baseline_of, peaks.calls)
    slots = _slots(history, whole, now, policy)
    prices, baseline = billed_prices(history, whole), baseline_of(day)
    load = hourly_kwh(history.readings(whole), site.tz)
    limits, generated = demand_limits(history, day), usual_generated_kwh(history, whole)

    def planned(hour: Span) -> PlannedHour:
        parts = [slot.within(hour) for slot in slots if slot.overlaps(hour)]
        to_come = (part for part in parts if part.end > now or not hour.covers(now))
        shown = max(to_come, key=lambda part: (part.mode, part.length))
        usd_per_mwh, kwh = _mean_price(hour, prices), baseline.kwh.get(hour.start)
        own_kw = (kwh or 0) + generated.get(hour.start, 0)
        planned_kwh = None if kwh is None else kwh - sum(site.shed.kw(part.mode, own_kw) * part.hours for part in parts)
        limit_kw = lowest_at(site, limits.kw, hour.start)
        return PlannedHour(
            start=hour.start,
            end=hour.end,
            mode=shown.mode,
            cause=shown.cause,
            reason=shown.reason + _part_of_hour(shown, parts, hour, site.tz),
            program=shown.program,
            usd_per_mwh=usd_per_mwh,
            baseline_kwh=kwh,
            cost_usd=_cost(usd_per_mwh, kwh),
            planned_kwh=planned_kwh,
            planned_cost_usd=_cost(usd_per_mwh, planned_kwh),
            limit_kw=limit_kw,
            over_limit=bool(limit_kw and kwh and kwh > limit_kw),
            load_kwh=load.get(hour.start),
            peak_chance=next((call.chance for call in peaks.calls_in(hour)), None),
        )

    hours = [planned(hour) for hour in whole.split(HOUR)]
    # An hour counts toward the day's cost for as much of it as has a price.
    costed = [(hour, sum(price.shared(hour) / HOUR for price in prices)) for hour in hours if hour.cost_usd is not None]
    return DayPlan(
        day=day,
        hours=hours,
        slots=slots,
        cost_usd=sum((hour.cost_usd or 0) * share for hour, share in costed) if costed else None,
        planned_cost_usd=sum((hour.planned_cost_usd or 0) * share for hour, share in costed) if costed else None,
        hours_without_cost=round(len(hours) - sum(share for _, share in costed), 2),
        baseline=baseline.basis,
        summary=policy.summary,
        settings=site.changed_settings,
        coincident_peaks=day_words(peaks, day, now, site.tz),
        warnings=[
            f"event {event.id} ({event.context or 'no context'}) matches no program, so it gives at most HIGH"
            for event in unmatched(site, history.events(whole))
            if not event.cancelled
        ]
        + [*limits.waiting.values(), *net_load_warnings(site, baseline.kwh, generated), *filter(None, [peaks.trouble])],
    )


def _policy(
    history: History, day: date, now: datetime, baseline_of: Callable[[date], Baseline], calls: Sequence[PeakCall]
) -> PolicyPlan:
    if history.site.policy.kind != "optimize":
        return rule_plan(history, [day], baseline_of, calls)
    from controller.service.planning.optimizer import optimize_day  # loads NumPy

    return optimize_day(history, day, now)


def _slots(history: History, whole: Span, now: datetime, policy: PolicyPlan) -> list[Slot]:
    """What the daemon did, where it was running, and what the rules give elsewhere."""
    site = history.site
    around = Span(whole.start - DAY, whole.end + DAY)
    unplanned = Choice(whole.start, whole.end, Mode.NORMAL, "the optimizer plans only from now on")
    choices = [*policy.choices, unplanned] if site.policy.kind == "optimize" else policy.choices
    situation = situation_of(site, choices, history.events(around), history.overrides(whole), history.opt_outs(whole))
    what_if = history.given != InputData()
    past = Span(whole.start, min(now, whole.end))
    logged = [] if what_if else [slot.within(past) for slot in history.modes(past) if slot.overlaps(past)]
    slots = list(logged)
    for gap in gaps(whole, logged):
        # The daily limit is spent by what really happened, and not by hours that were only planned.
        for part in (Span(gap.start, min(gap.end, now)), Span(max(gap.start, now), gap.end)):
            if part.length > timedelta():
                used = shed_time(slots if what_if else logged, Span(whole.start, part.start))
                slots += timeline(site, part, situation, used)
    return joined(sorted(slots, key=lambda slot: slot.start))


def _part_of_hour(shown: Slot, parts: Sequence[Slot], hour: Span, tz: tzinfo) -> str:
    alike = (part for part in parts if part.mode == shown.mode)
    spans = merged(Span(floor_to(each.start, MINUTE), floor_to(each.end, MINUTE)) for each in alike)
    if shown.mode is Mode.NORMAL or spans in ([], [hour]):
        return ""
    times = (f"{clock(each.start, tz)}-{clock(each.end, tz)}" for each in spans)
    return f" ({', '.join(times)} only)"


def _mean_price(hour: Span, prices: Sequence[Price]) -> float | None:
    weighted = [(price.usd_per_mwh, price.shared(hour) / HOUR) for price in prices if price.overlaps(hour)]
    return sum(usd * share for usd, share in weighted) / sum(share for _, share in weighted) if weighted else None


def _cost(usd_per_mwh: float | None, kwh: float | None) -> float | None:
    return None if usd_per_mwh is None or kwh is None else cost_usd(usd_per_mwh, kwh)
