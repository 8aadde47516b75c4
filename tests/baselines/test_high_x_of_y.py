"""CAISO's and PJM's methods, and a user's own. Wednesday, July 18, 2012 has an event from 14:00 to 18:00."""

import json
from datetime import date

import pytest

from controller.baselines.cbl import AVERAGE_DAY, high_x_of_y
from controller.baselines.like_days import days_drawn_on
from controller.model import HOUR, BadInput
from controller.planning.situation import situation_of
from controller.service.money.settlements import progress, settle_period
from controller.service.site_file import load_site
from controller.settings.baseline_methods import BaselineMethod, preset_method
from controller.store import Store
from tests.baselines.test_cbl import WEDNESDAY, falling, july, reasons
from tests.support import NEW_YORK, make_site, ny, write_site
from tests.support.money import between, enrolled, event, history_of, hourly, lasting, month, readings

CAISO, PJM = preset_method("caiso-10-in-10"), preset_method("pjm-high-4-of-5")
MORNING = lasting("2012-07-18 10:00", 3)
OWN = """
title = "High 2 of 3"
weekday = { highest = 2, of = 3 }
adjustment = { kind = "additive", hours_before = [2], most_down = 0, most_up = 0.1 }
"""


def with_morning(load, *kwh):
    """The three hours from 10:00, with a spike on each side of them that no adjustment may see."""
    return load | {ny("2012-07-18 09:00") + HOUR * n: each for n, each in enumerate([9999, *kwh, 9999])}


def kwh_of(baseline):
    (kwh,) = set(baseline.kwh.values())
    return pytest.approx(kwh)


def all_days_but(*days):
    return {date(2012, 6, day) for day in range(1, 31)} | set(july(*range(1, 18))) - set(july(*days))


@pytest.mark.parametrize(("morning", "factor"), [((1078, 1185.8, 1293.6), 1.1), ((2000,) * 3, 1.2), ((-50,) * 3, 0.8)])
def test_ten_in_ten_is_the_mean_of_ten_weekdays_times_a_factor_held_to_a_fifth(morning, factor):
    found = high_x_of_y(CAISO, with_morning(falling(), *morning), WEDNESDAY, NEW_YORK)
    assert found.days == july(3, 5, 6, 9, 10, 11, 12, 13, 16, 17)  # 7.8 days back, on average
    assert kwh_of(found) == 1078 * factor
    assert "secondary sources" in found.unconfirmed[0]


@pytest.mark.parametrize(("day", "days"), [(14, (1, 4, 7, 8)), (15, (4, 7, 8, 14))])
def test_ten_in_ten_takes_four_weekend_days_or_holidays_for_a_weekend(day, days):
    assert high_x_of_y(CAISO, falling(), lasting(f"2012-07-{day} 14:00", 1), NEW_YORK).days == july(*days)


@pytest.mark.parametrize(
    ("free", "event_days"), [((9, 10, 11, 12, 13, 16), ()), ((9, 10, 11), (date(2012, 6, 4), date(2012, 6, 5)))]
)
def test_ten_in_ten_makes_up_five_days_from_the_highest_event_days_of_the_last_45(free, event_days):
    found = high_x_of_y(CAISO, falling(), WEDNESDAY, NEW_YORK, all_days_but(*free))
    assert found.days == (*event_days, *july(*free))  # Friday, June 1 is higher still, but 47 days back
    assert ("and 2 event days" in found.basis, len(found.warnings)) == (bool(event_days), 1)


@pytest.mark.parametrize("added_kw", [900, -2000])
def test_pjm_adds_the_mornings_difference_to_the_highest_four_of_five_with_no_limit(added_kw):
    morning = (1050 + added_kw + each for each in (-30, 10, 20))
    found = high_x_of_y(PJM, with_morning(falling(), *morning), WEDNESDAY, NEW_YORK)
    assert (found.days, found.passed_over) == (july(11, 12, 13, 16), july(17))  # 5 days back, on average
    assert (kwh_of(found), found.added_kw, found.factor) == (1050 + added_kw, added_kw, None)


