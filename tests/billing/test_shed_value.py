"""What planners are told a shed is worth, held against the tariff's terms and against the bills themselves."""

import pytest

from controller.billing.shed_value import energy_prices, history_needed, peak_charges
from controller.model import HOUR, Price
from controller.studies.policy_saving import PolicyRun, bills_of, months_of
from tests.support import make_site
from tests.support.money import between, lasting, month, prices, readings
from tests.support.tariffs import CRITICAL_PEAK, RATCHET, TIME_OF_USE, site_on, urdb_rate

JUNE, JULY = month("2012-06"), month("2012-07")
TUESDAY = lasting("2012-07-10", 24)
HOURS_USE = urdb_rate(energyratestructure=[[{"rate": 0.1, "max": 400, "unit": "kWh/kW"}, {"rate": 0.06}]])


def worth(site, earlier=(), period=JULY):
    return [(each.usd_per_kw, each.floor_kw) for each in peak_charges(site, period, earlier)]


def steps(found):
    return [(each.hours, each.usd_per_mwh) for each in found]


def test_a_plain_tariff_needs_no_history_and_leaves_prices_alone():
    site, hourly = make_site('tariff = "coned-sc9-rate2-2012"'), prices("2012-07-10", 40, 50)
    assert worth(site) == [(7.81, 0), (14.62, 0), (15.69, 0)]
    assert not history_needed(site, JULY).length
    assert energy_prices(site, TUESDAY, hourly) == hourly


@pytest.mark.parametrize(("kw", "usd_per_kw"), [(80, 17), (900, 12)])
def test_a_tiered_peak_is_worth_the_tier_that_the_building_last_reached(tmp_path, kw, usd_per_kw):
    site = site_on(tmp_path, urdb_rate(flatdemandstructure=[[{"rate": 17, "max": 100}, {"rate": 12}]]))
    assert history_needed(site, JULY) == JUNE
    assert worth(site, readings(JUNE, kw, step=HOUR)) == [(usd_per_kw, 0)]


@pytest.mark.parametrize(("peak_kw", "charges", "usd_per_mwh"), [(1000, [(400 * 0.04, 0)], 60), (4000, [], 100)])
def test_tiers_in_kwh_per_kw_put_a_price_on_the_peak_once_they_are_passed(tmp_path, peak_kw, charges, usd_per_mwh):
    site = site_on(tmp_path, HOURS_USE)
    earlier = readings(JUNE, changes=[(lasting("2012-06-12 14:00", 1), peak_kw)], step=HOUR)
    assert worth(site, earlier) == charges
    assert steps(energy_prices(site, TUESDAY, [], earlier=earlier)) == [(24, usd_per_mwh)]


def test_under_a_minimum_charge_a_low_peak_is_worth_nothing(tmp_path):
    rate = urdb_rate(flatdemandstructure=[[{"rate": 10}]], mincharge=9440, minchargeunits="$/month")
    assert worth(site_on(tmp_path, rate), readings(JUNE, 100, step=HOUR)) == [(10, 200)]  # energy comes to $7,440


def test_a_ratchet_is_a_floor_now_and_a_price_on_later_months_that_the_bills_bear_out(tmp_path):
    site = site_on(tmp_path, f"{RATCHET}lookback_months = 3")
    known, later = between("2012-06-01", "2012-11-01"), between("2012-07-01", "2012-11-01")

    def run(july_kw):
        peaks = [(lasting("2012-06-12 14:00", 1), 1500), (lasting("2012-07-10 14:00", 1), july_kw)]
        return PolicyRun(readings(known, changes=peaks, step=HOUR), ())

    (saved, *after) = months_of(site, later, bills_of(site, later, run(2000), []), run(1900), [])
    assert [each.saving_usd for each in (saved, *after)] == [1000, 800, 800, 800]
    last_year = readings(between("2011-08-01", "2012-06-01"), step=24 * HOUR)
    # June's peak holds August and September up; by October only the building's own 1,000 kW does.
    assert worth(site, [*last_year, *run(0).readings]) == [(10, 1200), (8, 1250), (16, 1500)]


def test_a_minimum_charge_takes_a_saving_back(tmp_path):
    site = site_on(tmp_path, urdb_rate(flatdemandstructure=[[{"rate": 10}]], minmonthlycharge=9000))
    before, after = (PolicyRun(readings(JULY, 100, [(lasting("2012-07-10", 1), kw)], HOUR), ()) for kw in (200, 100))
    (saved,) = months_of(site, JULY, bills_of(site, JULY, before, []), after, [])
    assert (saved.saving_usd, saved.demand_usd, saved.supply_usd) == (450, 440, 10)


def test_a_kwh_is_worth_its_period_with_fuel_adders_and_a_critical_peak(tmp_path):
    tariff = f"fuel_usd_per_kwh = 0.02\n{TIME_OF_USE}{CRITICAL_PEAK}"
    site = site_on(tmp_path, tariff, "[billing.adders_usd_per_mwh]\nrider = 1")
    found = energy_prices(site, TUESDAY, prices("2012-07-10", 999), [lasting("2012-07-10 17:00", 2)])
    assert steps(found) == [(12, 121), (5, 221), (1, 1021), (1, 921), (5, 121)]


def test_beside_a_delivery_rate_an_hour_with_no_supply_price_is_unknown_unless_there_are_none(tmp_path):
    delivery = urdb_rate(servicetype="Delivery")
    site, flat = site_on(tmp_path, delivery), site_on(tmp_path, delivery, "[billing]\nsupply_usd_per_mwh = 80")
    assert steps(energy_prices(site, TUESDAY, prices("2012-07-10", 40, -5))) == [(1, 140), (1, 95)]
    assert energy_prices(site, TUESDAY, []) == [Price(TUESDAY.start, TUESDAY.end, 100)]
    assert steps(energy_prices(flat, TUESDAY, prices("2012-07-10", 40))) == [(24, 180)]
