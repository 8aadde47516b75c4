"""A calendar month's payment for standing ready, with its bonus and its penalty."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
_NO_TRUE_UP = "the true-up is unknown: it needs this month's factor, and the earlier months' factor and rates"
_UNACCREDITED = "the capacity payment leaves out capacity accreditation, so it is overstated: set accreditation_factor"


@dataclass(frozen=True)
class SeasonSoFar:
    """What earlier months hand on."""

    counted: int = 0  # the season's events so far, of the kinds that count towards the steps
    last_events: Sequence[Performance] = ()  # those of the latest month that set a performance factor
    # The season's months that were paid before any of its events set a factor, each with `counted` at its end.
    provisional: Mapping[date, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class CapacityPay:
    key: str
    month: date
    pledge_kw: float | None
    usd_per_kw: float | None
    factor: float | None = None
    basis: str
    usd: float | None
    accreditation_factor: float | None = None
    true_up_usd: float | None = 0.0  # the correction of the season's earlier months
    bonus_usd: float | None = 0.0  # for the month, apart from the events' own
    event_bonus_usd: dict[tuple[str, Span], float | None]  # by the event's id and time: two sources can use one id
    penalty_usd: float | None = 0.0
    warnings: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()

    @property
    def net_usd(self) -> float | None:
        """For the month itself, so without the true-up."""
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
        share = program.accreditation_factor
        left_out = pay.accredited and share is None
        return CapacityPay(
            key=key,
            month=month,
            pledge_kw=pledge_kw,
            usd_per_kw=rate,
            basis="the auction's clearing price"
            + (f", times an accreditation factor of {share:g}" if share else ", before accreditation" * left_out),
            usd=_product(pledge_kw, rate, share or 1),
            accreditation_factor=share,
            event_bonus_usd={},
            warnings=missing or sentences(left_out and _UNACCREDITED),
        )

    setting = [event for event in events if event.sets_factor]
    factor, basis, doubt = _factor(program, setting, season)
    true_up_usd = _true_up(program, factor, season) if setting and season.provisional else 0.0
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
        true_up_usd=true_up_usd,
        bonus_usd=_product(step_rate, pledge_kw, factor) if step_rate else 0.0,
        event_bonus_usd=event_bonuses,
        penalty_usd=_penalty(program, rate, events),
        warnings=missing or sentences(doubt, true_up_usd is None and _NO_TRUE_UP),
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
    factor = _mean_factor(events)
    names = ", ".join(event.id for event in events)
    unknown = ", ".join(event.id for event in events if event.factor is None)
    return (
        factor,
        f"the factor of {names}" if own else f"the factor carried forward from {names}",
        unknown and f"the performance factor {'is unknown for want of' if factor is None else 'leaves out'} {unknown}",
    )


def _mean_factor(events: Sequence[Performance]) -> float | None:
    """To leave out an event that the gateway was down for would be to leave out the worst."""
    known = [event.factor for event in events if event.factor is not None]
    return fmean(known) if known and not any(event.factor_is_spread for event in events) else None


def _true_up(program: Program, factor: float | None, season: SeasonSoFar) -> float | None:
    assumed = _factor(program, (), season)[0]
    rates = [_rate(program, month, counted) for month, counted in season.provisional.items()]
    if factor is None or assumed is None or None in rates:
        return None
    return _product(program.pledge_kw, known_sum(rates), factor - assumed)


def _penalty(program: Program, rate: float | None, events: Sequence[Performance]) -> float | None:
    """A factor that is only carried forward lowers the payment, but no relief went undelivered this month."""
    liable = [event for event in events if event.kind in program.pay.penalty_kinds]
    if not (liable and program.pay.penalty_multiple):
        return 0.0
    factor = _mean_factor(liable)
    return _product(program.pay.penalty_multiple, rate, program.pledge_kw, None if factor is None else 1 - factor)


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
