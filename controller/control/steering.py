"""One point, one cycle: from what was found and what is wanted, to what is journalled and written."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum, auto

from controller.control.ramp import Ramp, advanced
from controller.control.targets import home_value, in_bounds, same, shed_value
from controller.model import Mode
from controller.settings.points import Point


@dataclass(frozen=True)
class Hold:
    """What must be remembered about a point from the start of a shed until it is handed back."""

    original: float
    written: float  # what it held when last seen
    intent: float | None = None  # a write that has not been seen to take
    moved: bool = False
    theirs: bool = False  # a person changed it, so it is theirs until the shed ends
    ramp: Ramp | None = None
    requests: int = 0  # how many of `Orders.requests` have been obeyed


@dataclass(frozen=True)
class Sighting:
    value: float
    interrupted: bool = False  # the link broke, or the daemon restarted, since the point was last seen
    outranked: bool | None = None  # a higher priority commands it; None where the protocol cannot tell


@dataclass(frozen=True)
class Orders:
    now: datetime
    mode: Mode
    reason: str = field(default="", kw_only=True)  # for the log
    recovery: timedelta = timedelta()
    stagger: timedelta = timedelta()  # this point's wait before it starts back
    paused: bool = False  # load is near the month's peak
    suspended: bool = False  # let go at once, though the shed may not be over: a stop, a fault or a comfort trip
    requests: int = 0  # how many times a person has changed the present mode; a new one skips the ramp


class Finding(Enum):
    REBOOTED = auto()
    CHANGED_BY_PERSON = auto()
    OUT_OF_BOUNDS = auto()


@dataclass(frozen=True)
class Step:
    hold: Hold | None  # to be on disk before anything is sent
    write: float | None = None
    release: bool = False  # hand the point back, with `write` as its last value if there is one
    finding: Finding | None = None


def steer(point: Point, hold: Hold | None, seen: Sighting, orders: Orders) -> Step:
    finding = None
    if hold and not hold.moved and seen.outranked is False and not hold.theirs:
        hold = None  # nothing of ours is on it, so follow whatever the control system does
    if hold is None:
        if orders.suspended or shed_value(point, orders.mode, seen.value) is None:
            return Step(None)
        if not in_bounds(point, seen.value):
            return Step(None, finding=Finding.OUT_OF_BOUNDS)
        hold = Hold(seen.value, seen.value, requests=orders.requests)
    if not hold.theirs:
        hold, finding = _reconciled(point, hold, seen)
    step = _leave(hold, orders) if hold.theirs else _drive(point, hold, orders, finding is Finding.REBOOTED)
    return replace(step, finding=finding)


def after_write(point: Point, hold: Hold, read_back: float) -> Hold:
    """Whatever the device made of our write is ours to undo. One that did not take may yet, so it stays intended."""
    took = hold.intent is not None and same(point, read_back, hold.intent)
    return replace(hold, written=read_back, intent=None if took else hold.intent)


def adopted(point: Point, value: float) -> Hold | None:
    """With the journal lost, a point that stands at one of its shed values can still be brought back to normal."""
    if point.critical or point.value is None or point.value.normal is None:
        return None
    sheds = (point.value.shed(mode) for mode in Mode)
    ours = any(each is not None and same(point, value, point.nearest(each)) for each in sheds)
    return Hold(point.value.normal, value, moved=True) if ours else None


def after_release(hold: Hold) -> Hold | None:
    return replace(hold, moved=False) if hold.theirs else None


def _reconciled(point: Point, hold: Hold, seen: Sighting) -> tuple[Hold, Finding | None]:
    """Explains the value that was found: ours, a write that never took, a reboot, or a person."""
    if not seen.outranked:
        if same(point, seen.value, hold.written):
            return hold, None
        if hold.intent is not None and same(point, seen.value, hold.intent):
            return after_write(point, hold, seen.value), None
        after_reboot = (hold.original, home_value(point, hold.original), point.power_up)
        if seen.outranked is False or (seen.interrupted and any(same(point, seen.value, v) for v in after_reboot)):
            return replace(hold, written=seen.value, intent=None, moved=True, ramp=None), Finding.REBOOTED
    return replace(hold, written=seen.value, intent=None, theirs=True, ramp=None), Finding.CHANGED_BY_PERSON


def _leave(hold: Hold, orders: Orders) -> Step:
    if hold.moved:
        return Step(hold, release=True)
    return Step(None if orders.mode is Mode.NORMAL and not orders.suspended else hold)


def _drive(point: Point, hold: Hold, orders: Orders, rebooted: bool) -> Step:
    target = None if orders.suspended else shed_value(point, orders.mode, hold.original)
    if target is None and not hold.moved:
        return Step(None)
    home = home_value(point, hold.original)
    goal = home if target is None else target
    at_once = orders.suspended or rebooted or orders.requests != hold.requests
    ramp = None if at_once else _ramp(point, hold, goal, home, orders)
    value = point.nearest(ramp.value(home)) if ramp else goal

    write = None if same(point, value, hold.written) else value
    if write is not None:
        hold = replace(hold, intent=write, moved=True)
    # A person's request stands until the point has really got there.
    requests = orders.requests if write is None else hold.requests
    return Step(replace(hold, ramp=ramp, requests=requests), write, release=target is None and ramp is None)


def _ramp(point: Point, hold: Hold, goal: float, home: float, orders: Orders) -> Ramp | None:
    """The ramp to follow, or None to go straight to the goal. Only a move toward home is ramped."""
    if not (point.ramp and not point.is_bit and orders.recovery and _short_of(hold.written, goal, home)):
        return None
    ramp = hold.ramp or Ramp(hold.written, orders.now, orders.recovery, min(orders.stagger, orders.recovery))
    ramp = advanced(ramp, orders.now, paused=orders.paused)
    return ramp if _short_of(point.nearest(ramp.value(home)), goal, home) else None


def _short_of(value: float, goal: float, home: float) -> bool:
    """Whether the way home from `value` has yet to pass `goal`."""
    return value < goal <= home or value > goal >= home
