"""The comfort guard: whether a zone can bear the shed."""

from controller.settings.points import ComfortGuard


def out_of_range(guard: ComfortGuard, value: float, was_out: bool) -> bool:
    """Trips past a limit, and clears only once the zone is back by the hysteresis."""
    margin = guard.hysteresis if was_out else 0
    too_high = guard.max is not None and value > guard.max - margin
    too_low = guard.min is not None and value < guard.min + margin
    return too_high or too_low
