"""One register's account: its gains as tallies by interval and as live load, and what its standing still means."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Any

from controller.metering import energy_register, power_register
from controller.metering.interval_energy import IntervalEnergy, spread
from controller.metering.recent_counts import RecentCounts
from controller.metering.register import Register
from controller.metering.register_state import Gain, MeterFault, RegisterState, Sample, SampleOutcome
from controller.model import QUARTER_HOUR, LiveLoad, Span

_LIVE_CYCLES = 12
_LONGEST_LIVE_MEAN_S = 120
_SINGLE_COUNT_WAIT_S = 60


class RegisterLog:
    """Times are on the monotonic clock, and `offset_s` added to one gives Unix time."""

    def __init__(self, register: Register) -> None:
        self.register = register
        self.state: RegisterState | None = None
        self.unsaved: dict[datetime, IntervalEnergy] = {}
        self.booked_at = -inf  # the tallies have every second up to here, though maybe not yet its energy
        self.active_at = -inf  # when it last showed any load
        self.stuck = False
        self._trace = RecentCounts(inf)
        self._resolution = 0.0
        self._gap_ended_at = -inf

    @property
    def in_doubt(self) -> bool:
        """Whether a doubt has lasted for longer than it takes to confirm a step in load."""
        state = self.state
        if not state or not state.doubts:
            return False
        usual_s = max(_LIVE_CYCLES * self.register.cycle_s, 15, self._confirming_s(state))
        return state.read_at - max(state.seen_at, self._gap_ended_at) > usual_s

    def stored(self, offset_s: float) -> dict[str, Any]:
        assert self.state
        return self.state.shifted(offset_s).stored() | {"stuck": self.stuck, "booked_at": self.booked_at + offset_s}

    def resume(self, stored: dict[str, Any], shift_s: float) -> None:
        self.state = RegisterState.restored(stored).shifted(shift_s)
        self.booked_at = stored.get("booked_at", stored["moved_at"]) + shift_s
        self.active_at, self.stuck, self._trace = (
            self.state.moved_at,
            stored["stuck"],
            RecentCounts(self.state.moved_at),
        )

    def take(self, sample: Sample, offset_s: float) -> tuple[list[float], list[MeterFault]]:
        """Gives the kWh of each gain, where export is negative, and the faults that were found."""
        if self.state is None:
            self.booked_at, self.active_at, self._trace = sample.at, sample.at, RecentCounts(sample.at)
        judge = power_register if self.register.meter.reads == "kw" else energy_register
        period_s = self.state.history.period_s if self.state and self.state.history else 0
        outcome: SampleOutcome = judge.take(self.register, self.state, sample)
        self.state, self._resolution = outcome.state, sample.resolution
        if any(each.at == sample.at and not each.timely for each in self.state.doubts):
            self._gap_ended_at = sample.at
        for gain in outcome.gains:
            # The time that it was stuck for is a gap, and not zeros.
            if gain.counts or gain.lossy or not self.stuck:
                self._trace.add(gain)
                self._book(gain, offset_s, period_s)
            if gain.counts or gain.lossy:
                self.active_at, self.stuck = gain.end, False
        return [self._kwh(gain.counts) for gain in outcome.gains], outcome.faults

    def miss(self) -> None:
        if self.state and self.register.meter.reads == "kw":
            self.state = replace(self.state, timed=False, doubts=())

    def stand(self, alive_at: float, offset_s: float) -> None:
        """A register that stands still shows no load up to `alive_at`, the last sign that the site's meters work.

        A building never uses nothing for long, so with no such sign for `stuck_after`, the register is stuck.
        """
        state, meter = self.state, self.register.meter
        if not state or meter.reads == "kw":
            return
        self.stuck = state.seen_at - max(alive_at, self.active_at) >= meter.stuck_after.total_seconds()
        wait_s = energy_register.overdue_s(self.register, state)
        if state.history and abs(state.history.step) < 1.5 * self._resolution:  # at most one count can be late
            wait_s = min(wait_s, _SINGLE_COUNT_WAIT_S)
        until = min(state.seen_at, alive_at)
        if state.seen_at - state.moved_at > wait_s and until > self.booked_at:
            self._book(Gain(self.booked_at, until, 0), offset_s)

    def live(self, now: float, quarter_began: float) -> LiveLoad | None:
        state, window_s = self.state, _LIVE_CYCLES * self.register.cycle_s
        if not state or self.stuck or now - state.seen_at > max(window_s, self._confirming_s(state)):
            return None
        least_s = min(window_s, _LONGEST_LIVE_MEAN_S)
        end = self._counted_until(state)
        per_s = self._trace.per_s(end, least_s)
        if per_s is None:
            return None

        def kwh(start: float, until: float) -> float | None:
            """Load is taken to have held since the last step."""
            counted = self._trace.counts(start, until)
            return None if counted is None else self._kwh(counted + per_s * max(until - max(start, end), 0))

        before = quarter_began - QUARTER_HOUR.total_seconds()
        return LiveLoad(self._kwh(per_s) * 3600, kwh(quarter_began, now), kwh(before, quarter_began))

    def used(self, start: float, end: float) -> tuple[float, bool] | None:
        """The kWh of a recent span, and whether it is a share of a far longer step. None until all of it is counted."""
        state = self.state
        if not state or self.stuck:
            return None
        counts = self._trace.counts(start, end)
        if counts is None or self._counted_until(state) < end:
            return None
        return self._kwh(counts), self._trace.longest_step_s(start, end) > 2 * (end - start)

    def _counted_until(self, state: RegisterState) -> float:
        """Energy since the last step is still to come, unless the register is idle."""
        idle = state.seen_at - state.moved_at > energy_register.overdue_s(self.register, state)
        return state.seen_at if idle else state.moved_at

    def _confirming_s(self, state: RegisterState) -> float:
        """A register that moves seldom takes two more steps to confirm one."""
        period_s = state.history.period_s if state.history else _SINGLE_COUNT_WAIT_S
        return 2 * period_s + self.register.longest_pause_s if state.doubts else 0

    def _kwh(self, counts: float) -> float:
        return counts * self.register.meter.weight * self.register.sign + 0.0  # never -0.0

    def _book(self, gain: Gain, offset_s: float, period_s: float = 0) -> None:
        """`period_s` is how long the register last took to move. A step that takes as long again is no outage."""
        if not (gain.counts or gain.lossy):
            gain = replace(gain, start=min(max(gain.start, self.booked_at), gain.end))
            if gain.start == gain.end:
                return
        interval = self.register.meter.interval
        start, end, booked = (
            datetime.fromtimestamp(at + offset_s, UTC) for at in (gain.start, gain.end, self.booked_at)
        )
        single = not gain.lossy and abs(gain.counts) < 1.5 * self._resolution
        usual = max(interval / 15, min(timedelta(seconds=period_s), interval))
        longest_gap = timedelta.max if single else usual + timedelta(seconds=1.5 * self.register.cycle_s)
        tallies = spread(Span(start, end), self._kwh(gain.counts), interval, longest_gap, gain.lossy, booked)
        for at, tally in tallies.items():
            self.unsaved[at] = self.unsaved.get(at, IntervalEnergy()) + tally
        self.booked_at = max(self.booked_at, gain.end)


def total(parts: list[LiveLoad]) -> LiveLoad:
    def known(values: list[float | None]) -> float | None:
        return None if None in values else sum(each or 0 for each in values)

    open_kwh, previous_kwh = known([p.open_kwh for p in parts]), known([p.previous_kwh for p in parts])
    return LiveLoad(sum(part.kw for part in parts), open_kwh, previous_kwh)
