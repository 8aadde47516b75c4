"""A point that is in no journal, and may yet be in a shed, as one that a replaced gateway left."""

from controller.control.hold import Hold, Write
from controller.control.ownership import PointReading, base_of
from controller.control.targets import same, shed_values
from controller.settings.points import Point


def looks_shed(point: Point, reading: PointReading) -> bool:
    """Off is left out, as every schedule uses it."""
    if reading.priorities:
        return reading.priorities.ours is not None and not point.critical
    return reading.value != 0 and any(same(point, reading.value, each) for each in shed_values(point))


def is_shed_mode_register(point: Point, reading: PointReading) -> bool:
    """Nothing else is known to be ours."""
    at_shed_value = any(same(point, reading.value, each) for each in shed_values(point))
    return not point.ramp and point.value is not None and at_shed_value


def adopted(point: Point, reading: PointReading) -> Hold | None:
    """A hold for it, if it has somewhere to go back to."""
    home = point.value.normal if point.value else None
    if slots := reading.priorities:
        home = base_of(reading, reading.value if home is None else home)
    if home is None:
        return None
    home, found = point.nearest(home), (Write(reading.value, seen=True, settled=True),)
    return Hold(home, home, reading.value, writes=found, took=True, in_slot=slots is not None)
