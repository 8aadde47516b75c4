import random
from dataclasses import replace

import numpy as np
import pytest

from controller.billing.savings.avoided_cost import avoided_cost
from controller.billing.savings.estimate import estimate
from controller.billing.savings.shed_history import ShedHistory
from controller.billing.supply import supply_prices
from controller.model import HOUR, Mode, Price, Temperature
from tests.support import NEW_YORK, make_site
from tests.support.money import between, lasting, month, readings
from tests.support.savings import shed
from tests.support.tariffs import TIME_OF_USE, site_on

JULY, KNOWN = month("2012-07"), between("2012-06-01", "2012-08-01")
SHED, AFTER = lasting("2012-07-17 13:00", 4), lasting("2012-07-17 17:00", 2)
TARIFF = 'tariff = "coned-sc9-rate2-2012"\n'
ALL_THREE_USD_PER_KW = 7.81 + 14.62 + 15.69


def estimated(load, sheds, toml=TARIFF, span=KNOWN, period=JULY, **more):
    site = make_site(toml)
    record = ShedHistory(site, span, readings=load, modes=sheds, prices=[Price(span.start, span.end, 100)], **more)
    return site, record, estimate(site, record, period)


def worth(load, sheds, period=JULY, **more):
    return avoided_cost(*estimated(load, sheds, period=period, **more), period)


def noisy(load, seed=1, daily=0.05, each=0.01):
    """Each day has its own level, and each reading its own jitter."""
    chance, levels = random.Random(seed), {}

    def level(reading):
        return levels.setdefault(reading.start.astimezone(NEW_YORK).date(), chance.gauss(1, daily))

    return [replace(reading, kwh=reading.kwh * level(reading) * chance.gauss(1, each)) for reading in load]


def scaled(load, span, factor):
    return [replace(each, kwh=each.kwh * factor) if span.covers(each.start) else each for each in load]


def test_rebound_counts_against_supply_and_a_new_peak_makes_the_saving_negative():
    found = worth(readings(KNOWN, changes=[(SHED, 900), (AFTER, 1050)]), [shed(SHED)])
    assert (found.shed_kwh.value, found.rebound_kwh.value) == pytest.approx((400, -100))
    assert (found.shed_usd.value, found.rebound_usd.value, found.supply_usd.value) == pytest.approx((40, -10, 30))
    assert found.demand_usd.value == pytest.approx(-50 * ALL_THREE_USD_PER_KW)
    assert found.bill_usd.value == pytest.approx(30 - 50 * ALL_THREE_USD_PER_KW)


def test_a_peak_is_avoided_only_down_to_the_next_highest_and_only_in_its_own_window():
    afternoons = [(lasting(f"2012-06-{day:02} 14:00", 2), 1200) for day in range(1, 31)]
    saturday = (lasting("2012-07-07 03:00", 1), 1150)
    days = [lasting(f"2012-07-{day:02} 13:00", 4) for day in range(1, 32)]
    found = worth(readings(KNOWN, changes=[*afternoons, saturday]), [shed(each) for each in days])
    assert [each.usd.value for each in found.charges] == pytest.approx([200 * 7.81, 200 * 14.62, 50 * 15.69], abs=1)


@pytest.mark.parametrize(("kw", "usd"), [(1000, 400 * 0.2), (50, 200 * 0.2)])
def test_a_shed_saves_the_tariffs_own_price_and_nothing_on_what_it_exports(tmp_path, kw, usd):
    site, load = site_on(tmp_path, TIME_OF_USE), readings(KNOWN, kw, changes=[(SHED, kw - 100)])
    record = ShedHistory(site, KNOWN, readings=load, modes=[shed(SHED)], prices=supply_prices(site, JULY, []))
    found = avoided_cost(site, record, estimate(site, record, JULY), JULY)
    assert (found.supply_usd.value, found.bill_usd.value) == pytest.approx((usd, usd))


def test_adders_are_saved_with_supply():
    toml = '[billing.adders_usd_per_mwh]\nancillary = { "2012-07" = 10 }'
    found = worth(readings(KNOWN, changes=[(SHED, 900)]), [shed(SHED)], toml=toml)
    assert found.supply_usd.value == pytest.approx(400 * 0.110)
    assert found.demand_usd is None


def test_each_mode_is_set_beside_what_the_site_file_expects():
    first, second = lasting("2012-07-17 13:00", 2), lasting("2012-07-17 15:00", 2)
    load = readings(KNOWN, changes=[(first, 980), (second, 880)])
    found = worth(load, [shed(first, Mode.MODERATE), shed(second)], toml='[shed]\nmoderate = "3%"\nhigh = 90')
    assert [each.mode for each in found.delivered] == [Mode.MODERATE, Mode.HIGH]
    assert [each.kw.value for each in found.delivered] == pytest.approx([20, 120])
    assert [each.expected_kw for each in found.delivered] == pytest.approx([30, 90])


