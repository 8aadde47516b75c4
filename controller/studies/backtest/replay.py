"""A metered building under a policy: each mode takes its `[shed]` off the readings, with no rebound."""

from bisect import bisect_right
from collections.abc import Sequence

from controller.model import Reading, Slot
from controller.model.spans import overlapping
from controller.settings.policy import Shed
from controller.studies.policy_saving import PolicyRun
from controller.studies.replay_policy import ReplayPolicy


def replay(policy: ReplayPolicy, readings: Sequence[Reading]) -> PolicyRun:
    """Readings from before the policy's span are its history."""
    now, metered = policy.span.start, list[Reading]()
    while True:
        ended = readings[len(metered) : bisect_right(readings, now, len(metered), key=lambda each: each.end)]
        fresh = [_shed_from(each, policy.log, policy.site.shed) for each in ended]
        metered += fresh
        if now >= policy.span.end:
            return PolicyRun(metered, policy.log)
        policy.metered(fresh)
        now = policy.steer(now)[-1].end


def _shed_from(reading: Reading, log: Sequence[Slot], shed: Shed) -> Reading:
    if not log or log[-1].end <= reading.start:
        return reading
    shed_kwh = sum(shed.kw(slot.mode, reading.kw) * slot.within(reading).hours for slot in overlapping(log, reading))
    return Reading(reading.start, reading.end, reading.kwh - shed_kwh, reading.quality)
