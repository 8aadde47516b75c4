"""Runs EnergyPlus with modes that become setpoints by the daemon's own rules."""

from collections.abc import Callable
from datetime import date

from controller.control.hold import Hold
from controller.control.ownership import PointReading, observe
from controller.control.shed_and_restore import Command, steer
from controller.model import Mode
from controller.settings.energyplus import ScheduleStrategy
from controller.settings.points import Point
from controller.settings.site import Site
from controller.studies.energyplus.model import BuildingModel
from controller.studies.energyplus.runner import SimulationOutput, simulate


class IdealPoint:
    """A point on a controller that does as it is told, moved by the daemon's own steering."""

    def __init__(self, point: Point, value: float) -> None:
        self._point, self._value = point, value
        self._hold: Hold | None = None

    def follow(self, command: Command) -> float:
        if self._hold or command.mode:
            step = steer(self._point, self._hold, PointReading(self._value), command)
            self._value = self._value if step.write is None else step.write
            self._hold = step.hold and observe(self._point, step.hold, PointReading(self._value), settle_s=0)
        return self._value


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
