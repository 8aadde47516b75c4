"""A site in memory, for testing a source without the daemon."""

import json
from dataclasses import replace
from datetime import UTC, datetime

from controller.model import Answer, Mode
from controller.planning.lifecycle import dropped, id_reused, revised
from controller.signals.base import Withdrawal


class MemoryLink:
    """A `SiteLink` with the real event life cycle. Tests set its attributes, and read what a source handed over."""

    def __init__(self, now=None):
        self.time = now  # None follows the real clock
        self.known = {}  # every event, by id
        self.answers = {}  # by event id; optIn if left out
        self.handed = []  # each (EventSet, complete)
        self.unusable = []
        self.price_list = []
        self.system_load, self.forecast = {}, {}  # MW, by the start of each hour
        self.periods = []
        self.meter = []
        self.live = []
        self.present_mode = Mode.NORMAL
        self.is_overridden = False
        self.failure = None  # raised by whatever would write to disk
        self.writes = 0  # how often `remember` stored something new
        self._memory = "{}"

    def now(self):
        return self.time or datetime.now(UTC)

    def accept_events(self, received, *, complete):
        self._write()
        self.handed.append((received, complete))
        self.unusable += received.unusable
        now = self.now()
        for sent in received.events:
            known = self.known.get(sent.id)
            if event := revised(None if known and id_reused(known, sent, now) else known, sent, "test", now, 0.5):
                self.known[event.id] = event
        if complete:
            live = [each for each in self.known.values() if each.end > now]
            for event in dropped(live, received.events, {each.id for each in received.unusable}, now):
                self.known[event.id] = event

    def accept_prices(self, prices):
        self._write()
        by_start = {price.start: price for price in (*self.price_list, *prices)}
        self.price_list = [by_start[start] for start in sorted(by_start)]

    def prices(self, span):
        return [price for price in self.price_list if price.overlaps(span)]

    def accept_system_load(self, hours):
        self.system_load |= {each.start: each.load_mw for each in hours if each.load_mw}
        self.forecast |= {each.start: each.forecast_mw for each in hours if each.forecast_mw}

    def system_load_starts(self, span):
        return sorted(filter(span.covers, self.system_load))

    def events(self):
        live = (each for each in self.known.values() if each.end > self.now())
        return [replace(each, answer=self.answers.get(each.id, Answer.OPT_IN)) for each in live]

    def opt_out_periods(self):
        return [period for period in self.periods if period.end > self.now()]

    def readings(self, span):
        return [reading for reading in self.meter if reading.overlaps(span) and reading.end <= self.now()]

    def live_reading(self, span):
        return next((each for each in self.live if (each.start, each.end) == (span.start, span.end)), None)

    def withdrawal(self):
        return Withdrawal()

    def mode(self):
        return self.present_mode

    def overridden(self):
        return self.is_overridden

    def recall(self):
        return json.loads(self._memory)

    def remember(self, memory):
        if (stored := json.dumps(memory, sort_keys=True)) != self._memory:
            self._write()
            self._memory = stored
            self.writes += 1

    def _write(self):
        if self.failure:
            raise self.failure
