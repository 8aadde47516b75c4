"""The optimizer on each kind of charge that a bill has, and on the grid's peaks."""

from dataclasses import replace

import pytest

from controller.model import HOUR, MINUTE, Mode, PeakCall, Span
from controller.studies.backtest.replay import replay
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs
from tests.support import make_site, ny
from tests.support.money import between, lasting
from tests.support.optimizer import HOT, LAST_DAY, days, hours_in, office, optimized, optimizing, with_history

TODAY = days(LAST_DAY)
OUT_OF_REACH = {"2012-07-17": 1400}
FLAT = 'demand = [{ name = "all", usd_per_kw = 20 }]\n'


@pytest.fixture
def on_tariff(tmp_path):
    def site_file(keys, *budget, more=""):
        (tmp_path / "rate.toml").write_text(f'title = "Rate"\n{keys}')
        return optimizing(*budget, more=more).replace("coned-sc9-rate2-2026", str(tmp_path / "rate.toml"))

    return site_file


def highest_kw(run, span, quarters=1):
    kw = [each.kw for each in run.readings if span.covers(each.start)]
    return max(sum(kw[n : n + quarters]) / quarters for n in range(len(kw) - quarters + 1))


@pytest.mark.parametrize(("interval", "quarters"), [("15m", 1), ("30m", 2), ("1h", 4)])
def test_takes_the_whole_shed_off_a_peak_of_each_length(on_tariff, interval, quarters):
    run = optimized(on_tariff(f'demand_interval = "{interval}"\n{FLAT}'), TODAY)
    assert highest_kw(run, TODAY, quarters) == pytest.approx(0.93 * 1200, rel=0.006)


def test_holds_an_evening_window_that_lies_far_under_the_days_peak(on_tariff):
    charge = 'demand_interval = "15m"\ndemand = [{ name = "evening", hours = "16:00-21:00", usd_per_kw = 25 }]'
    run, evening = optimized(on_tariff(charge), TODAY), between("2012-07-31 16:00", "2012-07-31 21:00")
    unshed_kw = max(each.kw for each in office(evening))
    assert highest_kw(run, evening) == pytest.approx(0.93 * unshed_kw)
    assert hours_in(run) == hours_in(run, span=evening) <= 1.5


@pytest.mark.parametrize(("june_kw", "sheds"), [(1000, True), (1600, False)])
def test_spends_nothing_under_a_ratchets_floor(on_tariff, june_kw, sheds):
    toml = on_tariff(FLAT + 'ratchets = [{ share = 0.9, lookback_months = 11, charges = ["all"] }]')
    readings = office(with_history(TODAY, weeks=6), HOT | {"2012-06-26": june_kw})
    assert bool(optimized(toml, TODAY, readings=readings).slots) == sheds


def test_spare_hours_go_to_the_dearest_time_of_use_period_with_no_price_feed(on_tariff):
    peak, rest = '{ name = "peak", hours = "16:00-18:00", usd_per_kwh = 0.4 }', '{ name = "rest", usd_per_kwh = 0.03 }'
    site = make_site(on_tariff(f"energy = [{peak}, {rest}]"))
    run = replay(OptimizerReplay(site, TODAY, ReplayInputs()), office(with_history(TODAY)))
    assert hours_in(run) == hours_in(run, Mode.HIGH, span=lasting("2012-07-31 16:00", 2)) == 2


def test_a_building_that_exports_at_noon_is_held_at_its_evening_peak(on_tariff):
    def less_sun(reading):
        hour = (reading.start - ny("2012-01-01 00:00") + HOUR) / HOUR % 24
        return replace(reading, kwh=reading.kwh - 1500 / 4 * (6 <= hour < 17))

    readings = [less_sun(each) for each in office(with_history(TODAY))]
    run = optimized(on_tariff(f'demand_interval = "15m"\n{FLAT}'), TODAY, readings=readings)
    assert highest_kw(run, TODAY) == pytest.approx(0.93 * max(each.kw for each in readings))
    assert all(each.start >= ny("2012-07-31 16:30") for each in run.slots)


def test_a_slow_shed_is_ordered_ahead_of_a_windows_start(on_tariff):
    charge = 'demand_interval = "15m"\ndemand = [{ name = "evening", hours = "16:00-21:00", usd_per_kw = 25 }]'
    toml = on_tariff(charge).replace("[policy]", 'lag = "10m"\n[policy]')
    run = optimized(toml, TODAY, readings=office(with_history(TODAY), step=5 * MINUTE))
    assert (run.slots[0].start, run.slots[0].mode) == (ny("2012-07-31 15:50"), Mode.HIGH)


@pytest.mark.parametrize(("chance", "hours"), [(0.3, 1), (0.001, 0)])
def test_a_call_on_the_grids_peak_is_worth_its_chance_times_its_dollars(chance, hours):
    day, hour = days("2012-07-18"), lasting("2012-07-18 17:00", 1)
    calls = {day.start: [PeakCall(hour.start, hour.end, chance, 100)]}
    run = optimized(optimizing(), day, OUT_OF_REACH, peak_calls=calls)
    assert hours_in(run) == hours_in(run, Mode.HIGH, span=hour) == hours
    assert {each.reason for each in run.slots} <= {"this hour may be one of the grid's peaks"}


def test_keeps_its_last_hours_for_a_call_that_is_worth_more_than_the_buildings_peak():
    hour = lasting("2012-07-31 18:00", 1)
    calls = {TODAY.start: [PeakCall(hour.start, hour.end, 0.9, 200)]}
    run = optimized(optimizing(1, 1), TODAY, peak_calls=calls)
    assert hours_in(run) == hours_in(run, Mode.HIGH, span=hour) == 1


def test_hours_are_left_for_a_peak_that_comes_after_a_month_of_rising_load():
    month = Span(ny("2012-07-09"), TODAY.end)
    rising = {f"2012-07-{day:02}": 1000 + 5 * (day - 8) for day in range(9, 31) if day % 7 not in (0, 1)} | HOT
    run = optimized(optimizing(60, 20), month, rising)
    assert highest_kw(run, month, 2) < 0.97 * 1200  # which takes some HIGH
