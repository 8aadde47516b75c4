"""The last half hour or so of one register, for load as it is now."""

from bisect import bisect_left, bisect_right
from collections import deque
from heapq import nlargest
from itertools import pairwise

from controller.metering.register_state import Gain

_KEPT_S = 2000
_ACCURACY = 0.02
_LONGEST_MEAN_S = 900
_RECENT_GAINS = 20


class RecentCounts:
    """A running total of counts with no break in it. Anything unknown starts it afresh."""

    def __init__(self, start: float) -> None:
        self._times, self._totals = [start], [0.0]
        self._recent: deque[Gain] = deque(maxlen=_RECENT_GAINS)

    def add(self, gain: Gain) -> None:
        if gain.lossy or gain.start != self._times[-1]:
            self._times, self._totals = [gain.end if gain.lossy else gain.start], [0]
            self._recent.clear()
        if gain.end > self._times[-1]:
            self._times.append(gain.end)
            self._totals.append(self._totals[-1] + gain.counts)
            self._recent.append(gain)
        if self._times[-1] - self._times[0] > 2 * _KEPT_S:
            old = bisect_right(self._times, gain.end - _KEPT_S) - 1
            del self._times[:old], self._totals[:old]

    def counts(self, start: float, end: float) -> float | None:
        """None if the trace does not reach back that far."""
        if start < self._times[0]:
            return None
        return self._total_at(end) - self._total_at(start)

    def longest_step_s(self, start: float, end: float) -> float:
        """Of those that the span takes counts from."""
        first, last = max(bisect_right(self._times, start) - 1, 0), bisect_left(self._times, end) + 1
        steps = zip(pairwise(self._times[first:last]), pairwise(self._totals[first:last]), strict=True)
        return max((until - since for (since, until), (before, after) in steps if before != after), default=0)

    def per_s(self, end: float, least_s: float) -> float | None:
        """The mean over at least `least_s`, and for longer where steps are few. Until there are enough, it errs low."""
        if end - self._times[0] < least_s / 4:
            return None
        error = 0 if end - self._times[-1] >= least_s else self._error()  # so long without a step is no load
        seconds, reach_s = least_s, end - self._times[0]
        while True:
            counts = self._total_at(end) - self._total_at(end - seconds)
            excess = max(error - _ACCURACY * abs(counts), 0)
            if seconds >= reach_s:
                return max(abs(counts) - excess, 0) / reach_s * (1 if counts >= 0 else -1)
            if not excess or seconds >= _LONGEST_MEAN_S:
                return counts / seconds
            seconds = min(seconds * 1.25, _LONGEST_MEAN_S)

    def _error(self) -> float:
        """How far the total may be off. Steps that keep differing show a coarse register; one or two, a new load."""
        wobbles = [
            abs(later.counts / (later.end - later.start) - one.counts / (one.end - one.start))
            * min(later.end - later.start, one.end - one.start)
            for one, later in pairwise(self._recent)
        ]
        return max([0, *(each.error for each in self._recent), *nlargest(3, wobbles)[2:]])

    def _total_at(self, at: float) -> float:
        after = bisect_left(self._times, at)
        if after == 0 or after == len(self._times):
            return self._totals[min(after, len(self._times) - 1)]
        share = (at - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return self._totals[after - 1] + share * (self._totals[after] - self._totals[after - 1])
