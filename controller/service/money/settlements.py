"""Events measured and paid, from a site's history."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial

from controller.baselines.calendars import holiday_name
from controller.baselines.day import best_baseline
from controller.baselines.hours import hours_of
from controller.baselines.like_days import WEEKDAY, day_type
from controller.baselines.result import Baseline
from controller.billing.capacity import CapacityPay, SeasonSoFar, capacity_pay, pays_capacity
from controller.billing.energy import HourlyPrices, energy_pay
from controller.billing.performance import EventHour, Performance, measured_hours, payment_window, scored_runs
from controller.billing.periods import billing_period
from controller.billing.progress import Progress, progress_of
from controller.billing.settlement import Settlement, settle_event
from controller.model import DAY, Answer, LiveLoad, Market, Mode, Span
from controller.model.series import hourly_usd_per_mwh
from controller.model.spans import date_of, dates_in, gaps, local_day, merged, overlapping
from controller.planning.calls import Call
from controller.service.data.counted_calls import counted_calls, counts
from controller.service.data.history import History
from controller.service.money.event_kinds import classify
from controller.service.planning.baselines import BaselineInputs, acl_of, baseline_inputs

_CARRIED_FOR = 3 * 366 * DAY  # how far back a performance factor is looked for


def settle_period(history: History, period: Span) -> Settlement:
    """The events that start in the period, and the capacity of each calendar month that ends in it."""
    tz = history.site.tz
    months = sorted({day.replace(day=1) for day in dates_in(period, tz)})
    whole = Span(_month(history, months[0]).start, _month(history, months[-1]).end)
    measured = measure(history, _ran(history, Span(whole.start - DAY, whole.end + DAY)))
    capacity = [
        _capacity(history, key, month, measured)
        for month in months
        for key, program in history.site.programs.items()
        if pays_capacity(program, month)
    ]
    events = [
        settle_event(event, measured, capacity, _prices(history, event), tz)
        for event in measured
        if period.covers(event.span.start)
    ]
    due = [each for each in capacity if period.start < _month(history, each.month).end <= period.end]
    tests = (call for call in history.calls(period) if call.parts and period.covers(call.start))
    uncounted = tuple((call.key, call.event.id) for call in tests if not counts(history, call))
    return Settlement(period, tuple(events), tuple(due), uncounted)


def measure(history: History, calls: Sequence[Call]) -> list[Performance]:
    """Each call must have run, at least in part."""
    if not calls:
        return []
    span = Span(min(call.start for call in calls), max(call.end for call in calls))
    evidence = baseline_inputs(history, span, [call.program.baseline for call in calls])
    programs = {call.key: call.program for call in calls if call.program.pay.capacity == "auction"}
    acls = {key: acl_of(history, program) for key, program in programs.items()}
    return [_measured(history, call, evidence, acls.get(call.key)) for call in calls]


def progress(
    history: History, call: Call, now: datetime, live: LiveLoad | None, baseline: Baseline | None = None
) -> Progress:
    """A running event's reduction so far. It is never a shortfall while the site means to stay out."""
    if not call.parts:
        return Progress(pledge_kw=call.pledge_kw, message="the event was cancelled before it began")
    baseline = baseline or running_baseline(history, call)
    readings = history.readings(Span(call.start - DAY, now))
    found = progress_of(call.parts, call.pledge_kw, baseline.kwh, readings, now, live, history.site.tz)
    staying_out = not call.sheds or any(span.covers(now) for span in _left(history, call))
    return replace(found, basis=baseline.basis, shortfall=found.shortfall and not staying_out)


