from datetime import date

import pytest

from controller.market.impact import category_of, day_categories, impacts
from controller.market.shortage import Facility, curve_2017, proposed_curve, shadow_usd_per_mwh
from tests.support import NEW_YORK
from tests.support.money import hourly

INTERNAL, EXTERNAL = Facility.INTERNAL, Facility.EXTERNAL
JUST_OVER = 0.001


@pytest.mark.parametrize(
    ("margin_mw", "ends_mw"),
    [
        (10, (2, 4, 6, 8, 10)),
        (20, (4, 8, 12, 16, 20)),
        (30, (6, 12, 18, 24, 30)),
        (50, (10, 20, 30, 40, 50)),
        (60, (12, 24, 36, 48, 60)),
        (65, (13, 26, 39, 52, 65)),
        (100, (20, 40, 60, 80, 100)),
        (0.7, (0.14, 0.28, 0.42, 0.56, 0.7)),
    ],
)
@pytest.mark.parametrize(("step", "usd"), list(enumerate((200, 350, 600, 1500, 2500, 4000))))
def test_each_proposed_step_from_end_to_end(margin_mw, ends_mw, step, usd):
    edges = (0, *ends_mw, 10_000)
    curve = proposed_curve(INTERNAL, margin_mw)
    assert [shadow_usd_per_mwh(curve, mw) for mw in (edges[step] + JUST_OVER, edges[step + 1])] == [usd, usd]


@pytest.mark.parametrize(
    ("facility", "margin_mw", "shortage_mw", "old", "new"),
    [
        (INTERNAL, 100, 0, 0, 0),
        (INTERNAL, 100, JUST_OVER, 350, 200),
        (INTERNAL, 100, 5, 350, 200),
        (INTERNAL, 100, 5 + JUST_OVER, 1175, 200),
        (INTERNAL, 100, 20, 1175, 200),
        (INTERNAL, 100, 20 + JUST_OVER, 4000, 350),
        (INTERNAL, 0, JUST_OVER, 4000, 100),
        (INTERNAL, 0, 5, 4000, 100),
        (INTERNAL, 0, 5 + JUST_OVER, 4000, 250),
        (INTERNAL, 0, 900, 4000, 250),
        (EXTERNAL, 0, 1, 4000, 4000),
    ],
)
def test_each_step_of_2017_and_of_facilities_with_no_margin(facility, margin_mw, shortage_mw, old, new):
    curves = curve_2017(facility, margin_mw), proposed_curve(facility, margin_mw)
    assert [shadow_usd_per_mwh(curve, shortage_mw) for curve in curves] == [old, new]


def test_the_six_categories():
    costs = (1, 199.99, 200, 349, 350, 599, 600, 1499, 1500, 2499, 2500, 4000, -700)
    assert [category_of(cost) for cost in costs] == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 4]


@pytest.mark.parametrize(
    ("costs", "category"),
    [
        ((10, 20, 400, 500), 3),
        ((400, 500, 10, 20, 30), 3),
        ((10, 20, 3000), 1),
        ((3000, 2000, 700), None),
        ((0, 0, 50), None),
    ],
)
def test_a_day_takes_the_highest_category_that_it_has_twice(costs, category):
    day = date(2019, 7, 1)
    assert day_categories((day, cost) for cost in costs).get(day) == category


def test_the_change_of_price_is_multiplied_by_each_hour_with_readings():
    categories = {date(2019, 11, 3): 2, date(2019, 11, 4): 2, date(2019, 11, 5): 4, date(2019, 12, 1): 6}
    load = hourly("2019-11-01", "2019-11-05 06:00", lambda _: 2000)
    found = impacts(categories, {2: -1.5, 4: 10, 6: 40}, load, NEW_YORK)
    assert [each.usd for each in found] == [0, (25 + 24) * 2 * -1.5, 0, 6 * 2 * 10, 0, None]
    assert [each.hours_missing for each in found] == [0, 0, 0, 18, 0, 24]
