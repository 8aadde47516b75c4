"""The forecast, on a building whose true load is a formula."""

import math
import random
from dataclasses import replace
from datetime import date
from functools import cache
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.baselines.forecast import Forecaster, ForecastInputs
from controller.model import DAY, HOUR, QUARTER_HOUR, Cause, Mode, Reading, Slot, Span, Temperature
from controller.model.spans import local_day
from tests.support import NEW_YORK, make_site, ny
from tests.support.money import between, lasting

SITE = make_site('[shed]\nhigh = "20%"\ncritical = 400\n')
TUESDAY = date(2025, 7, 22)
HOLIDAYS = {date(2025, 5, 26), date(2025, 7, 4)}
SUMMER = between("2025-05-20", "2025-07-26")


@cache
def high_f(day):
    return 86 if day == TUESDAY else random.Random(day.toordinal()).uniform(70, 88)


def temp_f(at):
    """From one day's high at 15:00 to the next, by way of a night 14 F cooler."""
    since = at.astimezone(NEW_YORK) - 15 * HOUR
    day, share = since.date(), since.hour / 24
    return high_f(day) * (1 - share) + high_f(day + DAY) * share - 14 * math.sin(math.pi * share) ** 2


def office_kw(at, outdoor_f):
    local = at.astimezone(NEW_YORK)
    working = local.weekday() < 5 and local.date() not in HOLIDAYS and 8 <= local.hour < 18
    return (800 + 15 * max(outdoor_f - 60, 0)) if working else (300 + 3 * max(outdoor_f - 60, 0))


def facts_of(span=SUMMER, kw=office_kw, weather=temp_f, step=HOUR, noise=0.01):
    chance = random.Random(1)
    readings = [
        Reading(each.start, each.end, kw(each.start, weather(each.start)) * each.hours * chance.gauss(1, noise))
        for each in span.split(step)
    ]
    return ForecastInputs(readings, [Temperature(each.start, weather(each.start)) for each in span.split(HOUR)])


def changed(inputs, spans, kwh_of):
    """`kwh_of` gives a reading's new energy from its old, or None to drop it."""
    pairs = ((r, kwh_of(r.kwh) if any(s.covers(r.start) for s in spans) else r.kwh) for r in inputs.readings)
    return replace(inputs, readings=[replace(each, kwh=kwh) for each, kwh in pairs if kwh is not None])


def forecast(inputs, day=TUESDAY, site=SITE):
    return Forecaster(site, inputs.during).forecast(day)


def worst_error(found, kw=office_kw, weather=temp_f):
    assert found.fallback is None
    return max(abs(kwh / kw(at, weather(at)) - 1) for at, kwh in found.kwh.items())


def afternoons(count):
    return [lasting(f"{TUESDAY - DAY * back} 13:00", 4) for back in range(count, 0, -1)]


@pytest.mark.parametrize("day", [TUESDAY, date(2025, 7, 19), date(2025, 7, 4)], ids=["weekday", "weekend", "holiday"])
def test_it_follows_the_calendar_and_the_weather(day):
    assert worst_error(forecast(facts_of(), day)) < (0.1 if day in HOLIDAYS else 0.06)  # it has seen one holiday


def test_load_from_the_day_itself_or_later_changes_nothing():
    inputs, later = facts_of(), [between("2025-07-22", "2025-08-01")]
    doubled = Forecaster(SITE, changed(inputs, later, lambda kwh: 2 * kwh).during)
    doubled.forecast(TUESDAY + 3 * DAY)  # it has now learned from the changed days
    assert doubled.forecast(TUESDAY) == forecast(changed(inputs, later, lambda _: None)) == forecast(inputs)


def test_a_reading_that_runs_into_the_day_is_not_used():
    inputs = changed(facts_of(), [between("2025-07-21 22:00", "2025-08-01")], lambda _: None)
    late = Reading(ny("2025-07-21 22:00"), ny("2025-07-22 02:00"), 2000)
    assert forecast(replace(inputs, readings=[*inputs.readings, late])) == forecast(inputs)


def test_the_range_holds_about_nine_hours_in_ten():
    inputs = facts_of(noise=0.05)
    forecaster = Forecaster(SITE, inputs.during)
    inside = []
    for day in (date(2025, 7, 5) + DAY * n for n in range(20)):
        found = forecaster.forecast(day)
        metered = inputs.during(local_day(day, NEW_YORK)).readings
        inside += [found.low_kwh[each.start] <= each.kwh <= found.high_kwh[each.start] for each in metered]
    assert 0.85 < fmean(inside) < 0.96


