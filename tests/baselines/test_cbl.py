from datetime import date

import pytest

from controller.baselines.adjustment import adjustment_hours
from controller.baselines.cbl import AVERAGE_DAY, high_x_of_y
from controller.settings.baseline_methods import preset_method
from tests.support import NEW_YORK, ny
from tests.support.money import between, hourly, lasting

WEATHER = preset_method("cbl-weather")
WEDNESDAY = lasting("2012-07-18 14:00", 4)


def july(*days):
    return tuple(date(2012, 7, day) for day in days)


def falling():
    """Earlier days used more: 1,000 kWh an hour on July 18, and 10 more for each day before."""
    return hourly("2012-06-01", "2012-07-23", lambda at: 1000 + 10 * (date(2012, 7, 18) - at.date()).days)


def reasons(baseline):
    return {each.day: each.reason for each in baseline.skipped}


def test_takes_the_highest_five_of_the_latest_ten_weekdays():
    found = high_x_of_y(AVERAGE_DAY, falling(), WEDNESDAY, NEW_YORK)
    assert found.days == july(2, 3, 5, 6, 9)
    assert found.passed_over == july(10, 11, 12, 13, 16)
    assert found.kwh == {ny(f"2012-07-18 {hour}:00"): 1000 + (160 + 150 + 130 + 120 + 90) / 5 for hour in range(14, 18)}
    assert reasons(found) == {
        date(2012, 7, 17): "the day before",
        date(2012, 7, 4): "holiday: Independence Day",
        **dict.fromkeys(july(7, 8, 14, 15), "weekend"),
    }
    assert not found.warnings
    assert not found.unconfirmed


def test_friday_counts_for_a_monday():
    found = high_x_of_y(AVERAGE_DAY, falling(), lasting("2012-07-16 14:00", 4), NEW_YORK)
    assert date(2012, 7, 13) in found.passed_over


def test_skips_an_event_day_and_its_eve_and_names_the_unconfirmed_rule():
    found = high_x_of_y(AVERAGE_DAY, falling(), WEDNESDAY, NEW_YORK, set(july(6, 18, 19)))
    assert found.days == (date(2012, 6, 28), date(2012, 6, 29), *july(2, 3, 9))
    assert reasons(found)[date(2012, 7, 6)] == "event day"
    assert reasons(found)[date(2012, 7, 5)] == "the day before an earlier event"
    assert "day before" in found.unconfirmed[0]


@pytest.mark.parametrize(("kwh", "skipped"), [(499, True), (500, False)])
def test_low_days_are_judged_against_the_highest_event_hour_of_any_of_the_last_30_days(kwh, skipped):
    load = falling() | hourly("2012-07-12 14:00", "2012-07-12 18:00", lambda _: kwh)
    load[ny("2012-06-23 15:00")] = 2000  # a Saturday
    load[ny("2012-07-11 13:00")] = load[ny("2012-06-17 15:00")] = 9000  # outside the hours, and 31 days back
    assert (date(2012, 7, 12) in reasons(high_x_of_y(AVERAGE_DAY, load, WEDNESDAY, NEW_YORK))) == skipped


def test_only_a_gap_in_the_hours_needed_skips_a_day():
    load = falling()
    del load[ny("2012-07-09 17:00")], load[ny("2012-07-06 10:00")]
    plain, weather = (reasons(high_x_of_y(each, load, WEDNESDAY, NEW_YORK)) for each in (AVERAGE_DAY, WEATHER))
    assert plain[date(2012, 7, 9)] == weather[date(2012, 7, 6)] == "readings are missing"
    assert date(2012, 7, 6) not in plain


def test_looks_back_30_days_and_no_further():
    events = {date(2012, 6, day) for day in range(26, 31)} | set(july(*range(1, 18)))
    found = high_x_of_y(AVERAGE_DAY, falling(), WEDNESDAY, NEW_YORK, events)
    assert found.days == tuple(date(2012, 6, day) for day in (18, 19, 20, 21, 22))
    assert found.warnings == ("the CBL has only 5 eligible weekdays to choose from, not 10",)
    assert not high_x_of_y(AVERAGE_DAY, falling(), WEDNESDAY, NEW_YORK, events | {date(2012, 6, 18)}).kwh


