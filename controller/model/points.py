"""What a controller says of one of its numbers, and what a manager says of a point."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class Priorities:
    """A BACnet priority array, seen from our slot. Slot 6 is a minimum on or off timer, and counts nowhere."""

    above: float | None  # the best command at a higher priority than ours
    ours: float | None
    beneath: float | None  # the best command at a lower priority, else the relinquish default; None if unknown
    stray: bool = False  # the present value is not what any slot or the relinquish default calls for


@dataclass(frozen=True, slots=True)
class ChannelValue:
    value: float
    priorities: Priorities | None = None  # only for a point that has a priority array


class Ruling(StrEnum):
    """A manager's word on a point that was left at a foreign value."""

    ACCEPT = "accept"
    RESTORE = "restore"
