import random
from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from controller.billing.periods import period_containing
from controller.billing.quarter_table import QuarterTable
from controller.billing.shed_value import peak_charges
from controller.model import DAY, HOUR, QUARTER_HOUR, Cause, Mode, Slot, Span, Temperature
from controller.model.spans import at_local, dates_in
from controller.planning.optimizer.constraints import constraints_of
from controller.planning.optimizer.current_load import current_load
from controller.planning.optimizer.daily_model import daily_model
from controller.planning.optimizer.recent_days import HISTORY
from controller.planning.situation import Situation
from tests.support import NEW_YORK, make_site, ny
from tests.support.optimizer import days, office, optimizing

SITE = make_site(optimizing(more='[control]\nrecovery = "0s"'))
TODAY = date(2012, 7, 24)
PAST = days("2012-06-19", "2012-07-23")


def modelled(readings, slots=(), temperatures=()):
    period = period_containing(PAST.end, 1, NEW_YORK)
    record = QuarterTable(Span(PAST.end - HISTORY - DAY, period.end + DAY))
    record.add_readings(readings)
    record.add_modes(slots)
    record.add_temperatures(temperatures)
    return daily_model(
        SITE, record, TODAY, constraints_of(SITE, record, period, Situation(), peak_charges(SITE, period, ()))
    ), record


def daily_sheds():
    draw = random.Random(1)
    for day in dates_in(PAST, NEW_YORK):
        start = at_local(day, time(9), NEW_YORK) + QUARTER_HOUR * draw.randrange(28)
        yield Slot(start, start + 2 * HOUR, draw.choice([Mode.MODERATE, Mode.HIGH]), Cause.POLICY, "")


def metered(span, slots, shares, rebound=0):
    """After a shed, `rebound` of it comes back at once, and fades over a few hours."""
    readings = []
    for each in office(span, {}):
        begun = [slot for slot in slots if slot.start <= each.start]
        share = shares[begun[-1].mode] if begun else 0
        if begun and each.start >= begun[-1].end:
            share *= -rebound * 0.85 ** ((each.start - begun[-1].end) / QUARTER_HOUR)
        readings.append(replace(each, kwh=each.kwh * (1 - share)))
    return readings


def test_starts_from_the_stated_shed():
    model, _ = modelled(office(PAST))
    assert model.response.shed_kw(np.arange(4), 1000) == pytest.approx([0, 30, 70, 140])


@pytest.mark.parametrize(("moderate", "high"), [(0.03, 0.07), (0.015, 0.11), (0.05, 0.04)])
def test_learns_each_modes_real_shed_and_adds_it_back(moderate, high):
    slots = list(daily_sheds())
    model, _ = modelled(metered(PAST, slots, {Mode.MODERATE: moderate, Mode.HIGH: high}), slots)
    assert model.response.shed_kw(np.arange(1, 3), 1000) == pytest.approx([moderate * 1000, high * 1000], rel=0.15)
    unshed_kw = [each.kw for each in office(PAST, {})]
    assert model.recent.kw[-len(unshed_kw) :] == pytest.approx(unshed_kw, rel=0.02)


@pytest.mark.parametrize("rebound", [0, 0.4])
def test_expects_the_rebound_that_the_meter_has_shown(rebound):
    now = ny("2012-07-24 14:00")
    slots = [*daily_sheds(), Slot(now - 2 * HOUR, now, Mode.HIGH, Cause.POLICY, "")]
    readings = metered(Span(PAST.start, now), slots, {Mode.MODERATE: 0.03, Mode.HIGH: 0.07}, rebound)
    model, record = modelled(readings, slots)
    expected_kw = current_load(model, record, now, None).metered_kw[Mode.NORMAL, 0]
    assert expected_kw == pytest.approx(1000 + 70 * rebound, abs=11)


def test_a_forecast_of_heat_raises_the_peak_that_it_expects():
    temps_f = {day: 72 + 4 * (day.toordinal() % 4) for day in dates_in(PAST, NEW_YORK)}
    readings = office(PAST, {day.isoformat(): 280 + 10 * f for day, f in temps_f.items() if day.weekday() < 5})

    def expected_peak_kw(coming_f):
        hours = (each.start for each in Span(PAST.start, PAST.end + 8 * DAY).split(HOUR))
        weather = [Temperature(at, temps_f.get(at.astimezone(NEW_YORK).date(), coming_f)) for at in hours]
        return modelled(readings, temperatures=weather)[0].coming.later_kw.mean() / 0.93

    assert expected_peak_kw(90) - expected_peak_kw(72) == pytest.approx(
        0.7 * 180, abs=30
    )  # a forecast is trusted in part
