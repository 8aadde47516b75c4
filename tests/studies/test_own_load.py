"""A building of 1,000 kW whose solar panels give 990 kW from 09:00 to 17:00, and which sheds 10%."""

from dataclasses import replace
from datetime import date

import pytest

from controller.model import HOUR, Cause, Mode, Slot
from controller.model.series import GENERATOR_METER
from controller.service.money.statements.report import savings_report
from controller.service.planning.day_plan import plan_day
from controller.studies.backtest.study import backtest
from tests.support import ny
from tests.support.money import between, history_of, lasting, month, prices, readings

SITE = '[shed]\nhigh = "10%"\n[policy]\nhigh = 200\n'
DAY = date(2012, 7, 18)
SUNNY = [lasting(f"2012-07-{day:02} 09:00", 8) for day in range(1, 32)]
PRICES = prices("2012-07-18 00:00", *[50] * 12, 300, *[50] * 11)


def solar(metered):
    history = history_of(SITE, [], [(each, 10) for each in SUNNY], PRICES, since="2012-07-01")
    output = readings(between("2012-07-01", "2012-08-01"), 0, [(each, 990) for each in SUNNY], HOUR)
    given = {**history.given.readings, GENERATOR_METER: output if metered else []}
    return replace(history, given=replace(history.given, readings=given))


def warned(found):
    return any("[shed] is in per cent" in each for each in found.warnings)


CASES = pytest.mark.parametrize(("metered", "shed_kw"), [(True, 100), (False, 1)])


@CASES
def test_the_plan(metered, shed_kw):
    plan = plan_day(solar(metered), DAY, ny("2012-07-17 18:00"))
    assert (plan.hours[12].planned_kwh, warned(plan)) == (pytest.approx(10 - shed_kw), not metered)


@CASES
def test_the_backtest(metered, shed_kw):
    study = backtest(solar(metered), DAY, DAY, ["price"])
    assert (study.results["price"].months[0].supply_usd, warned(study)) == (pytest.approx(shed_kw * 0.3), not metered)


@CASES
def test_the_statement(metered, shed_kw):
    history = solar(metered)
    history.store.modes.put(Slot(ny("2012-07-18 12:00"), ny("2012-07-18 13:00"), Mode.HIGH, Cause.POLICY, "dear"))
    report = savings_report(history, month("2012-07"), ny("2012-08-02"))
    assert (report.modes[Mode.HIGH].expected_kw, warned(report)) == (pytest.approx(shed_kw, abs=0.2), not metered)


def test_a_quiet_night_is_not_taken_for_generation():
    nights = [(lasting(f"2012-07-{day:02} 20:00", 10), 30) for day in range(1, 32)]
    assert not warned(plan_day(history_of(SITE, [], nights, PRICES, since="2012-07-01"), DAY, ny("2012-07-17 18:00")))
