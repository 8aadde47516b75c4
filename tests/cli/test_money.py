import json

import pytest

from controller.model import HOUR
from controller.model.series import GENERATOR_METER
from controller.store import Store
from tests.support import ny, shared, write_site
from tests.support.money import between, enrolled, event, readings

NOON = "2012-07-18 12:00"
WINDOW = ("--start", "2012-07-18T12:00", "--end", "2012-07-18T14:00")
CSRP = enrolled("coned-csrp-reservation", key="csrp")


@pytest.fixture
def run(cli, tmp_path):
    """Runs a command on a site file with the given keys, and returns its JSON."""

    def run(toml, *args):
        status, out, err = cli(*args, "-c", write_site(tmp_path, toml), "--json")
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def stored(tmp_path):
    call = event(NOON, 2, "csrp", id="[b]7", source="utility", issued_at=ny(NOON) - 22 * HOUR)
    summer = between("2012-06-01", "2012-08-01")
    with Store.open(tmp_path / "state") as store, store.transaction():
        store.readings.add(readings(summer, changes=[(call, 800)]), "file")
        store.readings.add(readings(summer, 40, [(call, 140)], HOUR), "file", GENERATOR_METER)
        store.events.put([call])


def events_file(folder, *rows):
    path = folder / "events.csv"
    path.write_text("\n".join(["program,start,end", *rows]))
    return path


@pytest.mark.parametrize("number", range(5))
def test_the_worked_baselines(run, tmp_path, number):
    worked = json.loads(shared("data/expected.json").read_text())["baselines"]
    case = worked["cases"][number]
    earlier = [f"csrp,{day} 14:00,{day} 18:00" for day in case.get("earlier_event_days", [])]
    found = run(
        CSRP,
        *("baseline", "--method", case["method"], "--start", f"{case['day']}T14:00", "--end", f"{case['day']}T18:00"),
        *("--meter", shared(f"data/{worked['meter']}")),
        *(("--events", events_file(tmp_path, *earlier)) if earlier else ()),
    )
    assert [hour["kwh"] for hour in found["hours"]] == pytest.approx(case["kwh"], abs=0.02)
    if "days" in case:
        assert found["days"] == case["days"]


@pytest.mark.parametrize("number", range(2))
def test_the_worked_bills(run, number):
    worked = json.loads(shared("data/expected.json").read_text())["bills"]
    case = worked["cases"][number]
    files = ("--meter", shared(f"data/{worked['meter']}"), "--prices", shared(f"data/{worked['prices']}"))
    found = run(f'tariff = "{worked["tariff"]}"', "bill", "--month", case["month"], *files)
    assert (found["supply_usd"], found["demand_usd"]) == pytest.approx(
        (case["supply_usd"], case["demand_usd"]), abs=0.05
    )


@pytest.mark.parametrize("name", ["site_1.csv", "site_2.csv", "site_3.csv"])
def test_a_real_curtailment_is_found_and_paid_a_dollar_a_kwh(run, tmp_path, name):
    def settle(day):
        events = events_file(tmp_path, f"csrp,{day} 14:00,{day} 18:00")
        meter = shared(f"data/meter/dr_event_2017/{name}")
        return run(CSRP, "settle", "--month", "2017-06", "--meter", meter, "--events", events)["events"][0]

    real, quiet = settle("2017-06-13"), settle("2017-06-08")
    assert real["reduction_kwh"] > max(quiet["reduction_kwh"], 0)
    assert real["energy_usd"] == pytest.approx(real["reduction_kwh"], abs=0.01)


def test_the_manager_corrects_a_kind_and_takes_it_back(run, stored, tmp_path):
    def paid():
        (found,) = run(CSRP, "settle", "--month", "2012-07")["events"]
        return found["kind"], found["energy_usd"]

    assert paid() == ("planned", 400)
    run(CSRP, "event-kind", "[b]7", "Contingency", "--reason", "called by phone")
    assert paid() == ("contingency", 2400)
    run(CSRP, "event-kind", "[b]7", "--clear")
    assert paid() == ("planned", 400)
    with Store.open(tmp_path / "state") as store:
        assert [(each.detail, each.reason) for each in store.people.audit(5)] == [
            ("csrp event [b]7: contingency to planned", ""),
            ("csrp event [b]7: planned to contingency", "called by phone"),
        ]


