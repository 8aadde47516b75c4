"""Outages and long readings. The site uses 1,000 kW, and 400 kW at night; it pledges 200 kW from noon to 16:00."""

from dataclasses import replace
from datetime import date

import pytest

from controller.model import DAY, QUARTER_HOUR, LiveLoad, Quality, Reading, Span
from controller.model.series import SITE_METER
from controller.service.money.settlements import progress, settle_period
from controller.service.money.statements.statement import statement_of
from controller.service.planning.baselines import acl_of, planning_baseline
from controller.service.planning.policy import baselines
from tests.support import ny
from tests.support.money import between, enrolled, event, history_of, lasting, month, prices

CSRP, DLRP = enrolled("coned-csrp-reservation"), enrolled("coned-dlrp-reservation")
NOON = "2012-07-18 12:00"
JULY = month("2012-07")
NIGHT = (between("2012-07-18 19:00", "2012-07-19 07:00"), 400)


def down(outage, toml=CSRP, cuts=None, changes=(), whole=False, **more):
    """The outage's true energy, shared evenly as the daemon does it, or as one `whole` reading."""
    history = history_of(toml, cuts or [(event(NOON, 4), 200)], [NIGHT, *changes], since="2012-06-20", **more)
    load = history.given.readings[SITE_METER]
    kwh = sum(each.kwh for each in load if each.overlaps(outage))
    parts = [outage] if whole else outage.split(QUARTER_HOUR)
    spread = [Reading(each.start, each.end, kwh * each.hours / outage.hours, Quality.ESTIMATED) for each in parts]
    load = sorted([*spread, *(each for each in load if not each.overlaps(outage))], key=lambda each: each.start)
    return replace(history, given=replace(history.given, readings={SITE_METER: load}))


def said(found, words):
    return any(words in each for each in found.warnings)


@pytest.mark.parametrize("whole", [False, True], ids=["an outage", "a daily total"])
def test_an_event_that_the_gateway_was_down_for_is_not_paid_on_the_nights_low_load(whole):
    history = down(lasting("2012-07-18 07:00", 24), cuts=[(event(NOON, 4), 0)], whole=whole)
    july, august = settle_period(history, JULY), settle_period(history, month("2012-08"))
    (found,) = july.events
    assert (found.performance.reduction_kwh, found.performance.factor, found.energy.usd) == (None, None, None)
    assert (july.capacity[0].factor, july.true_up_usd, july.total_usd, july.complete) == (None, None, None, False)
    assert said(july, "performance is unknown")
    assert (august.capacity_usd, said(august, "factor is unknown")) == (None, True)


def test_the_statement_counts_neither_a_payment_nor_a_saving_from_an_outage():
    history = down(lasting("2012-07-18 07:00", 24), cuts=[(event(NOON, 4), 0)])
    statement = statement_of(history, JULY, ny("2012-08-02"))
    assert (statement.total_usd, statement.worth.shed_kwh) == (None, None)


@pytest.mark.parametrize("start", ["11:00", "15:00"])
def test_an_outage_over_an_edge_leaves_the_metered_hours_paid_and_the_factor_unknown(start):
    found = settle_period(down(lasting(f"2012-07-18 {start}", 2)), JULY)
    performance = found.events[0].performance
    assert (found.energy_usd, performance.share_of_pledge, found.capacity_usd) == (3 * 200, None, None)


def test_an_outage_inside_the_event_gives_its_true_total():
    found = settle_period(down(lasting("2012-07-18 13:00", 2), changes=[(lasting("2012-07-18 14:00", 1), 1000)]), JULY)
    assert (found.energy_usd, found.capacity[0].factor, found.complete) == (600, 0.75, True)


def test_a_good_event_does_not_hide_one_that_was_missed():
    cuts = [(event("2012-07-16 12:00", 4), 200), (event(NOON, 4), 0)]
    found = settle_period(down(lasting("2012-07-18 07:00", 24), CSRP + "rates = 2012", cuts), JULY)
    assert (found.energy_usd, found.capacity_usd, found.penalty_usd) == (800 * 0.5, None, None)


