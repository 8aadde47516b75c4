"""Each part of a tariff, on loads whose bills can be worked out by hand. July 2012 has 744 hours and 22 weekdays."""

from dataclasses import replace

import pytest

from controller.billing.bill import bill_of
from controller.billing.demand_charges import peaks_kw
from controller.model import HOUR, Price
from tests.support.money import between, enrolled, lasting, month, readings
from tests.support.tariffs import CRITICAL_PEAK, RATCHET, TIME_OF_USE, site_on, urdb_rate

JULY = month("2012-07")
DEMAND = '[[demand]]\nname = "peak"\nusd_per_kw = 10\n'


@pytest.fixture
def bill(tmp_path):
    def billed(tariff, more="", period=JULY, span=None, prices=(), called=(), step=HOUR, load=None, **shape):
        load = load or readings(span or period, step=step, **shape)
        return bill_of(site_on(tmp_path, tariff, more), period, load, prices, called)

    return billed


def lines(found):
    return {each.name: each.kwh for each in found.charges.energy}


@pytest.mark.parametrize(
    ("holidays", "days"), [("", 22), ('holidays = "nerc"', 21), ('holidays = ["nerc", 2012-07-05]', 20)]
)
def test_windows_in_two_parts_on_half_hours_with_holidays_off_peak(bill, holidays, days):
    parts = '[{ days = "Mon-Fri", hours = "08:30-12:00" }, { days = "Mon-Fri", hours = "18:00-21:30" }]'
    periods = f'{{ name = "on", windows = {parts}, usd_per_kwh = 0.2 }}, {{ name = "off", usd_per_kwh = 0.1 }}'
    found = bill(f"{holidays}\nenergy = [{periods}]")
    assert lines(found) == {"on": days * 7000, "off": 744_000 - days * 7000}
    assert found.energy_usd == 74_400 + days * 700
    assert any("Holidays" in each for each in found.unconfirmed) == (not holidays)


@pytest.mark.parametrize(
    ("name", "night_hours", "day_hours"), [("2012-03", 31 * 8 - 1, 31 * 16), ("2012-11", 241, 480)]
)
def test_hours_follow_the_local_clock_when_it_changes(bill, name, night_hours, day_hours):
    periods = '{ name = "night", hours = "22:00-06:00", usd_per_kwh = 0 }, { name = "day", usd_per_kwh = 0.1 }'
    found = bill(f"energy = [{periods}]", period=month(name))
    assert lines(found) == {"night": night_hours * 1000, "day": day_hours * 1000}


@pytest.mark.parametrize(
    ("keys", "kw"),
    [("", 2000), ('demand_interval = "15m"', 3000), ('demand_interval = "1h"', 1500)],
)
def test_the_site_may_set_the_demand_interval(bill, keys, kw):
    shape = {"step": HOUR / 4, "changes": [(lasting("2012-07-10 14:45", 0.25), 3000)]}
    assert bill(DEMAND, f"[billing]\n{keys}", **shape).demand_usd == 10 * kw


@pytest.mark.parametrize(("rule", "kw"), [("rolling", 2000), ("fixed", 1500)])
def test_control_steers_by_the_peak_that_is_billed(bill, tmp_path, rule, kw):
    load = readings(JULY, changes=[(lasting("2012-07-10 14:30", 1), 2000)])
    terms = f'demand_interval = "1h"\n{DEMAND}', f'[billing]\nhalf_hours = "{rule}"'
    assert bill(*terms, load=load).components[0].peak.kw == kw
    assert peaks_kw(site_on(tmp_path, *terms), JULY, load) == {"": kw, "peak": kw}


@pytest.mark.parametrize(
    ("unit", "limit", "first_kwh"),
    [("kWh", 5000, 5000), ("kWh daily", 100, 3100), ("kWh/kW", 200, 200_000), ("kWh/kW daily", 10, 310_000)],
)
def test_a_tiers_unit_scales_its_limit(bill, unit, limit, first_kwh):
    rate = urdb_rate(energyratestructure=[[{"rate": 0.3, "max": limit, "unit": unit}, {"rate": 0.1, "unit": unit}]])
    assert bill(rate).energy_usd == pytest.approx(74_400 + 0.2 * first_kwh)


def test_a_daily_demand_rate_and_a_contract_demand(bill):
    assert bill(f"{DEMAND}daily = true\nleast_kw = 1200").demand_usd == 1200 * 10 * 31


