"""Format 1 of the journal, read into today's holds."""

from dataclasses import dataclass
from typing import Literal

from controller.control.hold import ANY_EVENT, Hold, HoldState, Write
from controller.control.ramp import Ramp
from controller.control.targets import shed_value
from controller.model import Mode
from controller.settings.devices import DeviceSettings
from controller.settings.points import Point


@dataclass(frozen=True)
class HoldV1:
    original: float
    written: float  # what it held when last seen
    intent: float | None = None  # a write that had not been seen to take
    moved: bool = False
    theirs: bool = False
    ramp: Ramp | None = None
    requests: int = 0


@dataclass(frozen=True)
class EntryV1:
    point: Point
    device: DeviceSettings
    hold: HoldV1

    def upgraded(self) -> tuple[Point, DeviceSettings, Hold]:
        old = self.hold
        took = old.written != old.original
        sent = shed_value(self.point, Mode.CRITICAL, old.original) if old.theirs else old.written if took else None
        writes = [] if sent is None else [Write(sent, seen=True, settled=True)]
        if old.intent is not None or (old.moved and not writes):
            writes.append(Write(old.original if old.intent is None else old.intent))
        hold = Hold(
            old.original,
            old.original,
            old.written,
            HoldState.FOREIGN if old.theirs else HoldState.SHED,
            writes=tuple(writes),
            took=took,
            mode=Mode.CRITICAL,  # so that whatever mode follows, the way down is ramped
            shed=ANY_EVENT,
            requests=old.requests,
            ramp=old.ramp,
        )
        # A `power_up` that the site file left out was stored as 0.
        return self.point.model_copy(update={"power_up": self.point.power_up or None}), self.device, hold


@dataclass(frozen=True)
class DocumentV1:
    version: Literal[1]
    points: dict[str, EntryV1]
