"""The meters: samples in, readings and live load out."""

import logging
from datetime import datetime, timedelta
from functools import partial
from math import inf
from typing import Any

from controller.daemon.building.driver import SensorInput
from controller.daemon.runtime.clock import Timebase
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.metering.interval_energy import reading_of
from controller.metering.register import format_factor, registers_of
from controller.metering.register_log import RegisterLog, total
from controller.metering.register_state import MeterFault, Sample
from controller.model import DAY, MINUTE, QUARTER_HOUR, LiveLoad, Quality, Reading, Span
from controller.model.series import SITE_METER
from controller.model.spans import floor_to
from controller.model.words import say_duration
from controller.service.operations.current_status import TOTAL_KWH_KEY
from controller.service.operations.status import MeterStatus
from controller.settings.meters import Meter

log = logging.getLogger(__name__)

# The counter keeps counting through a crash, so saving more often would only wear out the flash.
_SAVE_EVERY = 5 * MINUTE
_WAIT_FOR_CLOCK_S = 3600
_INSTANT_S = 1e-3
_FLOWS_KEY = "meter_flows"
_BREAKS = {
    MeterFault.RESET: "the counter was reset, and some energy was not counted",
    MeterFault.JUMP: "the count jumped by more than the building could have used; the jump is not counted",
}


