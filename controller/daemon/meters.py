"""The pulse counters: samples in, readings and live load out."""

import logging
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from functools import partial

from controller.daemon.alerts import AlertBoard
from controller.daemon.clock import Timebase
from controller.daemon.driver import Tap
from controller.daemon.storage import Storage
from controller.metering.counter import Counter, Fault, Outcome, Sample, take
from controller.metering.tally import Tally, reading_of, spread
from controller.metering.trace import Trace
from controller.model import MINUTE, QUARTER_HOUR, Clock, LiveLoad, Span
from controller.model.series import SITE_METER
from controller.model.spans import floor_to
from controller.model.words import say_duration
from controller.service.status import TOTAL_KWH_KEY
from controller.settings.meters import Meter
from controller.settings.site import Site

log = logging.getLogger(__name__)

# The counter keeps counting through a crash, so saving more often would only wear out the flash.
_SAVE_EVERY = 5 * MINUTE
_WAIT_FOR_CLOCK_S = 3600
_LIVE_CYCLES = 12


@dataclass
class _Input:
    meter: Meter
    saved: Counter | None  # from before this run, on the wall clock
    counter: Counter | None = None  # on the monotonic clock
    trace: Trace = field(default_factory=Trace)
    unsaved: dict[datetime, Tally] = field(default_factory=dict)

    @property
    def place(self) -> str:
        """A count means nothing on another register."""
        return self.meter.identity


