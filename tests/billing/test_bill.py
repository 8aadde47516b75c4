from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.billing.bill import bill_of
from controller.billing.periods import billing_period, period_containing
from controller.model import DAY, HOUR, MINUTE, Price, Quality
from tests.support import NEW_YORK, make_site, ny
from tests.support.money import between, lasting, month, readings

JULY = month("2012-07")
TARIFF = 'tariff = "coned-sc9-rate2-2012"\n'


def bill(toml=TARIFF, period=JULY, prices=None, **load):
    flat = [Price(period.start, period.end, 50)]
    return bill_of(make_site(toml), period, readings(period, **load), flat if prices is None else prices)


def peaks(found):
    return {each.charge.name: (each.peak.kw, each.peak.start) for each in found.components}


@pytest.mark.parametrize(
    ("tariff", "summer", "winter"),
    [
        ("2012", 7.81 + 14.62 + 15.69, 10.78 + 5.03),
        ("2012-high-tension", 7.81 + 14.62, 10.78),
        ("2026", 11.33 + 22.82 + 20.61, 19.41 + 5.85),
        ("2026-high-tension", 11.33 + 22.82, 19.41),
    ],
)
def test_each_shipped_tariff(tariff, summer, winter):
    toml = f'tariff = "coned-sc9-rate2-{tariff}"'
    assert bill(toml, month("2012-09")).demand_usd == pytest.approx(1000 * summer)
    assert bill(toml, month("2012-10")).demand_usd == pytest.approx(1000 * winter)


@pytest.mark.parametrize(("name", "hours"), [("2012-03", 743), ("2012-07", 744), ("2012-11", 721)])
def test_supply_counts_every_hour_across_clock_changes(name, hours):
    found = bill(period=month(name))
    assert (found.supply_usd, found.complete, found.warnings) == (pytest.approx(hours * 50), True, ())


def test_daily_readings_cannot_give_supply_its_shape_and_it_is_said():
    assert "supply does not follow" in bill("", step=DAY).warnings[-1]


def test_each_hour_takes_its_own_price_even_below_zero():
    noon = ny("2012-07-10 12:00")
    found = bill(
        prices=[Price(JULY.start, noon, 0), Price(noon, noon + HOUR, -30), Price(noon + HOUR, JULY.end, 0)],
        changes=[(lasting("2012-07-10 12:00", 1), 2000)],
    )
    assert found.supply_usd == pytest.approx(-60)


def test_a_half_hour_must_lie_wholly_in_the_window():
    changes = [(lasting("2012-07-10 17:45", 0.5), 2000), (lasting("2012-07-14 03:00", 0.5), 3000)]
    assert peaks(bill(changes=changes)) == {
        "summer-day": (1500, ny("2012-07-10 17:30")),
        "summer-extended": (2000, ny("2012-07-10 17:45")),
        "summer-all-hours": (3000, ny("2012-07-14 03:00")),
    }


def test_fixed_half_hours_split_a_peak_that_rolling_ones_catch():
    found = bill(TARIFF + '[billing]\nhalf_hours = "fixed"', changes=[(lasting("2012-07-10 14:15", 0.5), 2000)])
    assert peaks(found)["summer-day"] == (1500, ny("2012-07-10 14:00"))
    assert not any("adjacent" in rule for rule in found.unconfirmed)


def test_a_holiday_counts_as_a_weekday():
    found = bill(changes=[(lasting("2012-07-04 14:00", 0.5), 2000)])
    assert peaks(found)["summer-day"][0] == 2000
    assert any("Holidays" in rule for rule in found.unconfirmed)


def test_quarter_hours_either_side_of_a_gap_are_no_half_hour():
    load = readings(lasting("2012-07-10 14:00", 1), changes=[(lasting("2012-07-10 14:15", 0.25), None)])
    assert bill_of(make_site(TARIFF), JULY, load, []).components[0].peak.start == ny("2012-07-10 14:30")


