"""The forecast from a site's history, and through the commands that use it."""

import json
import math
import subprocess
import sys
from datetime import date

import pytest

from controller.model import HOUR, Cause, Mode, Reading, Slot
from controller.model.series import SITE_METER
from controller.service.data.history import History, InputData
from controller.service.planning.forecasts import forecast_view, forecaster_of
from controller.store import Store
from tests.support import NEW_YORK, make_site, ny, shared, write_site
from tests.support.money import between, event, lasting, readings

DAY = date(2025, 7, 22)
PAST = between("2025-06-10", "2025-07-22")
THREE = ny("2025-07-22 15:00")
AFTERNOONS = [lasting(f"2025-07-{day} 14:00", 4) for day in (15, 16, 17, 18, 21)]
HOT_DAY = ("--start", "2025-07-22T14:00", "--end", "2025-07-22T16:00")


def temp_f(at):
    local = at.astimezone(NEW_YORK)
    return 86 if local.date() == DAY else 78 + 9 * math.sin(local.toordinal() * 2)


def write_table(path, header, row_of, span=None):
    hours = (each.start for each in (span or between("2025-06-10", "2025-07-23")).split(HOUR))
    path.write_text("\n".join([header, *(f"{at.isoformat()},{row_of(at)}" for at in hours)]))
    return path


def meter_file(folder, *, with_weather, span=None):
    """Ten kW for each degree, so 860 kW on the day."""
    if with_weather:
        return write_table(folder / "m.csv", "start,kwh,temp_f", lambda at: f"{10 * temp_f(at)},{temp_f(at)}", span)
    return write_table(folder / "m.csv", "start,kwh", lambda at: 10 * temp_f(at), span)


def as_json(cli, *args):
    status, output, errors = cli(*args, "--json")
    assert status == 0, errors
    return json.loads(output)


def test_stored_sheds_are_added_back_as_soon_as_they_are_recorded():
    with Store.in_memory() as store:
        history = History(make_site("[shed]\nhigh = 300\n"), store)
        store.readings.add(readings(PAST, 1000, [(each, 700) for each in AFTERNOONS]), "file")
        assert forecaster_of(history).forecast(DAY).kwh[THREE] < 900
        for each in AFTERNOONS:
            store.modes.put(Slot(each.start, each.end, Mode.HIGH, Cause.POLICY, ""))
        assert forecaster_of(history).forecast(DAY).kwh[THREE] == pytest.approx(1000)


def test_events_from_a_file_do_not_lower_it():
    site = make_site('[programs.p]\npreset = "nyiso-edrp"\nmatch = "edrp"\n')
    load = readings(PAST, 1000, [(each, 700) for each in AFTERNOONS])
    events = [event(f"2025-07-{day} 14:00", 4) for day in (15, 16, 17, 18, 21)]
    with Store.in_memory() as store:
        found = forecaster_of(History(site, store, InputData({SITE_METER: load}, events=events))).forecast(DAY)
    assert (found.fallback, found.kwh[THREE]) == (None, pytest.approx(1000))


def test_a_window_of_several_days_names_each_fallback():
    with Store.in_memory() as store:
        history = History(make_site(), store, InputData({SITE_METER: readings(between("2025-07-01", "2025-07-20"))}))
        view = forecast_view(history, between("2025-07-14 22:00", "2025-07-15 01:30"))
    assert [each["start"][8:16] for each in view["hours"]] == ["14T22:00", "14T23:00", "15T00:00", "15T01:00"]
    assert view["fallbacks"] == [{"day": "2025-07-14", "reason": "it needs 14 days of readings, and has 13"}]
    assert view["warnings"][0].startswith("2025-07-14: The forecast fell back to the CBL")


@pytest.mark.parametrize(("hours", "warned"), [(24, True), (1, False)])
def test_daily_totals_are_not_passed_off_as_hours(hours, warned):
    load = [Reading(each.start, each.end, 1000 * hours) for each in PAST.split(hours * HOUR)]
    with Store.in_memory() as store:
        view = forecast_view(History(make_site(), store, InputData({SITE_METER: load})), lasting("2025-07-22 14:00", 2))
    assert any("hide the day's shape" in each for each in view["warnings"]) == warned


@pytest.mark.parametrize("source", ["meter file", "flag", "site file"])
def test_the_command_takes_temperature_from(source, tmp_path, cli):
    weather = write_table(tmp_path / "w.csv", "time,temp_f", temp_f)
    site = write_site(tmp_path, '[weather]\nfile = "w.csv"\n' if source == "site file" else "")
    files = ["--meter", meter_file(tmp_path, with_weather=source == "meter file")]
    files += ["--weather", weather] if source == "flag" else []
    view = as_json(cli, "baseline", "--method", "forecast", *HOT_DAY, *files, "--config", site)
    assert [each["kwh"] for each in view["hours"]] == pytest.approx([860, 860], rel=0.01)
    assert all(each["low_kwh"] < each["kwh"] < each["high_kwh"] for each in view["hours"])
    assert (view["days"][0], view["days"][-1], view["fallbacks"]) == ("2025-06-10", "2025-07-21", [])


def test_a_fallback_is_the_cbl_and_says_why(tmp_path, cli):
    meter = meter_file(tmp_path, with_weather=True, span=between("2025-07-10", "2025-07-22"))
    args = (*HOT_DAY, "--meter", meter, "--config", write_site(tmp_path))
    found, cbl = (as_json(cli, "baseline", "--method", method, *args) for method in ("forecast", "cbl"))
    assert [each["kwh"] for each in found["hours"]] == [each["kwh"] for each in cbl["hours"]]
    assert found["days"] == cbl["days"]
    assert "fell back to the CBL: it needs 14 days" in cli("baseline", "--method", "forecast", *args)[1]


@pytest.mark.parametrize(("baseline", "mode"), [("forecast", "MODERATE"), ("cbl", "NORMAL")])
def test_the_cost_rule_can_rest_on_it(baseline, mode, tmp_path, cli):
    """At $100/MWh the day's 860 kW costs $86 an hour. No five of ten days before it average 855 kW."""
    site = write_site(tmp_path, f'[policy]\nkind = "cost"\nbaseline = "{baseline}"\nmoderate = 85.5\nhigh = 200\n')
    prices = write_table(tmp_path / "p.csv", "start,usd_per_mwh", lambda _: 100)
    files = ("--meter", meter_file(tmp_path, with_weather=True), "--prices", prices)
    assert as_json(cli, "plan", "--day", DAY, *files, "--config", site)["hours"][15]["mode"] == mode


def test_a_real_heat_wave(tmp_path, cli):
    """The year's first days near 100 F, at a grocery store."""
    args = ("--day", "2012-06-21", "--meter", shared("data/meter/enernoc/site_391_15min.csv.gz"))
    found, cbl = (
        as_json(cli, "baseline", "--method", method, *args, "--config", write_site(tmp_path))["hours"][8:22]
        for method in ("forecast", "cbl")
    )
    metered = [each["metered_kwh"] for each in cbl]
    assert math.dist([each["kwh"] for each in found], metered) < 0.5 * math.dist([each["kwh"] for each in cbl], metered)


def test_the_other_baselines_do_not_load_numpy():
    code = "import sys; from controller.service.planning import baselines, policy; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
