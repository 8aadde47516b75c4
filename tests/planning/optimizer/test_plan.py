import re
from datetime import date
from itertools import pairwise

import pytest

from controller.model import HOUR, MINUTE, Failure, LiveLoad, Mode, Span
from controller.service.planning.optimizer import optimize, optimize_day
from tests.support import ny
from tests.support.optimizer import (
    LAST_DAY,
    SUMMER_USD_PER_KW,
    days,
    history_of,
    office,
    optimized,
    optimizing,
    with_history,
)

TODAY = days(LAST_DAY)
READINGS = office(with_history(TODAY))
NOW = ny("2012-07-31 13:30")


def shed_hours(plan, least=Mode.MODERATE):
    return sum(each.hours for each in plan.choices if each.mode >= least)


def test_says_its_cap_what_that_is_worth_and_the_budget_left():
    summary = optimize(history_of(optimizing(20, 7.5), READINGS), ny("2012-07-31 12:00"), None).summary
    found = re.fullmatch(
        r"Holding demand under ([\d,]+) kW, worth an estimated \$([\d,]+) this billing period; "
        r"20 of 20 shed hours and 7.5 of 7.5 HIGH hours are left\.",
        summary,
    )
    cap_kw, worth_usd = (int(each.replace(",", "")) for each in found.groups())
    assert cap_kw == pytest.approx(0.93 * 1200, rel=0.04)
    assert 0.4 < worth_usd / (0.07 * 1200 * SUMMER_USD_PER_KW) < 1.05  # at noon it is not sure of the afternoon


def test_the_plan_covers_the_rest_of_the_day_and_fits_the_budget_by_itself():
    plan = optimize(history_of(optimizing(1.4, 0.6), READINGS), NOW, None)
    assert (plan.choices[0].start, plan.choices[-1].end) == (NOW, TODAY.end)
    assert all(one.end == other.start for one, other in pairwise(plan.choices))
    assert 0 < shed_hours(plan) <= 1.4
    assert shed_hours(plan, Mode.HIGH) <= 0.6


@pytest.mark.parametrize(("kw", "mode"), [(760, Mode.NORMAL), (1300, Mode.HIGH)])
def test_corrects_itself_from_the_live_meter(kw, mode):
    history = history_of(optimizing(), office(with_history(TODAY), {"2012-07-17": 1050}))
    plan = optimize(history, ny("2012-07-31 10:00") + 5 * MINUTE, LiveLoad(kw, kw / 12, None))
    assert plan.choices[0].mode is mode


def test_the_pulses_stand_in_for_a_missing_quarter_hour():
    now = ny("2012-07-31 10:00")
    known = [each for each in office(with_history(TODAY), {"2012-07-17": 1050}) if each.end < now]
    plan = optimize(history_of(optimizing(), known), now, LiveLoad(1300, None, None))
    assert plan.choices[0].mode is Mode.HIGH
    assert int(re.search(r"under ([\d,]+) kW", plan.summary)[1].replace(",", "")) > 1050  # the old peak is lost


def test_a_silent_meter_is_a_failure():
    history = history_of(optimizing(), [each for each in READINGS if each.end <= NOW - 2 * HOUR])
    with pytest.raises(Failure, match="no reading for over an hour"):
        optimize(history, NOW, None)
    assert optimize(history, NOW, LiveLoad(1200, None, None)).choices[0].mode is Mode.HIGH


def test_a_new_site_runs_normally_until_it_has_a_day_of_readings():
    history = history_of(optimizing(), office(Span(NOW - 3 * HOUR, NOW)))
    plan = optimize(history, NOW, LiveLoad(1200, None, None))
    assert not shed_hours(plan)
    assert "learning the load" in plan.summary


def test_a_past_day_is_planned_as_the_backtest_replays_it():
    plan = optimize_day(history_of(optimizing(), READINGS), date(2012, 7, 31), ny("2012-09-01"))
    replayed = {each.start: each.mode for each in optimized(optimizing(), TODAY).slots}
    planned = {part.start: each.mode for each in plan.choices if each.mode for part in each.split(15 * MINUTE)}
    assert planned == replayed != {}


def test_tomorrow_is_planned_on_its_expected_load():
    plan = optimize_day(history_of(optimizing(), READINGS), date(2012, 8, 1), NOW)
    assert (plan.choices[0].start, plan.choices[-1].end) == (TODAY.end, days("2012-08-01").end)
    assert plan.summary.startswith("Holding demand under")


def test_a_period_with_no_demand_charge(tmp_path):
    tariff = tmp_path / "winter.toml"
    tariff.write_text('title = "Winter"\ndemand = [{ name = "winter", months = [1], usd_per_kw = 9 }]')
    plan = optimize(history_of(optimizing().replace("coned-sc9-rate2-2026", str(tariff)), READINGS), NOW, None)
    assert not shed_hours(plan)
    assert plan.summary.startswith("No demand charge applies")


def test_claims_no_worth_where_no_day_to_come_can_reach_the_peak_so_far():
    now = ny("2012-07-30 08:00")
    history = history_of(optimizing(), office(with_history(TODAY, weeks=5), {"2012-07-02": 1400}))
    assert "worth an estimated $0 " in optimize(history, now, None).summary


def test_names_the_charge_whose_cap_lies_under_anothers():
    history = history_of(optimizing(), office(with_history(TODAY), {"2012-07-21": 1400}))
    assert re.match(r"Holding demand under [\d,]+ kW for summer-day,", optimize(history, NOW, None).summary)
