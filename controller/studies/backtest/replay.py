"""A metered building under a policy: each mode takes its `[shed]` off the readings, with no rebound."""

from bisect import bisect_right
from collections.abc import Sequence

from controller.baselines.result import Load
from controller.model import Reading, Slot
from controller.model.spans import hour_of, overlapping
from controller.settings.site import Site
from controller.studies.policy_saving import PolicyRun
from controller.studies.replay_policy import ReplayPolicy


def replay(policy: ReplayPolicy, readings: Sequence[Reading], generated: Load | None = None) -> PolicyRun:
    """Readings from before the policy's span are its history."""
    now, metered = policy.span.start, list[Reading]()
    while True:
        ended = readings[len(metered) : bisect_right(readings, now, len(metered), key=lambda each: each.end)]
        fresh = [_shed_from(each, policy.log, policy.site, generated or {}) for each in ended]
        metered += fresh
        if now >= policy.span.end:
            return PolicyRun(metered, policy.log, policy.critical_calls)
        policy.metered(fresh)
        now = policy.steer(now)[-1].end


def _shed_from(reading: Reading, log: Sequence[Slot], site: Site, generated: Load) -> Reading:
    if not log or log[-1].end <= reading.start:
        return reading
    own_kw = reading.kw + generated.get(hour_of(reading.start, site.tz), 0)
    shed_kwh = sum(site.shed.kw(slot.mode, own_kw) * slot.within(reading).hours for slot in overlapping(log, reading))
    return Reading(reading.start, reading.end, reading.kwh - shed_kwh, reading.quality)
