"""A calendar month's payment for standing ready, with its bonus and its penalty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from controller.billing.amounts import known_sum
from controller.billing.caveats import sentences
from controller.billing.performance import Performance
from controller.model import EventKind, Span
from controller.settings.programs import Program
from controller.settings.tariffs import rate_in

_FACTOR_RULE = "The performance factor is mean relief over pledge, averaged over a month's events and carried forward."
_STEP_RULE = "A bonus is paid in each month with an event that earns it, and only at the highest step reached."
_BEST_HOUR_RULE = "The contingency bonus is paid on the event's best hour."


@dataclass(frozen=True)
class SeasonSoFar:
    """What earlier months hand on."""

    counted: int = 0  # the season's events so far, of the kinds that count towards the steps
    last_events: Sequence[Performance] = ()  # those of the latest month that set a performance factor


@dataclass(frozen=True, kw_only=True)
class CapacityPay:
    key: str
    month: date
    pledge_kw: float | None
    usd_per_kw: float | None
    factor: float | None = None
    basis: str
    usd: float | None
    bonus_usd: float | None = 0.0  # for the month, apart from the events' own
    event_bonus_usd: dict[tuple[str, Span], float | None]  # by the event's id and time: two sources can use one id
    penalty_usd: float | None = 0.0
    warnings: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()

    @property
    def net_usd(self) -> float | None:
        if self.usd is None:
            return None
        bonuses = known_sum([self.bonus_usd, *self.event_bonus_usd.values()])
        return self.usd + (bonuses or 0) - (self.penalty_usd or 0)


def pays_capacity(program: Program, month: date) -> bool:
    return program.pay.capacity != "none" and month.month in program.pay.season


def capacity_pay(
    key: str, program: Program, month: date, events: Sequence[Performance], season: SeasonSoFar
) -> CapacityPay:
    """`events` are the program's own in that month, in order."""
    pay, pledge_kw = program.pay, program.pledge_kw
    counted = [event for event in events if event.kind in pay.counted_kinds]
    rate = _rate(program, month, season.counted + len(counted))
    missing = sentences(
        pledge_kw is None and "capacity is unknown: set pledge_kw",
        rate is None and f"capacity is unknown: set pay.capacity_usd_per_kw for {month:%Y-%m}",
    )
    if pay.capacity == "auction":
        return CapacityPay(
            key=key,
            month=month,
            pledge_kw=pledge_kw,
            usd_per_kw=rate,
            basis="the auction's clearing price",
            usd=_product(pledge_kw, rate),
            event_bonus_usd={},
            warnings=missing,
        )

    factor, basis, doubt = _factor(program, events, season)
    step_rate = _bonus_rate(program, counted, season.counted)
    event_bonuses = {
        (event.id, event.span): _product(
            pay.contingency_bonus_usd_per_kw, factor, event.best_kw and max(event.best_kw, 0)
        )
        for event in events
        if pay.contingency_bonus_usd_per_kw and event.last_hour_joined
        if event.kind in (EventKind.CONTINGENCY, EventKind.IMMEDIATE)
    }
    return CapacityPay(
        key=key,
        month=month,
        pledge_kw=pledge_kw,
        usd_per_kw=rate,
        factor=factor,
        basis=basis,
        usd=_product(pledge_kw, rate, factor),
        bonus_usd=_product(step_rate, pledge_kw, factor) if step_rate else 0.0,
        event_bonus_usd=event_bonuses,
        penalty_usd=_penalty(program, rate, events),
        warnings=missing or sentences(doubt),
        unconfirmed=sentences(
            _FACTOR_RULE, step_rate and _STEP_RULE, event_bonuses and _BEST_HOUR_RULE, *pay.unconfirmed
        ),
    )


def _rate(program: Program, month: date, events: int) -> float | None:
    if (given := rate_in(program.pay.capacity_usd_per_kw, month)) is not None:
        return given
    steps = [step for step in program.pay.capacity_steps if step.tier in (None, program.tier)]
    reached = [step for step in steps if events >= step.from_events]
    return max(reached, key=lambda step: step.from_events).usd_per_kw if reached else None


def _factor(program: Program, own: Sequence[Performance], season: SeasonSoFar) -> tuple[float | None, str, str]:
    """The month's performance factor, where it comes from, and what it leaves out."""
    events = own or season.last_events
    if not events:
        return program.pay.starting_factor, "the starting factor, as no event has set one", ""
    known = [event.factor for event in events if event.factor is not None]
    names = ", ".join(event.id for event in events)
    unknown = ", ".join(event.id for event in events if event.factor is None)
    return (
        fmean(known) if known else None,
        f"the factor of {names}" if own else f"the factor carried forward from {names}",
        unknown and f"the performance factor {'leaves out' if known else 'is unknown for want of'} {unknown}",
    )


def _penalty(program: Program, rate: float | None, events: Sequence[Performance]) -> float | None:
    """A factor that is only carried forward lowers the payment, but no relief went undelivered this month."""
    liable = [event.factor for event in events if event.kind in program.pay.penalty_kinds]
    if not (liable and program.pay.penalty_multiple):
        return 0.0
    known = [factor for factor in liable if factor is not None]
    return _product(program.pay.penalty_multiple, rate, program.pledge_kw, 1 - fmean(known) if known else None)


def _bonus_rate(program: Program, counted: Sequence[Performance], before: int) -> float:
    earned = (
        step.usd_per_kw
        for number, event in enumerate(counted, before + 1)
        for step in program.pay.bonus_steps
        if event.last_hour_joined
        if number >= (step.from_events or math.inf) or event.last_hour_joined >= (step.from_hour or math.inf)
    )
    return max(earned, default=0.0)


def _product(*terms: float | None) -> float | None:
    known = [term for term in terms if term is not None]
    return math.prod(known) if len(known) == len(terms) else None
