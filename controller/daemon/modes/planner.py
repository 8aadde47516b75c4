"""Slow work, done off the event loop: the policy's plan, past peaks, and a running event's progress."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from controller.baselines.result import Baseline
from controller.billing.amounts import rounded
from controller.billing.supply import buys_hourly
from controller.daemon.building.meters import Meters
from controller.daemon.modes.mode_log import ModeLog
from controller.daemon.modes.mode_selector import ModeSelector
from controller.daemon.modes.peak_watch import PeakWatch
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import DAY, Choice, Mode, PolicyPlan, Price, Span
from controller.model.series import LIVE_MEAN
from controller.model.spans import date_of, gaps, local_day
from controller.model.words import say_time
from controller.planning.calls import Call
from controller.planning.prices_due import prices_due
from controller.planning.situation import opted_out
from controller.service.money.settlements import progress, running_baseline
from controller.service.operations.status import EventProgress, EventStatus
from controller.service.planning.demand_peaks import demand_limits, earlier_peaks
from controller.service.planning.policy import live_plan, today_and_tomorrow
from controller.service.planning.prices import billed_prices

if TYPE_CHECKING:
    from controller.service.planning.optimizer import Charges

_LAST_PLAN = "last_plan"
_CHOICES = TypeAdapter(tuple[Choice, ...])


class Planner(DaemonPart):
    def __init__(
        self, runtime: Runtime, meters: Meters, mode_log: ModeLog, selector: ModeSelector, changed: Callable[[], None]
    ) -> None:
        super().__init__(runtime)
        self._meters, self._log, self._selector, self._changed = meters, mode_log, selector, changed
        self._optimizing = self._site.policy.kind == "optimize"
        self.policy = PolicyPlan()
        self._charges: Charges = {}
        self.prices: list[Price] = []  # today's and tomorrow's, under the tariff
        self._published: list[Price] = []  # the same days', as sources gave them
        self.peak_watch = PeakWatch(runtime)
        self._progress: dict[str, EventProgress] = {}  # by the call's label
        self._baselines: dict[str, Baseline] = {}  # likewise, until the next plan
        if self._optimizing:
            with self._storage.guard():
                selector.follow(_CHOICES.validate_python(self._storage.store.state.get(_LAST_PLAN, ())))

    async def replan(self) -> None:
        """If this fails, the last plan stands."""
        now, live = self._clock.now(), self._meters.live()
        history = self._storage.history
        self._baselines.clear()
        days = today_and_tomorrow(history, now)
        self._published = history.prices(days)
        self.prices = await self._storage.off_loop(partial(billed_prices, span=days))
        await self.peak_watch.refresh(now)
        if self._optimizing:
            self._log.save()  # the optimizer reads what has been spent
            if live and (latest := self._meters.live_reading(Span(now - LIVE_MEAN, now))):
                live = replace(live, kw=latest.kw)
        plan = await self._storage.off_loop(lambda history: live_plan(history, now, live, self._charges))
        if self._optimizing:
            # Only today's sheds, so that if no plan comes again, tomorrow is run normally.
            today = local_day(date_of(now, self._site.tz), self._site.tz)
            plan = PolicyPlan(tuple(each.within(today) for each in plan.choices if each.overlaps(today)), plan.summary)
            sheds = tuple(each for each in plan.choices if each.mode > Mode.NORMAL)
            self._storage.store.state.put(_LAST_PLAN, _CHOICES.dump_python(sheds, mode="json"))
        self.policy = plan
        self._selector.follow(plan.choices)
        self._changed()

    async def find_peaks(self) -> None:
        day = date_of(self._clock.now(), self._site.tz)
        limits, peaks = await self._storage.off_loop(lambda each: (demand_limits(each, day), earlier_peaks(each, day)))
        self._selector.demand.limits, self._selector.peaks = limits.kw, peaks
        self._board.set("demand", "history", "; ".join(limits.waiting.values()) or None)

    async def check_events(self) -> None:
        now, live, situation = self._clock.now(), self._meters.live(), self._selector.situation
        running = [each for each in self.running_calls(now) if not opted_out(each, situation.opt_outs, now)]
        shortfalls, self._progress = {}, {key: each for key, each in self._progress.items() if running}
        for call in running:
            baseline = self._baselines.get(call.label)
            baseline = baseline or await self._storage.off_loop(partial(running_baseline, call=call))
            self._baselines[call.label] = baseline
            found = progress(self._storage.history, call, now, live, baseline)
            self._progress[call.label] = EventProgress(
                reduction_kw=rounded(found.mean_kw, 1),
                reduction_kwh=rounded(found.reduction_kwh, 1),
                now_kw=rounded(found.now_kw, 1),
                projected_kw=rounded(found.projected_kw, 1),
                needed_kw=rounded(found.needed_kw, 1),
                shortfall=found.shortfall,
                progress=found.message,
                basis=found.basis,
            )
            if found.shortfall:
                shortfalls[call.label] = f"{call.key} event {call.event.id} is falling short: {found.message}"
        self._board.set_all("shortfall", shortfalls)

    def event_status(self, now: datetime) -> EventStatus | None:
        """The event that governs, or else one that is running, or else the next."""
        situation, governing = self._selector.situation, self._selector.slot.program
        ahead = (call for call in situation.calls if call.sheds and call.end > now)
        call = min(ahead, key=lambda call: (max(call.start, now), call.key != governing), default=None)
        if call is None:
            return None
        measured = self._progress.get(call.label)
        return EventStatus(
            id=call.event.id,
            source=call.event.source,
            program=call.key,
            start=call.start,
            end=call.end,
            running=call.start <= now,
            mandatory=call.program.mandatory,
            opted_out=opted_out(call, situation.opt_outs, max(call.start, now)) is not None,
            pledge_kw=call.pledge_kw,
            reduction_kw=measured.reduction_kw if measured else None,
            measured=measured,
        )

    def running_calls(self, now: datetime) -> list[Call]:
        calls = self._selector.situation.calls
        return [call for call in calls if call.sheds and any(part.covers(now) for part in call.parts)]

    def check_prices(self) -> None:
        """A site that does not respond to prices, and gets none, is not told."""
        site, now = self._site, self._clock.now()
        wanted = self._published or site.policy.moderate or site.policy.high or self._optimizing
        today = date_of(now, site.tz)
        missing = {}
        if wanted and site.has_signals and buys_hourly(site):
            if not any(price.covers(now) for price in self._published):
                missing[str(today)] = f"today's prices ({today}) are missing, so there is no price response"
            due_at = prices_due(site, today + DAY).at
            if now >= due_at and not self._is_published(today + DAY):
                by = say_time(due_at, site.tz, now)
                missing[str(today + DAY)] = f"tomorrow's prices ({today + DAY}) were due by {by} and are missing"
        self._board.set_all("prices", missing)

    def knows_tomorrow(self, now: datetime) -> bool:
        """Its prices have come; or the tariff sets them, and it is the hour when they would have."""
        site, tomorrow = self._site, date_of(now, self._site.tz) + DAY
        if buys_hourly(site) and site.sources:
            return self._is_published(tomorrow)
        due = prices_due(site, tomorrow)
        return (now >= due.at or bool(self._published)) and not gaps(due.hours, self.prices)

    def _is_published(self, day: date) -> bool:
        return not gaps(prices_due(self._site, day).hours, self._published)
