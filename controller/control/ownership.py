"""Who owns a point: what each reading does to a hold. docs/control.md has the diagram and the numbered rules.

Taking a person's value for ours loses a tweak. Taking ours for a person's leaves a building warm until somebody
complains. So the burden of proof is on "a person".
"""

from dataclasses import dataclass, replace

from controller.control.hold import Doubt, Hold, HoldState, Write
from controller.control.targets import between, equal, in_bounds, is_rounding, same
from controller.model.points import Priorities
from controller.settings.points import Point

LASTING_READS = 3
FOREIGN_KEPT_S = 3600  # how long after its shed a foreign value is still reported


@dataclass(frozen=True)
class PointReading:
    value: float
    priorities: Priorities | None = None
    watched_s: float | None = 0  # since the last reading; None if the point was out of sight in between
    relinked: bool = False  # the link was lost, or the daemon restarted, since the last reading
    steady: bool = True  # it has lasted, as rule 1 asks

    @property
    def outranked(self) -> bool:
        return self.priorities is not None and self.priorities.above is not None


def observe(point: Point, hold: Hold, reading: PointReading, settle_s: float) -> Hold | None:
    """The hold after this reading, or None if it has ended."""
    before, hold = hold, _aged(hold, reading)
    if reading.priorities:
        hold = _read_slot(point, hold, reading, reading.priorities)
    elif explained := _explained(point, hold, reading.value):
        after_break = explained.after_break and hold.break_age_s < settle_s
        hold = replace(explained, value=reading.value, doubt=None, after_break=after_break)
        hold = replace(hold, at_home=_is_home(point, hold))
    else:
        hold = _doubted(hold, reading, settle_s)
    if hold.doubt:
        return hold
    hold = replace(hold, writes=tuple(_checked(point, each, hold.value, settle_s) for each in hold.writes))
    if hold.state is HoldState.FOREIGN:
        return hold
    if not (before.at_home and hold.at_home):
        hold = replace(hold, age_s=0)
    if not home_has_lasted(hold, settle_s):
        return hold
    return None if hold.home == hold.original else replace(hold, state=HoldState.FOREIGN, at_home=False)


def surprise_has_lasted(doubt: Doubt, settle_s: float) -> bool:
    """Rule 1."""
    return doubt.reads >= LASTING_READS and doubt.age_s >= settle_s


def as_ours(point: Point, hold: Hold, value: float) -> Hold | None:
    """Rule 2: the hold, if the value is one that we wrote or what the device made of one."""
    unsettled = [each.value for each in hold.writes if not each.settled and each.value != hold.home]
    short = not equal(value, hold.home) and any(between(hold.home, value, each) for each in unsettled)
    if any(equal(value, each) for each in (*hold.roundings, *hold.clamps)):
        return hold
    if any(same(point, value, each.value) for each in hold.writes):
        # An earlier write may have landed late. If it comes back after a second try too, it is the device's limit.
        last = hold.writes[-1]
        fell_back = short and last.seen and last.tries > 1 and not same(point, value, last.value)
        return replace(hold, clamps=(*hold.clamps, value)) if fell_back else hold
    if any(is_rounding(point, value, each) for each in unsettled):
        return replace(hold, roundings=(*hold.roundings, value))
    return replace(hold, clamps=(*hold.clamps, value)) if short else None


def home_has_lasted(hold: Hold, settle_s: float) -> bool:
    """Rule 3."""
    return hold.at_home and hold.age_s >= settle_s


def base_of(reading: PointReading, last_known: float) -> float:
    """Rule 5: what the building would do by itself."""
    if reading.priorities is None or reading.priorities.beneath is None:
        return last_known
    return reading.priorities.beneath


def may_be_leftover(hold: Hold) -> bool:
    """Rule 6: whether a foreign value could be what remains of our shed."""
    if hold.in_slot or equal(hold.value, hold.original):
        return False
    return any(between(hold.original, hold.value, each.value) for each in hold.writes)


def is_passing(point: Point, hold: Hold) -> bool:
    """Whether a foreign value is plainly somebody's own, so that it is reported only for a while."""
    believable = hold.in_slot or in_bounds(point, hold.value)
    return hold.state is HoldState.FOREIGN and believable and not may_be_leftover(hold)


def is_nonsense(point: Point, value: float) -> bool:
    """Whether a controller that is booting or failing is a likely source of it."""
    return not in_bounds(point, value) or (value == 0 and not point.is_bit)


def looks_rebooted(point: Point, hold: Hold, value: float) -> bool:
    """Rule 7."""
    return hold.after_break and _is_blank(point, hold, value)


