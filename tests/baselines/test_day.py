from datetime import date

import pytest

from controller.baselines.cbl import LOOKBACK
from controller.baselines.day import day_baseline
from controller.baselines.result import BaselineSource
from tests.support import make_site, ny
from tests.support.money import hourly

SITE = make_site()
TYPICAL = make_site("[baseline]\ntypical_kw = 900\nunoccupied_kw = 300")
WEDNESDAY = date(2012, 7, 18)


def test_days_are_chosen_on_the_occupied_hours_and_give_every_hour():
    def kwh(at):
        early = at.date() < date(2012, 7, 10)
        return (1100 if early else 1000) if 8 <= at.hour < 18 else (200 if early else 900)

    found = day_baseline(SITE, hourly("2012-06-01", "2012-07-18", kwh), WEDNESDAY, set())
    assert list(found.kwh.values()) == [200] * 8 + [1100] * 10 + [200] * 6
    assert found.source is BaselineSource.RULE


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2012, 3, 11), [0, 1, *range(3, 24)]),
        (date(2012, 3, 18), range(24)),
        (date(2012, 11, 4), [0, 1, *range(1, 24)]),
        (date(2012, 11, 11), range(24)),
    ],
)
def test_clock_changes_on_the_day_or_among_those_chosen(day, hours):
    load = hourly(str(day - LOOKBACK), str(day), lambda at: 100 + at.hour)
    assert list(day_baseline(SITE, load, day, set()).kwh.values()) == [100 + hour for hour in hours]


@pytest.mark.parametrize(("since", "mean"), [("2012-07-12", (12 + 13 + 16) / 3), ("2012-07-17", 17)])
def test_falls_back_to_the_days_there_are(since, mean):
    found = day_baseline(TYPICAL, hourly(since, "2012-07-18", lambda at: at.day), WEDNESDAY, set())
    assert list(found.kwh.values()) == pytest.approx([mean] * 24)
    assert found.source is BaselineSource.FEW_DAYS
    assert "Too little history" in found.basis


def test_then_to_the_typical_load_and_never_to_an_event_day():
    found = day_baseline(TYPICAL, hourly("2012-07-17", "2012-07-18", lambda _: 5), WEDNESDAY, {date(2012, 7, 17)})
    assert list(found.kwh.values()) == [300] * 8 + [900] * 10 + [300] * 6
    assert "typical load" in found.basis
    assert set(day_baseline(TYPICAL, {}, date(2012, 7, 4), set()).kwh.values()) == {300}


def test_then_to_none():
    found = day_baseline(SITE, {}, WEDNESDAY, set())
    assert (found.kwh, found.source) == ({}, BaselineSource.NONE)


def test_an_hour_that_no_chosen_day_has_takes_the_nearest():
    found = day_baseline(SITE, hourly("2012-07-16 06:00", "2012-07-17", lambda at: at.hour), WEDNESDAY, set())
    assert (len(found.kwh), found.kwh[ny("2012-07-18 02:00")]) == (24, 6)
    assert found.warnings[0].startswith("6 hours")