@pytest.mark.parametrize(("kwh", "skipped"), [(199, True), (200, False)])
def test_pjm_replaces_a_day_under_a_quarter_of_the_five_days_mean(kwh, skipped):
    """With four days of 950, the fifth is a quarter of the mean at 200."""
    load = hourly("2012-06-01", "2012-07-19", lambda at: kwh if at.day == 12 else 950)
    found = high_x_of_y(PJM, load, WEDNESDAY, NEW_YORK)
    assert found.passed_over == july(10 if skipped else 12)
    assert reasons(found).get(date(2012, 7, 12), "").startswith("low load") == skipped


@pytest.mark.parametrize(
    ("start", "like"),
    [
        ("2012-07-14", ["06-23", "06-30", "07-07"]),
        ("2012-07-15", ["07-01", "07-04", "07-08"]),
        ("2012-07-04", ["06-17", "06-24", "07-01"]),
        ("2012-03-25", ["02-26", "03-04", "03-18"]),  # the clocks changed on March 11
    ],
)
def test_pjm_keeps_saturdays_apart_from_sundays_and_holidays(start, like):
    load = hourly("2012-02-01", "2012-07-19", lambda at: 1000 + at.timetuple().tm_yday)
    found = high_x_of_y(PJM, load, lasting(f"{start} 14:00", 1), NEW_YORK)
    assert [f"{day:%m-%d}" for day in (*found.passed_over, *found.days)] == like
    assert len(found.days) == 2


@pytest.mark.parametrize(("method", "kwh"), [(PJM, 1050 - 3000 - 50), (CAISO, 1078 - 3000), (AVERAGE_DAY, 1130 - 3000)])
def test_a_site_that_exports_has_a_baseline_below_zero(method, kwh):
    found = high_x_of_y(method, {at: each - 3000 for at, each in falling().items()}, WEDNESDAY, NEW_YORK)
    assert kwh_of(found) == kwh
    assert any("show an export" in each for each in found.warnings) == (method is CAISO)


def test_one_cloudy_day_does_not_make_every_sunny_one_a_shutdown():
    load = hourly("2012-06-01", "2012-07-19", lambda at: 400 if at.date() == date(2012, 7, 12) else -100)
    found = high_x_of_y(AVERAGE_DAY, load, WEDNESDAY, NEW_YORK)
    assert (kwh_of(found), "low load are not skipped" in found.warnings[0]) == ((400 - 4 * 100) / 5, True)


@pytest.mark.parametrize(
    ("usual", "today", "kwh"), [(500, 520, 520), (500, 900, 550), (500, 100, 500), (-500, 0, -450)]
)
def test_an_additive_adjustment_is_held_to_shares_of_the_usual_load(usual, today, kwh):
    adjustment = {"kind": "additive", "hours_before": [2], "most_down": 0, "most_up": 0.1}
    method = BaselineMethod.model_validate({"weekday": {"highest": 2, "of": 3}, "adjustment": adjustment})
    load = hourly("2012-07-01", "2012-07-19", lambda _: usual) | {ny("2012-07-18 12:00"): today}
    assert kwh_of(high_x_of_y(method, load, WEDNESDAY, NEW_YORK)) == kwh


def test_the_days_that_the_optimizer_spares_follow_the_method():
    cbl, pjm = (days_drawn_on(each, date(2012, 7, 18), "nerc") for each in (AVERAGE_DAY, PJM))
    assert (cbl[0], pjm[0]) == july(16, 17)
    assert [date(2012, 6, 4) in each for each in (cbl, pjm)] == [False, True]
    assert date(2012, 7, 4) in days_drawn_on(PJM, date(2012, 7, 15), "nerc")


def program(baseline):
    return enrolled("coned-csrp-voluntary", f"baseline = {baseline}")


