"""The value that each mode asks of a point, and how a point's values compare."""

import math
from itertools import pairwise

from controller.model import Mode
from controller.settings.points import Point


def equal(one: float, other: float) -> bool:
    """Apart from the noise that a float32 or a scale adds."""
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9)


def same(point: Point, one: float, other: float) -> bool:
    return equal(one, other) or abs(one - other) <= point.tolerance


def between(one_end: float, value: float, other_end: float) -> bool:
    low, high = sorted((one_end, other_end))
    return equal(value, min(max(value, low), high))


def is_rounding(point: Point, value: float, written: float) -> bool:
    """Less than a whole unit away, or for a point whose whole shed is small, less than half of that."""
    figures = [0, *point.offset.given] if point.offset else point.value.given if point.value else []
    depth = max(figures, default=0) - min(figures, default=0)
    return abs(value - written) < min(1, depth / 2) - 1e-6


def bounded(point: Point, value: float) -> float:
    low = -math.inf if point.min is None else point.min
    high = math.inf if point.max is None else point.max
    return min(max(value, low), high)


def in_bounds(point: Point, value: float) -> bool:
    return equal(value, bounded(point, value))


def adds_load(point: Point, value: float, instead_of: float) -> bool:
    return (value - instead_of) * direction(point) < 0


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
    target = point.nearest(bounded(point, wanted))
    if not in_bounds(point, target):  # rounding went over the edge
        target = point.nearest(target + math.copysign(point.resolution, original - target))
    # A shed never adds load: a point that is already past the target stays where it is.
    return original if adds_load(point, target, original) else target


def shed_values(point: Point) -> list[float]:
    """Those that can be known without the original: each mode's value, or the limit that an offset runs into."""
    if point.critical:
        return []
    if point.value:
        return [point.nearest(bounded(point, each)) for mode in Mode if (each := point.value.shed(mode)) is not None]
    limit = point.max if direction(point) > 0 else point.min
    return [] if limit is None else [limit]


def direction(point: Point) -> int:
    """+1 if raising the point sheds load, -1 if lowering does, and 0 for codes that have no order."""
    if point.offset:
        moves = point.offset.given
    else:
        moves = [later - earlier for earlier, later in pairwise(point.value.given if point.value else [])]
    signs = {1 if move > 0 else -1 for move in moves if move}
    return signs.pop() if len(signs) == 1 else 0
