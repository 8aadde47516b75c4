from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.control.steering import Finding, Hold, Orders, Sighting, after_release, after_write, steer
from controller.control.targets import shed_value
from controller.model import HOUR, MINUTE, Mode
from controller.settings.points import Point
from tests.support import ny

NOON = ny("2026-07-21 12:00")


def point(**keys):
    return Point.model_validate({"device": "d", "address": 0} | keys)


COOLING = point(type="float32", min=68, max=80, offset={"moderate": 2, "high": 4, "critical": 6})
LIGHTS = point(min=50, max=100, value={"normal": 100, "high": 85, "critical": 70})
TENTHS = point(type="int16", scale=0.1, min=68.05, max=79.95, offset={"moderate": 2.25, "critical": 9})
PRESSURE = point(type="float32", min=1, max=2, offset={"high": -0.5})


@pytest.mark.parametrize(
    ("settings", "mode", "found", "wanted"),
    [
        (COOLING, Mode.HIGH, 72, 76),
        (COOLING, Mode.CRITICAL, 77, 80),
        (LIGHTS, Mode.MODERATE, 100, None),
        (LIGHTS, Mode.HIGH, 60, 60),
        (TENTHS, Mode.HIGH, 70, pytest.approx(72.25, abs=0.051)),
        (TENTHS, Mode.CRITICAL, 75, pytest.approx(79.9)),
        (PRESSURE, Mode.CRITICAL, 1.25, 1),
        (point(min=80, value={"normal": 100, "high": 10}), Mode.HIGH, 100, 80),
        (point(value={"normal": 2, "moderate": 7, "high": 1}), Mode.HIGH, 0, 1),  # codes have no order
        (point(table="coil", value={"normal": 1, "high": 0}), Mode.CRITICAL, 1, 0),
    ],
)
def test_shed_values(settings, mode, found, wanted):
    assert shed_value(settings, mode, found) == wanted


@pytest.mark.parametrize(
    ("seen", "finding", "write"),
    [
        (Sighting(76), None, None),
        (Sighting(72), Finding.CHANGED_BY_PERSON, None),
        (Sighting(72, interrupted=True), Finding.REBOOTED, 76),
        (Sighting(0, interrupted=True), Finding.REBOOTED, 76),
        (Sighting(70, interrupted=True), Finding.CHANGED_BY_PERSON, None),
        (Sighting(70, outranked=False), Finding.REBOOTED, 76),
        (Sighting(76, outranked=True), Finding.CHANGED_BY_PERSON, None),
    ],
)
def test_a_value_that_is_not_ours_is_explained(seen, finding, write):
    step = steer(COOLING, Hold(72, 76, moved=True), seen, Orders(NOON, Mode.HIGH))
    assert (step.finding, step.write) == (finding, write)


cycles = st.lists(
    st.tuples(
        st.sampled_from(Mode),
        st.integers(0, 90),  # minutes since the last cycle
        st.booleans(),  # paused
        st.sampled_from(["ok", "ok", "ok", "ignored", "crash before", "crash after", "reboot", "suspended"]),
    ),
    max_size=25,
)


@given(st.sampled_from([(COOLING, 72.3), (COOLING, 79), (LIGHTS, 100), (TENTHS, 71), (PRESSURE, 1.7)]), cycles)
def test_whatever_happens_a_point_stays_in_bounds_adds_no_load_and_comes_home(start, history):
    settings, original = start[0], start[0].nearest(start[1])
    value, hold, now, interrupted = original, None, NOON, False
    calm = [(Mode.NORMAL, 0, True, "ok"), (Mode.NORMAL, 120, True, "ok")]  # twice the recovery, paused throughout
    for mode, minutes, paused, fate in [*history, *calm]:
        now += minutes * MINUTE
        if fate == "reboot":
            value, interrupted = original, True
        orders = Orders(now, mode, HOUR, timedelta(minutes=20), paused, suspended=fate == "suspended")
        step = steer(settings, hold, Sighting(value, interrupted), orders)
        hold, interrupted = step.hold, fate.startswith("crash")
        assert step.finding is not Finding.CHANGED_BY_PERSON
        if step.write is not None:
            assert settings.min <= step.write <= settings.max
            assert step.write <= original if settings in (LIGHTS, PRESSURE) else step.write >= original
            value = value if fate in ("ignored", "crash before") else step.write
        if not interrupted and (step.release or step.write is not None):
            hold = after_release(hold) if step.release and fate != "ignored" else after_write(settings, hold, value)
    assert (value, hold) == (original, None)