class Meters(DaemonPart):
    def __init__(self, runtime: Runtime, timebase: Timebase) -> None:
        super().__init__(runtime)
        self._timebase = timebase
        self._cycle_s = self._site.control.cycle.total_seconds()
        self._accounts = {
            name: RegisterLog(register)
            for meter_name, meter in self._site.counters.items()
            for name, register in registers_of(meter_name, meter, self._cycle_s).items()
        }
        self._interval = next((meter.interval for meter in self._site.counters.values()), QUARTER_HOUR)
        self._saved: dict[str, dict[str, Any]] = {}  # from before this run, on the wall clock
        self._factors: dict[str, float] = {}  # from the format registers, for one pass
        self._samples: list[tuple[datetime, str, float, str]] = []
        self._saved_boundary: datetime | None = None
        self._latest_s = 0.0  # the latest wall time that has been counted
        self._behind_since: float | None = None
        self.total_kwh: float | None = None
        self._flows: dict[str, float] = {}
        with self._storage.guard():
            self._load()

    def inputs(self) -> list[tuple[str, SensorInput]]:
        inputs = []
        for name, account in self._accounts.items():
            meter, miss = account.register.meter, partial(self._miss, name)
            if meter.format:
                inputs.append((meter.device, SensorInput(meter.format, partial(self._take_format, name), miss)))
            inputs.append((meter.device, SensorInput(meter, partial(self._take, name), miss)))
        return inputs

    def status(self) -> MeterStatus:
        live = self.live()
        return MeterStatus(total_kwh=self.total_kwh, kw=round(live.kw, 1) if live else None, **self._flows)

    def live(self) -> LiveLoad | None:
        """None unless every register of the site's load is being read."""
        began = floor_to(self._clock.now(), QUARTER_HOUR).timestamp() - self._timebase.offset_s
        parts = [each.live(self._clock.monotonic(), began) for each in self._of(SITE_METER).values()]
        known = [part for part in parts if part]
        return total(known) if parts and len(known) == len(parts) else None

    def live_reading(self, span: Span) -> Reading | None:
        """None unless every register of the site's load has been counted through the span."""
        start, end = (at.timestamp() - self._timebase.offset_s for at in (span.start, span.end))
        parts = [each.used(start, end) for each in self._of(SITE_METER).values()]
        known = [part for part in parts if part]
        if not parts or len(known) < len(parts):
            return None
        quality = Quality.ESTIMATED if any(spread for _, spread in known) else Quality.MEASURED
        return Reading(span.start, span.end, sum(kwh for kwh, _ in known), quality)

    def save_if_due(self) -> None:
        """Just after each boundary, once every register has been counted past it or has had time to be."""
        if not self._accounts or not self._timebase.is_set:
            return
        now, every = self._clock.now(), min(self._interval, _SAVE_EVERY)
        boundary = floor_to(now, every)
        if boundary == self._saved_boundary:
            return
        counted_s = min(each.booked_at for each in self._accounts.values()) + self._timebase.offset_s
        if now - boundary >= every / 4 or counted_s >= boundary.timestamp():
            self._saved_boundary = boundary
            self.save()

    def save(self) -> None:
        """Counts and energy go in one transaction, so that no crash counts any twice or not at all."""
        store = self._storage.store
        with self._storage.guard():
            with store.transaction():
                for name, each in self._accounts.items():
                    store.pulses.add(name, each.unsaved)
                    if each.state:
                        place, counter = _place(each.register.meter), each.stored(self._timebase.offset_s)
                        store.state.put(f"counter:{name}", {"place": place, "counter": counter})
                store.pulses.add_samples(self._samples + self._last_samples())
                store.state.put(TOTAL_KWH_KEY, self.total_kwh)
                if self._flows:
                    store.state.put(_FLOWS_KEY, self._flows)
                self._publish()
            self._samples.clear()
            for each in self._accounts.values():
                each.unsaved.clear()

    def _of(self, role: str) -> dict[str, RegisterLog]:
        return {name: each for name, each in self._accounts.items() if each.register.meter.role == role}

    def _load(self) -> None:
        state = self._storage.store.state
        self.total_kwh, self._flows = state.get(TOTAL_KWH_KEY), state.get(_FLOWS_KEY, {})
        for name, each in self._accounts.items():
            if (stored := state.get(f"counter:{name}")) and stored["place"] == _place(each.register.meter):
                self._saved[name] = stored["counter"]
                self._latest_s = max(self._latest_s, stored["counter"]["seen_at"])

    def _take_format(self, name: str, word: float) -> None:
        self._factors[name] = format_factor(word)

    def _take(self, name: str, value: float) -> None:
        account = self._accounts[name]
        register, factor = account.register, self._factors.pop(name, None)
        self._timebase.follow()
        at, offset_s = self._clock.monotonic(), self._timebase.offset_s
        if not self._clock_is_good(at) or (register.meter.format and factor is None):
            return  # a counter keeps the energy, and it is spread over the gap afterwards
        if saved := self._saved.pop(name, None):
            # A clock that is behind hides how long the daemon was down: assume a moment.
            behind = at + offset_s < saved["seen_at"] - _INSTANT_S
            account.resume(saved, at - self._cycle_s / 10 - saved["seen_at"] if behind else -offset_s)
        first, was_stuck, count = account.state is None, account.stuck, register.count_of(value)
        sample = Sample(at, count * (factor or 1), register.resolution(count) * (factor or 1))
        energies, faults = account.take(sample, offset_s)
        if register.meter.role == SITE_METER:
            self._add_up(energies)
        for each in self._accounts.values():
            each.stand(self._alive_at(each), offset_s)
        self._report(name, faults + [MeterFault.STUCK] * (account.stuck and not was_stuck), sample)
        if first or _BREAKS.keys() & faults:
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

    def _alive_at(self, account: RegisterLog) -> float:
        """When the site last showed load. A generator may idle for ever, and for a day it may carry the site."""
        if account.register.meter.role != SITE_METER:
            return inf
        site_at = max(each.active_at for each in self._of(SITE_METER).values())
        any_at = max(each.active_at for each in self._accounts.values())
        return min(any_at, site_at + DAY.total_seconds())

    def _add_up(self, energies: list[float]) -> None:
        self.total_kwh = self.total_kwh or 0
        for kwh in energies:
            if kwh < 0 or self._flows:
                self._flows = self._flows or {"import_kwh": self.total_kwh, "export_kwh": 0}
                way = "export_kwh" if kwh < 0 else "import_kwh"
                self._flows[way] = round(self._flows[way] + abs(kwh), 9)
            self.total_kwh = round(self.total_kwh + kwh, 9)

    def _report(self, name: str, faults: list[MeterFault], sample: Sample) -> None:
        for fault in faults:
            self._samples.append((self._timebase.wall(sample.at), name, sample.count, fault.value))
            log.info("%s: counter %s, now at %.12g", name, fault.value, sample.count)
            if fault in _BREAKS:
                self._board.flash("meter", f"{name} {fault}", f"{name}: {_BREAKS[fault]}")
        trouble = _trouble(self._accounts[name])
        effect = "; load is unknown, and no demand limit is held" if name in self._of(SITE_METER) else ""
        self._board.set("meter", name, trouble and f"{name}: {trouble}{effect}")

    def _miss(self, name: str, why: str) -> None:
        self._factors.pop(name, None)
        self._accounts[name].miss()
        self._board.set("meter", name, f"cannot read {name}: {why}")

    def _last_samples(self) -> list[tuple[datetime, str, float, str]]:
        noted = {name for _, name, _, _ in self._samples}
        states = {name: each.state for name, each in self._accounts.items() if name not in noted}
        return [(self._timebase.wall(t.seen_at), name, t.count, "") for name, t in states.items() if t]

    def _publish(self) -> None:
        store = self._storage.store
        for start, tallies in store.pulses.take_changed(self._clock.now() - self._interval).items():
            for role in {each.register.meter.role for each in self._accounts.values()}:
                names = self._of(role)
                if parts := [tallies[name] for name in names if name in tallies]:
                    reading = reading_of(Span(start, start + self._interval), parts, len(names))
                    store.readings.put_counted(reading, role)


def _place(meter: Meter) -> str:
    """A count means nothing on another register, or as another quantity."""
    return meter.identity if meter.reads == "pulses" else f"{meter.identity} {meter.reads}"


def _trouble(account: RegisterLog) -> str | None:
    state = account.state
    assert state
    if account.in_doubt:
        return f"it reads {state.doubts[-1].count:,.12g}, which does not fit what it read before"
    if account.stuck:
        return (
            f"the counter is stuck, with no count for {say_duration(timedelta(seconds=state.seen_at - state.moved_at))}"
        )
    return None