def cost_of_leaving(history: History, call: Call) -> str:
    """In sentences. The estimate sets delivering the whole pledge against delivering nothing."""
    program, pledge_kw = call.program, call.pledge_kw
    if program.mandatory:
        words = f"{call.key} is a mandatory program: {program.penalty or 'there may be a penalty'}."
    else:
        words = f"{call.key} is a voluntary program, with no penalty."
    if not (pledge_kw and call.parts and counts(history, call)):
        return words
    tz, month = history.site.tz, date_of(call.start, history.site.tz).replace(day=1)
    others = measure(history, [each for each in _ran(history, _month(history, month)) if each != call])
    kept, left = (_supposed(history, call, kw) for kw in (pledge_kw, 0))
    paid, unpaid = (energy_pay(each, others, _prices(history, each), tz) for each in (kept, left))
    losses = {"energy payments": (paid.usd or 0) - (unpaid.usd or 0), "penalties": unpaid.penalty_usd or 0}
    if pays_capacity(program, month):
        full, cut = (_capacity(history, call.key, month, _in_order([*others, each])) for each in (kept, left))
        penalty = (cut.penalty_usd or 0) - (full.penalty_usd or 0)
        losses["penalties"] += penalty
        losses[f"capacity payments for {month:%B}"] = (full.net_usd or 0) - (cut.net_usd or 0) - penalty
        losses["the true-up of earlier months"] = (full.true_up_usd or 0) - (cut.true_up_usd or 0)
    amounts = [f"${usd:,.0f} in {name}" for name, usd in losses.items() if round(usd) > 0]
    if not amounts:
        return words
    return (
        f"{words} By the site's own estimate, from rules that are partly unconfirmed, "
        f"leaving costs about {' and '.join(amounts)}."
    )


def _ran(history: History, span: Span) -> list[Call]:
    """The calls that start in the span, less those cancelled before they began."""
    return [call for call in counted_calls(history, span) if call.parts and span.covers(call.start)]


def _month(history: History, month: date) -> Span:
    return billing_period(month, 1, history.site.tz)


def _in_order(events: Sequence[Performance]) -> list[Performance]:
    return sorted(events, key=lambda event: event.span.start)


def _performance(
    history: History, call: Call, baseline: Baseline, hours_in: Callable[[Sequence[Span]], tuple[EventHour, ...]]
) -> Performance:
    kind = classify(history, call)
    return Performance(
        id=call.event.id,
        key=call.key,
        program=call.program,
        span=Span(call.start, call.end),
        kind=kind.kind,
        kind_reason=kind.why,
        pledge_kw=call.pledge_kw,
        baseline=baseline,
        hours=hours_in(call.parts),
        scored=tuple(map(hours_in, scored_runs(call.program.pay, kind.kind, call.parts))),
    )


def _measured(history: History, call: Call, evidence: BaselineInputs, acl_kw: float | None) -> Performance:
    program, tz = call.program, history.site.tz
    window, day = payment_window(program.pay, call), date_of(call.start, tz)
    whole = _baseline_window(history, call)
    as_weekday = day_type(program.baseline, day, program.holidays) == WEEKDAY
    baseline = evidence.baseline(program.baseline, whole, program.holidays, max(whole.end, window.end))
    readings = overlapping(evidence.readings, window)
    hours_in = partial(measured_hours, baseline=baseline, readings=readings, spreads=evidence.spreads, tz=tz)
    left = _left(history, call)
    if not left and call.event.answer is Answer.OPT_OUT:
        # An override or a cap defeated it, so the site was out for as long as it did not shed in full.
        left = gaps(call, (slot for slot in history.modes(call) if slot.mode is Mode.CRITICAL))
    if left and left[-1].end >= call.end:
        left = merged([*left, Span(call.end, window.end)])
    return replace(
        _performance(history, call, baseline, hours_in),
        hours_after=hours_in(gaps(window, [call])),
        opted_out=tuple(left),
        acl_kw=acl_kw,
        out_of_season=day.month not in program.pay.season,
        holiday=holiday_name(day, program.holidays) if as_weekday else None,
    )


def _baseline_window(history: History, call: Call) -> Span:
    """A schedule whose kW changes comes as several events, and its own first hours must not adjust the later ones."""
    if not call.program.pay.scheduled:
        return call
    day = local_day(date_of(call.start, history.site.tz), history.site.tz)
    runs = merged([call, *(each for each in _ran(history, day) if each.key == call.key)])
    return next(run for run in runs if run.covers(call.start))


