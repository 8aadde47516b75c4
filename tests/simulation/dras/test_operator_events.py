from datetime import date
from itertools import pairwise

import pytest

from controller.model import HOUR, QUARTER_HOUR, Price
from controller.model.spans import local_day
from controller.simulation.dras.operator_events import one_day
from tests.support import NEW_YORK

SHORT, PLAIN, LONG = date(2026, 3, 8), date(2026, 7, 21), date(2026, 11, 1)


@pytest.mark.parametrize("step", [HOUR, QUARTER_HOUR], ids=str)
@pytest.mark.parametrize("on", [SHORT, PLAIN, LONG], ids=str)
@pytest.mark.parametrize("day", [SHORT, PLAIN, LONG], ids=str)
def test_a_moved_day_keeps_its_clock_times_and_fills_the_other(day, on, step):
    prices = [Price(s.start, s.end, s.start.astimezone(NEW_YORK).hour) for s in local_day(day, NEW_YORK).split(step)]
    moved, whole = one_day(prices, day, on, NEW_YORK), local_day(on, NEW_YORK)
    assert (moved[0].start, moved[-1].end) == (whole.start, whole.end)
    assert all(before.end == after.start for before, after in pairwise(moved))
    clear_of_the_change = [each for each in moved if each.start.astimezone(NEW_YORK).hour > 3]
    assert all(each.usd_per_mwh == each.start.astimezone(NEW_YORK).hour for each in clear_of_the_change)
    assert day != on or moved == prices
