"""The value that each mode asks of a point."""

import math
from itertools import pairwise

from controller.model import Mode
from controller.settings.points import Point


def same(point: Point, one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=max(point.tolerance, 1e-9))


def in_bounds(point: Point, value: float) -> bool:
    return math.isclose(value, _bounded(point, value), rel_tol=1e-6)


def shed_value(point: Point, mode: Mode, original: float) -> float | None:
    """None where the mode leaves the point to the control system."""
    if point.critical:
        return None
    if point.offset:
        offset = point.offset.shed(mode)
        wanted = original + offset if offset else None
    else:
        wanted = point.value.shed(mode) if point.value else None
    if wanted is None:
        return None
    target = point.nearest(_bounded(point, wanted))
    if not in_bounds(point, target):  # rounding went over the edge
        target = point.nearest(target + math.copysign(point.resolution, original - target))
    # A shed never adds load: a point that is already past the target stays where it is.
    return original if (target - original) * direction(point) < 0 else target


def home_value(point: Point, original: float) -> float:
    """Where a point that was moved comes back to."""
    return point.nearest(point.value.normal) if point.value and point.value.normal is not None else original


def direction(point: Point) -> int:
    """+1 if raising the point sheds load, -1 if lowering does, and 0 for codes that have no order."""
    if point.offset:
        moves = point.offset.given
    else:
        moves = [later - earlier for earlier, later in pairwise(point.value.given if point.value else [])]
    signs = {1 if move > 0 else -1 for move in moves if move}
    return signs.pop() if len(signs) == 1 else 0


def _bounded(point: Point, value: float) -> float:
    low = -math.inf if point.min is None else point.min
    high = math.inf if point.max is None else point.max
    return min(max(value, low), high)
