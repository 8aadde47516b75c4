"""What an event delivered: baseline less metered load, hour by hour, against the pledge."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from statistics import fmean

from controller.baselines.hours import hours_of
from controller.baselines.result import Baseline
from controller.billing.amounts import known_sum
from controller.model import HOUR, EventKind, Quality, Reading, Span
from controller.model.spans import gaps, hour_of
from controller.settings.pay import Pay
from controller.settings.programs import Program

_BEST_HOURS = 4


@dataclass(frozen=True, slots=True)
class EventHour(Span):
    """A clock hour of an event, or the part of it that the event covers."""

    baseline_kwh: float | None
    load_kwh: float | None
    estimated: bool = False

    @property
    def reduction_kwh(self) -> float | None:
        """Below zero where the load was above the baseline."""
        return None if self.baseline_kwh is None or self.load_kwh is None else self.baseline_kwh - self.load_kwh


@dataclass(frozen=True, kw_only=True)
class Performance:
    """An event as it was measured. Sums and means cover the hours that are known."""

    id: str
    key: str  # in [programs]
    program: Program
    span: Span
    kind: EventKind
    kind_reason: str
    pledge_kw: float | None  # for a schedule, the kW scheduled
    baseline: Baseline
    hours: tuple[EventHour, ...]
    hours_after: tuple[EventHour, ...] = ()  # the rest of a payment window that outlasts the event
    opted_out: tuple[Span, ...] = ()
    acl_kw: float | None = None
    out_of_season: bool = False
    holiday: str | None = None  # its name, if the event is on a weekday that is one

    @property
    def reduction_kwh(self) -> float | None:
        return known_sum(hour.reduction_kwh for hour in self.hours)

    @property
    def mean_kw(self) -> float | None:
        measured = sum(hour.hours for hour in self.hours if hour.reduction_kwh is not None)
        return None if self.reduction_kwh is None else self.reduction_kwh / measured

    @property
    def best_kw(self) -> float | None:
        known = (hour.reduction_kwh / hour.hours for hour in self.hours if hour.reduction_kwh is not None)
        return max(known, default=None)

    @property
    def share_of_pledge(self) -> float | None:
        return None if self.mean_kw is None or not self.pledge_kw else self.mean_kw / self.pledge_kw

    @property
    def factor(self) -> float | None:
        """The performance factor, from 0 to 1. Capacity sold at auction is judged against the ACL."""
        if self.program.pay.capacity == "auction":
            return acl_factor(self.hours, self.acl_kw, self.pledge_kw) if self.acl_kw and self.pledge_kw else None
        return None if self.share_of_pledge is None else _held(self.share_of_pledge)

    @property
    def estimated(self) -> bool:
        return any(hour.estimated for hour in (*self.hours, *self.hours_after))

    @property
    def last_hour_joined(self) -> int:
        """Counted from 1 at the event's start; 0 if the site took part in none of it."""
        ends = (part.end for hour in self.hours for part in gaps(hour, self.opted_out))
        return math.ceil((max(ends, default=self.span.start) - self.span.start) / HOUR)


def payment_window(pay: Pay, event: Span) -> Span:
    return Span(event.start, max(event.end, event.start + pay.least_window))


def measured_hours(
    spans: Iterable[Span], baseline: Baseline, readings: Sequence[Reading], tz: tzinfo
) -> tuple[EventHour, ...]:
    """Part of an hour takes that share of the hour's baseline, and its own readings."""
    pieces = [Span(hour, hour + HOUR).within(span) for span in spans for hour in hours_of(span, tz)]
    return tuple(_measured(piece, baseline.kwh.get(hour_of(piece.start, tz)), readings) for piece in pieces)


def acl_factor(hours: Sequence[EventHour], acl_kw: float, declared_kw: float) -> float | None:
    """The mean of the hourly factors over the best four consecutive hours, or over a shorter event's all."""
    length = min(_BEST_HOURS, len(hours))
    means = []
    for first in range(len(hours) - length + 1):
        run = hours[first : first + length]
        factors = [_held((acl_kw - h.load_kwh / h.hours) / declared_kw) for h in run if h.load_kwh is not None]
        if len(factors) == length:
            means.append(fmean(factors, [hour.hours for hour in run]))
    return max(means, default=None)


def share_outside(span: Span, others: Iterable[Span]) -> float:
    """`others` must not overlap each other."""
    return 1 - sum((span.shared(other) for other in others), timedelta()) / span.length


def _measured(piece: Span, baseline_kw: float | None, readings: Sequence[Reading]) -> EventHour:
    inside = [each for each in readings if each.overlaps(piece)]
    whole = share_outside(piece, inside) <= 0
    load_kwh = sum(each.kwh * (each.shared(piece) / each.length) for each in inside) if whole else None
    # A reading that reaches outside the piece had its energy split by a guess.
    estimated = whole and any(each.quality is Quality.ESTIMATED or each.within(piece) != each for each in inside)
    return EventHour(
        piece.start, piece.end, None if baseline_kw is None else baseline_kw * piece.hours, load_kwh, estimated
    )


def _held(ratio: float) -> float:
    return min(max(ratio, 0.0), 1.0)
