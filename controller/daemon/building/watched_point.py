"""One point as its driver follows it: what was last read, what the log is told, and its alerts."""

import logging

from controller.control import lost_journal, ownership, point_alerts
from controller.control.hold import Doubt, Hold, HoldState
from controller.control.ownership import LASTING_READS, PointReading
from controller.control.shed_and_restore import Command, PointStep
from controller.control.targets import in_bounds, same, shed_value
from controller.daemon.runtime.alert_board import AlertBoard
from controller.model.points import ChannelValue, Ruling
from controller.settings.points import Point

log = logging.getLogger(__name__)


class WatchedPoint:
    def __init__(self, name: str, point: Point, settle_s: float) -> None:
        self.name, self.point, self.settle_s = name, point, settle_s
        self.reading: PointReading | None = None  # None while it is out of sight
        self.error: str | None = None  # why it cannot be read, though its device answers
        self.refusal: str | None = None  # why the device turned the last write down
        self.unexplained: float | None = None  # it looked shed at the start, and is in no journal
        self.seen_before = False
        self.relinquish_at_s = 0.0  # when to empty its slot, if it is still out of sight
        self._read_at_s = 0.0
        self._connections = 0
        self._last_value: float | None = None
        self._change: Doubt | None = None  # how long a new value has lasted; None once that is long enough

    @property
    def value(self) -> float | None:
        return self.reading.value if self.reading else None

    @property
    def can_be_adopted(self) -> bool:
        return bool(self.unexplained is not None and self.reading and lost_journal.adopted(self.point, self.reading))

    def looks_taken(self, hold: Hold) -> bool:
        """Whether a point in doubt stands at a value that somebody could have set, and no booting controller gives."""
        lasting = hold.moved and hold.doubt is not None and hold.doubt.reads >= LASTING_READS
        return lasting and self.value is not None and not ownership.is_nonsense(self.point, self.value)

    def take(self, found: ChannelValue, at_s: float, connections: int, *, read_back: bool) -> PointReading:
        """No time passes for a read-back, so that `settle` runs from when a write went out."""
        watched_s = None if self.reading is None else 0 if read_back else at_s - self._read_at_s
        if self._last_value is not None and not same(self.point, found.value, self._last_value):
            self._change = Doubt()
        elif self._change:
            self._change = Doubt(self._change.reads + 1, self._change.age_s + (watched_s or 0))
        if self._change and ownership.surprise_has_lasted(self._change, self.settle_s):
            self._change = None
        relinked = self.reading is None or connections != self._connections
        self.reading = PointReading(found.value, found.priorities, watched_s, relinked, steady=self._change is None)
        self._last_value, self._read_at_s, self._connections = found.value, at_s, connections
        self.error, self.relinquish_at_s = None, at_s + self.settle_s
        if self.unexplained is not None and not lost_journal.looks_shed(self.point, self.reading):
            self.unexplained = None
        return self.reading

    def came_home(self, value: float) -> None:
        """A value that we put back needs no more reads before a new shed starts from it."""
        self._last_value, self._change = value, None

    def first_hold(self, reading: PointReading, command: Command) -> Hold | None:
        """For a point that is in no journal. It may have been left in a shed, as by a gateway that was replaced."""
        if not self.seen_before and lost_journal.looks_shed(self.point, reading):
            self.unexplained = reading.value
        if command.ruling is Ruling.ACCEPT:
            self.unexplained = None
        ours = command.ruling is Ruling.RESTORE or lost_journal.is_shed_mode_register(self.point, reading)
        return lost_journal.adopted(self.point, reading) if ours and self.unexplained is not None else None

    def log_write(self, step: PointStep, reason: str, *, dry_run: bool) -> None:
        assert step.hold and step.write is not None
        what = f"{step.hold.value:g} -> {step.write:g}"
        if step.releases:
            what = "relinquished" if step.hold.in_slot else f"released at {step.write:g}"
        again = ", again" if step.hold.writes[-1].tries > 1 else ""
        log.info("%s%s: %s%s (%s)", "dry run, not written: " if dry_run else "", self.name, what, again, reason)

    def tell_if_shed_again(self, board: AlertBoard, before: Hold, after: Hold) -> None:
        """A point can be found foreign and be shed again in one pass, which would leave no time for an alert."""
        told = board.is_raised("manual", self.name) or board.is_raised("left", self.name)
        if not told and (message := point_alerts.shed_again(self.name, self.point, before, after)):
            board.flash("manual", f"{self.name} shed again", message)

    def raise_alerts(self, board: AlertBoard, hold: Hold | None, command: Command, device_error: str | None) -> None:
        name, point = self.name, self.point
        write = self._write_problem(hold, command, raised=board.is_raised("write", name)) if hold else None
        left = point_alerts.left(name, point, hold) if hold else self._unexplained()
        if hold and hold.moved and not command.sheds and (why := device_error or self.error or write):
            left = point_alerts.stranded(name, point, hold, why)
        board.set("point", name, self.error and f"cannot read point {name}: {self.error}")
        board.set("write", name, write)
        board.set("left", name, left, one_off=hold is not None and ownership.is_passing(point, hold))
        board.set("manual", name, point_alerts.taken(name, point, hold) if hold else None)
        board.set("bounds", name, self._out_of_bounds(hold, command))
        if hold and (clamp := point_alerts.clamped(name, point, hold)):
            board.flash("clamp", name, clamp)
        elif (
            hold
            and hold.state is HoldState.SHED
            and not hold.ramp
            and hold.writes
            and hold.value == hold.writes[-1].value
        ):
            board.set("clamp", name, None)  # it was only on its way

    def _write_problem(self, hold: Hold, command: Command, *, raised: bool) -> str | None:
        patience_s = 0 if raised or self.refusal or command.last_chance else self.settle_s
        if not point_alerts.not_taking(self.point, hold, patience_s):
            return None
        sent, found = self.point.say(hold.writes[-1].value), self.point.say(hold.value)
        what = "release" if hold.in_slot and hold.state is HoldState.RETURNING else f"write of {sent}"
        return f"the {what} to {self.name} did not take: {self.refusal or f'it reads back {found}'}"

    def _unexplained(self) -> str | None:
        if self.unexplained is None:
            return None
        normal = self.point.value.normal if self.point.value else None
        original = "is not known" if normal is None else f"may be its normal, {self.point.say(normal)}"
        found = self.point.say(self.unexplained)
        return (
            f"{self.name} was found at {found}, which looks like a shed, and is in no journal. "
            f"Its original {original}. Check it at the EMCS; `peakward point accept` ends this alert"
        )

    def _out_of_bounds(self, hold: Hold | None, command: Command) -> str | None:
        reading = self.reading
        if not (reading and command.sheds and (hold is None or hold.in_slot or hold.state is HoldState.FOREIGN)):
            return None
        base = ownership.base_of(reading, hold.value if hold else reading.value)
        believed = hold or reading.steady or reading.priorities
        if not believed or in_bounds(self.point, base) or shed_value(self.point, command.mode, base) is None:
            return None
        return f"{self.name} is at {self.point.say(base)}, outside its min and max, and is left alone"
