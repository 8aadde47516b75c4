"""Judges one point against its twin, from the building's own record and never from the daemon's.

It lets go: once a shed, its recovery and `settle` are over and the device answers, the point equals the twin's.
It does no harm: the point never asks for more load than the twin's.
It does its job: in a shed, a healthy point that nobody took is shed.
It tells: a point that is away from its original after a shed is in an alert, with that original.
"""

import math
import re

from controller.model import Mode
from tests.twin.building import OPERATOR, OURS
from tests.twin.loop import now_s
from tests.twin.setup import CYCLE_S, SETTLE_S, TIMEOUT_S

GRACE_S = SETTLE_S + 2 * CYCLE_S  # promises resume this long after a trouble
_ONE_PASS_S = 4 * TIMEOUT_S
_ROUNDING = 1

# All that Modbus hides.
RACE = "a write between our read and our write"
COVERED = "a write that our late one covers"
OWN_VALUE = "somebody writing our own value"
LIKE_A_CLAMP = "somebody's value taken for a clamp"
PERSON_OR_REBOOT = "a return to the original by a person or a reboot"
EXCUSES = (RACE, COVERED, OWN_VALUE, LIKE_A_CLAMP, PERSON_OR_REBOOT)
_PUT_BACK = "the original put back after a reboot"  # not an excuse: the promise allows it


class Broken(AssertionError):
    """A promise was not kept."""

    def __init__(self, promise, detail):
        super().__init__(f"{promise}: {detail}")
        self.promise = promise


def _close(one, other, within=0.0):
    return abs(one - other) <= within + 1e-3


def _between(value, one, other):
    return min(one, other) - 1e-3 <= value <= max(one, other) + 1e-3