def test_a_ratchet_forgets_a_peak_beyond_its_reach_and_says_what_it_cannot_see(bill):
    tariff, shape = f"{RATCHET}lookback_months = 2", {"changes": [(lasting("2012-05-10 14:00", 1), 2000)]}
    summer = between("2012-05-01", "2012-09-01")
    july, august = (bill(tariff, period=month(each), span=summer, **shape) for each in ("2012-07", "2012-08"))
    assert (july.demand_usd, july.components[0].peak.kw, august.demand_usd) == (16_000, 1000, 10_000)
    assert not any("ratchet" in each for each in july.warnings)
    assert any("2 of the 2 periods" in each for each in bill(tariff).warnings)


def test_an_annual_minimum_is_made_up_in_december(bill):
    rate, year = urdb_rate(annualmincharge=10_000), between("2012-01-01", "2013-01-01")
    shape = {"kw": 10, "span": year, "step": 24 * HOUR}
    assert bill(rate, period=month("2012-12"), **shape).minimum_usd == pytest.approx(10_000 - 366 * 24, abs=0.1)
    assert bill(rate, **shape).minimum_usd == 0
    assert any("annual minimum" in each for each in bill(rate, period=month("2012-12")).warnings)


@pytest.mark.parametrize(
    ("rule", "energy_usd", "export_usd"),
    [("net-billing", 74_350, 750 * 0.04), ("net-billing-hourly", 74_300, 250 * 0.04), ("net-metering", 74_275, 0)],
)
def test_each_export_rule_nets_over_its_own_time(bill, rule, energy_usd, export_usd):
    rate = urdb_rate(energyratestructure=[[{"rate": 0.1, "sell": 0.04}]])
    shape = {"step": HOUR / 4, "changes": [(lasting("2012-07-10 12:00", 0.5), -1500)]}
    found = bill(rate, f'[billing]\nexport = "{rule}"', **shape)
    assert (found.energy_usd, found.export_usd, found.total_usd) == (energy_usd, export_usd, energy_usd - export_usd)


def test_a_months_surplus_earns_the_retail_rate_only_under_net_metering(bill):
    assert bill(urdb_rate(), '[billing]\nexport = "net-metering"', kw=-10).total_usd == -744
    unpaid = bill(urdb_rate(), kw=-10)
    assert unpaid.total_usd == 0
    assert "pays nothing for the 7,440 kWh" in unpaid.warnings[0]


def test_a_meter_with_two_channels_is_billed_on_both(bill):
    load = [replace(each, export_kwh=100) for each in readings(JULY, step=HOUR)]
    found = bill(urdb_rate(energyratestructure=[[{"rate": 0.1, "sell": 0.04}]]), load=load)
    assert (found.kwh, found.energy_usd, found.export_usd) == pytest.approx((744_000, 744 * 110, 744 * 4))


def test_supply_is_hourly_or_flat_beside_delivery_and_never_billed_twice(bill):
    hourly, delivery = [Price(JULY.start, JULY.end, 50)], urdb_rate(servicetype="Delivery")
    assert bill(delivery, prices=hourly).total_usd == 744 * 150
    assert bill(delivery, "[billing]\nsupply_usd_per_mwh = 80", prices=hourly).total_usd == 744 * 180
    assert (bill(delivery).supply_usd, bill(delivery).complete) == (None, False)
    bundled = bill(urdb_rate(), prices=hourly)
    assert (bundled.total_usd, bundled.complete) == (74_400, True)
    assert "not billed, because the tariff includes supply" in bundled.warnings[0]


@pytest.mark.parametrize(("hours", "kwh"), [("", 2000), ('hours = "16:00-21:00"', 5000)])
def test_a_critical_peak_is_charged_on_top_when_it_is_called(bill, hours, kwh):
    tariff, called = TIME_OF_USE + CRITICAL_PEAK + hours, [lasting("2012-07-10 17:00", 2)]
    usual, dear = (bill(tariff, enrolled("critical-peak"), called=each) for each in ([], called))
    assert dear.energy_usd - usual.energy_usd == pytest.approx(kwh * 0.8)
    assert any("no [programs.p]" in each for each in bill(tariff).warnings)


def test_a_bill_repeats_what_is_not_applied_and_that_the_rate_has_ended(bill):
    found = bill(urdb_rate(demandreactivepowercharge=0.4, enddate=1_300_000_000))
    assert "$0.4/kVAR" in found.not_applied[0]
    assert "ended on 2011-03-13" in found.warnings[0]
