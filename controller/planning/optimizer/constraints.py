"""The constraints on each quarter hour of a billing period: what is charged, and what may be shed."""

from dataclasses import dataclass, replace

import numpy as np

from controller.baselines.like_days import days_drawn_on
from controller.billing.quarter_table import QuarterTable
from controller.billing.shed_value import peak_charges
from controller.model import Cause, Choice, Mode, Span
from controller.model.arrays import Flags, Floats, Ints
from controller.planning.situation import Situation, will_join
from controller.planning.timeline import timeline
from controller.settings.site import Site


@dataclass(frozen=True)
class Constraints:
    """Arrays run over the period's quarter hours. Each stands for a half hour: its own, or the one that it begins."""

    period: Span
    first: int  # the period's first row in the table
    usd_per_kw: Floats  # for each demand charge
    open: Flags  # for each charge: whether it bills that half hour
    kinds: Flags  # each set of charges that is ever open together
    kind: Ints  # which of those sets bills that half hour
    partner: Ints  # the half hour's other quarter
    least: Ints  # the mode that applies whatever the policy says
    most: Ints  # the highest mode that the policy can bring about
    in_baseline: Flags  # the baseline of a known event may be drawn from it

    def peaks_kw(self, metered_kw: Floats) -> Floats:
        """Each charge's highest half hour, given the period's readings so far."""
        kw = np.append(metered_kw, np.nan)
        demand_kw = (metered_kw + kw.take(self.partner[: len(metered_kw)], mode="clip")) / 2
        return np.asarray(np.fmax.reduce(self.open[:, : len(metered_kw)] * demand_kw, axis=1, initial=0))


def constraints_of(site: Site, table: QuarterTable, period: Span, situation: Situation) -> Constraints:
    rows = table.rows(period)
    quarters = np.arange(rows.stop - rows.start)
    partner = np.minimum(quarters ^ 1 if site.billing.half_hours == "fixed" else quarters + 1, quarters[-1])

    charges = peak_charges(site, period, ())
    inside = np.array([table.during(each.spans)[rows] for each in charges], bool).reshape(-1, len(quarters))

    # The daily limit depends on what is chosen, so it is dealt with where hours are counted.
    unlimited = site.model_copy(update={"limits": site.limits.model_copy(update={"daily_shed_hours": None})})
    wish = Choice(period.start, period.end, Mode.HIGH, "")
    least, most = np.zeros((2, len(table.kw)), np.intp)
    for slot in timeline(unlimited, period, replace(situation, choices=())):
        least[_whole_rows(table, slot)] = slot.mode
    for slot in timeline(unlimited, period, replace(situation, choices=[wish])):
        most[table.rows(slot)] = np.maximum(most[table.rows(slot)], slot.mode if slot.cause is Cause.POLICY else 0)
    in_baseline = table.during(_baseline_hours(site, situation))[rows]
    most[rows][in_baseline] = Mode.NORMAL
    billed = inside & inside[:, partner] & (partner != quarters)
    _, examples, kind = np.unique(2.0 ** np.arange(len(billed)) @ billed, return_index=True, return_inverse=True)
    return Constraints(
        period,
        rows.start,
        np.array([each.usd_per_kw for each in charges]),
        billed,
        billed.T[examples],
        kind,
        partner,
        least[rows],
        np.maximum(least, most)[rows],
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