@pytest.mark.parametrize(("second_usd_per_mwh", "usd"), [(100, 800 * 0.5), (900, 400 * 0.5)])
def test_what_is_reckoned_by_the_hour_needs_each_hours_own_energy(second_usd_per_mwh, usd):
    real_time = prices(NOON, 100, second_usd_per_mwh, 100, 100)
    history = down(lasting("2012-07-18 13:00", 2), enrolled("nyiso-scr", "acl_kw = 1000"), real_time=real_time)
    (found,) = settle_period(history, JULY).events
    assert (found.performance.reduction_kwh, found.performance.factor, found.energy.usd) == (800, None, usd)


def test_a_schedule_is_settled_only_in_hours_that_have_their_own_energy():
    history = down(lasting("2012-07-18 13:00", 2), enrolled("nyiso-dadrp"), day_ahead=prices(NOON, *[100] * 4))
    found = settle_period(history, JULY)
    assert (found.energy_usd, found.complete, said(found, "leaves out 2 hours spread")) == (2 * 20, False, True)


@pytest.mark.parametrize(("start", "factor"), [("15:00", None), ("16:00", 1)])
def test_only_the_scored_hours_need_a_true_total(start, factor):
    found = settle_period(down(lasting(f"2012-07-18 {start}", 2), DLRP, [(event(NOON, 6), 200)]), JULY)
    assert (found.energy_usd, found.capacity[0].factor) == (1200, factor)


@pytest.mark.parametrize(("start", "kwh"), [("07:00", None), ("08:00", pytest.approx(4 * (1100 - 800)))])
def test_adjustment_hours_need_a_true_total(start, kwh):
    toml, warm = CSRP + 'baseline = "cbl-weather"', [(lasting("2012-07-18 08:00", 1), 1200)]
    found = settle_period(down(lasting(f"2012-07-18 {start}", 2), toml, changes=warm), JULY)
    assert (found.events[0].performance.reduction_kwh, said(found, "performance is unknown")) == (kwh, kwh is None)


def test_a_baseline_day_with_an_outage_is_skipped():
    evening = [(lasting("2012-07-12 16:00", 4), 3000)]
    found = settle_period(down(lasting("2012-07-12 12:00", 8), changes=evening), JULY)
    assert (found.energy_usd, said(found, "skips 1 day with energy spread")) == (800, True)


def test_the_acl_leaves_out_a_peak_hour_in_an_outage():
    peaks = [f"2012-07-{day:02}T17:00" for day in range(1, 22)]
    toml, evening = enrolled("nyiso-scr", f"peak_hours = {peaks}"), [(lasting("2012-07-12 18:00", 1), 3000)]
    history = down(lasting("2012-07-12 17:00", 2), toml, changes=evening)
    assert acl_of(history, history.site.programs["p"]) == 1000


@pytest.mark.parametrize(("start", "mean_kw"), [("11:00", None), ("12:00", 200)])
def test_progress_after_an_outage(start, mean_kw):
    history = down(
        Span(ny(f"2012-07-18 {start}"), ny("2012-07-18 14:00")), changes=[(lasting("2012-07-18 11:00", 1), 0)]
    )
    (call,) = history.calls(JULY)
    found = progress(history, call, ny("2012-07-18 14:00"), LiveLoad(950, None, None))
    assert (found.mean_kw, found.now_kw, found.shortfall) == (mean_kw, 50, True)
    assert ("unknown" in found.message) == (mean_kw is None)


def test_the_plans_baseline_skips_a_day_with_an_outage():
    history = down(lasting("2012-07-12 12:00", 8), changes=[(lasting("2012-07-12 18:00", 2), 3000)])
    day = date(2012, 7, 17)
    for found in (baselines(history, day, day)(day), planning_baseline(history, day).baseline):
        assert (found.kwh[ny("2012-07-17 12:00")], found.source) == (1000, "rule")


def test_with_nothing_but_daily_totals_the_plan_rests_on_them_and_says_so():
    history, day = history_of("", [], step=DAY), date(2012, 7, 17)
    found = baselines(history, day, day)(day)
    assert (set(found.kwh.values()), found.source, "spread over" in found.basis) == ({1000}, "few-days", True)
