"""The last half hour or so of one counter, for load as it is now."""

from bisect import bisect_left, bisect_right

from controller.metering.counter import Gain

_KEPT_S = 2000
_ENOUGH_PULSES = 50  # so that one pulse more or less moves the figure by 2%
_LONGEST_MEAN_S = 900


class Trace:
    """A running total of pulses with no break in it. Anything unknown starts it afresh."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._totals: list[int] = []

    def add(self, gain: Gain) -> None:
        if gain.lossy:
            self._times, self._totals = [gain.end], [0]
            return
        if not self._times or gain.start != self._times[-1]:
            self._times, self._totals = [gain.start], [0]
        if gain.end > gain.start:
            self._times.append(gain.end)
            self._totals.append(self._totals[-1] + gain.pulses)
        if self._times[-1] - self._times[0] > 2 * _KEPT_S:
            old = bisect_right(self._times, gain.end - _KEPT_S) - 1
            del self._times[:old], self._totals[:old]

    def pulses(self, start: float, end: float) -> float | None:
        """None if the trace does not reach back that far."""
        if not self._times or start < self._times[0]:
            return None
        return self._total_at(end) - self._total_at(start)

    def pulses_per_s(self, now: float, least_s: float) -> float | None:
        """The mean over at least `least_s`, and for longer where pulses are few."""
        if len(self._times) < 2:
            return None
        enough = self._times[max(bisect_right(self._totals, self._totals[-1] - _ENOUGH_PULSES) - 1, 0)]
        start = max(min(now - least_s, max(enough, now - _LONGEST_MEAN_S)), self._times[0])
        if now - start < least_s / 4:
            return None
        return (self._total_at(now) - self._total_at(start)) / (now - start)

    def _total_at(self, at: float) -> float:
        after = bisect_left(self._times, at)
        if after == 0 or after == len(self._times):
            return self._totals[min(after, len(self._times) - 1)]
        share = (at - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return self._totals[after - 1] + share * (self._totals[after] - self._totals[after - 1])
