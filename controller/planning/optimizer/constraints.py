"""The constraints on each quarter hour of a billing period: what is charged, and what may be shed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.baselines.like_days import days_drawn_on
from controller.billing.demand_charges import demand_interval
from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.billing.shed_value import PeakCharge
from controller.model import Cause, Choice, Mode, Span
from controller.model.arrays import Flags, Floats, Ints
from controller.planning.situation import Situation, will_join
from controller.planning.timeline import timeline
from controller.settings.site import Site


@dataclass(frozen=True)
class Constraints:
    """Arrays run over the table's rows. Outside the period nothing is billed, and nothing may be shed."""

    period: Span
    first: int  # the period's first row
    quarters: int  # in a demand interval
    names: Sequence[str]  # of the charges on a peak
    usd_per_kw: Floats  # for each of them
    floor_kw: Floats  # likewise: a lower peak saves nothing more
    open: Flags  # for each charge: whether it bills the interval that this row begins
    least: Ints  # the mode that applies whatever the policy says
    most: Ints  # the highest mode that the policy can bring about
    in_baseline: Flags  # the baseline of a known event may be drawn from it

    @cached_property
    def usd_per_kwh(self) -> float:
        """What a kWh costs in an interval that sets as many of the peaks as one can."""
        return float((self.usd_per_kw @ self.open).max(initial=0)) * PER_HOUR / self.quarters

    def open_in(self, rows: Ints) -> Flags:
        return self.open.take(rows, axis=1, mode="clip")

    def most_in(self, rows: Ints) -> Ints:
        return self.most.take(rows, mode="clip")

    def demand_kw(self, kw: Floats) -> Floats:
        """The mean of each whole interval along the last axis, by the row that it begins in."""
        count = max(kw.shape[-1] - self.quarters + 1, 0)
        return np.asarray(sum(kw[..., n : n + count] for n in range(self.quarters)) / self.quarters)

    def peaks_kw(self, metered_kw: Floats, first: int) -> Floats:
        """Each charge's highest interval, in readings that start at that row."""
        demand_kw = self.demand_kw(metered_kw)
        return np.asarray(np.fmax.reduce(self.open[:, first : first + len(demand_kw)] * demand_kw, axis=1, initial=0))


def constraints_of(
    site: Site, table: QuarterTable, period: Span, situation: Situation, charges: Sequence[PeakCharge]
) -> Constraints:
    interval = demand_interval(site)
    starts = b"".join(interval.starts(table.during(each.spans).tobytes(), table.quarters.start) for each in charges)
    billed = np.frombuffer(starts, bool).reshape(-1, len(table.kw))

    # The daily limit depends on what is chosen, so it is dealt with where hours are counted.
    unlimited = site.model_copy(update={"limits": site.limits.model_copy(update={"daily_shed_hours": None})})
    wish = Choice(period.start, period.end, Mode.HIGH, "")
    least, most = np.zeros((2, len(table.kw)), np.intp)
    for slot in timeline(unlimited, period, replace(situation, choices=())):
        least[_whole_rows(table, slot)] = slot.mode
    for slot in timeline(unlimited, period, replace(situation, choices=[wish])):
        most[table.rows(slot)] = np.maximum(most[table.rows(slot)], slot.mode if slot.cause is Cause.POLICY else 0)
    in_baseline = table.during(_baseline_hours(site, situation))
    most[in_baseline] = Mode.NORMAL
    return Constraints(
        period,
        table.row(period.start),
        interval.quarters,
        [each.name for each in charges],
        np.array([each.usd_per_kw for each in charges]),
        np.array([each.floor_kw for each in charges]),
        billed,
        least,
        np.maximum(least, most),
        in_baseline,
    )


def _whole_rows(table: QuarterTable, span: Span) -> slice:
    touched = table.rows(span)
    return slice(touched.start + (table.start_of(touched.start) < span.start), table.row(span.end))


def _baseline_hours(site: Site, situation: Situation) -> list[Span]:
    """A known event's hours on the earlier days that its baseline may be drawn from."""
    spans = []
    for call in situation.calls:
        if will_join(call, situation.opt_outs):
            start, end = (each.astimezone(site.tz) for each in (call.start, call.end))
            days = days_drawn_on(call.program.baseline, start.date(), call.program.holidays)
            spans += [Span(start - back, end - back) for back in (start.date() - day for day in days)]
    return spans
