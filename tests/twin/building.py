"""A building with a life of its own. It knows nothing of protocols, or of what Peakward ought to do."""

import math
from collections import deque
from dataclasses import dataclass

from tests.twin.loop import later, now_s

OPERATOR, TIMER, OURS, SCHEDULE, DEFAULT = 8, 6, 12, 16, 17  # priorities; the last is the relinquish default


@dataclass(frozen=True)
class Quirks:
    """What one point does all the time."""

    clamp: tuple[float, float] = (-math.inf, math.inf)
    clamps_after_s: float = 0  # it shows what it was sent until then
    rounds_down: bool = False  # to a whole number
    late_s: float = 0  # between the answer to a write and its effect
    cached_s: float = 0  # a gateway refreshes what it serves this often
    timer_s: float = 0  # the minimum on and off time

    @property
    def lag_s(self):
        return self.clamps_after_s + self.late_s + self.cached_s

    def made_of(self, value):
        value = min(max(value, self.clamp[0]), self.clamp[1])
        return math.floor(value + 1e-3) if self.rounds_down else value


@dataclass(frozen=True)
class Shown:
    """What a read is given."""

    slots: dict[int, float]
    as_of_s: float  # when that was true
    odd: bool = False
    flag: str | None = None

    @property
    def value(self):
        return self.slots[min(self.slots)]


class Dead(Exception):
    """A channel gives no value. Its argument is a Modbus exception code, or None for silence."""


class Channel:
    """A number that can be read: a priority array, or a register, which has the default slot alone."""

    def __init__(self, value, quirks=None):
        self.quirks = quirks or Quirks()
        self.slots = {DEFAULT: value}
        self.odd = self.flag = self.dead = None  # passing troubles; `dead` is a Dead
        self._past = deque([(-math.inf, self.slots)], maxlen=20)

    @property
    def value(self):
        """What it is asked to be. A timer only delays that."""
        return self.slots[min(slot for slot in self.slots if slot != TIMER)]

    def put(self, value, priority=DEFAULT):
        """None empties the slot."""
        self.slots = {slot: each for slot, each in (self.slots | {priority: value}).items() if each is not None}
        self._past.append((now_s(), self.slots))

    def show(self):
        if self.dead:
            raise Dead(*self.dead.args)
        as_of_s = now_s() - (now_s() % self.quirks.cached_s if self.quirks.cached_s else 0)
        if self.odd is not None:
            return Shown(dict.fromkeys(self.slots, self.odd), as_of_s, odd=True, flag=self.flag)
        return Shown(next(slots for at, slots in reversed(self._past) if at <= as_of_s), as_of_s, flag=self.flag)


class Point(Channel):
    def __init__(self, value, quirks, *, commandable):
        super().__init__(value, quirks)
        self.commandable = commandable
        self.stored = value  # the last that was set in the building itself, which a reboot may bring back
        self.deaf = False
        self.writes_to_lose = self.relinquishes_to_lose = 0
        self.on_the_way = []
        self._running, self._timer = value, None

    def set(self, value, priority):
        """A person or a schedule."""
        value = None if value is None else self.quirks.made_of(value)
        self.stored = value
        self._command(value, priority if self.commandable else DEFAULT)

    def receive(self, value, priority, landed):
        """A write from the network, which is acknowledged in any case. Says whether it will be carried out."""
        if self.deaf:
            return False
        if value is None and self.relinquishes_to_lose:
            self.relinquishes_to_lose -= 1
            return False
        if self.writes_to_lose:
            self.writes_to_lose -= 1
            return False
        if self.quirks.late_s:
            self.on_the_way.append(later(self.quirks.late_s, self._land, value, priority, landed))
        else:
            self._land(value, priority, landed)
        return True

    def reboot(self, value):
        """A register comes back at `value`. A priority array keeps only the controller's own program."""
        if self.commandable:
            for priority in (OPERATOR, OURS):
                self._command(None, priority)
        else:
            self.stored = value
            self._command(value, DEFAULT)

    def _land(self, value, priority, landed):
        landed()
        made = None if value is None else self.quirks.made_of(value)
        if made != value and self.quirks.clamps_after_s:
            self._command(value, priority)
            later(
                self.quirks.clamps_after_s, lambda: self.slots.get(priority) == value and self._command(made, priority)
            )
        else:
            self._command(made, priority)

    def _command(self, value, priority):
        self.put(value, priority)
        if self.quirks.timer_s and TIMER not in self.slots and self.value != self._running:
            self._running = self.value
            self.put(self._running, TIMER)
            later(self.quirks.timer_s, self._command, None, TIMER)


class Meter(Channel):
    """Keeps the true record of energy, and shows it as pulses, kWh or kW."""

    KWH_PER_COUNT = 0.01

    def __init__(self, reads, first_count):
        super().__init__(0)
        self.reads, self._first_count = reads, first_count
        self._record = [(0.0, 0.0, 0.0)]  # from this moment, with this much used, the load is this

    def draw(self, kw):
        if kw != self._record[-1][2]:
            self._record.append((now_s(), self.used_kwh(now_s()), kw))

    def used_kwh(self, at_s):
        since_s, kwh, kw = next((each for each in reversed(self._record) if each[0] <= at_s), self._record[0])
        return kwh + kw * (at_s - since_s) / 3600

    def reset(self):
        self._first_count = -self._counts()

    def show(self):
        count = (self._first_count + self._counts()) % 2**32
        self.put(self._record[-1][2] if self.reads == "kw" else count)
        return super().show()

    def _counts(self):
        return int(self.used_kwh(now_s()) / self.KWH_PER_COUNT)


class Building:
    def __init__(self, setup):
        commandable = setup.protocol == "bacnet"
        self.points = {
            name: Point(each.first, each.quirks, commandable=commandable) for name, each in setup.points.items()
        }
        self.zone = Channel(73)
        self.meter = Meter(setup.meter_reads, setup.first_count)
        self.channels = self.points | {"zone": self.zone, "meter": self.meter}