@pytest.mark.parametrize(
    ("baseline", "baseline_kw"),
    [
        ('"PJM-high-4-of-5"', 1300),
        ('"caiso-10-in-10"', 1200),
        ('{ preset = "caiso-10-in-10", adjustment = { most_up = 0.25 } }', 1250),
        ('{ preset = "caiso-10-in-10", adjustment = { kind = "none" } }', 1000),
    ],
)
def test_settlement_progress_and_pauses_follow_the_programs_method(baseline, baseline_kw):
    history = history_of(program(baseline), [(event("2012-07-18 14:00", 4), 200)], [(MORNING, 1300)])
    assert settle_period(history, month("2012-07")).energy_usd == pytest.approx(4 * (baseline_kw - 800) * 3)
    (call,) = history.calls(WEDNESDAY)
    assert progress(history, call, ny("2012-07-18 15:00"), None).mean_kw == pytest.approx(baseline_kw - 800)
    pauses = situation_of(history.site, events=[call.event]).pauses
    assert [each.start for each in pauses] == [each.start for each in MORNING.split(HOUR) if baseline_kw != 1000]


def test_settlement_reads_as_far_back_as_the_method_looks():
    far = program("{ weekday = { highest = 1, of = 60, within_days = 100 } }")
    hot = [(lasting("2012-05-02 14:00", 4), 1500)]
    history = history_of(far, [(event("2012-07-18 14:00", 4), 0)], hot, since="2012-04-01")
    assert settle_period(history, month("2012-07")).events[0].performance.reduction_kwh == 4 * 500


def test_an_earlier_event_in_the_adjustment_hours_is_named():
    cuts = [(event("2012-07-18 10:00", 1), 300), (event("2012-07-18 14:00", 1), 300)]
    first, second = settle_period(history_of(program('"pjm-high-4-of-5"'), cuts), month("2012-07")).events
    assert (first.performance.reduction_kwh, second.performance.reduction_kwh) == (300, 200)
    assert ["adjustment hours" in " ".join(each.warnings) for each in (first, second)] == [False, True]


def test_a_method_file_serves_the_command_and_a_program_file_beside_it(cli, tmp_path):
    (folder := tmp_path / "terms").mkdir()
    (folder / "Own.toml").write_text(OWN)
    (folder / "winter.toml").write_text('title = "W"\nrank = 8\nmandatory = false\nleast_kw = 0\nbaseline = "Own.toml"')
    config = write_site(tmp_path, enrolled("terms/winter.toml"))
    changes = [(lasting("2012-07-16 14:00", 4), 1400), (lasting("2012-07-18 12:00", 1), 1030)]
    with Store.open(load_site(config).data_dir) as store, store.transaction():
        store.readings.add(readings(between("2012-07-10", "2012-07-19"), changes=changes, step=HOUR), "file")
    window = ("--start", "2012-07-18T14:00", "--end", "2012-07-18T15:00", "-c", config, "--json")
    for how in (("--method", folder / "Own.toml"), ("--program", "p")):
        found = json.loads(cli("baseline", *how, *window)[1])
        assert (found["hours"][0]["kwh"], found["added_kw"]) == ((1400 + 1000) / 2 + 30, 30)
        assert found["method"].endswith("Own.toml")
    (folder / "Own.toml").write_text(OWN.replace("of = 3", "off = 3"))
    status, _, err = cli("baseline", "--method", folder / "Own.toml", *window[:4], "-c", write_site(tmp_path, ""))
    assert (status, "Own.toml: weekday.off: unknown key; did you mean 'of'?" in err) == (2, True)


@pytest.mark.parametrize(
    ("baseline", "problem"),
    [
        ('"pjm-4-of-5"', "did you mean 'pjm-high-4-of-5'"),
        ('"absent.toml"', "absent.toml: No such file"),
        ("{ weekday = { highest = 6, of = 5 } }", r"baseline.weekday: highest \(6\) cannot be more than of \(5\)"),
        ('{ preset = "cbl", adjustment = { kind = "scalar" } }', "hours_before is required"),
        ('{ preset = "cbl-weather", adjustment = { most_down = 20 } }', "most_down: must be less than or equal to 1"),
        ('{ preset = "ecbl" }', "not one to build on"),
    ],
)
def test_a_faulty_method_is_refused(baseline, problem):
    with pytest.raises(BadInput, match=problem):
        make_site(program(baseline))