def _explained(point: Point, hold: Hold, value: float) -> Hold | None:
    """The hold, if the value is no surprise."""
    if hold.state is HoldState.FOREIGN:
        if same(point, value, hold.value):
            return hold
        return replace(hold, state=HoldState.SHED, ramp=None) if _was_ours_all_along(point, hold, value) else None
    as_found = equal(value, hold.home) or (equal(value, hold.value) and _is_blank(point, hold, value))
    if looks_rebooted(point, hold, value) or (as_found and not hold.took):
        return replace(hold, took=False, ramp=None, after_break=False)
    ours = as_ours(point, hold, value)
    return ours and replace(ours, took=True)


def _was_ours_all_along(point: Point, hold: Hold, value: float) -> bool:
    """Whether the shed has shown up after all: it was slow, or hidden by nonsense or a stale read."""
    if not hold.writes or hold.in_slot or equal(value, hold.home):
        return False
    last = hold.writes[-1]
    stale = equal(hold.value, hold.home) and hold.shed is not None and not point.is_bit
    underneath = (last.value, *hold.clamps, *hold.roundings[-1:])
    if stale or is_nonsense(point, hold.value):
        return any(equal(value, each) for each in underneath)
    return equal(value, last.value) and not last.seen and hold.shed is not None


def _doubted(hold: Hold, reading: PointReading, settle_s: float) -> Hold:
    doubt = Doubt()
    if hold.doubt:
        doubt = Doubt(min(hold.doubt.reads + 1, LASTING_READS), hold.doubt.age_s + (reading.watched_s or 0))
    if not surprise_has_lasted(doubt, settle_s):
        return replace(hold, doubt=doubt, at_home=False)
    moved_on = hold.state is HoldState.FOREIGN and hold.shed is None  # the building has gone back to its own life
    hold = replace(hold, state=HoldState.FOREIGN, value=reading.value, doubt=None, ramp=None, at_home=False)
    return replace(hold, after_break=False, age_s=FOREIGN_KEPT_S if moved_on else 0)


def _read_slot(point: Point, hold: Hold, reading: PointReading, slots: Priorities) -> Hold:
    """A priority array says who owns the point, so nothing is in doubt."""
    base, ramp = base_of(reading, hold.original), hold.ramp
    if _outlives_its_slot(point, hold, reading, slots):
        slots, base = replace(slots, ours=reading.value), hold.original
    if ramp and point.offset:
        ramp = replace(ramp, origin=ramp.origin + base - hold.original)
    hold = replace(hold, original=base, home=base, ramp=ramp, in_slot=True, doubt=None, after_break=False)
    if slots.ours is None and reading.outranked:
        return replace(hold, state=HoldState.FOREIGN, value=reading.value, ramp=None, took=False, at_home=False)
    if hold.state is HoldState.FOREIGN:
        hold = replace(hold, state=HoldState.RETURNING)
    if slots.ours is None:
        return replace(hold, value=base, took=False, at_home=hold.state is HoldState.RETURNING)
    return replace(as_ours(point, hold, slots.ours) or hold, value=slots.ours, took=True, at_home=False)


def _outlives_its_slot(point: Point, hold: Hold, reading: PointReading, slots: Priorities) -> bool:
    """Some controllers empty the slot and keep its value."""
    kept = slots.stray and slots.ours is None and not reading.outranked and not equal(reading.value, hold.home)
    return kept and any(same(point, reading.value, each.value) for each in hold.writes)


def _is_blank(point: Point, hold: Hold, value: float) -> bool:
    """Whether a controller might hold this with nothing of ours written to it."""
    after_power_cut = point.power_up is not None and same(point, value, point.power_up)
    return equal(value, hold.home) or after_power_cut or (value == 0 and not in_bounds(point, 0))


def _is_home(point: Point, hold: Hold) -> bool:
    """Home is exact. Only a controller that has twice made something else of it is allowed its `tolerance`."""
    if hold.state is not HoldState.RETURNING:
        return False
    return equal(hold.value, hold.home) or (hold.writes[-1].tries > 1 and same(point, hold.value, hold.home))


def _aged(hold: Hold, reading: PointReading) -> Hold:
    seconds = reading.watched_s or 0
    return replace(
        hold,
        writes=tuple(replace(each, age_s=each.age_s + seconds) for each in hold.writes),
        age_s=0 if hold.state is HoldState.FOREIGN and hold.shed is not None else hold.age_s + seconds,
        after_break=hold.after_break or reading.relinked,
        break_age_s=0 if reading.relinked else hold.break_age_s + seconds,
    )


def _checked(point: Point, write: Write, value: float, settle_s: float) -> Write:
    seen = write.seen or same(point, value, write.value)
    settled = write.settled or write.age_s - write.last_try_s >= settle_s
    return write if (seen, settled) == (write.seen, write.settled) else replace(write, seen=seen, settled=settled)