@pytest.mark.parametrize(("step", "kw", "note"), [(5 * MINUTE, 1100, "summed"), (HOUR, 1600, "may be higher")])
def test_other_reading_lengths_are_used_and_named(step, kw, note):
    found = bill(step=step, changes=[(lasting("2012-07-10 14:00", 1 / 12), 1600)])
    assert peaks(found)["summer-day"][0] == pytest.approx(kw)
    assert note in found.warnings[0]


def test_what_is_missing_is_stated_and_left_out():
    found = bill(prices=[Price(JULY.start + 2 * DAY, JULY.end, 50)], changes=[(lasting("2012-07-01", 24), None)])
    assert (found.missing_readings_share, found.missing_prices_share) == pytest.approx((1 / 31, 2 / 31))
    assert (found.supply_usd, found.unpriced_kwh, found.complete) == (pytest.approx(29 * 24 * 50), 24_000, False)
    assert "3.2%" in found.warnings[0]
    assert "6.5%" in found.warnings[1]


def test_what_is_wholly_unknown_is_not_zero():
    assert (bill(kw=None).supply_usd, bill(kw=None).demand_usd, bill(kw=None).total_usd) == (None, None, None)
    assert bill(prices=[]).supply_usd is None
    assert bill("").demand_usd is None


def test_suspect_readings_set_no_peak_and_estimated_ones_are_stated():
    load = readings(JULY)
    load[1000] = replace(load[1000], kwh=9999, quality=Quality.SUSPECT)
    load[:96] = [replace(each, quality=Quality.ESTIMATED) for each in load[:96]]
    found = bill_of(make_site(TARIFF), JULY, load, [])
    assert {each.peak.kw for each in found.components} == {1000}
    assert found.estimated_share == pytest.approx(1 / 31)


def test_a_period_across_two_seasons_pays_each_by_its_days():
    found = bill(
        period=billing_period(date(2012, 9, 1), 21, NEW_YORK), changes=[(lasting("2012-10-02 12:00", 1), 1500)]
    )
    assert found.demand_usd == pytest.approx(1000 * (7.81 + 14.62 + 15.69) * 10 / 30 + 1500 * (10.78 + 5.03) * 20 / 30)


def test_adders_take_the_rate_of_the_month_of_use():
    toml = TARIFF + '[billing.adders_usd_per_mwh]\nancillary = 2\ntransmission = { "2012-07" = 3 }'
    found = bill(toml, billing_period(date(2012, 7, 1), 22, NEW_YORK))
    assert [each.usd for each in found.adders] == pytest.approx([31 * 24 * 2, 10 * 24 * 3])
    assert found.warnings == ("the adder transmission has no rate for 2012-08",)
    assert found.supply_usd == pytest.approx(31 * 24 * 50)


def test_a_users_own_tariff_with_hours_past_midnight(tmp_path):
    (tmp_path / "own.toml").write_text(
        'title = "Own"\ndemand = [{ name = "night", days = "Sat", hours = "22:00-06:00", usd_per_kw = 2 }]'
    )
    load = readings(JULY, changes=[(lasting("2012-07-01 02:00", 1), 1200), (lasting("2012-07-02 02:00", 1), 5000)])
    assert bill_of(make_site('tariff = "own.toml"', tmp_path), JULY, load, []).demand_usd == 2400


def test_a_start_day_that_the_month_lacks_becomes_its_last():
    assert billing_period(date(2012, 2, 1), 31, NEW_YORK) == between("2012-02-29", "2012-03-31")


@given(st.integers(1, 31), st.integers(0, 24 * 800))
def test_periods_tile_time(start_day, hours):
    at = ny("2011-12-01") + HOUR * hours
    period = period_containing(at, start_day, NEW_YORK)
    assert period.covers(at)
    assert period_containing(period.end, start_day, NEW_YORK).start == period.end


def test_the_charges_as_they_are_shown_add_up_to_the_total():
    found = bill(kw=100.0003, prices=[])  # each is under half a cent above its rate x 100, and together they are over
    assert (found.demand_usd, found.total_usd) == (781 + 1462 + 1569,) * 2


def test_missing_prices_leave_out_no_energy_where_there_are_no_readings():
    assert "day-ahead prices are missing for 100.0% of the period" in bill(kw=None, prices=[]).warnings
