"""An event's energy payment, and the charge for falling short of a schedule."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

from controller.baselines.result import say_count
from controller.baselines.spreads import SPREAD, crossing
from controller.billing.amounts import known_sum
from controller.billing.caveats import sentences
from controller.billing.performance import EventHour, Performance, share_outside, with_true_total
from controller.model import HOUR, Market, Span
from controller.model.spans import date_of, gaps, hour_of, merged

HourlyPrices = Mapping[Market, Mapping[datetime, float]]  # $/MWh by the start of each hour

_WINDOW_RULE = "A short event is paid over a window of {hours:g} hours from its start."
_NET_RULE = "At a fixed rate, an hour above the baseline counts against the event's other hours."
_HOURLY_RULE = "At a market price, an hour above the baseline earns nothing and costs nothing."
_TOP_UP_RULE = "The initiation cost is covered in proportion to the share of the schedule that was delivered."
_SPLIT = f"the payment leaves out {{hours}} {SPREAD}, as it depends on which hour the energy fell in"


@dataclass(frozen=True, slots=True)
class PaidHour:
    hour: EventHour
    usd_per_kwh: float | None
    paid_kwh: float | None

    @property
    def usd(self) -> float | None:
        if self.paid_kwh == 0:
            return 0.0
        return None if self.paid_kwh is None or self.usd_per_kwh is None else self.paid_kwh * self.usd_per_kwh


@dataclass(frozen=True, kw_only=True)
class EnergyPay:
    hours: tuple[PaidHour, ...]
    usd: float | None  # the top-up included
    top_up_usd: float | None = 0.0
    penalty_usd: float | None = 0.0
    warnings: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()


def energy_pay(event: Performance, others: Sequence[Performance], prices: HourlyPrices, tz: tzinfo) -> EnergyPay:
    """`others` are the site's events in order of start; the event itself may be among them."""
    ceded = _ceded(event, others)
    overlaps = [f"energy is not paid twice: event {other} is paid for the time that they share" for other in ceded]
    if event.program.pay.scheduled:
        return _on_schedule(event, others, prices, tz, overlaps)
    unpaid = merged([*(span for spans in ceded.values() for span in spans), *event.opted_out])
    return _on_reduction(event, unpaid, prices, tz, overlaps)


def _ceded(event: Performance, others: Sequence[Performance]) -> dict[str, list[Span]]:
    """The time for which another event is paid in place of this one, by that event's id."""
    ceded: dict[str, list[Span]] = {}
    for other in others:
        for theirs, ours in _precedence(event, other):
            joined = (part for hour in theirs for part in gaps(hour, other.opted_out))
            if shared := [part.within(hour) for part in joined for hour in ours if part.overlaps(hour)]:
                ceded.setdefault(other.id, []).extend(shared)
    return ceded


def _precedence(event: Performance, other: Performance) -> Iterator[tuple[Sequence[EventHour], Sequence[EventHour]]]:
    """Hours of `other`, with the hours of `event` that give way to them."""
    if other.program.preset.lower() in event.program.pay.yields_to:
        yield (*other.hours, *other.hours_after), (*event.hours, *event.hours_after)
    elif other.key == event.key and other is not event:
        # Within one program, time that was called comes before the tail of a payment window; then the earlier event.
        yield other.hours, event.hours_after
        if (other.span.start, other.id) < (event.span.start, event.id):
            yield other.hours, event.hours
            yield other.hours_after, event.hours_after


def _on_reduction(
    event: Performance, unpaid: list[Span], prices: HourlyPrices, tz: tzinfo, notes: list[str]
) -> EnergyPay:
    pay = event.program.pay
    rate = pay.energy_usd_per_kwh.get(event.kind)
    floor_end = event.span.start + max(pay.least_floor, HOUR * math.ceil(event.span.hours))
    hours, unpriced = [], 0
    for hour in (*event.hours, *event.hours_after):
        kwh, usd_per_kwh, share = hour.reduction_kwh, rate, share_outside(hour, unpaid)
        if pay.market:
            price = _usd_per_kwh(prices, Market(pay.market), hour, tz)
            usd_per_kwh = _highest([price, rate if hour.start < floor_end else None])
            kwh = None if kwh is None else max(kwh, 0)
            unpriced += price is None
        hours.append(PaidHour(hour, usd_per_kwh, 0.0 if not share else None if kwh is None else kwh * share))

    guessed = [each for each in hours if each.paid_kwh is not None and _split_matters(each, hours, unpaid)]
    hours = [replace(each, paid_kwh=None) if each in guessed else each for each in hours]
    total = _sum_of(hours)
    above = any((each.hour.reduction_kwh or 0) < 0 for each in hours)
    left_out = sum(each.usd_per_kwh is None and each.usd is None for each in hours)
    return EnergyPay(
        hours=tuple(hours),
        usd=None if total is None else max(total, 0.0),
        warnings=sentences(
            *notes,
            guessed and _SPLIT.format(hours=say_count(len(guessed), "hour")),
            total is not None
            and round(total, 2) < 0
            and f"its hours add up to -${-total:,.2f}, which is not charged, so the energy payment is $0",
            unpriced
            and f"{pay.market} prices are missing for {say_count(unpriced, 'hour')}"
            + (f", so the floor of ${rate:.2f}/kWh is used" if rate is not None else ""),
            pay.market and left_out and f"the payment leaves out {say_count(left_out, 'hour')} with no price or floor",
            not pay.market and rate is None and f"{event.kind} events have no energy rate: set pay.energy_usd_per_kwh",
        ),
        unconfirmed=sentences(
            event.hours_after and _WINDOW_RULE.format(hours=pay.least_window / HOUR),
            above and (_HOURLY_RULE if pay.market else _NET_RULE),
        ),
    )


