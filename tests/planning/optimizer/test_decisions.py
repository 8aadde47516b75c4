from dataclasses import replace

import pytest

from controller.model import DAY, HOUR, Mode, Reading
from tests.support import ny
from tests.support.money import between, enrolled, event, lasting
from tests.support.optimizer import (
    HOT,
    LAST_DAY,
    days,
    hours_in,
    office,
    optimized,
    optimizing,
    peak_kw,
    with_history,
)

DAY_OF_HEAT = days(LAST_DAY)
OUT_OF_REACH = {"2012-07-17": 1400}


@pytest.mark.parametrize("half_hours", ["rolling", "fixed"])
def test_takes_the_whole_high_shed_off_a_new_peak_in_few_hours(half_hours):
    run = optimized(optimizing(more=f'[billing]\nhalf_hours = "{half_hours}"'), DAY_OF_HEAT)
    assert peak_kw(run.readings, DAY_OF_HEAT) == pytest.approx(0.93 * 1200, rel=0.004)
    # The hill is above 1,116 kW for 3.6 hours.
    assert 3 <= hours_in(run) == hours_in(run, span=between("2012-07-31 11:00", "2012-07-31 17:00"))


def test_spends_nothing_under_a_peak_that_is_already_set():
    assert not optimized(optimizing(), DAY_OF_HEAT, HOT | OUT_OF_REACH).slots


def test_holds_no_lower_than_the_peak_so_far():
    run = optimized(optimizing(), DAY_OF_HEAT, HOT | {"2012-07-17": 1185})
    assert 1150 < peak_kw(run.readings, DAY_OF_HEAT) <= 1188
    assert hours_in(run) < 3


def test_guards_the_weekday_charges_under_a_higher_weekend_peak():
    run = optimized(optimizing(), DAY_OF_HEAT, HOT | {"2012-07-21": 1400})
    assert peak_kw(run.readings, DAY_OF_HEAT) == pytest.approx(0.93 * 1200, rel=0.004)


@pytest.mark.parametrize(("tariff", "sheds"), [("2026", True), ("2026-high-tension", False)])
def test_sheds_a_weekend_peak_only_if_a_charge_bills_it(tariff, sheds):
    run = optimized(optimizing().replace("2026", tariff), days("2012-06-30"), {"2012-06-30": 1200})
    assert bool(run.slots) == sheds


def test_keeps_its_hours_on_a_mild_day_early_in_the_period():
    assert not optimized(optimizing(), days("2012-08-01"), {"2012-08-01": 850}).slots


def test_a_billing_period_starts_with_a_fresh_budget():
    both = days("2012-07-30", LAST_DAY)
    run = optimized(optimizing(1, 1, "[billing]\nstart_day = 31"), both, dear=[(DAY_OF_HEAT, 1e7), (both, 1e4)])
    assert hours_in(run, span=days("2012-07-30")) == hours_in(run, span=DAY_OF_HEAT) == 1


@pytest.mark.parametrize(("least", "hours"), [("", 1), ("least_usd_per_hour = 100", 0)])
def test_a_spare_hour_goes_to_a_high_price_if_it_earns_enough(least, hours):
    spike = lasting("2012-07-31 14:00", 1)  # 70 kW for an hour at $900/MWh is $63
    run = optimized(optimizing(more=least), DAY_OF_HEAT, OUT_OF_REACH, dear=[(spike, 900)])
    assert hours_in(run) == hours_in(run, Mode.HIGH, span=spike) == hours
    assert {each.reason for each in run.slots} <= {"price $900.00/MWh is worth a spare hour"}


def test_keeps_its_hours_for_a_higher_price_that_is_already_published():
    dear, dearer = lasting("2012-07-31 09:00", 4), lasting("2012-07-31 15:00", 3)
    run = optimized(optimizing(2, 2), DAY_OF_HEAT, OUT_OF_REACH, dear=[(dear, 900), (dearer, 3000)])
    assert hours_in(run) == hours_in(run, Mode.HIGH, span=dearer) == 2


@pytest.mark.parametrize(("shed", "high"), [(0, 0), (0, 5), (0.1, 0.1), (1.3, 0.4), (2, 0), (0.5, 3), (1 / 7, 1e-5)])
def test_never_overspends_however_high_the_prices(shed, high):
    run = optimized(optimizing(shed, high), DAY_OF_HEAT, dear=[(DAY_OF_HEAT, 5000)])
    assert shed - 0.001 <= hours_in(run) <= shed
    assert hours_in(run, Mode.HIGH) <= high
    assert not hours_in(run, Mode.CRITICAL)


