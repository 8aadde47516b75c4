"""The optimizer in a replay, fed as the daemon feeds it."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from statistics import fmean

from controller.billing.periods import period_containing
from controller.billing.quarter_table import QuarterTable
from controller.billing.shed_value import energy_prices, history_needed, peak_charges
from controller.model import (
    DAY,
    QUARTER_HOUR,
    Choice,
    LiveLoad,
    Price,
    Reading,
    Slot,
    Span,
    Temperature,
)
from controller.model.series import LIVE_MEAN
from controller.model.spans import floor_to, overlapping
from controller.planning.calls import critical_calls
from controller.planning.optimizer.constraints import Constraints, constraints_of
from controller.planning.optimizer.current_load import NoLoad
from controller.planning.optimizer.daily_model import RECENT_PRICES, DailyModel, daily_model
from controller.planning.optimizer.decision import decide
from controller.planning.optimizer.recent_days import HISTORY
from controller.settings.site import Site
from controller.studies.policy_saving import PeriodSaving
from controller.studies.replay_policy import Feed, ReplayInputs, ReplayPolicy


class OptimizerReplay(ReplayPolicy):
    def __init__(self, site: Site, span: Span, inputs: ReplayInputs, matching: Sequence[PeriodSaving] = ()) -> None:
        """`matching` is another policy's months, whose hours then stand in for the site's budget."""
        super().__init__(site, span, inputs)
        self._budgets = {each.period.start: each.as_budget for each in matching}
        last = period_containing(span.end, site.billing.start_day, site.tz)
        self._table = QuarterTable(Span(span.start - HISTORY - 2 * DAY, last.end + DAY), site.shed.lag)
        self._readings: list[Reading] = []
        self._supply: list[Price] = []
        self._recent: list[Reading] = []  # in the open quarter hour
        self._forecasts = Feed(inputs.forecasts.items(), lambda each: each[0])
        self._constraints: Constraints | None = None
        self._model: DailyModel | None = None

    def steer(self, now: datetime) -> list[Slot]:
        for _, forecast in self._forecasts.until(now):
            self._table.add_temperatures(forecast)
        for issued, calls in self._peak_calls.until(now):
            self._table.set_peak_calls(calls, issued)
        slots = super().steer(now)
        self._table.add_modes(slots)
        return slots

    def metered(self, readings: Sequence[Reading]) -> None:
        if readings:
            self._readings += readings
            self._recent += readings
            quarter = floor_to(readings[-1].end, QUARTER_HOUR)
            if self._recent[0].start < quarter:
                self._table.add_readings(self._recent)
                self._recent = [each for each in self._recent if each.end > quarter]

    def _learn(self, prices: list[Price], temperatures: list[Temperature]) -> None:
        self._table.add_temperatures(temperatures)
        self._supply += prices
        if prices and self._model:
            self._price(self._day.start)

    def _price(self, since: datetime) -> None:
        span, called = Span(since, self._day.end + DAY), critical_calls(self.site, self._events.values())
        self._table.add_prices(energy_prices(self.site, span, overlapping(self._supply, span), called, self._readings))

    def _prepare(self, day: date, news: bool) -> None:
        site = self.site
        period = period_containing(self._day.start, site.billing.start_day, site.tz)
        if budget := self._budgets.get(period.start):
            site = site.model_copy(update={"policy": site.policy.model_copy(update={"budget": budget})})
        if news or self._constraints is None or self._constraints.period != period:
            charges = peak_charges(site, period, overlapping(self._readings, history_needed(site, period)))
            self._constraints = constraints_of(site, self._table, period, self._situation, charges)
        self._price(self._day.start if self._model else self._day.start - RECENT_PRICES)
        self._model = daily_model(site, self._table, day, self._constraints)

    def _choose(self, now: datetime) -> tuple[Sequence[Choice], datetime]:
        live = self._live(now)
        step = LIVE_MEAN if live else QUARTER_HOUR
        until = floor_to(now, step) + step
        try:
            return decide(self._model, self._table, now, live) if self._model else (), until
        except NoLoad:
            return (), until

    def _live(self, now: datetime) -> LiveLoad | None:
        """Only from readings shorter than a quarter hour: any share of a longer one would be a look ahead."""
        if not self._readings or (latest := self._readings[-1]).end != now or latest.length > LIVE_MEAN:
            return None
        quarter, last = Span(floor_to(now, QUARTER_HOUR), now), self._readings[-5:]
        kw = (
            fmean(each.kw for each in last if each.start >= now - LIVE_MEAN) if latest.length < LIVE_MEAN else latest.kw
        )
        so_far = [each for each in self._recent if each.start >= quarter.start]
        whole = sum((each.length for each in so_far), timedelta()) == quarter.length
        return LiveLoad(kw, sum(each.kwh for each in so_far) if whole else None, None)
