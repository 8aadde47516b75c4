"""What the tests of the OpenADR 3 client share."""

import pytest
from aiohttp import web

from controller.model import HOUR, QUARTER_HOUR, Event, Level, Price, Reading, Span
from tests.support import ny

T = ny("2026-07-01 14:00")
SHED = Event(
    T, T + 2 * HOUR, id="shed", context="SCR", levels=(Level(T, T + HOUR, 1), Level(T + HOUR, T + 2 * HOUR, 3))
)
PRICES = Event(T, T + HOUR, id="prices", context="Hourly", prices=(Price(T, T + HOUR, 45.67),))
BOTH = pytest.mark.parametrize("dialect", ["3.0.1", "3.1"])


def meter(start, end):
    return [Reading(each.start, each.end, 25) for each in Span(start, end).split(QUARTER_HOUR)]


def always(status=200, **reply):
    return lambda request: web.Response(status=status, **reply)
