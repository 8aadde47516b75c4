"""A point on a controller that does as it is told, moved by the daemon's own steering."""

from controller.control.hold import Hold
from controller.control.ownership import PointReading, observe
from controller.control.shed_and_restore import Command, steer
from controller.settings.points import Point


class IdealPoint:
    def __init__(self, point: Point, value: float) -> None:
        self._point, self._value = point, value
        self._hold: Hold | None = None

    def follow(self, command: Command) -> float:
        if self._hold or command.mode:
            step = steer(self._point, self._hold, PointReading(self._value), command)
            self._value = self._value if step.write is None else step.write
            self._hold = step.hold and observe(self._point, step.hold, PointReading(self._value), settle_s=0)
        return self._value