def test_federal_holidays_are_skipped_only_where_asked():
    load, window = hourly("2012-09-01", "2012-10-13", lambda _: 500), lasting("2012-10-12 14:00", 4)
    assert date(2012, 10, 8) in reasons(high_x_of_y(AVERAGE_DAY, load, window, NEW_YORK, holidays="federal"))
    assert date(2012, 10, 8) not in reasons(high_x_of_y(AVERAGE_DAY, load, window, NEW_YORK))


def test_a_weekend_takes_the_higher_two_of_three_like_days_with_no_exclusions():
    found = high_x_of_y(AVERAGE_DAY, falling(), lasting("2012-07-22 14:00", 1), NEW_YORK, set(july(8)))
    assert found.days == july(1, 8)
    assert list(found.kwh.values()) == [(1170 + 1100) / 2]


@pytest.mark.parametrize(("ratio", "factor"), [(1.1, 1.1), (2, 1.2), (0.5, 0.8)])
def test_the_weather_factor_is_held_to_a_fifth_either_way(ratio, factor):
    load = hourly("2012-06-01", "2012-07-19", lambda _: 1000)
    load |= hourly("2012-07-18 10:00", "2012-07-18 12:00", lambda _: 1000 * ratio)
    found = high_x_of_y(WEATHER, load, WEDNESDAY, NEW_YORK)
    assert list(found.kwh.values()) == pytest.approx([1000 * factor] * 4)


def test_before_the_adjustment_hours_are_read_the_cbl_is_unadjusted_and_says_so():
    found = high_x_of_y(WEATHER, hourly("2012-06-01", "2012-07-18 11:00", lambda _: 1000), WEDNESDAY, NEW_YORK)
    assert (found.factor, set(found.kwh.values())) == (None, {1000})
    assert "not adjusted" in found.warnings[0]


def test_the_weather_factor_of_an_early_event_reaches_into_the_evening_before():
    load = hourly("2012-06-01", "2012-07-19", lambda at: 400 if at.hour >= 22 else 1000)
    load |= hourly("2012-07-17 22:00", "2012-07-18", lambda _: 440)
    assert high_x_of_y(WEATHER, load, lasting("2012-07-18 02:00", 1), NEW_YORK).factor == pytest.approx(1.1)


def test_days_on_the_other_side_of_a_clock_change_are_read_by_the_clock():
    load = hourly("2012-02-01", "2012-03-14", lambda at: 100 + at.hour)
    assert list(high_x_of_y(AVERAGE_DAY, load, lasting("2012-03-13 14:00", 2), NEW_YORK).kwh.values()) == [114, 115]


def test_an_event_past_midnight_follows_each_day_into_the_next():
    found = high_x_of_y(AVERAGE_DAY, falling(), between("2012-07-18 23:00", "2012-07-19 01:00"), NEW_YORK)
    assert list(found.kwh.values()) == [1130, 1120]


@pytest.mark.parametrize(
    ("method", "start", "expected"),
    [
        ("cbl", "2012-07-18 14:00", []),
        ("cbl-weather", "2012-07-18 14:30", ["2012-07-18 10:00", "2012-07-18 11:00"]),
        ("cbl-weather", "2012-07-18 03:00", ["2012-07-17 23:00", "2012-07-18 00:00"]),
        ("cbl-weather", "2012-03-11 05:00", ["2012-03-11 00:00", "2012-03-11 01:00"]),
        ("ecbl", "2012-07-18 04:00", ["2012-07-18 00:00", "2012-07-18 01:00"]),
        ("ecbl", "2012-07-18 02:00", ["2012-07-18 00:00"]),
    ],
)
def test_adjustment_hours(method, start, expected):
    assert adjustment_hours(preset_method(method), ny(start), NEW_YORK) == [lasting(each, 1) for each in expected]
