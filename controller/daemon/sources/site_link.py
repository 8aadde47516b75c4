"""The site as one source sees it."""

import copy
import logging
from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo
from typing import Any

from controller.daemon.building.meters import Meters
from controller.daemon.modes.mode_selector import ModeSelector
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import Cause, Event, Mode, OptOut, Price, Reading, Span, SystemLoad
from controller.model.spans import date_of, local_day
from controller.model.words import say_time
from controller.service.data.event_intake import take_events
from controller.signals.base import EventSet, Withdrawal

log = logging.getLogger(__name__)


class SourceLink(DaemonPart):
    def __init__(
        self, runtime: Runtime, name: str, selector: ModeSelector, meters: Meters, changed: Callable[[], None]
    ) -> None:
        super().__init__(runtime)
        self._name = name
        self._selector, self._meters, self._changed = selector, meters, changed
        self._key = f"source:{name}"
        self._memory: dict[str, Any] = {}
        self._withdrawal = Withdrawal()
        with self._storage.guard():
            self._memory = self._storage.store.state.get(self._key, {})

    def now(self) -> datetime:
        return self._clock.now()

    def accept_events(self, received: EventSet, *, complete: bool) -> None:
        history = self._storage.history
        unusable = history.store.events.unusable()
        changed = take_events(history, self._name, received, self.now(), complete=complete)
        for event in changed:
            log.info("%s: event %s %s", self._name, event.id, _describe(event, self._tz))
        if changed or unusable != history.store.events.unusable():
            self._changed()

    def accept_prices(self, prices: Sequence[Price]) -> None:
        if prices and not set(prices) <= set(self.prices(Span(prices[0].start, prices[-1].end))):
            self._storage.store.prices.put(prices, self._name, self.now())
            log.info("%s: %d prices from %s", self._name, len(prices), say_time(prices[0].start, self._tz))
            self._changed()

    def prices(self, span: Span) -> list[Price]:
        return self._storage.store.prices.from_source(self._name, span)

    def accept_system_load(self, hours: Sequence[SystemLoad]) -> None:
        rule = self._site.peak_rule
        tomorrow = local_day(date_of(self.now(), rule.timezone), rule.timezone).end
        if hours and self._storage.store.system_load.put(hours, rule.grid, self._name, tomorrow):
            self._changed()

    def system_load_starts(self, span: Span) -> list[datetime]:
        return self._storage.store.system_load.load_starts(span, self._site.peak_rule.grid, self._name)

    def events(self) -> list[Event]:
        self._selector.decide()  # so that the answers are up to date
        return [each for each in self._selector.current_events(self.now()) if each.source == self._name]

    def opt_out_periods(self) -> list[OptOut]:
        return [each for each in self._selector.standing_opt_outs(self.now()) if each.event_id is None]

    def readings(self, span: Span) -> list[Reading]:
        return self._storage.store.readings.between(span)

    def live_reading(self, span: Span) -> Reading | None:
        return self._meters.live_reading(span)

    def withdrawal(self) -> Withdrawal:
        with self._storage.guard():
            self._withdrawal = Withdrawal(**self._storage.store.state.get(Withdrawal.key(self._name), {}))
        return self._withdrawal

    def mode(self) -> Mode:
        return self._selector.decide().mode

    def overridden(self) -> bool:
        return self._selector.decide().cause in (Cause.OVERRIDE, Cause.OPT_OUT)

    def recall(self) -> dict[str, Any]:
        return copy.deepcopy(self._memory)

    def remember(self, memory: dict[str, Any]) -> None:
        """With the disk full it is still remembered here, so that the server can be told that the site is out."""
        self._memory = copy.deepcopy(memory)
        self._storage.keep(self._key, self._memory)

    @property
    def _tz(self) -> tzinfo:
        return self._storage.history.site.tz


def _describe(event: Event, tz: tzinfo) -> str:
    if event.cancelled:
        return "is no longer listed, so is cancelled" if event.cancel_implied else "is cancelled"
    if event.pushed_out:
        return "has made way for later prices, and runs to its end"
    end = "further notice" if event.open_ended else say_time(event.end, tz, event.start)
    parts = (f"{len(event.prices)} prices" if event.prices else "", "a test" if event.test else "", event.context)
    details = ", ".join([f"modification {event.modification}", *filter(None, parts)])
    return f"runs from {say_time(event.start, tz)} until {end} ({details})"
