"""One point, one cycle: from its hold and what is wanted, to what is journalled and written."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from controller.control import ownership
from controller.control.hold import ANY_EVENT, NO_EVENT, Hold, HoldState, Write
from controller.control.ownership import FOREIGN_KEPT_S, PointReading
from controller.control.ramp import Ramp, advanced
from controller.control.targets import adds_load, between, bounded, equal, in_bounds, is_rounding, same, shed_value
from controller.model import Mode
from controller.model.points import Ruling
from controller.settings.points import Point

# A write that never takes must not wear the controller's memory out.
_LONGEST_RETRY_S = 300
_LONGEST_RELEASE_RETRY_S = 60
_MOST_REMEMBERED = 64  # values of each kind; a base that never rests would add one in every cycle


@dataclass(frozen=True)
class Command:
    now: datetime
    mode: Mode
    recovery: timedelta = timedelta()
    reason: str = field(default="", kw_only=True)  # for the log
    event: str = NO_EVENT  # the one that governs
    stagger: timedelta = timedelta()  # this point's wait before it starts back
    paused: bool = False  # load is near the month's peak
    at_once: bool = False  # no ramp
    suspended: bool = False  # let go at once, though the shed may not be over: a stop, a fault or a comfort trip
    last_chance: bool = False  # the daemon is stopping, so no retry waits
    requests: int = 0  # how many times a person has changed the present mode; a new one skips the ramp
    ruling: Ruling | None = None

    @property
    def sheds(self) -> bool:
        return self.mode > Mode.NORMAL and not self.suspended


@dataclass(frozen=True)
class PointStep:
    hold: Hold | None  # to be on disk before anything is sent
    write: float | None = None

    @property
    def releases(self) -> bool:
        """Whether the write is the one that hands the point back. In a BACnet slot, that is a relinquish."""
        return self.write is not None and self.hold is not None and self.hold.state is HoldState.RETURNING


def steer(point: Point, hold: Hold | None, reading: PointReading, command: Command) -> PointStep:
    if hold is None:
        base = ownership.base_of(reading, reading.value)
        hold = _engaged(point, base, base, reading, command)
    elif command.mode is Mode.NORMAL and not command.suspended:
        hold = replace(hold, shed=None)
    if hold and hold.state is HoldState.FOREIGN and not hold.doubt:
        hold = _while_foreign(point, hold, reading, command)
    if hold and hold.doubt and hold.moved and command.last_chance and equal(reading.value, hold.home):
        hold = replace(hold, doubt=None)  # the reading may be stale, and if it is not, writing home changes nothing
    if hold is None or hold.doubt or hold.state is HoldState.FOREIGN:
        return PointStep(hold)
    return _drive(point, hold, reading, command)


def has_arrived(point: Point, hold: Hold, wanted: float) -> bool:
    """Whether the point is at this shed value, or as near as its controller will go."""
    if hold.in_slot and not hold.took:
        return False
    if same(point, hold.value, wanted):
        return True
    rounded = hold.value in hold.roundings and is_rounding(point, hold.value, wanted)
    clamped = hold.value in hold.clamps and between(hold.home, hold.value, wanted)
    return (rounded or clamped) and not equal(hold.value, hold.home)


def _engaged(point: Point, original: float, home: float, reading: PointReading, command: Command) -> Hold | None:
    if not (reading.steady or reading.priorities):  # one odd read must not become the original
        return None
    hold = Hold(original, home, reading.value, shed=command.event, in_slot=reading.priorities is not None)
    target = _target(point, hold, command)
    if target is None or has_arrived(point, hold, target):  # with nothing to write, any earlier record must stand
        return None
    return replace(hold, state=HoldState.FOREIGN) if reading.outranked else hold


def _while_foreign(point: Point, hold: Hold, reading: PointReading, command: Command) -> Hold | None:
    """A foreign value ends our writes, but not our record."""
    if command.ruling is Ruling.RESTORE and not hold.in_slot:
        return Hold(hold.original, hold.original, hold.value, writes=(Write(hold.value, settled=True),))
    if command.ruling is Ruling.ACCEPT:
        hold = replace(hold, original=hold.value, home=hold.value, writes=())
    leftover = ownership.may_be_leftover(hold)
    new_shed = hold.shed is None or (command.event != NO_EVENT and hold.shed not in (command.event, ANY_EVENT))
    if new_shed and command.sheds:
        if hold.in_slot:
            return replace(hold, shed=command.event)
        # Offsets go on the original, so that sheds never add up. The foreign value still wins afterwards.
        if again := _engaged(point, hold.original if leftover else hold.value, hold.value, reading, command):
            return again
    if hold.shed is not None or leftover:
        return hold
    forgotten = not hold.writes or (hold.age_s >= FOREIGN_KEPT_S and ownership.is_passing(point, hold))
    return None if forgotten else hold


def _drive(point: Point, hold: Hold, reading: PointReading, command: Command) -> PointStep:
    target = None if reading.outranked else _target(point, hold, command)
    if target is None and not hold.writes and not hold.took:
        return PointStep(None)
    goal = hold.home if target is None else target
    ramp = None if reading.outranked else _ramp(point, hold, goal, command)
    wanted = _step_of(point, ramp, hold.home) if ramp else goal
    state = HoldState.RETURNING if target is None and ramp is None else HoldState.SHED
    sent = hold.writes[-1] if hold.writes and hold.writes[-1].value == wanted and hold.state is state else None
    hold = replace(
        hold,
        state=state,
        at_home=hold.at_home and state is HoldState.RETURNING,
        mode=command.mode,
        shed=command.event if command.sheds else hold.shed,
        requests=command.requests,
        ramp=ramp,
    )
    # Home is written even where the point reads as home: an earlier write may be on its way, or the reading stale.
    if hold.at_home or (state is HoldState.SHED and has_arrived(point, hold, wanted)) or (ramp and sent):
        return PointStep(hold)
    if sent is None or reading.watched_s is None or (sent.seen and sent.settled):
        return _writing(hold, Write(wanted, tries=sent.tries + 1 if sent else 1))
    longest_s = _LONGEST_RETRY_S if state is HoldState.SHED else _LONGEST_RELEASE_RETRY_S
    waited_s = sent.age_s - sent.last_try_s
    if command.last_chance or (waited_s > 0 and waited_s >= min(sent.last_try_s, longest_s)):  # so the wait doubles
        return _writing(hold, replace(sent, tries=sent.tries + 1, settled=False, last_try_s=sent.age_s))
    return PointStep(hold)


def _writing(hold: Hold, write: Write) -> PointStep:
    earlier = [each for each in hold.writes if each.value != write.value]
    kept = slice(-_MOST_REMEMBERED, None)
    writes = (*earlier, write)[kept]
    return PointStep(
        replace(hold, writes=writes, roundings=hold.roundings[kept], clamps=hold.clamps[kept]), write.value
    )


def _target(point: Point, hold: Hold, command: Command) -> float | None:
    """None where the point is to be at home."""
    if not (command.sheds and in_bounds(point, hold.home)):
        return None
    target = shed_value(point, command.mode, hold.original)
    return None if target is None or equal(target, hold.home) or adds_load(point, target, hold.home) else target


def _ramp(point: Point, hold: Hold, goal: float, command: Command) -> Ramp | None:
    """The ramp to follow, or None to go straight to the goal. Only a drop in mode is ramped."""
    hurried = command.at_once or command.suspended or command.requests != hold.requests
    if hurried or not point.ramp or point.is_bit or not hold.took or not in_bounds(point, hold.home):
        return None
    ramp = hold.ramp
    if ramp is None and command.recovery and command.mode < hold.mode:
        ramp = Ramp(hold.value, command.now, command.recovery, min(command.stagger, command.recovery))
    if ramp is None:
        return None
    ramp = advanced(ramp, command.now, paused=command.paused)
    value = _step_of(point, ramp, hold.home)
    on_the_way = between(value, goal, hold.home) and not same(point, value, goal)
    return ramp if on_the_way and not adds_load(point, value, hold.home) else None


def _step_of(point: Point, ramp: Ramp, home: float) -> float:
    return point.nearest(bounded(point, ramp.value(home)))