@pytest.mark.parametrize(
    ("mode", "kwh_of"), [(Mode.HIGH, lambda kwh: kwh * 0.8), (Mode.CRITICAL, lambda kwh: kwh - 400)]
)
def test_recorded_sheds_are_added_back(mode, kwh_of):
    sheds = [each for each in afternoons(40) if office_kw(each.start, 60) == 800]
    inputs = changed(facts_of(), sheds, kwh_of)
    modes = [Slot(each.start, each.end, mode, Cause.EVENT, "") for each in sheds]
    assert forecast(replace(inputs, modes=modes, events=sheds[-3:])).kwh == pytest.approx(forecast(facts_of()).kwh)
    assert forecast(inputs).kwh[ny("2025-07-22 15:00")] < 0.9 * office_kw(ny("2025-07-22 15:00"), 86)


def test_an_event_with_no_record_and_a_shed_of_no_stated_size_are_left_out():
    sheds = afternoons(8)
    inputs = changed(facts_of(), sheds, lambda kwh: kwh * 0.7)
    modes = [Slot(each.start, each.end, Mode.MODERATE, Cause.POLICY, "") for each in sheds]
    assert worst_error(forecast(replace(inputs, events=sheds))) < 0.06
    assert worst_error(forecast(replace(inputs, modes=modes))) < 0.06


@pytest.mark.parametrize(
    ("spans", "kwh_of"),
    [
        ([lasting("2025-07-21 14:00", 0.25), lasting("2025-07-18 14:00", 2)], lambda _: 1e7),
        ([lasting("2025-05-20 00:00", 1)], lambda _: 1e7),
        ([lasting("2025-05-20 00:00", 24)], lambda kwh: kwh * 1000),
        ([lasting("2025-07-21 00:00", 24)], lambda kwh: kwh * 10),
        ([lasting("2025-07-21 14:00", 2)], lambda kwh: kwh * 1.8),
        ([lasting("2025-07-21 09:15", 5)], lambda _: 0),
        ([lasting("2025-07-21 09:15", 1)], lambda _: -5000),
        ([between("2025-07-08 11:00", "2025-07-21 11:00")], lambda _: 0),
        ([between("2025-07-10", "2025-07-20"), lasting("2025-07-21 16:00", 8)], lambda _: None),
    ],
    ids=["spikes", "first hour", "first day", "a day", "mild", "zeros", "negative", "dead meter", "gaps"],
)
def test_false_readings_do_not_move_it(spans, kwh_of):
    assert worst_error(forecast(changed(facts_of(step=QUARTER_HOUR), spans, kwh_of))) < 0.06


@pytest.mark.parametrize("false_f", [127, 0, -9999])
def test_false_temperatures_do_not_move_it(false_f):
    inputs, hours = facts_of(), (ny("2025-07-21 12:00"), ny("2025-07-22 00:00"), ny("2025-07-22 14:00"))
    temperatures = [replace(each, temp_f=false_f) if each.start in hours else each for each in inputs.temperatures]
    assert worst_error(forecast(replace(inputs, temperatures=temperatures))) < 0.06


@pytest.mark.parametrize("factor", [0.001, 0.25, 1.5, 4])
def test_a_lasting_change_is_believed(factor):
    found = forecast(changed(facts_of(), [between("2025-06-24", "2025-08-01")], lambda kwh: kwh * factor))
    noon = ny("2025-07-22 12:00")
    assert found.kwh[noon] == pytest.approx(factor * office_kw(noon, temp_f(noon)), rel=0.12)


def test_a_site_that_exports_is_forecast_below_zero():
    def solar_kw(at, outdoor_f):
        return office_kw(at, outdoor_f) - (1500 if 11 <= at.astimezone(NEW_YORK).hour < 15 else 0)

    noon = ny("2025-07-22 12:00")
    assert forecast(facts_of(kw=solar_kw)).kwh[noon] == pytest.approx(solar_kw(noon, temp_f(noon)), abs=60)


def test_a_week_that_the_site_file_does_not_state_is_learned():
    def gallery_kw(at, outdoor_f):
        local = at.astimezone(NEW_YORK)
        return (900 if local.weekday() != 0 and 10 <= local.hour < 18 else 300) + 5 * outdoor_f

    assert worst_error(forecast(facts_of(kw=gallery_kw), date(2025, 7, 21)), gallery_kw) < 0.08


