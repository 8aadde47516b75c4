"""Stands in for the daemon in a replay: the same planning functions, told each thing only once it is published."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Generic, TypeVar

from controller.baselines.day import day_baseline
from controller.baselines.forecast import Forecaster, ForecastInputs
from controller.billing.supply import buys_hourly
from controller.billing.tariff_prices import tariff_prices
from controller.model import (
    DAY,
    FOREVER,
    HOUR,
    Cause,
    Choice,
    Event,
    Mode,
    PeakCall,
    Price,
    Reading,
    Slot,
    Span,
    Temperature,
)
from controller.model.series import hourly_kwh
from controller.model.spans import at_local, date_of, dates_in, hour_of, local_day
from controller.planning.calls import calls_of, critical_calls
from controller.planning.coincident_peaks.outlook import with_peak_calls
from controller.planning.price_rules import LOOKBACK, rule_choices
from controller.planning.situation import Situation, situation_of
from controller.planning.timeline import shed_time, timeline
from controller.settings.site import Site

HISTORY = 120 * DAY  # as much as any policy looks back
PRICES_DUE = time(16)
NOTICE = 2 * HOUR  # of an event that does not say when it was issued

Item = TypeVar("Item")


@dataclass(frozen=True)
class ReplayInputs:
    """All that happens outside the building, the future included. Each list is oldest first."""

    prices: Sequence[Price] = ()
    temperatures: Sequence[Temperature] = ()  # as observed
    events: Sequence[Event] = ()
    forecasts: Mapping[datetime, Sequence[Temperature]] = field(default_factory=dict)  # by when each was issued
    peak_calls: Mapping[datetime, Sequence[PeakCall]] = field(default_factory=dict)  # likewise


class Feed(Generic[Item]):
    def __init__(self, items: Iterable[Item], published: Callable[[Item], datetime]) -> None:
        self._waiting = deque(sorted(((published(each), each) for each in items), key=lambda pair: pair[0]))

    @property
    def next_at(self) -> datetime:
        return self._waiting[0][0] if self._waiting else FOREVER

    def until(self, now: datetime) -> list[Item]:
        items = []
        while self.next_at <= now:
            items.append(self._waiting.popleft()[1])
        return items


class ReplayPolicy:
    """Call `metered` with the readings that have ended, and `steer` for the modes that follow."""

    def __init__(self, site: Site, span: Span, inputs: ReplayInputs) -> None:
        self.site, self.span = site, span
        self.log: list[Slot] = []
        self.on_day: Callable[[], None] = lambda: None  # called as each day begins
        self.critical_calls = critical_calls(site, inputs.events)  # for the bill: a policy knows only those announced
        tz = site.tz
        self._prices = Feed(inputs.prices, lambda each: at_local(date_of(each.start, tz) - DAY, PRICES_DUE, tz))
        self._temperatures = Feed(inputs.temperatures, lambda each: each.start)
        self._peak_calls = Feed(inputs.peak_calls.items(), lambda each: each[0])
        self._news = Feed((stage for each in inputs.events for stage in _stages(each)), lambda stage: stage[0])
        self._events: dict[tuple[str, str], Event] = {}
        self._day = Span(span.start, span.start)
        self._situation = Situation()
        self._shed_today = timedelta()

    def steer(self, now: datetime) -> list[Slot]:
        """The modes from now until the policy next wants a say."""
        self._learn(self._prices.until(now), self._temperatures.until(now))
        news = {(event.source, event.id): event for _, event in self._news.until(now)}
        if now >= self._day.end or news:
            if now >= self._day.end:
                self._day, self._shed_today = local_day(date_of(now, self.site.tz), self.site.tz), timedelta()
                self.on_day()
            self._events = {key: each for key, each in (self._events | news).items() if each.end > now - HISTORY}
            ahead = [each for each in self._events.values() if each.end > self._day.start - DAY]
            self._situation = situation_of(self.site, (), ahead)
            self._prepare(date_of(now, self.site.tz), bool(news))
        choices, until = self._choose(now)
        step = Span(now, min(until, self._day.end, self._news.next_at, self.span.end))
        if not (self._situation.calls or self._situation.server_modes or any(each.mode for each in choices)):
            return [Slot(step.start, step.end, Mode.NORMAL, Cause.NOTHING, "")]  # most steps, so it is kept quick
        slots = timeline(self.site, step, replace(self._situation, choices=choices), self._shed_today)
        self._shed_today += shed_time(slots, step)
        self.log += (each for each in slots if each.mode)
        return slots

    def metered(self, readings: Sequence[Reading]) -> None:
        """With no policy, nothing depends on the load."""

    def _learn(self, prices: list[Price], temperatures: list[Temperature]) -> None:
        pass

    def _prepare(self, day: date, news: bool) -> None:
        pass

    def _choose(self, now: datetime) -> tuple[Sequence[Choice], datetime]:
        return (), FOREVER


class RuleReplay(ReplayPolicy):
    def __init__(self, site: Site, span: Span, inputs: ReplayInputs) -> None:
        super().__init__(site, span, inputs)
        self._known_prices: list[Price] = []
        self._billed_prices: list[Price] = []  # of the days that a threshold looks back on, and today
        self._needs_supply = bool(inputs.prices) and buys_hourly(site)
        self._choices: list[Choice] = []
        self._called_hours: Sequence[PeakCall] = ()
        self._load: dict[datetime, float] = {}
        self._open_hour: list[Reading] = []
        self._readings: list[Reading] = []
        self._known_temperatures: list[Temperature] = []
        self._forecaster = Forecaster(site, self._inputs_in)
        self._baseline = cache(self._baseline_of)

    def metered(self, readings: Sequence[Reading]) -> None:
        self._readings += readings
        if self.site.policy.kind == "cost" and readings:
            pending = [*self._open_hour, *readings]
            self._load |= hourly_kwh(pending, self.site.tz)
            hour = hour_of(pending[-1].end, self.site.tz)
            self._open_hour = [each for each in pending if each.end > hour]

    def _learn(self, prices: list[Price], temperatures: list[Temperature]) -> None:
        self._known_prices += prices
        self._known_temperatures += temperatures

    def _prepare(self, day: date, news: bool) -> None:
        self._known_prices = [each for each in self._known_prices if each.end > self._day.start - LOOKBACK - DAY]
        reach = Span(self._day.start - LOOKBACK - DAY, self._day.end)
        fresh = self._day if self._billed_prices else reach
        self._billed_prices = [each for each in self._billed_prices if reach.start < each.end <= fresh.start]
        if not self._needs_supply or any(each.overlaps(fresh) for each in self._known_prices):
            called = critical_calls(self.site, self._events.values())
            found = tariff_prices(self.site, fresh, self._known_prices, called, self._readings)
            self._billed_prices += (each.within(fresh) for each in found)
        self._choices = rule_choices(self.site, day, self._billed_prices, self._baseline)

    def _choose(self, now: datetime) -> tuple[Sequence[Choice], datetime]:
        for _, calls in self._peak_calls.until(now):
            self._called_hours = calls
        return with_peak_calls(self._choices, self._called_hours), self._peak_calls.next_at

    def _baseline_of(self, day: date) -> Mapping[datetime, float]:
        if self.site.policy.baseline == "forecast":
            return self._forecaster.forecast(day).kwh
        event_days = {each for part in self._called() for each in dates_in(part, self.site.tz)}
        return day_baseline(self.site, self._load, day, event_days).kwh

    def _inputs_in(self, span: Span) -> ForecastInputs:
        return ForecastInputs(self._readings, self._known_temperatures, self.log, self._called()).during(span)

    def _called(self) -> list[Span]:
        return [part for call in calls_of(self.site, list(self._events.values())) for part in call.parts]


def _stages(event: Event) -> list[tuple[datetime, Event]]:
    """The event as it was known from each moment: a cancellation is news of its own."""
    issued = event.received_at or event.issued_at or event.start - NOTICE
    if event.cancelled and event.cancelled_at and event.cancelled_at > issued:
        return [(issued, replace(event, cancelled=False, cancelled_at=None)), (event.cancelled_at, event)]
    return [(issued, event)]