def _supposed(history: History, call: Call, reduction_kw: float) -> Performance:
    """The event as it would be measured at a steady reduction."""
    none = Baseline(basis="supposed")

    def hours_in(spans: Sequence[Span]) -> tuple[EventHour, ...]:
        pieces = measured_hours(spans, none, [], [], history.site.tz)
        return tuple(replace(hour, baseline_kwh=reduction_kw * hour.hours, load_kwh=0.0) for hour in pieces)

    supposed = _performance(history, call, none, hours_in)
    return supposed if reduction_kw else replace(supposed, opted_out=call.parts)


def _left(history: History, call: Call) -> list[Span]:
    spans = (call.left_by(opt_out) for opt_out in history.opt_outs(call))
    return [span.within(call) for span in merged(span for span in spans if span and span.overlaps(call))]


def running_baseline(history: History, call: Call) -> Baseline:
    """What the pledge is judged against. A warning in time is worth a rougher baseline than money is."""
    program, hours = call.program, hours_of(call, history.site.tz)
    if program.pay.capacity == "auction" and (acl_kw := acl_of(history, program)):
        return Baseline(basis=f"the ACL of {acl_kw:,.0f} kW", kwh=dict.fromkeys(hours, acl_kw))
    evidence = baseline_inputs(history, call, [program.baseline])
    ruled = evidence.baseline(program.baseline, _baseline_window(history, call), program.holidays)
    if ruled.kwh:
        return ruled
    return best_baseline(history.site, evidence.load, hours, hours, evidence.event_days, program.holidays)


def _prices(history: History, event: Performance) -> HourlyPrices:
    if event.program.pay.market is None:
        return {}
    span = Span(event.span.start - DAY, event.span.end + DAY)
    return {market: hourly_usd_per_mwh(history.prices(span, market), history.site.tz) for market in Market}


def _capacity(history: History, key: str, month: date, measured: Sequence[Performance]) -> CapacityPay:
    program, span = history.site.programs[key], _month(history, month)
    own = [event for event in measured if event.key == key and span.covers(event.span.start)]
    standing = _standing(history, key, month, own) if program.pay.capacity == "reservation" else SeasonSoFar()
    return capacity_pay(key, program, month, own, standing)


def _standing(history: History, key: str, month: date, own: Sequence[Performance]) -> SeasonSoFar:
    pay, tz, start = history.site.programs[key].pay, history.site.tz, _month(history, month).start
    season = Span(_month(history, _first_of_season(month, pay.season)).start, start)
    sets_factor = any(event.sets_factor for event in own)
    since = season.start if sets_factor and not pay.true_up else start - _CARRIED_FOR
    earlier = [(call, classify(history, call).kind) for call in _ran(history, Span(since, start)) if call.key == key]
    counted = [call for call, kind in earlier if season.covers(call.start) and kind in pay.counted_kinds]
    setting = [call for call, kind in earlier if kind in pay.factor_kinds]
    provisional = {}
    if pay.true_up and season.length and not any(season.covers(call.start) for call in setting):
        months = {day.replace(day=1) for day in dates_in(season, tz)}
        provisional = {each: sum(call.start < _month(history, each).end for call in counted) for each in months}
    if not setting or (sets_factor and not provisional):
        return SeasonSoFar(len(counted), (), provisional)
    last_month = _month(history, date_of(setting[-1].start, tz))
    last_events = measure(history, [call for call in setting if last_month.covers(call.start)])
    return SeasonSoFar(len(counted), last_events, provisional)


def _first_of_season(month: date, season: frozenset[int]) -> date:
    """A season may run over the new year. One with no break starts in January."""
    if len(season) == 12:
        return month.replace(month=1)
    while (before := (month - DAY).replace(day=1)).month in season:
        month = before
    return month