@pytest.mark.parametrize("kw_per_f", [15, -15])
def test_a_day_hotter_than_any_seen_stays_sane(kw_per_f):
    def at_three(extra_f):
        def weather(at):
            return temp_f(at) + extra_f * (at >= ny("2025-07-22"))

        found = forecast(facts_of(kw=lambda _, outdoor_f: 1000 + kw_per_f * (outdoor_f - 70), weather=weather))
        assert ("hotter than any" in "".join(found.warnings)) == (extra_f > 5)
        return found.kwh[ny("2025-07-22 15:00")]

    hottest_seen, hotter, absurd = map(at_three, (3, 14, 40))
    assert 0.97 * hottest_seen <= hotter <= absurd <= 1.5 * (1000 + 15 * 18)
    if kw_per_f > 0:
        assert hotter == pytest.approx(1000 + 15 * 30, rel=0.05)


def test_a_day_of_unknown_temperature_says_so_and_has_a_wider_range():
    inputs, three = facts_of(), ny("2025-07-22 15:00")
    known, unknown = forecast(inputs), forecast(inputs.during(Span(SUMMER.start, ny("2025-07-22"))))
    assert (known.warnings, unknown.warnings) == (
        (),
        ("the day's temperature is not known, so the days before stand in",),
    )
    assert office_kw(three, 70) < unknown.kwh[three] < office_kw(three, 88)
    assert unknown.high_kwh[three] - unknown.kwh[three] > 2 * (known.high_kwh[three] - known.kwh[three])


@pytest.mark.parametrize("kept", [slice(24 * 35, None), slice(None, None, 3)], ids=["begin late", "every third hour"])
def test_temperatures_may_be_incomplete(kept):
    inputs = facts_of()
    assert worst_error(forecast(replace(inputs, temperatures=inputs.temperatures[kept]))) < 0.08


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_clock_changes(day, hours):
    whole = local_day(day, NEW_YORK)
    forecaster = Forecaster(SITE, facts_of(Span(whole.start - 50 * DAY, whole.end + DAY)).during)
    assert list(forecaster.forecast(day).kwh) == [whole.start + HOUR * n for n in range(hours)]
    assert worst_error(forecaster.forecast(day)) < 0.1  # a Sunday, of which it has seen seven
    assert worst_error(forecaster.forecast(day + DAY)) < 0.06


def test_short_history_falls_back_to_the_cbl():
    found = forecast(
        facts_of(between("2025-07-09", "2025-07-22"), kw=lambda at, _: 100 + at.astimezone(NEW_YORK).day, noise=0)
    )
    assert found.fallback == "it needs 14 days of readings, and has 13"
    assert list(found.kwh.values()) == pytest.approx([116] * 24)  # the mean of July 14 to 18
    assert set(found.low_kwh.values()) == {87}


def test_a_larger_recent_error_falls_back_to_the_cbl():
    """A building that was erratic and has been steady for a month: the CBL is exact, and no regression can be."""

    def kw(at, _):
        local = at.astimezone(NEW_YORK)
        return 200 if local.toordinal() % 14 in (1, 2, 3) else 1000

    found = forecast(facts_of(kw=lambda at, _: 1000 if at >= ny("2025-06-21") else kw(at, _), noise=0), TUESDAY)
    assert found.fallback.startswith("its recent error is worse")
    assert list(found.kwh.values()) == pytest.approx([1000] * 24)


def test_with_no_readings_the_typical_load_stands_in():
    assert forecast(ForecastInputs()).kwh == {}
    assert set(forecast(ForecastInputs(), site=make_site("[baseline]\ntypical_kw = 700\n")).kwh.values()) == {700}


@settings(max_examples=10)
@given(st.lists(st.sampled_from([None, 0, 1e-6, -40, 5, 900, 1e9]), min_size=1, max_size=50))
@pytest.mark.filterwarnings("error")
def test_any_readings_give_finite_figures_inside_their_range(pattern):
    inputs = facts_of(between("2025-06-25", "2025-07-23"))
    pairs = ((each, pattern[n % len(pattern)]) for n, each in enumerate(inputs.readings))
    found = forecast(replace(inputs, readings=[replace(each, kwh=kwh) for each, kwh in pairs if kwh is not None]))
    assert all(-1e11 < found.low_kwh[at] <= kwh <= found.high_kwh[at] < 1e11 for at, kwh in found.kwh.items())
