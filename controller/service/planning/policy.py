"""The site's policy, run on what is known."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from functools import cache
from typing import TYPE_CHECKING

from controller.baselines.cbl import LOOKBACK as CBL_LOOKBACK
from controller.baselines.day import day_baselines
from controller.baselines.result import Baseline
from controller.model import DAY, LiveLoad, PeakCall, PolicyPlan, Span
from controller.model.spans import date_of, local_days
from controller.planning.coincident_peaks.outlook import with_peak_calls
from controller.planning.price_rules import LOOKBACK, is_relative, rule_choices
from controller.service.data.history import History
from controller.service.planning.coincident_peaks import peak_outlook
from controller.service.planning.prices import billed_prices

if TYPE_CHECKING:
    from controller.service.planning.optimizer import Charges


def baselines(history: History, first: date, last: date) -> Callable[[date], Baseline]:
    """Each day's baseline, worked out on first use. Relative thresholds may ask for the 30 days before `first`."""
    site = history.site
    if site.policy.baseline == "forecast":
        from controller.service.planning.forecasts import forecaster_of  # loads NumPy

        return cache(forecaster_of(history).forecast)

    @cache
    def past() -> Callable[[date], Baseline]:
        span = local_days(_earliest(history, first) - CBL_LOOKBACK, last, site.tz)
        return day_baselines(site, history.readings(span), history.event_days(span))

    return cache(lambda day: past()(day))


def rule_plan(
    history: History, days: list[date], baseline_of: Callable[[date], Baseline], calls: Sequence[PeakCall] = ()
) -> PolicyPlan:
    site = history.site
    prices = billed_prices(history, local_days(_earliest(history, days[0]), days[-1], site.tz))
    choices = (rule_choices(site, day, prices, lambda each: baseline_of(each).kwh) for day in days)
    return PolicyPlan(tuple(with_peak_calls([choice for of_day in choices for choice in of_day], calls)))


def live_plan(history: History, now: datetime, live: LiveLoad | None, kept: "Charges | None" = None) -> PolicyPlan:
    """What a daemon follows: today and tomorrow."""
    if history.site.policy.kind == "optimize":
        from controller.service.planning.optimizer import optimize

        return optimize(history, now, live, kept)
    today = date_of(now, history.site.tz)
    return rule_plan(
        history, [today, today + DAY], baselines(history, today, today + DAY), peak_outlook(history, now).calls
    )


def today_and_tomorrow(history: History, now: datetime) -> Span:
    today = date_of(now, history.site.tz)
    return local_days(today, today + DAY, history.site.tz)


def _earliest(history: History, day: date) -> date:
    return day - LOOKBACK if is_relative(history.site) else day