def _split_matters(paid: PaidHour, hours: Sequence[PaidHour], unpaid: Sequence[Span]) -> bool:
    """A spread's total can be paid only where each of its kWh is worth the same."""

    def worth(each: PaidHour) -> tuple[float | None, float, bool]:
        return each.usd_per_kwh, share_outside(each.hour, unpaid), each.paid_kwh == 0 != each.hour.reduction_kwh

    if not (paid.hour.spreads and share_outside(paid.hour, unpaid)):
        return False
    return paid.hour not in with_true_total([each.hour for each in hours if worth(each) == worth(paid)])


@dataclass(frozen=True, slots=True)
class _Scheduled:
    paid: PaidHour
    short_kwh: float | None  # None if the hour cannot be settled


def _on_schedule(
    event: Performance, others: Sequence[Performance], prices: HourlyPrices, tz: tzinfo, notes: list[str]
) -> EnergyPay:
    """The schedule is paid in full, and what was not delivered is bought back at the higher of the two prices."""
    pay = event.program.pay
    own = _scheduled(event, others, prices, tz)
    hours = [each.paid for each in own]
    short = [(each.paid.hour, each.short_kwh) for each in own if each.short_kwh is not None]
    charges = [kwh * (_highest(_usd_per_kwh(prices, m, hour, tz) for m in Market) or 0.0) for hour, kwh in short]
    run = [hour for each in _run_begun_by(event, others, tz) for hour in _scheduled(each, others, prices, tz)]
    top_up = _top_up(pay.initiation_usd, run) if pay.initiation_usd and run else 0.0

    total = _sum_of(hours)
    unpriced = sum(each.usd_per_kwh is None for each in hours)
    split = sum(hour.load_kwh is not None and bool(crossing(hour.spreads, [hour])) for hour in event.hours)
    guessed = any(kwh and _usd_per_kwh(prices, Market.REAL_TIME, hour, tz) is None for hour, kwh in short)
    return EnergyPay(
        hours=tuple(hours),
        usd=None if total is None else total + (top_up or 0),
        top_up_usd=top_up,
        penalty_usd=sum(charges) if charges else None,
        warnings=sentences(
            *notes,
            split and _SPLIT.format(hours=say_count(split, "hour")),
            unpriced and f"the amounts leave out {say_count(unpriced, 'hour')} with no {pay.market} price",
            guessed and "real-time prices are missing, so the shortfall is charged at the day-ahead price, its least",
        ),
        unconfirmed=sentences(pay.initiation_usd and any(each.short_kwh for each in run) and _TOP_UP_RULE),
    )


def _scheduled(event: Performance, others: Sequence[Performance], prices: HourlyPrices, tz: tzinfo) -> list[_Scheduled]:
    taken = merged(span for spans in _ceded(event, others).values() for span in spans)
    found = []
    for hour in event.hours:
        price = _usd_per_kwh(prices, Market(event.program.pay.market or Market.DAY_AHEAD), hour, tz)
        if price is None or hour.reduction_kwh is None or event.pledge_kw is None or crossing(hour.spreads, [hour]):
            found.append(_Scheduled(PaidHour(hour, price, None), None))
        else:
            due_kwh = event.pledge_kw * hour.hours * share_outside(hour, taken)
            found.append(_Scheduled(PaidHour(hour, price, due_kwh), max(due_kwh - max(hour.reduction_kwh, 0), 0.0)))
    return found


def _run_begun_by(event: Performance, others: Sequence[Performance], tz: tzinfo) -> list[Performance]:
    """A day's events that follow each other with no break are one curtailment, which only the first initiates."""
    day = date_of(event.span.start, tz)
    alike = [event, *(e for e in others if e is not event and (e.key, date_of(e.span.start, tz)) == (event.key, day))]
    whole = next(span for span in merged(each.span for each in alike) if span.covers(event.span.start))
    run = sorted((each for each in alike if each.span.overlaps(whole)), key=lambda each: (each.span.start, each.id))
    return run if run[0] is event else []


def _top_up(initiation_usd: float, run: Sequence[_Scheduled]) -> float | None:
    if any(each.short_kwh is None for each in run):
        return None  # it is not known whether the payment already covers the cost
    due_kwh = sum(each.paid.paid_kwh or 0 for each in run)
    delivered = 1 - sum(each.short_kwh or 0 for each in run) / due_kwh if due_kwh else 0.0
    return max(initiation_usd - sum(each.paid.usd or 0 for each in run), 0) * delivered


def _sum_of(hours: Sequence[PaidHour]) -> float | None:
    """Hours that earn nothing do not make an otherwise unknown payment zero."""
    return known_sum(each.usd for each in hours if each.paid_kwh != 0)


def _usd_per_kwh(prices: HourlyPrices, market: Market, hour: Span, tz: tzinfo) -> float | None:
    usd_per_mwh = prices.get(market, {}).get(hour_of(hour.start, tz))
    return None if usd_per_mwh is None else usd_per_mwh / 1000


def _highest(rates: Iterable[float | None]) -> float | None:
    return max((rate for rate in rates if rate is not None), default=None)
