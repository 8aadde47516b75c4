"""What Peakward remembers about a point, from its first write until the point is seen at home.

Ages count only the time for which the point was being read, so no outage or restart makes anything look settled.
They are left out of comparisons, or the journal would be written in every cycle.
"""

from dataclasses import dataclass, field
from enum import StrEnum

from controller.control.ramp import Ramp
from controller.model import Mode

NO_EVENT = ""  # the name of a shed that no event called for
ANY_EVENT = "*"  # the name of a shed whose event is not known


class HoldState(StrEnum):
    SHED = "shed"  # ours, in a shed or on the ramp back
    RETURNING = "returning"  # ours, and sent home
    FOREIGN = "foreign"  # a person or a schedule has taken it


@dataclass(frozen=True)
class Write:
    value: float
    tries: int = 1
    seen: bool = False  # it has been read back
    settled: bool = False  # `settle` has passed since the last try
    age_s: float = field(default=0, compare=False)  # since the first try
    last_try_s: float = field(default=0, compare=False)  # its age at the last try


@dataclass(frozen=True)
class Doubt:
    """A value that is not the one expected, and has yet to last."""

    reads: int = 1
    age_s: float = field(default=0, compare=False)


@dataclass(frozen=True)
class Hold:
    original: float  # offsets are added to this
    home: float  # where it goes back to: the original, unless it was shed again from a foreign value
    value: float  # the last one believed
    state: HoldState = HoldState.SHED
    doubt: Doubt | None = None
    age_s: float = field(default=0, compare=False)  # at home or, if it is foreign, since the shed ended

    # The values that are ours.
    writes: tuple[Write, ...] = ()  # oldest first
    roundings: tuple[float, ...] = ()
    clamps: tuple[float, ...] = ()

    # What the readings have shown.
    took: bool = False  # a write has shown since the point was engaged or rebooted
    at_home: bool = False
    after_break: bool = False  # the link was lost, and what was read since may have come from a gateway's cache
    break_age_s: float = field(default=0, compare=False)
    in_slot: bool = False  # it is held through a BACnet priority slot

    # The last command that it followed.
    mode: Mode = Mode.NORMAL
    shed: str | None = None  # by its event; None once that shed has ended
    requests: int = 0
    ramp: Ramp | None = None

    @property
    def moved(self) -> bool:
        """Whether a value of ours may still be on the point."""
        return self.state is not HoldState.FOREIGN and (bool(self.writes) or self.took) and not self.at_home