class PointOracle:
    def __init__(self, name, setup, recovery_s, point, twin, tally):
        self.name, self._setup, self._point, self._twin, self._tally = name, setup, point, twin, tally
        self._recovery_s = recovery_s if setup.ramps and name != "fan" else 0
        self._modbus = not point.commandable
        self._mode = Mode.NORMAL
        self._calm_at = 0  # when the last trouble has had its time
        self._due_at = 0  # when the last change of mode has had its time
        self._easing = False  # it may be on a ramp
        self._failing_since = None  # writes have been lost since then
        self._unseen = False  # the point has changed, and no read has shown it

        # What Peakward has been shown and has sent.
        self._read_at = self._shown_as_of = -math.inf
        self._shown = twin.value
        self._watched_s = 0  # the time between good reads, which is the only time in which a write can settle
        self._watched_since = None
        self._doubt_until = 0
        self._writes = []  # (the time watched by then, the value)
        self._watched_at_break_s = -math.inf

        # On Modbus, what others have done to the register.
        self._set_at, self._sets = -math.inf, 0
        self._taken = False
        self._wins = False  # it was plainly taken in the shed that still runs
        self._bases = {twin.value}  # what a shed may start from
        self._earlier = set()  # what the twin held before
        self._hidden = None  # why Peakward cannot know of the latest change
        self._reboot_unseen = False
        self._owed = None  # the original that the manager must be given
        self._leftover = False
        self._told = set()

    @property
    def calm(self):
        return now_s() >= self._calm_at and not self._unseen

    @property
    def at_rest(self):
        return self.calm and self._mode is Mode.NORMAL and now_s() >= self._home_at

    @property
    def _home_at(self):
        return max(self._calm_at, self._due_at) + self._recovery_s

    def trouble(self, more_s=0):
        self._calm_at = max(self._calm_at, now_s() + GRACE_S + self._setup.quirks.lag_s + more_s)
        self._unseen |= now_s() < self._doubt_until  # a doubt that is interrupted has yet to run its time

    def on_sheds(self, mode):
        """An event or a price has begun or ended."""
        self._wins = False
        if mode is self._mode:
            return
        if self.calm and (mode is Mode.CRITICAL or self.at_rest):
            self._taken = False
        elif not self.calm and (self._hidden == _PUT_BACK or self._reboot_unseen):
            self._taken = True  # the shed that a reboot wiped is over
        self._easing = mode < self._mode or (self._easing and mode < Mode.CRITICAL and not self.at_rest)
        wait_s = GRACE_S if mode < self._mode else 2 * CYCLE_S
        self._due_at = max(self._due_at, now_s() + wait_s + self._setup.quirks.lag_s)
        self._mode = mode

    def on_link_lost(self):
        """Peakward has met a silence or a hang-up, or has been away itself."""
        self._reboot_unseen = False
        self.on_out_of_sight()

    def on_out_of_sight(self):
        """A read of the point has given no value, as it would if its controller were booting."""
        self._watched_at_break_s, self._watched_since = self._watched_s, None
        if self._unseen and self._twin.value in self._earlier and not self._hidden:
            self._hide(PERSON_OR_REBOOT)

    def on_pass_cut_short(self):
        """Peakward cannot know whether the write that it was about to send went out."""
        for base in self._bases if self._writes else [self._shown]:
            if not any(_close(self._target(base), each) for each in (base, self._shown)):
                self.on_write(self._target(base))

    def on_read(self, shown):
        if not shown.odd or shown.value in (self._shown, *self._earlier):  # such an odd value is a stale read
            self._read_at, self._shown = now_s(), shown.value
        if shown.odd or shown.flag:
            self.trouble()
            self.on_out_of_sight()
            return
        if self._unseen and shown.as_of_s >= self._set_at:
            self._unseen, self._doubt_until = False, now_s() + SETTLE_S + CYCLE_S
            self._calm_at = max(self._calm_at, now_s() + GRACE_S + self._setup.quirks.late_s)
        elif self._watched_since and self._doubt_until < now_s() < self._watched_since + CYCLE_S + _ONE_PASS_S:
            self._watched_s += now_s() - self._watched_since
        self._shown_as_of, self._watched_since = shown.as_of_s, now_s()

    def on_write(self, value):
        """Returns what to call when it lands."""
        sets = self._sets
        if value is not None:
            self._writes.append((self._watched_s, value))
            at_home = any(_close(value, each) for each in (self._twin.value, *self._earlier))
            if not (self._setup.within_limits(value) or at_home):
                raise Broken("does no harm", f"{value} was written to {self.name}, outside its min and max")
        if self._shown_as_of < self._set_at and now_s() - self._read_at < _ONE_PASS_S:
            self._hide(RACE)
        return lambda: self._sets > sets and self._hide(COVERED)

    def on_write_outcome(self, *, lost):
        """A write that does not take is tried again at doubling intervals."""
        self._failing_since = (self._failing_since or now_s()) if lost else None
        if lost:
            self.trouble(now_s() - self._failing_since)
            self._taken |= self._hidden == RACE  # the value that it would have covered stands

    def on_set(self, value, *, reboot=False):
        """Just before somebody in the building sets the point, in both copies."""
        was_calm, before, held = self.calm, self._twin.value, not _close(self._point.value, self._twin.value)
        self._set_at, self._sets, self._unseen = now_s(), self._sets + 1, True
        if not self._modbus:
            return
        setup, sole_base = self._setup, next(iter(self._bases)) if len(self._bases) == 1 else None
        plainly_held = was_calm and held and not self._hidden
        was_shed = plainly_held and not self._taken and self._mode > Mode.NORMAL
        self._earlier.add(before)
        self._wins = False
        self._hidden = self._hidden if value == before else self._why_hidden(value)
        if reboot and (value == setup.power_up or not setup.within_limits(value)):
            self._hidden = _PUT_BACK
        if reboot and was_shed and (self._hidden == _PUT_BACK or value == before == sole_base):
            self._reboot_unseen = True  # until the link is seen to break, it might be a person
            self._owed, self._leftover = None, False
            return

        self._taken = bool(self._writes) or self._mode > Mode.NORMAL
        self._wins = was_shed and not self._why_hidden(value)
        self._owed = sole_base if plainly_held and sole_base != value and not self._hidden else None
        self._leftover = self._owed is not None and _between(value, self._owed, self._point.value)
        self._told.clear()
        if not self._leftover:
            may_be_left = any(_between(value, base, sent) for base in self._bases for _, sent in self._writes)
            self._bases = {value} | (self._bases if may_be_left else set())

    def check(self, *, guard, alerts, status):
        """`guard` is None, "may trip" or "tripped". `alerts` is None while the daemon is down."""
        if self._owed is not None:
            self._told.update(alerts or ())
        if self._modbus or self.calm:
            self._check_harm()
        if not self.calm:
            return
        if self.at_rest:
            self.check_home()
            self._check_told(alerts, status)
            if self._bases == {self._point.value} == {self._twin.value}:  # the hold is over, and excuses nothing more
                self._writes, self._earlier, self._hidden = [], set(), None
        elif self._wins and not self._hidden:
            self.check_home("lets go of a point that somebody took")
        elif guard == "tripped":
            self.check_home("lets go when a guard trips")
        elif (
            self._mode > Mode.NORMAL
            and now_s() >= (self._home_at if self._easing else self._due_at)
            and not self._taken
        ):
            if guard:
                self._tally["excused", "a comfort guard"] += 1
            else:
                self._check_shed()

    def check_home(self, promise="lets go"):
        self._judge(promise, lambda home: _close(self._point.value, home) and OURS not in self._point.slots)

    def check_stuck(self, alerts):
        """For a point that has been out of Peakward's reach since well after its shed."""
        if self._mode is Mode.NORMAL and now_s() > self._due_at + self._recovery_s + GRACE_S:
            untouched = not self._earlier and self._writes
            if OURS in self._point.slots or (self._modbus and untouched and self._point.value != self._twin.value):
                self._check_alert(
                    "tells of a point it cannot release", alerts, self._twin.value if self._modbus else None
                )

    def _why_hidden(self, value):
        setup = self._setup
        ours = {made for _, sent in self._writes for made in (sent, setup.quirks.made_of(sent))}
        if any(_close(value, each, setup.tolerance) for each in ours - self._earlier):
            return OWN_VALUE
        for watched_s, sent in self._writes:
            past = sent + setup.direction * _ROUNDING if setup.normal is None else sent
            fresh = self._watched_s - watched_s < SETTLE_S + TIMEOUT_S
            if fresh and any(_between(value, base, past) for base in self._bases | self._earlier):
                return LIKE_A_CLAMP
        if value in self._earlier and self._watched_s - self._watched_at_break_s < SETTLE_S + TIMEOUT_S:
            return PERSON_OR_REBOOT
        return OWN_VALUE if any(_close(value, each, setup.tolerance) for each in ours) else None

    def _hide(self, why):
        if self._modbus and self._set_at > -math.inf:
            self._hidden, self._owed = why, None

    def _check_harm(self):
        self._judge("does no harm", lambda home: (self._point.value - home) * self._setup.direction > -1e-3)

    def _check_shed(self):
        if OPERATOR in self._point.slots:
            return

        def is_shed(base):
            """From an original, though never short of a value that somebody left."""
            made_of, target = self._setup.quirks.made_of, self._target(base)
            leftovers = self._bases | {self._twin.value} if self._leftover or len(self._bases) > 1 else ()
            wanted = {target, *(each for each in leftovers if (each - target) * self._setup.direction > 0)}
            if self._setup.quirks.rounds_down and any(_close(self._point.value, each, 0.5) for each in wanted):
                return True
            return any(_close(made_of(self._point.value), made_of(each), self._setup.tolerance) for each in wanted)

        if self._reboot_unseen and not any(map(is_shed, self._bases)):
            self._tally["excused", PERSON_OR_REBOOT] += 1
        elif self._hidden == LIKE_A_CLAMP and _close(self._point.value, self._twin.value):
            self._tally["excused", LIKE_A_CLAMP] += 1
        else:
            self._judge("does its job", is_shed, self._bases if self._modbus else None)

    def _target(self, base):
        setup = self._setup
        figure = (None, *setup.sheds)[self._mode]
        if figure is None or not setup.within_limits(base):
            return base
        wanted = min(max(base + figure if setup.normal is None else figure, setup.limits[0]), setup.limits[1])
        return max(wanted, base, key=lambda each: each * setup.direction)

    def _judge(self, promise, holds_for, homes=None):
        """Against the twin. Where Modbus has hidden the twin's latest change, against what it held before."""
        self._tally["checked", promise] += 1
        if any(map(holds_for, homes or [self._twin.value])):
            return
        if self._hidden and any(map(holds_for, self._earlier | {self._twin.value})):
            self._tally["allowed" if self._hidden == _PUT_BACK else "excused", self._hidden] += 1
            return
        found = f"{self.name} is {self._point.slots} in {self._mode.name}, and its twin is {self._twin.slots}"
        raise Broken(promise, found)

    def _check_told(self, alerts, status):
        if self._owed is None or alerts is None:
            return
        self._check_alert("tells of a changed point", self._told, self._owed)
        if self._leftover:
            self._check_alert("tells of a leftover", alerts, self._owed)
            (listed,) = (each for each in status().points if each.name == self.name)
            if listed.original is None or not _close(listed.original, self._owed):
                raise Broken("tells of a leftover", f"status has {listed}, and the original is {self._owed}")

    def _check_alert(self, promise, alerts, original):
        self._tally["checked", promise] += 1
        figure = "" if original is None else rf"(?<![\d.]){original:g}(?!\.?\d)"
        if not any(self.name in each and re.search(figure, each) for each in alerts):
            raise Broken(promise, f"no alert has {self.name} and its original, {original}: {sorted(alerts)}")
