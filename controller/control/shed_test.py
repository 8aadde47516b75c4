"""Whether a point has done what a test shed asks of it. A verdict of None means that it is too early to say."""

from dataclasses import dataclass

from controller.control.hold import Hold, HoldState
from controller.control.ownership import PointReading, base_of
from controller.control.point_alerts import not_taking
from controller.control.targets import equal, in_bounds, same, shed_value
from controller.model import Mode
from controller.settings.points import Point


@dataclass(frozen=True)
class PointView:
    """A point as its driver last saw it."""

    point: Point
    hold: Hold | None
    reading: PointReading | None
    settle_s: float
    unreadable: str | None = None
    refusal: str | None = None  # of the last write


@dataclass(frozen=True)
class Verdict:
    passed: bool
    remark: str | None = None


def is_moved_by(point: Point, mode: Mode) -> bool:
    figures = point.offset or point.value
    figure = figures.shed(mode) if figures and not point.critical else None
    return bool(figure) if point.offset else figure is not None


def shed_verdict(view: PointView, mode: Mode) -> Verdict | None:
    point, hold, reading = view.point, view.hold, view.reading
    if reading is None:
        return Verdict(False, f"it cannot be read: {view.unreadable}") if view.unreadable else None
    if hold is None:
        return _left_alone(point, reading, mode)
    found = point.say(reading.value)
    if hold.doubt:
        return None
    if reading.outranked:
        return Verdict(False, f"a higher priority holds it at {found}")
    if hold.state is HoldState.FOREIGN:
        return (
            None if hold.shed is None else Verdict(False, f"it did not stay in the shed: something set it to {found}")
        )
    if hold.state is not HoldState.SHED or not hold.writes:
        return None
    write = hold.writes[-1]
    if hold.took and same(point, reading.value, write.value):
        return Verdict(True)
    if view.refusal and write.tries > 1:
        return Verdict(False, f"it took no write: {view.refusal}")
    if write.age_s < view.settle_s:
        return None
    if equal(reading.value, hold.home):
        return Verdict(False, f"it took no write: {point.say(write.value)} was sent, and it stayed at {found}")
    if reading.value in hold.roundings:
        return Verdict(True, f"its controller rounds {point.say(write.value)} to {found}")
    return Verdict(False, f"its controller clamps it: {point.say(write.value)} was sent, and it stopped at {found}")


def return_verdict(view: PointView) -> Verdict | None:
    """A hold ends only once the original has been seen to last."""
    point, hold = view.point, view.hold
    if hold is None:
        return Verdict(True)
    if hold.state is HoldState.FOREIGN and not hold.doubt:
        came_back = equal(hold.value, hold.home)
        return Verdict(True) if came_back else Verdict(False, f"it was left at {point.say(hold.value)}, as it was set")
    return not_back(view) if not_taking(point, hold, view.settle_s) else None


def not_back(view: PointView) -> Verdict:
    assert view.hold
    why = view.unreadable or view.refusal or f"it reads {view.point.say(view.hold.value)}"
    return Verdict(False, f"it did not come back to {view.point.say(view.hold.home)}: {why}")


def _left_alone(point: Point, reading: PointReading, mode: Mode) -> Verdict | None:
    """A point that the shed does not move has proved nothing."""
    if not (reading.steady or reading.priorities):
        return None
    base = base_of(reading, reading.value)
    if not in_bounds(point, base):
        return Verdict(False, f"it is at {point.say(base)}, outside its min and max, so it was not moved")
    if same(point, shed_value(point, mode, base) or 0, base):
        return Verdict(False, f"it is at {point.say(base)} already, so the shed had nothing to move")
    return None
