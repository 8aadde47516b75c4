from datetime import date

import holidays
import pytest

from controller.baselines.calendars import holiday_name, holidays_in


@pytest.mark.parametrize("year", range(2010, 2036))
def test_federal_weekday_holidays_agree_with_the_holidays_package(year):
    theirs = {day for day in holidays.US(years=year, categories="government") if day.weekday() < 5}
    named = {day for day in holidays.US(years=year) if day.weekday() < 5}
    assert set(holidays_in(year, "federal")) == theirs & named


def test_nerc_has_six_and_moves_only_a_sunday():
    assert sorted(holidays_in(2021, "nerc")) == [
        date(2021, 1, 1),
        date(2021, 5, 31),
        date(2021, 7, 5),  # from Sunday
        date(2021, 9, 6),
        date(2021, 11, 25),
        date(2021, 12, 25),  # stays on Saturday
    ]


def test_a_federal_new_year_can_fall_in_the_year_before():
    assert holiday_name(date(2021, 12, 31), "federal") == "New Year's Day"
    assert holiday_name(date(2021, 12, 31), "nerc") is None
