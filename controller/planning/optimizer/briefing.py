"""The slow part of a decision, which holds for a day: what was learned, the terms, and the days to come."""

from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from controller.model import Span
from controller.model.spans import local_day
from controller.planning.optimizer.later import later_kw
from controller.planning.optimizer.past import HISTORY, Past, origin_of, past_of, weekday_of
from controller.planning.optimizer.record import PER_DAY, PER_HOUR, Floats, Record, Whole
from controller.planning.optimizer.response import Response
from controller.planning.optimizer.terms import Terms, terms_of
from controller.planning.situation import Situation
from controller.settings.site import Site

__all__ = ["HISTORY", "Briefing", "Stretch", "brief", "floors_at", "stretch_of"]


@dataclass(frozen=True)
class Stretch:
    """Scenarios for a stretch of the period, reduced to what bears on its peaks. A line for each scenario."""

    unshed_kw: Floats  # each charge's peak if the policy does nothing
    floor_kw: Floats  # and if it does all that it may
    demand_kw: Floats  # the half hours in which it may shed
    quarters: Whole  # where in the period each of those lies


@dataclass(frozen=True)
class Briefing:
    site: Site
    day: Span
    origin: int  # today's, in the record
    weekday: int
    past: Past
    terms: Terms
    later: Stretch | None  # None until a whole day has been metered
    dear_usd_per_hour: Floats  # the supply cost of recent quarter hours, dearest first
    truth_kw: Floats | None  # the record's load with no shed, for measuring what foresight would be worth

    @property
    def response(self) -> Response:
        return self.past.response

    def quarter(self, record: Record, at: datetime) -> int:
        return record.row(at) - self.terms.first


def brief(site: Site, record: Record, day: date, situation: Situation, truth_kw: Floats | None = None) -> Briefing:
    """The record must run from `HISTORY` before the day to the end of its billing period."""
    today, past, terms = local_day(day, site.tz), past_of(site, record, day), terms_of(site, record, day, situation)
    tomorrow = record.row(today.end)
    later = None
    if len(past.ages):
        known_kw = None if truth_kw is None else truth_kw[None, tomorrow : record.row(terms.period.end)]
        load_kw = later_kw(site, record, past, terms, day) if known_kw is None else known_kw
        later = _highest(site, terms, stretch_of(site, terms, past.response, load_kw, tomorrow - terms.first))
    cost = (record.usd_per_mwh[past.first : past.first + len(past.kw)] * past.kw / 1000)[-21 * PER_DAY :]
    dear = -np.sort(-cost[np.isfinite(cost)])
    return Briefing(
        site, today, origin_of(site, record, day), weekday_of(site, day), past, terms, later, dear, truth_kw
    )


def stretch_of(
    site: Site, terms: Terms, response: Response, load_kw: Floats, first: int, hours_left: float | None = None
) -> Stretch:
    """`load_kw` starts at the period's quarter `first`. `hours_left` is what remains of the first day's limit."""
    quarters = np.arange(first, first + load_kw.shape[1])
    least, most, billed = terms.least[quarters], terms.most[quarters], terms.open[:, quarters]
    partner = np.clip(terms.partner[quarters] - first, 0, max(len(quarters) - 1, 0))

    def demand_kw(modes: Whole) -> Floats:
        kw = load_kw - response.shed_kw(modes, load_kw)
        return (kw + kw[:, partner]) / 2

    unshed_kw, lowest_kw = demand_kw(least), demand_kw(most)
    limit = site.limits.daily_shed_hours if hours_left is None else hours_left
    if limit is not None:
        for start in range(0, len(quarters), PER_DAY):
            day = slice(start, start + PER_DAY)
            ranked = -np.sort(-unshed_kw[:, day], axis=1)
            beyond_kw = ranked[:, int(limit * PER_HOUR) :][:, :1]
            if beyond_kw.size:
                lowest_kw[:, day] = np.maximum(lowest_kw[:, day], np.minimum(unshed_kw[:, day], beyond_kw))

    def peaks_kw(kw: Floats) -> Floats:
        return np.array([kw[:, each].max(axis=1, initial=0) for each in billed]).reshape(len(billed), len(kw)).T

    free = (most > least) & billed.any(axis=0)
    return Stretch(
        peaks_kw(unshed_kw),
        peaks_kw(lowest_kw),
        unshed_kw[:, free],
        np.broadcast_to(quarters[free], (len(load_kw), int(free.sum()))),
    )


def _highest(site: Site, terms: Terms, stretch: Stretch) -> Stretch:
    """Keeps only as many half hours as the budget could ever reach."""
    assert site.policy.budget
    kept = int(site.policy.budget.shed_hours * PER_HOUR * 1.5) + 2 * PER_HOUR
    if stretch.demand_kw.shape[1] <= kept:
        return stretch
    excess_kw = stretch.demand_kw - floors_at(terms, stretch.floor_kw, stretch.quarters)
    highest = np.argpartition(-excess_kw, kept, axis=1)[:, :kept]
    demand_kw = np.take_along_axis(stretch.demand_kw, highest, 1)
    return replace(stretch, demand_kw=demand_kw, quarters=np.take_along_axis(stretch.quarters, highest, 1))


def floors_at(terms: Terms, floor_kw: Floats, quarters: Whole) -> Floats:
    """The lowest floor among the charges that bill each of those half hours."""
    by_kind = np.where(terms.kinds[None], floor_kw[:, None, :], np.inf).min(axis=2, initial=np.inf)
    return np.take_along_axis(by_kind, terms.kind[quarters], 1)
