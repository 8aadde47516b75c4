"""A metered building under a policy: each mode takes its `[shed]` off the readings, with that lag and rebound."""

from bisect import bisect_right
from collections.abc import Sequence
from math import exp

from controller.baselines.result import Load
from controller.model import Reading, Slot, Span
from controller.model.spans import hour_of, overlapping
from controller.planning.optimizer.shed_response import REBOUND_FADES
from controller.settings.site import Site
from controller.studies.policy_saving import PolicyRun
from controller.studies.replay_policy import ReplayPolicy


def replay(policy: ReplayPolicy, readings: Sequence[Reading], generated: Load | None = None) -> PolicyRun:
    """Readings from before the policy's span are its history."""
    now, metered = policy.span.start, list[Reading]()
    building, ends = _Building(policy.site, policy.log, generated or {}), [each.end for each in readings]
    while True:
        fresh = [building.metered(each) for each in readings[len(metered) : bisect_right(ends, now, len(metered))]]
        metered += fresh
        if now >= policy.span.end:
            return PolicyRun(metered, policy.log, policy.critical_calls)
        policy.metered(fresh)
        now = policy.steer(now)[-1].end


class _Building:
    """The heat that a shed lets in builds up, and is worked off, at the pace of `REBOUND_FADES`."""

    def __init__(self, site: Site, log: Sequence[Slot], generated: Load) -> None:
        self._site, self._log, self._generated = site, log, generated
        self._stored_kw = 0.0

    def metered(self, reading: Reading) -> Reading:
        shed_kw = self._shed_kw(reading)
        if not (shed_kw or self._stored_kw):
            return reading
        rebound_kw = 0.0
        if share := self._site.shed.rebound:
            kept = exp(-(reading.length / REBOUND_FADES))
            owed_kw = self._stored_kw - shed_kw
            rebound_kw = share * max(owed_kw, 0) * (1 - kept) * (REBOUND_FADES / reading.length)
            self._stored_kw = shed_kw + owed_kw * kept
        return Reading(
            reading.start, reading.end, reading.kwh + (rebound_kw - shed_kw) * reading.hours, reading.quality
        )

    def _shed_kw(self, reading: Reading) -> float:
        shed = self._site.shed
        if not self._log or self._log[-1].end + shed.lag <= reading.start:
            return 0
        ordered = Span(reading.start - shed.lag, reading.end - shed.lag)
        own_kw = reading.kw + ((self._generated and self._generated.get(hour_of(reading.start, self._site.tz))) or 0)
        slots = overlapping(self._log, ordered)
        return sum(shed.kw(slot.mode, own_kw) * (slot.shared(ordered) / ordered.length) for slot in slots)
