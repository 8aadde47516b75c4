"""What the manager is told about a point that has a hold."""

from controller.control.hold import Hold, HoldState
from controller.control.ownership import may_be_leftover
from controller.control.shed_and_restore import has_arrived
from controller.control.targets import equal, in_bounds, same
from controller.settings.points import Point


def taken(name: str, point: Point, hold: Hold) -> str | None:
    """Somebody else has it, and the shed goes on."""
    if hold.state is not HoldState.FOREIGN or hold.shed is None:
        return None
    return f"{name} was changed at the EMCS and {_standing(point, hold)}; it is left alone in this shed"


def left(name: str, point: Point, hold: Hold) -> str | None:
    """Somebody else's value outlasts the shed."""
    if hold.state is not HoldState.FOREIGN or hold.shed is not None or equal(hold.value, hold.original):
        return None
    found = f"{name} {_standing(point, hold)} after the shed"
    if hold.in_slot:
        return f"{found}, as a higher priority commands it"
    cause = "This may be left from the shed" if may_be_leftover(hold) else "It was changed at the EMCS"
    return f"{found}. {cause}: `peakward point restore` puts it back, and `peakward point accept` keeps it"


def shed_again(name: str, point: Point, before: Hold, after: Hold) -> str | None:
    """A new shed takes a point back from somebody."""
    if before.state is not HoldState.FOREIGN or after.state is not HoldState.SHED or before.in_slot:
        return None
    return f"{name} was changed at the EMCS and {_standing(point, before)}; a new shed moves it again"


def in_flight(name: str, hold: Hold) -> str | None:
    """For a daemon that is stopping or stopped, and so cannot undo a write that lands late."""
    unseen = [each.value for each in hold.writes if not (each.seen or each.settled)]
    if not (hold.at_home and unseen) or hold.clamps or hold.roundings:
        return None
    return f"the write of {unseen[0]:g} to {name} never showed. If it lands late, `peakward restore` undoes it"


def stranded(name: str, point: Point, hold: Hold, why: str) -> str:
    return f"{name} cannot be put back to {point.say(hold.home)} from {point.say(hold.value)}: {why}"


def not_taking(point: Point, hold: Hold, settle_s: float) -> bool:
    """Whether the last write has been tried again, and has had time to show."""
    if not hold.moved or hold.doubt or not hold.writes:
        return False
    last = hold.writes[-1]
    missing = hold.state is HoldState.RETURNING or not (hold.ramp or has_arrived(point, hold, last.value))
    return missing and last.tries > 1 and last.age_s >= settle_s


def clamped(name: str, point: Point, hold: Hold) -> str | None:
    if hold.state is not HoldState.SHED or hold.ramp or hold.doubt or not hold.writes:
        return None
    sent = hold.writes[-1].value
    if same(point, hold.value, sent) or hold.value not in (*hold.clamps, *hold.roundings):
        return None
    if not has_arrived(point, hold, sent):
        return None
    does, key = ("rounds", "tolerance") if hold.value in hold.roundings else ("clamps", "min, max or the shed")
    became = f"{name} became {point.say(hold.value)} when {point.say(sent)} was written"
    return f"{became}: its controller {does} it. Set {key} to suit"


def _standing(point: Point, hold: Hold) -> str:
    if equal(hold.value, hold.original):
        return f"stands at {point.say(hold.value)}, its original"
    outside = "" if in_bounds(point, hold.value) else ", outside its min and max"
    return f"stands at {point.say(hold.value)}{outside} (its original is {point.say(hold.original)})"
