"""The fourth promise. It counts truly: never more than the building used, and what is missing is marked."""

from itertools import combinations_with_replacement, pairwise

from controller.model import Quality
from tests.twin.building import Meter
from tests.twin.gateway import NOON
from tests.twin.loop import now_s
from tests.twin.oracle import Broken
from tests.twin.setup import CYCLE_S, HIGH_KW, LOW_KW

_PROMISE = "counts truly"
# A sample that straddles a boundary is shared evenly, though the load may have moved within it.
_SHARING_KWH = (HIGH_KW - LOW_KW) * CYCLE_S * 1.25 / 3600


class EnergyOracle:
    def __init__(self, meter, tally):
        self._meter, self._tally = meter, tally
        self._slack_kwh = HIGH_KW * CYCLE_S / 3600 if meter.reads == "kw" else Meter.KWH_PER_COUNT + 1e-6

    def check_total(self, counted_kwh):
        self._tally["checked", f"{_PROMISE}: never above"] += 1
        if counted_kwh > (used_kwh := self._meter.used_kwh(now_s())) + self._slack_kwh:
            raise Broken(_PROMISE, f"{counted_kwh:.3f} kWh were counted, and {used_kwh:.3f} used")

    def check_whole(self, counted_kwh):
        """For a round in which the meter was never out of reach."""
        self._tally["checked", f"{_PROMISE}: nothing lost"] += 1
        if counted_kwh < (used_kwh := self._meter.used_kwh(now_s() - 3 * CYCLE_S)) - self._slack_kwh:
            raise Broken(_PROMISE, f"only {counted_kwh:.3f} kWh were counted of {used_kwh:.3f}")

    def check_marked(self, readings):
        """A measured reading is right, and so is an unbroken run of usable ones from one measured to another."""
        measured = [at for at, each in enumerate(readings) if each.quality is Quality.MEASURED]
        for first, last in combinations_with_replacement(measured, 2):
            run = readings[first : last + 1]
            if all(each.quality.usable for each in run) and all(a.end == b.start for a, b in pairwise(run)):
                self._tally["checked", f"{_PROMISE}: what is missing is marked"] += 1
                start_s, end_s = ((each - NOON).total_seconds() for each in (run[0].start, run[-1].end))
                used_kwh = self._meter.used_kwh(end_s) - self._meter.used_kwh(start_s)
                if abs(sum(each.kwh for each in run) - used_kwh) > 2 * self._slack_kwh + _SHARING_KWH:
                    found = ", ".join(f"{each.kwh:.3f} {each.quality}" for each in run)
                    raise Broken(_PROMISE, f"from {start_s:g} s to {end_s:g} s {used_kwh:.3f} kWh were used: {found}")
