"""A period's events and capacity months, with what each earned."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from controller.baselines.acl import ACL_RULE
from controller.baselines.result import say_count
from controller.baselines.spreads import SPREAD
from controller.billing.amounts import sum_of_cents
from controller.billing.capacity import CapacityPay
from controller.billing.caveats import sentences
from controller.billing.energy import EnergyPay, HourlyPrices, energy_pay
from controller.billing.performance import Performance
from controller.model import DAY, Span

_FACTOR_RULE = "Capacity performance is ACL less load over the declared kW, in the event's best four consecutive hours."
_OPT_OUT_RULE = "Time that the site opted out of earns no energy payment, and still counts towards performance."
_UNCOUNTED = (
    "it was flagged as a test and the site did not shed for it, so it is not counted; "
    "if it was the program's own test, run `peakward event-kind {id} test`"
)


@dataclass(frozen=True)
class SettledEvent:
    performance: Performance
    energy: EnergyPay
    bonus_usd: float | None
    overlaps: tuple[str, ...]  # the ids of events that ran at the same time

    @property
    def warnings(self) -> tuple[str, ...]:
        event = self.performance
        pay = event.program.pay
        unknown = [hour for hour in (*event.hours, *event.hours_after) if hour.load_kwh is None]
        spread = sum(bool(hour.spreads) for hour in unknown)
        unread = len(unknown) - spread
        achieved = event.share_of_pledge if event.factor is None else event.factor
        fell_short = achieved is not None and round(achieved, 3) < 1 and event.kind in pay.penalty_kinds
        return sentences(
            not event.baseline.kwh and event.baseline.basis,
            *event.baseline.warnings,
            event.span.length > DAY and "the baseline rules are written for events of a day or less",
            unread and f"readings are missing in {say_count(unread, 'hour')}, which every figure leaves out",
            spread and f"the energy of {say_count(spread, 'hour')} was {SPREAD}, and every figure leaves it out",
            event.factor_is_spread
            and f"performance is unknown, as it would rest on energy {SPREAD}: import the utility's interval readings",
            event.out_of_season and "it lies outside the program's season, so it may not be paid",
            event.holiday
            and f"it falls on {event.holiday} and its baseline is of working days, so its reduction may be overstated",
            *self.energy.warnings,
            event.pledge_kw is None and event.program.mandatory and "performance is unknown: set pledge_kw",
            pay.capacity == "auction"
            and event.acl_kw is None
            and "the performance factor needs an ACL: set acl_kw, or peak_hours that have readings",
            fell_short
            and pay.unpriced_penalty
            and f"short of the pledge: {pay.unpriced_penalty}; no formula gives the amount",
        )

    @property
    def unconfirmed(self) -> tuple[str, ...]:
        event = self.performance
        pay = event.program.pay
        return sentences(
            *event.baseline.unconfirmed,
            *self.energy.unconfirmed,
            event.acl_kw and not event.program.acl_kw and ACL_RULE,
            pay.capacity == "auction" and event.factor is not None and _FACTOR_RULE,
            event.opted_out and not pay.scheduled and _OPT_OUT_RULE,
            *pay.unconfirmed,
        )


@dataclass(frozen=True)
class Settlement:
    """Each total covers the amounts that are known. `complete` says whether that is all of them."""

    period: Span
    events: tuple[SettledEvent, ...]
    capacity: tuple[CapacityPay, ...]
    uncounted: tuple[tuple[str, str], ...] = ()  # the program and id of each test that the site did not shed for

    @property
    def energy_usd(self) -> float | None:
        return sum_of_cents(event.energy.usd for event in self.events)

    @property
    def capacity_usd(self) -> float | None:
        return sum_of_cents(month.usd for month in self.capacity)

    @property
    def true_up_usd(self) -> float | None:
        """Below zero where earlier months were overpaid."""
        return _sum_beyond_zero(month.true_up_usd for month in self.capacity)

    @property
    def bonus_usd(self) -> float | None:
        return _sum_beyond_zero(self._bonuses)

    @property
    def penalty_usd(self) -> float | None:
        """A charge, so it is subtracted from the total."""
        return _sum_beyond_zero(self._penalties)

    @property
    def total_usd(self) -> float | None:
        earned = sum_of_cents([*(event.energy.usd for event in self.events), *(month.usd for month in self.capacity)])
        adjustments = self.true_up_usd, self.bonus_usd, -(self.penalty_usd or 0)
        return None if earned is None else sum_of_cents([earned, *adjustments])

    @property
    def complete(self) -> bool:
        hours = (hour.usd for event in self.events for hour in event.energy.hours)
        months = (usd for month in self.capacity for usd in (month.usd, month.true_up_usd))
        return None not in (*hours, *months, *self._bonuses, *self._penalties)

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(
            *(f"{e.performance.key} event {e.performance.id}: {text}" for e in self.events for text in e.warnings),
            *(f"{month.key}: {text}" for month in self.capacity for text in month.warnings),
            *(f"{key} event {name}: {_UNCOUNTED.format(id=shlex.quote(name))}" for key, name in self.uncounted),
        )

    @property
    def unconfirmed(self) -> tuple[str, ...]:
        return sentences(*(rule for part in (self.events, self.capacity) for each in part for rule in each.unconfirmed))

    @property
    def _bonuses(self) -> list[float | None]:
        return [*(event.bonus_usd for event in self.events), *(month.bonus_usd for month in self.capacity)]

    @property
    def _penalties(self) -> list[float | None]:
        return [*(event.energy.penalty_usd for event in self.events), *(month.penalty_usd for month in self.capacity)]


def settle_event(
    event: Performance, others: Sequence[Performance], months: Iterable[CapacityPay], prices: HourlyPrices, tz: tzinfo
) -> SettledEvent:
    """`months` are searched for the event's own bonus, which depends on its month's performance factor."""
    name = event.id, event.span
    bonuses = (m.event_bonus_usd[name] for m in months if m.key == event.key and name in m.event_bonus_usd)
    overlaps = tuple(other.id for other in others if other is not event and other.span.overlaps(event.span))
    return SettledEvent(event, energy_pay(event, others, prices, tz), next(bonuses, 0.0), overlaps)


def _sum_beyond_zero(amounts: Iterable[float | None]) -> float | None:
    """Most lines have no bonus or penalty at all, and those must not hide one that is unknown."""
    return sum_of_cents(amount for amount in amounts if amount != 0)