class Meters:
    def __init__(self, site: Site, clock: Clock, timebase: Timebase, storage: Storage, board: AlertBoard) -> None:
        self._clock, self._timebase, self._storage, self._board = clock, timebase, storage, board
        self._cycle_s = site.control.cycle.total_seconds()
        self._inputs = {name: _Input(meter, None) for name, meter in site.counters.items()}
        self._interval = next((meter.interval for meter in site.counters.values()), QUARTER_HOUR)
        self._longest_gap = max(site.control.cycle * 2.5, self._interval / 15)
        self._samples: list[tuple[datetime, str, int, str]] = []
        self._saved_boundary: datetime | None = None
        self._latest_s = 0.0  # the latest wall time that has been counted
        self._behind_since: float | None = None
        self.total_kwh: float | None = None
        with storage.guard():
            self._load()

    def taps(self) -> list[tuple[str, Tap]]:
        return [
            (each.meter.device, Tap(each.meter, partial(self._take, name), partial(self._miss, name)))
            for name, each in self._inputs.items()
        ]

    def live(self) -> LiveLoad | None:
        """None unless every counter of the site's load is being read."""
        parts = [self._live(each) for each in self._inputs.values() if each.meter.role == SITE_METER]
        known = [part for part in parts if part]
        if not parts or len(known) < len(parts):
            return None
        open_kwh, previous_kwh = _sum([p.open_kwh for p in known]), _sum([p.previous_kwh for p in known])
        return LiveLoad(sum(part.kw for part in known), open_kwh, previous_kwh)

    def save_if_due(self) -> None:
        """Just after each boundary, once every counter has been read past it or has had time to be."""
        if not self._inputs or not self._timebase.is_set:
            return
        now, every = self._clock.now(), min(self._interval, _SAVE_EVERY)
        boundary = floor_to(now, every)
        if boundary == self._saved_boundary:
            return
        counters = [each.counter for each in self._inputs.values()]
        if now - boundary >= every / 5 or all(c and self._timebase.wall(c.moved_at) >= boundary for c in counters):
            self._saved_boundary = boundary
            self.save()

    def save(self) -> None:
        """Counts and energy go in one transaction, so that no crash counts a pulse twice or not at all."""
        store = self._storage.store
        with self._storage.guard():
            with store.transaction():
                for name, each in self._inputs.items():
                    store.pulses.add(name, each.unsaved)
                    if each.counter:
                        counter = asdict(each.counter.shifted(self._timebase.offset_s))
                        store.state.put(f"counter:{name}", {"place": each.place, "counter": counter})
                store.pulses.add_samples(self._samples + self._last_samples())
                store.state.put(TOTAL_KWH_KEY, self.total_kwh)
                self._publish()
            self._samples.clear()
            for each in self._inputs.values():
                each.unsaved.clear()

    def _load(self) -> None:
        state = self._storage.store.state
        self.total_kwh = state.get(TOTAL_KWH_KEY)
        for name, each in self._inputs.items():
            if (stored := state.get(f"counter:{name}")) and stored["place"] == each.place:
                each.saved = Counter(**stored["counter"])
                self._latest_s = max(self._latest_s, each.saved.seen_at)

    def _take(self, name: str, value: float) -> None:
        each = self._inputs[name]
        self._timebase.follow()
        at = self._clock.monotonic()
        if not self._clock_is_good(at):
            return  # the counter keeps the pulses, and they are spread over the gap afterwards
        if each.saved:
            # A clock that is behind hides how long the daemon was down: assume at least a cycle.
            shift_s = min(-self._timebase.offset_s, at - self._cycle_s / 10 - each.saved.seen_at)
            each.counter, each.saved = each.saved.shifted(shift_s), None
        first, sample = each.counter is None, Sample(at, round(value) % each.meter.modulus)
        outcome = take(each.meter, each.counter, sample)
        self._book(each, outcome)
        self._report(name, outcome, sample)
        if first or {Fault.RESET, Fault.JUMP} & {*outcome.faults}:
            self.save()
        self.save_if_due()

    def _clock_is_good(self, at: float) -> bool:
        """A clock that went back is given an hour to come right, before time is counted twice."""
        wall_s = at + self._timebase.offset_s
        behind = wall_s < self._latest_s - self._interval.total_seconds()
        if self._behind_since is None or not behind:
            self._behind_since = at if behind else None
        waiting = self._behind_since is not None and at - self._behind_since < _WAIT_FOR_CLOCK_S
        self._board.set("clock", "behind", "the clock is behind the last meter reading" if waiting else None)
        if waiting or not self._timebase.is_set:
            return False
        self._latest_s = wall_s
        return True

    def _book(self, each: _Input, outcome: Outcome) -> None:
        each.counter = outcome.counter
        for gain in outcome.gains:
            each.trace.add(gain)
            span = Span(self._timebase.wall(gain.start), self._timebase.wall(gain.end))
            kwh = gain.pulses * each.meter.kwh_per_count
            for start, tally in spread(span, kwh, self._interval, self._longest_gap, gain.lossy).items():
                each.unsaved[start] = each.unsaved.get(start, Tally()) + tally
        if each.meter.role == SITE_METER:
            pulses = sum(gain.pulses for gain in outcome.gains)
            self.total_kwh = round((self.total_kwh or 0) + pulses * each.meter.kwh_per_count, 9)

    def _report(self, name: str, outcome: Outcome, sample: Sample) -> None:
        for fault in outcome.faults:
            self._samples.append((self._timebase.wall(sample.at), name, sample.count, fault.value))
            log.info("%s: counter %s, now at %d", name, fault.value, sample.count)
        if Fault.RESET in outcome.faults:
            self._board.flash("meter", f"{name} reset", f"{name}: the counter was reset, and some pulses are lost")
        if Fault.JUMP in outcome.faults:
            message = f"{name}: the counter jumped by more than max_kw allows; the jump is not counted"
            self._board.flash("meter", f"{name} jump", message)
        quiet = say_duration(timedelta(seconds=outcome.counter.seen_at - outcome.counter.moved_at))
        stuck = f"{name}: the counter is stuck, with no pulse for {quiet}; load is unknown, and no demand limit is held"
        self._board.set("meter", name, stuck if outcome.counter.stuck else None)

    def _miss(self, name: str, why: str) -> None:
        self._board.set("meter", name, f"cannot read {name}: {why}")

    def _last_samples(self) -> list[tuple[datetime, str, int, str]]:
        noted = {name for _, name, _, _ in self._samples}
        counters = {name: each.counter for name, each in self._inputs.items() if name not in noted}
        return [(self._timebase.wall(c.seen_at), name, c.count, "") for name, c in counters.items() if c]

    def _publish(self) -> None:
        store = self._storage.store
        for start, tallies in store.pulses.take_changed(self._clock.now() - self._interval).items():
            for role in {each.meter.role for each in self._inputs.values()}:
                names = [name for name, each in self._inputs.items() if each.meter.role == role]
                if parts := [tallies[name] for name in names if name in tallies]:
                    reading = reading_of(Span(start, start + self._interval), parts, len(names))
                    store.readings.put_counted(reading, role)

    def _live(self, each: _Input) -> LiveLoad | None:
        counter = each.counter
        if not counter or counter.stuck or self._clock.monotonic() - counter.seen_at > _LIVE_CYCLES * self._cycle_s:
            return None
        pulses_per_s = each.trace.pulses_per_s(counter.seen_at, min(_LIVE_CYCLES * self._cycle_s, 120))
        if pulses_per_s is None:
            return None
        weight = each.meter.kwh_per_count

        def kwh(start: float, end: float) -> float | None:
            """Load is taken to have held since the last sample."""
            counted = each.trace.pulses(start, end)
            unseen = pulses_per_s * max(end - max(start, counter.seen_at), 0)
            return None if counted is None else (counted + unseen) * weight

        began = floor_to(self._clock.now(), QUARTER_HOUR).timestamp() - self._timebase.offset_s
        open_kwh, previous_kwh = kwh(began, self._clock.monotonic()), kwh(began - QUARTER_HOUR.total_seconds(), began)
        return LiveLoad(pulses_per_s * weight * 3600, open_kwh, previous_kwh)


def _sum(parts: list[float | None]) -> float | None:
    return None if None in parts else sum(part or 0 for part in parts)
