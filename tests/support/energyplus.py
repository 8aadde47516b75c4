"""A policy in closed loop with EnergyPlus, whose meter feeds the policy."""

from collections import deque
from datetime import date, datetime

from controller.model import HOUR, Mode, Reading, Slot, Span, Temperature
from controller.settings.site import Site
from controller.studies.energyplus.closed_loop import run_modes
from controller.studies.energyplus.model import STEP, BuildingModel
from controller.studies.energyplus.runner import SimulationOutput
from controller.studies.replay_policy import ReplayPolicy


def run_policy(policy: ReplayPolicy, model: BuildingModel, first: date, last: date) -> SimulationOutput:
    """The building runs freely until the policy's span begins, which gives the policy its history."""
    coming: deque[Slot] = deque()
    told = 0

    def mode_of(output: SimulationOutput) -> Mode:
        nonlocal told
        now = output.end
        while coming and coming[0].end <= now:
            coming.popleft()
        if not policy.span.covers(now):
            return Mode.NORMAL
        if not coming:
            policy.metered(readings_of(output, told))
            told = len(output.kw)
            coming.extend(policy.steer(now))
        # EnergyPlus cannot change within a step, and rounding a shed up would give it time that it had not paid for.
        return min(each.mode for each in coming if each.start < now + STEP)

    return run_modes(policy.site, model, first, last, mode_of)


def readings_of(output: SimulationOutput, skip: int = 0) -> list[Reading]:
    steps = enumerate(output.kw[skip:], skip)
    return [Reading(output.start + STEP * n, output.start + STEP * (n + 1), kw * (STEP / HOUR)) for n, kw in steps]


def temperatures_of(output: SimulationOutput) -> list[Temperature]:
    """On the hour, as a weather station would report them."""
    per_hour = HOUR // STEP
    return [
        Temperature(output.start + HOUR * n, f) for n, f in enumerate(output.outdoor_f[per_hour - 1 :: per_hour], 1)
    ]


def warming_kelvin_hours(site: Site, free: SimulationOutput, steered: SimulationOutput, span: Span) -> float:
    """How far the zones' mean temperature was above the free run's, summed over the occupied hours."""

    def indoor_c(output: SimulationOutput, at: datetime) -> float:
        return output.indoor_c[(at - output.start) // STEP]

    occupied = (each.start for each in span.split(STEP) if site.building.occupied.covers(each.start, site.tz))
    return sum(max(indoor_c(steered, at) - indoor_c(free, at), 0) for at in occupied) * (STEP / HOUR)
