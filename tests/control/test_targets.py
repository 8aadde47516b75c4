import pytest

from controller.control.targets import shed_value
from controller.model import Mode
from controller.settings.points import Point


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
