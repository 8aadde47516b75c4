"""Runs EnergyPlus with modes that become setpoints by the daemon's own rules."""

from collections.abc import Callable
from datetime import date

from controller.control.shed_and_restore import Command
from controller.model import Mode
from controller.settings.energyplus import ScheduleStrategy
from controller.settings.points import Point
from controller.settings.site import Site
from controller.studies.energyplus.model import BuildingModel
from controller.studies.energyplus.runner import SimulationOutput, simulate
from controller.studies.ideal_point import IdealPoint


def _point_for(schedule: ScheduleStrategy) -> IdealPoint:
    """One schedule's offset or factor, as a point that starts at rest."""
    strategy = schedule.factor or schedule.offset_f
    assert strategy
    at_rest = 1.0 if schedule.factor else 0.0
    values = strategy.model_copy(update={"normal": at_rest})
    point = Point(device="EnergyPlus", address=0, type="float32", value=values, ramp=schedule.ramp)
    return IdealPoint(point, at_rest)


def run_modes(
    site: Site, model: BuildingModel, first: date, last: date, mode_of: Callable[[SimulationOutput], Mode]
) -> SimulationOutput:
    """`mode_of` gives the next step's mode, from the run so far."""
    points = {name: _point_for(schedule) for name, schedule in model.schedules.items()}

    def moves(output: SimulationOutput) -> dict[str, float]:
        command = Command(output.end, mode_of(output), site.control.recovery)
        return {name: point.follow(command) for name, point in points.items()}

    return simulate(model, first, last, site.tz, moves)
