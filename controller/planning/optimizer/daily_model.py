"""The slow part of a decision, which holds for a day: what was learned, the terms, and the days to come."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from controller.model import Mode, Span
from controller.model.spans import local_day
from controller.planning.optimizer.constraints import Terms
from controller.planning.optimizer.future_scenarios import later_kw
from controller.planning.optimizer.observations import PER_DAY, PER_HOUR, Floats, Record
from controller.planning.optimizer.peak_scenarios import Stretch, stretch_of
from controller.planning.optimizer.prefilter import Watch, watch_of
from controller.planning.optimizer.recent_days import Past, past_of
from controller.planning.optimizer.shed_response import Response
from controller.settings.policy import Budget
from controller.settings.site import Site

LEAST_USD_PER_MWH = 50.0  # unless the site says otherwise, an hour in HIGH must earn what it would at this price
_RECENT_COSTS = 21 * PER_DAY


@dataclass(frozen=True)
class Briefing:
    site: Site
    budget: Budget
    day: Span
    rows: slice  # the day's, in the record
    terms: Terms
    past: Past
    later: Stretch  # from tomorrow to the end of the period
    watch: Watch
    spent_hours: Floats  # before today: shed, and HIGH
    least_usd_per_hour: float  # in HIGH
    dear_usd_per_hour: Floats  # the supply cost of recent quarter hours, dearest first
    margin: timedelta = timedelta()  # of the budget, left unspent because a real building is released a little late

    @property
    def response(self) -> Response:
        return self.past.response


def brief(site: Site, record: Record, day: date, terms: Terms) -> Briefing | None:
    """None until a whole day has been metered. The record runs from `HISTORY` before the day to its period's end."""
    past, budget = past_of(site, record, day), site.policy.budget
    if past is None or budget is None:
        return None
    today = local_day(day, site.tz)
    rows = record.rows(today)
    earlier = slice(terms.first, rows.start)

    load_kw = later_kw(site, record, past, terms, day)
    later = stretch_of(terms, past.response, load_kw, rows.stop - terms.first, site.limits.daily_shed_hours)
    later = later.highest(terms, round((1.1 * budget.shed_hours + 2) * PER_HOUR))  # more than the budget can reach

    least = site.policy.least_usd_per_hour
    if least is None:
        least = float(past.response.shed_kw(Mode.HIGH, past.peak_kw)) * LEAST_USD_PER_MWH / 1000
    sure_kw = np.maximum(terms.peaks_kw(record.kw[earlier]), later.floor_kw.min(axis=0))
    cost = record.usd_per_mwh[rows.start - _RECENT_COSTS : rows.start] * past.kw[-_RECENT_COSTS:] / 1000
    return Briefing(
        site,
        budget,
        today,
        rows,
        terms,
        past,
        later,
        watch_of(terms, past, rows, sure_kw, least),
        spent_hours=record.charged[earlier].sum(axis=0),
        least_usd_per_hour=least,
        dear_usd_per_hour=-np.sort(-cost[np.isfinite(cost)]),
    )