@pytest.mark.parametrize("step", [HOUR / 12, HOUR / 4, HOUR])
def test_nothing_metered_in_a_shed_or_its_rebound_moves_the_estimate(step):
    sheds = [lasting("2012-07-10 12:20", 3), lasting("2012-07-17 13:40", 4)]
    load = changed = noisy(readings(KNOWN, step=step))
    for each in sheds:
        changed = scaled(changed, replace(each, start=each.start - step + HOUR / 60, end=each.end + 5 * HOUR), 0.3)

    def without_control_kw(metered):
        _, record, found = estimated(metered, [shed(each) for each in sheds])
        return found.reduction_kw + record.kw[found.rows]

    assert without_control_kw(changed) == pytest.approx(without_control_kw(load))


def test_a_busy_day_is_judged_by_its_own_unshed_hours():
    load = scaled(scaled(noisy(readings(KNOWN), each=0.005), lasting("2012-07-17", 24), 1.2), SHED, 0.9)
    true_kwh = sum(each.kwh for each in load if SHED.covers(each.start)) / 9
    found = worth(load, [shed(SHED)]).shed_kwh
    assert found.low < true_kwh < found.high < found.low + true_kwh / 2


def test_a_heat_that_arrives_with_the_shed_is_known_from_the_weather():
    chance = random.Random(2)
    heats = {lasting(f"2012-{m:02}-{d:02} 13:00", 4): chance.uniform(70, 90) for m in (6, 7) for d in range(1, 31)}
    heats[SHED] = 95
    temp_f = {hour.start: f for span, f in heats.items() for hour in span.split(HOUR / 4)}
    weather = [Temperature(each.start, temp_f.get(each.start, 70)) for each in KNOWN.split(HOUR / 4)]
    load = [replace(each, kwh=250 + 2.5 * (temp_f.get(each.start, 70) - 70)) for each in readings(KNOWN)]
    found = worth(scaled(noisy(load, daily=0), SHED, 0.9), [shed(SHED)], temperatures=weather)
    assert found.delivered[0].kw.value == pytest.approx(125, abs=20)


def test_errors_that_last_all_afternoon_do_not_average_out():
    chance, load = random.Random(3), readings(KNOWN)
    levels = {day: chance.gauss(0, 50) for day in range(367)}
    local = [(each, each.start.astimezone(NEW_YORK)) for each in load]
    load = [replace(each, kwh=250 + (13 <= at.hour < 17) * levels[at.timetuple().tm_yday] / 4) for each, at in local]
    found = worth(load, [shed(SHED)]).shed_kwh
    assert 0.8 < (found.high - found.low) / (2 * 1.645 * 50 * 4) < 2


def test_an_outage_on_a_like_day_does_not_drag_the_estimate():
    load = noisy(readings(KNOWN, changes=[(lasting("2012-07-16 13:00", 5), 0), (SHED, 900)]), daily=0)
    assert worth(load, [shed(SHED)]).delivered[0].kw.value == pytest.approx(100, abs=15)


def test_a_shed_of_days_across_a_clock_change_is_estimated_throughout():
    span, held = between("2012-09-15", "2012-12-01"), between("2012-11-02 12:00", "2012-11-05 12:00")
    found = worth(readings(span, changes=[(held, 900)]), [shed(held)], span=span, period=month("2012-11"))
    assert (found.shed_kwh.value, found.unestimated_hours) == pytest.approx((7300, 0))


def test_missing_readings_are_left_out_and_never_taken_for_a_shed():
    found = worth(readings(KNOWN, changes=[(SHED, 900), (lasting("2012-07-17 14:00", 1), None)]), [shed(SHED)])
    assert (found.shed_kwh.value, found.unestimated_hours) == pytest.approx((300, 1))


@pytest.mark.parametrize("load", [readings(between("2012-07-16", "2012-07-20")), readings(KNOWN, step=24 * HOUR)])
def test_with_too_few_days_or_daily_readings_the_saving_is_unknown(load):
    found = worth(load, [shed(SHED)])
    assert (found.supply_usd, found.demand_usd, found.bill_usd) == (None, None, None)
    assert found.unestimated_hours >= 9


def test_the_same_data_gives_the_same_scenarios():
    first, second = (estimated(noisy(readings(KNOWN)), [shed(SHED)])[2].reduction_kw for _ in range(2))
    assert np.array_equal(first, second) and first.std(axis=0).min() > 0
