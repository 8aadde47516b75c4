"""What an event delivered: baseline less metered load, hour by hour, against the pledge."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from statistics import fmean

from controller.baselines.hours import hours_of
from controller.baselines.result import Baseline
from controller.baselines.spreads import crossing
from controller.billing.amounts import known_sum
from controller.model import HOUR, EventKind, Quality, Reading, Span
from controller.model.spans import gaps, hour_of, overlapping
from controller.settings.pay import Pay
from controller.settings.programs import Program

_BEST_HOURS = 4


@dataclass(frozen=True, slots=True)
class EventHour(Span):
    """A clock hour of an event, or the part of it that the event covers."""

    baseline_kwh: float | None
    load_kwh: float | None
    estimated: bool = False
    spreads: tuple[Span, ...] = ()  # those that it has energy from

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
    scored: tuple[tuple[EventHour, ...], ...]  # the runs of hours whose best sets the factor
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
        return _mean_kw(self.hours)

    @property
    def best_kw(self) -> float | None:
        if _spread_by_hour(self.hours):
            return None
        known = (hour.reduction_kwh / hour.hours for hour in self.hours if hour.reduction_kwh is not None)
        return max(known, default=None)

    @property
    def share_of_pledge(self) -> float | None:
        if self.mean_kw is None or not self.pledge_kw or _lost_to_spread(self.hours):
            return None
        return self.mean_kw / self.pledge_kw

    @property
    def factor(self) -> float | None:
        """The performance factor, from 0 to 1. Capacity sold at auction is judged against the ACL."""
        if self.factor_is_spread or not self.pledge_kw:
            return None
        if self.program.pay.capacity == "auction":
            return acl_factor(self.hours, self.acl_kw, self.pledge_kw) if self.acl_kw else None
        # A run with readings missing must not win for lack of its worst hour.
        whole = [run for run in self.scored if all(hour.reduction_kwh is not None for hour in run)]
        means_kw = [kw for run in whole or self.scored if (kw := _mean_kw(run)) is not None]
        return _held(max(means_kw) / self.pledge_kw) if means_kw else None

    @property
    def factor_is_spread(self) -> bool:
        """Whether the factor would rest on spread energy. The other hours cannot stand in: an outage ends a shed."""
        if self.program.pay.capacity == "auction":
            return _spread_by_hour(self.hours)
        return self.baseline.spread or any(map(_lost_to_spread, self.scored))

    @property
    def sets_factor(self) -> bool:
        return self.kind in self.program.pay.factor_kinds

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


def scored_runs(pay: Pay, kind: EventKind, parts: Sequence[Span]) -> list[list[Span]]:
    """Each stretch of the event that may set its factor. Hours are counted from its start, and not by the clock."""
    if (rule := pay.scored_hours.get(kind)) is None:
        return [list(parts)]
    start, length = parts[0].start, HOUR * (rule.best or rule.first)
    latest = max(min(parts[-1].end, start + HOUR * rule.first) - length, start)
    windows = (Span(at, at + length) for at in (*(each.start for each in Span(start, latest).split(HOUR)), latest))
    return [run for window in windows if (run := [part.within(window) for part in parts if part.overlaps(window)])]


def measured_hours(
    spans: Iterable[Span], baseline: Baseline, readings: Sequence[Reading], spreads: Sequence[Span], tz: tzinfo
) -> tuple[EventHour, ...]:
    """Part of an hour takes that share of the hour's baseline, and its own readings."""
    pieces = [Span(hour, hour + HOUR).within(span) for span in spans for hour in hours_of(span, tz)]
    hours = [_measured(piece, baseline.kwh.get(hour_of(piece.start, tz)), readings, spreads) for piece in pieces]
    known = with_true_total([hour for hour in hours if hour.load_kwh is not None])
    return tuple(hour if hour in known else replace(hour, load_kwh=None, estimated=False) for hour in hours)


def with_true_total(hours: Sequence[EventHour]) -> Sequence[EventHour]:
    """The most of these hours that hold the whole of every spread that they touch."""
    kept = [hour for hour in hours if not crossing(hour.spreads, hours)]
    return hours if len(kept) == len(hours) else with_true_total(kept)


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


def _mean_kw(hours: Sequence[EventHour]) -> float | None:
    kwh = known_sum(hour.reduction_kwh for hour in hours)
    return None if kwh is None else kwh / sum(hour.hours for hour in hours if hour.reduction_kwh is not None)


def _lost_to_spread(hours: Iterable[EventHour]) -> bool:
    return any(hour.spreads and hour.load_kwh is None for hour in hours)


def _spread_by_hour(hours: Iterable[EventHour]) -> bool:
    """Whether any one hour's load is a guess, though their total may be true."""
    return any(crossing(hour.spreads, [hour]) for hour in hours)


def _measured(
    piece: Span, baseline_kw: float | None, readings: Sequence[Reading], spreads: Sequence[Span]
) -> EventHour:
    inside = [each for each in readings if each.overlaps(piece)]
    whole = share_outside(piece, inside) <= 0
    load_kwh = sum(each.kwh * (each.shared(piece) / each.length) for each in inside) if whole else None
    # A reading that reaches outside the piece had its energy split by a guess.
    estimated = whole and any(each.quality is Quality.ESTIMATED or each.within(piece) != each for each in inside)
    baseline_kwh = None if baseline_kw is None else baseline_kw * piece.hours
    return EventHour(piece.start, piece.end, baseline_kwh, load_kwh, estimated, tuple(overlapping(spreads, piece)))


def _held(ratio: float) -> float:
    return min(max(ratio, 0.0), 1.0)
