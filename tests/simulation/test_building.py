from datetime import date, timedelta
from itertools import pairwise
from statistics import fmean

import pytest

from controller.model import HOUR
from controller.simulation.building import SETPOINT_F, Office, outdoor_f
from tests.support import NEW_YORK, ny

HOT = {date(2026, 7, 21)}
EVENT = slice(13 * 4, 17 * 4)


def hot_day(raise_f=0, lights=100, ramp_h=0, seed=0, per_hour=4):
    """Each step of the day, after a day of settling, with a shed from 13:00 to 17:00."""
    office, start, moments = Office(NEW_YORK, seed), ny("2026-07-21 00:00"), []
    for step in range(-24 * per_hour, 24 * per_hour):
        hour, at = step / per_hour, start + step * HOUR / per_hour
        share = 1 if 13 <= hour < 17 else 1 - (hour - 17) / ramp_h if 17 <= hour < 17 + ramp_h else 0
        weather = outdoor_f(at, NEW_YORK, HOT, seed)
        setpoint = SETPOINT_F + raise_f * share
        moments.append(office.step(at, HOUR / per_hour, weather, setpoint, 100 - (100 - lights) * share))
    return moments[24 * per_hour :]


def kw(moments):
    return [moment.kw for moment in moments]


def test_a_hot_afternoon_peaks_near_1500_kw_and_the_night_is_low():
    load = kw(hot_day())
    assert max(load) == max(load[EVENT]) == pytest.approx(1500, rel=0.05)
    assert load[3 * 4] < 600


@pytest.mark.parametrize(("raise_f", "lights", "share"), [(2, 100, 0.03), (4, 85, 0.07), (6, 70, 0.14)])
def test_each_mode_sheds_about_what_the_example_site_expects(raise_f, lights, share):
    shed = hot_day(raise_f, lights)[EVENT]
    assert 1 - fmean(kw(shed)) / fmean(kw(hot_day()[EVENT])) == pytest.approx(share, abs=0.01)
    assert shed[-1].zone_f == pytest.approx(SETPOINT_F + raise_f, abs=0.2)


def test_an_instant_release_sets_a_new_peak_and_a_ramp_does_not():
    instant, ramped = (max(kw(hot_day(6, 70, ramp_h))[EVENT.stop :]) for ramp_h in (0, 2))
    assert instant > max(kw(hot_day())) > ramped + 100


def test_the_seed_decides_the_noise_and_the_step_hardly_matters():
    assert hot_day(seed=1) == hot_day(seed=1) != hot_day(seed=2)
    assert fmean(kw(hot_day(4, 85, per_hour=60))) == pytest.approx(fmean(kw(hot_day(4, 85))), rel=0.005)


def test_the_weather_has_seasons_a_hot_day_and_no_steps():
    assert outdoor_f(ny("2026-07-21 15:00"), NEW_YORK, HOT) == 97
    assert outdoor_f(ny("2026-01-21 15:00"), NEW_YORK, HOT) < 50
    year = [outdoor_f(ny("2026-01-01 00:00") + timedelta(hours=hour), NEW_YORK, HOT) for hour in range(8760)]
    assert max(abs(later - earlier) for earlier, later in pairwise(year)) < 5
