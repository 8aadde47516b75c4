"""The ECBL, the generator's CBL and the ACL."""

from datetime import date

import pytest

from controller.baselines.acl import acl_kw, average_coincident_load
from controller.baselines.ecbl import economic_cbl
from controller.baselines.generator import generator_cbl
from tests.support import NEW_YORK, ny
from tests.support.money import hourly, lasting

FRIDAY = lasting("2012-08-31 14:00", 1)


def by_date():
    """The 14:00 hour reads its day of the month, and every other hour 50."""
    return hourly("2012-06-01", "2012-09-02", lambda at: at.day if at.hour == 14 else 50)


def only(baseline):
    (kwh,) = baseline.kwh.values()
    return kwh


def test_ecbl_is_the_middle_two_of_the_previous_ten_weekdays():
    # August 17, 20-24 and 27-30.
    assert only(economic_cbl(by_date(), FRIDAY, NEW_YORK)) == (23 + 24) / 2


def test_each_ecbl_hour_stands_alone():
    load = by_date()
    del load[ny("2012-08-30 14:00")]  # lets in August 16 for this hour
    found = economic_cbl(load, lasting("2012-08-31 14:00", 2), NEW_YORK)
    assert list(found.kwh.values()) == [(22 + 23) / 2, 50]


def test_a_scheduled_hour_is_replaced_by_its_own_ecbl():
    # August 30 becomes 22.5, the middle of August 16, 17, 20-24 and 27-29.
    found = economic_cbl(by_date(), FRIDAY, NEW_YORK, {ny("2012-08-30 14:00")})
    assert only(found) == (22.5 + 23) / 2
    assert [each.day for each in found.skipped] == [date(2012, 8, 30)]


def test_a_replacement_rests_on_earlier_replacements():
    # August 29 becomes 21.5; then August 30 is the middle of 16, 17, 20, 21, 21.5, 22, 23, 24, 27, 28.
    found = economic_cbl(by_date(), FRIDAY, NEW_YORK, {ny("2012-08-29 14:00"), ny("2012-08-30 14:00")})
    assert only(found) == (21.75 + 22) / 2


def test_a_holiday_is_replaced_by_its_own_ecbl():
    # July 4 becomes 23.5, the middle of 2, 3, 20, 21, 22, 25, 26, 27, 28, 29; beside it stand 2, 3, 22 and 25-29, 21.
    assert only(economic_cbl(by_date(), lasting("2012-07-05 14:00", 1), NEW_YORK)) == (23.5 + 25) / 2


def test_a_weekend_ecbl_is_the_mean_of_three_like_days():
    assert only(economic_cbl(by_date(), lasting("2012-08-12 14:00", 1), NEW_YORK)) == pytest.approx((5 + 29 + 22) / 3)


@pytest.mark.parametrize(("kwh", "factor"), [(55, 1.1), (10, 0.8), (90, 1.2)])
def test_the_in_day_factor_of_an_early_schedule_comes_from_hour_zero(kwh, factor):
    load = by_date() | {ny("2012-08-31 00:00"): kwh, ny("2012-08-30 23:00"): 0}
    assert only(economic_cbl(load, lasting("2012-08-31 03:00", 1), NEW_YORK)) == pytest.approx(50 * factor)


def test_nine_weekdays_give_no_ecbl():
    assert not economic_cbl(hourly("2012-08-20", "2012-09-01", lambda _: 50), FRIDAY, NEW_YORK).kwh


def test_the_generator_cbl_takes_the_five_days_with_the_lowest_daily_output():
    output = by_date() | {ny("2012-08-20 03:00"): 500}
    found = generator_cbl(output, FRIDAY, NEW_YORK, {date(2012, 8, 21)})
    assert [day.day for day in found.days] == [16, 17, 22, 23, 24]
    assert only(found) == pytest.approx((16 + 17 + 22 + 23 + 24) / 5)


def test_the_acl_is_the_mean_of_the_highest_twenty_of_the_posted_hours():
    posted = [ny(f"2012-08-{day:02} {hour}:00") for day in range(1, 21) for hour in (15, 16)]
    load = by_date() | {hour: 101 + n for n, hour in enumerate(posted)} | {ny("2012-08-25 15:00"): 9000}
    found = average_coincident_load(load, posted, NEW_YORK)
    assert (acl_kw(found), found.warnings) == ((121 + 140) / 2, ())
    assert acl_kw(average_coincident_load(load, posted[:19], NEW_YORK)) is None