def test_the_generator_has_its_own_meter(run, stored):
    hour = run(CSRP, "baseline", "--method", "generator", *WINDOW)["hours"][0]
    assert (hour["kwh"], hour["metered_kwh"], hour["incremental_kwh"]) == (40, 140, 100)


def test_the_acl_comes_from_the_site_files_peak_hours(run, stored):
    hours = [f"2012-07-{day}T{hour}:00" for day in (17, 18) for hour in range(10, 20)]
    found = run(CSRP + enrolled("nyiso-scr", f"peak_hours = {hours}"), "baseline", "--method", "acl")
    assert found["acl_kw"] == (18 * 1000 + 2 * 800) / 20


def test_a_program_brings_its_method_and_holidays(run, stored):
    toml = enrolled("nyiso-dadrp", key="bid")
    assert run(toml, "baseline", "--program", "bid", *WINDOW)["method"] == "ecbl"


def test_the_forecast_is_one_of_the_methods(run, stored):
    found = run(CSRP, "baseline", "--method", "forecast", *WINDOW)
    assert [hour["kwh"] for hour in found["hours"]] == pytest.approx([1000, 1000], rel=0.02)


def test_a_day_with_no_history_is_null_for_each_of_its_hours(run):
    found = run("", "baseline", "--day", "2012-11-04")
    assert ([hour["kwh"] for hour in found["hours"]], found["source"]) == ([None] * 25, "none")


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("baseline", *WINDOW), ["Wed 2012-07-04", "skipped: holiday: Independence Day", "1,000.00"]),
        (("baseline", "--method", "forecast", *WINDOW), ["Forecast kWh"]),
        (("bill", "--month", "2012-07"), ["Mon 2012-07-02 08:00 to 08:30", "$7,810.00", "Unconfirmed: A half hour"]),
        (("bill", "--month", "2013-07"), ["Total of what is known"]),
        (
            ("settle", "--month", "2012-07"),
            ["csrp event [b]7", "22h of notice", "true-up $3,600.00", "Total: $7,600.00", "Unconfirmed: "],
        ),
        (("settle", "--month", "2012-01"), ["No event started"]),
    ],
)
def test_what_a_person_reads(cli, stored, tmp_path, args, words):
    status, out, _ = cli(*args, "-c", write_site(tmp_path, 'tariff = "coned-sc9-rate2-2012"\n' + CSRP))
    assert status == 0
    assert [each for each in (*words, "the site's own estimate") if each not in out] == []


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("baseline",), "give both --start and --end, or --day"),
        (("baseline", "--start", "2012-07-18T14:00", "--end", "2012-07-18T14:00"), "is not after --start"),
        (("baseline", "--start", "2012-07-18T14:00", "--end", "2012-07-28T14:00"), "at most"),
        (("baseline", "--program", "crsp", *WINDOW), "did you mean 'csrp'"),
        (("baseline", "--method", "acl"), "peak_hours"),
        (("bill", "--month", "July"), "YYYY-MM"),
        (("event-kind", "8", "test"), "there is no event '8'"),
        (("event-kind", "[b]7"), "or --clear"),
        (("event-kind", "[b]7", "test", "--program", "scr"), "not a call from scr"),
    ],
)
def test_bad_input(cli, stored, tmp_path, args, words):
    status, out, err = cli(*args, "-c", write_site(tmp_path, CSRP))
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize("command", ["bill", "settle"])
@pytest.mark.parametrize(("month", "running"), [("2099-07", True), ("2012-07", False)])
def test_a_period_that_has_not_ended_says_so(run, command, month, running):
    assert any("has not ended" in each for each in run(CSRP, command, "--month", month)["warnings"]) is running
