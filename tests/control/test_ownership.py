"""The state machine against a register that misbehaves in every order that Hypothesis can think of."""

from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from controller.control.hold import Hold, HoldState, Write
from controller.control.ownership import PointReading, observe
from controller.control.shed_and_restore import Command, steer
from controller.model import MINUTE, Mode
from controller.model.points import Priorities
from controller.settings.points import Point
from tests.support import ny

CYCLE_S, SETTLE_S = 5, 20
COOLING = Point(device="d", address=0, type="float32", min=68, max=80, offset={"moderate": 2, "high": 4, "critical": 6})
OFFSETS = {Mode.NORMAL: 0, Mode.MODERATE: 2, Mode.HIGH: 4, Mode.CRITICAL: 6}
QUICK = settings(max_examples=60, stateful_step_count=30, derandomize=True, deadline=None, database=None)


class Daemon(RuleBasedStateMachine):
    """Reads, steers and writes once a cycle. Subclasses are the controller."""

    def __init__(self):
        super().__init__()
        self.now, self.mode, self.hold = ny("2026-07-21 12:00"), Mode.NORMAL, None
        self.out_of_sight = self.suspended = False
        self.writes_to_lose = 0

    def cycle(self, odd=None):
        self.now += timedelta(seconds=CYCLE_S)
        value, priorities = self.read()
        gap, self.out_of_sight = self.out_of_sight, False
        reading = PointReading(value if odd is None else odd, priorities, None if gap else CYCLE_S, gap, odd is None)
        self.hold = self.hold and observe(COOLING, self.hold, reading, SETTLE_S)
        step = steer(COOLING, self.hold, reading, Command(self.now, self.mode, MINUTE, suspended=self.suspended))
        self.hold = step.hold
        if step.write is not None and self.writes_to_lose:
            self.writes_to_lose -= 1
        elif step.write is not None:
            self.write(step)

    @rule(cycles=st.integers(1, 8))
    def time_passes(self, cycles):
        for _ in range(cycles):
            self.cycle()

    @rule(mode=st.sampled_from(Mode), suspended=st.sampled_from([False, False, False, True]))
    def the_mode_changes(self, mode, suspended):
        self.mode, self.suspended = mode, suspended
        self.cycle()

    @rule(count=st.integers(1, 2))
    def writes_are_lost(self, count):
        self.writes_to_lose = count

    @rule()
    def the_daemon_restarts(self):
        self.out_of_sight = True

    def comes_to_rest(self, mode):
        self.mode, self.suspended, self.writes_to_lose = mode, False, 0
        self.time_passes(30)


class Register(Daemon):
    @initialize(
        original=st.sampled_from([69, 72, 74, 76]),
        clamp=st.sampled_from([77, 78, 99]),
        rounds=st.booleans(),
        late=st.integers(0, 2),
    )
    def a_controller(self, original, clamp, rounds, late):
        self.original = self.value = original
        self.clamp, self.rounds, self.late = clamp, rounds, late
        self.on_their_way = []
        self.persons = None

    def read(self):
        while self.on_their_way and self.on_their_way[0][0] <= self.now:
            value = min(self.on_their_way.pop(0)[1], self.clamp)
            self.value = round(value) if self.rounds else value
        return self.value, None

    def write(self, step):
        assert self.persons is None, "a person's value was written over"
        assert self.original <= step.write <= min(self.original + 6, 80)
        self.on_their_way.append((self.now + timedelta(seconds=self.late * CYCLE_S), step.write))

    @rule(odd=st.lists(st.sampled_from([0, 12.5, 32765]), min_size=1, max_size=3))
    def reads_are_odd(self, odd):
        for value in (*odd, None):
            self.cycle(value)

    @precondition(lambda self: self.persons is None)
    @rule()
    def it_reboots(self):
        self.value, self.on_their_way, self.out_of_sight = self.original, [], True

    @precondition(lambda self: self.persons is None)
    @rule(mode=st.sampled_from(Mode))
    def it_does_its_job(self, mode):
        self.comes_to_rest(mode)
        assert self.value == min(self.original + OFFSETS[mode], 80, self.clamp)

    @precondition(lambda self: self.persons is None)
    @rule(value=st.sampled_from([68, 68.5]))
    def a_person_takes_it_and_keeps_it(self, value):
        self.comes_to_rest(Mode.CRITICAL)
        self.value = self.persons = value
        self.comes_to_rest(Mode.HIGH)
        assert (self.hold.state, self.hold.original) == (HoldState.FOREIGN, self.original)
        self.comes_to_rest(Mode.NORMAL)
        self.value, self.persons = self.original, None
        self.comes_to_rest(Mode.NORMAL)

    @invariant()
    def nothing_is_forgotten_away_from_home(self):
        at_home = self.value == self.original and all(value == self.original for _, value in self.on_their_way)
        assert at_home or self.hold.original == self.original

    def teardown(self):
        if hasattr(self, "original"):
            self.comes_to_rest(Mode.NORMAL)
            assert (self.value, self.hold) == (self.original, None)


class PrioritySlot(Daemon):
    def __init__(self):
        super().__init__()
        self.above, self.ours, self.base = None, None, 74

    def read(self):
        value = next(each for each in (self.above, self.ours, self.base) if each is not None)
        return value, Priorities(self.above, self.ours, self.base)

    def write(self, step):
        assert step.releases or (self.above is None and self.base <= step.write <= min(self.base + 6, 80))
        self.ours = None if step.releases else step.write

    @rule(base=st.sampled_from([60, 68, 71, 74, 79, 80, 84]))
    def the_schedule_moves(self, base):
        self.base, self.writes_to_lose = base, 0
        self.cycle()
        assert self.ours is None or self.ours >= base

    @rule(value=st.sampled_from([None, 70, 78]))
    def an_operator_commands_or_lets_go(self, value):
        self.above = value

    @rule()
    def it_reboots(self):
        self.above = self.ours = None

    @rule(mode=st.sampled_from(Mode))
    def it_does_its_job(self, mode):
        self.comes_to_rest(mode)
        sheds = mode and self.above is None and 68 <= self.base < 80
        assert self.ours == (min(self.base + OFFSETS[mode], 80) if sheds else None)

    @invariant()
    def a_filled_slot_is_never_forgotten(self):
        assert self.ours is None or self.hold.moved

    def teardown(self):
        self.above = None
        self.comes_to_rest(Mode.NORMAL)
        assert (self.ours, self.hold) == (None, None)


TestRegister, TestPrioritySlot = Register.TestCase, PrioritySlot.TestCase
TestRegister.settings = TestPrioritySlot.settings = QUICK


def test_a_leftover_is_not_forgotten_in_a_shed_that_has_nothing_to_write():
    point, now = COOLING.model_copy(update={"tolerance": 0.5}), ny("2026-07-21 12:00")
    hold, reading = Hold(74, 74, 77.75, HoldState.FOREIGN, writes=(Write(80),)), PointReading(77.75)
    for mode in (Mode.HIGH, Mode.NORMAL):  # HIGH asks for 78
        step = steer(point, hold, reading, Command(now, mode))
        hold = step.hold
        assert step.write is None
    assert hold and (hold.state, hold.original) == (HoldState.FOREIGN, 74)