def test_keeps_a_reserve_until_the_last_week():
    span = days("2012-07-24", "2012-07-25")
    dear = [(lasting("2012-07-24 12:00", 3), 1e5), (lasting("2012-07-25 12:00", 3), 1e7)]
    run = optimized(optimizing(3, 3, 'reserve = "2h"'), span, OUT_OF_REACH, dear=dear)
    assert (hours_in(run, span=days("2012-07-24")), hours_in(run, span=days("2012-07-25"))) == (1, 2)


def test_a_highest_mode_is_used_to_the_full():
    run = optimized(optimizing(more='[limits]\nhighest_mode = "moderate"'), DAY_OF_HEAT)
    assert {each.mode for each in run.slots} == {Mode.MODERATE}
    assert peak_kw(run.readings, DAY_OF_HEAT) == pytest.approx(0.97 * 1200, rel=0.004)


def test_a_daily_limit_is_spent_on_the_top_of_the_hill():
    run = optimized(optimizing(more="[limits]\ndaily_shed_hours = 3"), DAY_OF_HEAT)
    assert hours_in(run) <= 3
    assert peak_kw(run.readings, DAY_OF_HEAT) < 1185


def test_wastes_little_on_a_peak_that_a_blackout_will_set_anyway():
    run = optimized(optimizing(more='[limits]\nblackout_windows = [{ hours = "13:00-15:00" }]'), DAY_OF_HEAT)
    assert hours_in(run) < 3.6 / 2  # of the hours that holding the hill would take


def test_leaves_a_peak_to_the_event_that_covers_it():
    called = event("2012-07-31 11:00", 6, issued_at=ny("2012-07-30 12:00"))
    run = optimized(optimizing(more=enrolled("coned-csrp-reservation")), DAY_OF_HEAT, events=[called])
    assert peak_kw(run.readings, DAY_OF_HEAT) == pytest.approx(0.86 * 1200, rel=0.004)
    assert hours_in(run) <= 0.25  # it may guard against a jump as the event ends


def test_does_not_erode_the_baseline_of_a_known_event():
    toml, hours = optimizing(more=enrolled("coned-csrp-reservation")), lasting("2012-07-31 14:00", 2)
    called = event("2012-08-03 14:00", 2, issued_at=ny("2012-07-30 12:00"))
    dear = [(lasting("2012-07-31 13:00", 4), 900)]
    known = optimized(toml, DAY_OF_HEAT, dear=dear, events=[called])
    unknown = optimized(toml, DAY_OF_HEAT, dear=dear, events=[replace(called, issued_at=called.start - DAY)])
    assert (hours_in(known, span=hours), hours_in(unknown, span=hours)) == (0, 2)
    assert hours_in(known) >= 2


def test_false_readings_in_an_earlier_period_do_not_make_it_give_up():
    span = days("2012-08-01", "2012-08-02")
    false = {ny("2012-07-26 14:00"): 90_000, ny("2012-07-26 14:15"): 90_000, ny("2012-07-27 14:00"): 0}
    readings = [
        replace(each, kwh=false.get(each.start, each.kwh)) for each in office(with_history(span), {"2012-08-02": 1200})
    ]
    assert peak_kw(optimized(optimizing(), span, readings=readings).readings, span) < 0.94 * 1200


def test_works_from_an_hourly_meter():
    quarters = office(with_history(DAY_OF_HEAT))
    hourly = [Reading(each.start, each.start + HOUR, each.kw) for each in quarters[::4]]
    run = optimized(optimizing(), DAY_OF_HEAT, readings=hourly)
    assert max(each.kw for each in run.readings) < 0.97 * 1200


@pytest.mark.parametrize("day", ["2012-03-11", "2012-11-04"])
@pytest.mark.parametrize("kwh", [None, 0, -50, 100])
def test_odd_loads_on_the_days_when_clocks_change(day, kwh):
    span = days(day)
    readings = [each if kwh is None else replace(each, kwh=kwh) for each in office(with_history(span))]
    spike = lasting(f"{day} 23:00", 1)
    run = optimized(optimizing(), span, dear=[(spike, 2000)], readings=readings)
    assert hours_in(run, span=spike) == (1 if kwh in (None, 100) else 0)
