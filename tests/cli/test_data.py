"""inspect, import, export meter, and files in place of stored data."""

import json
from datetime import timedelta

import pytest

from controller.model import Event, Level, Quality, Reading
from controller.model.spans import ALWAYS
from controller.store import Store
from tests.support import ny, shared, write_site
from tests.support.files import Reader, lines, openadr3

PROGRAMS = '[programs.scr]\npreset = "nyiso-scr"\nmatch = "scr"\npledge_kw = 200\n'
METER = "Start,kWh\n2024-07-15 14:00,10\n2024-07-15 14:15,20\n2024-07-15 14:30,30\n2024-07-15 14:45,40\n"
PRICES = "Start,$/MWh\n2024-07-15 14:00,50\n2024-07-15 15:00,-5\n"
WEATHER = "Time,Temp F\n2024-07-15 14:00,90\n"
EVENTS = "program,start,end\nSCR,2024-07-15 14:00,2024-07-15 16:00\n"
QUARTER = timedelta(minutes=15)


@pytest.fixture
def save(tmp_path):
    return Reader(tmp_path).save


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, PROGRAMS)


def answer(cli, *args):
    status, out, err = cli(*args, "--json")
    assert status == 0, err
    return json.loads(out)


def exported(cli, site):
    return [(row["kwh"], row["quality"]) for row in answer(cli, "export", "meter", "-c", site)["rows"]]


def dump(site):
    with Store.open(site.parent / "state") as store:
        tables = [name for (name,) in store.db.query("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: store.db.query(f"SELECT * FROM {name}") for name in tables}


def count_pulses(site, *rows):
    with Store.open(site.parent / "state") as store:
        for clock, kwh, quality in rows:
            start = ny(f"2024-07-15 {clock}")
            store.readings.put_counted(Reading(start, start + QUARTER, kwh, quality))


def test_import_refuses_a_flag_that_none_of_its_files_obeys(cli, site, save, tmp_path):
    meter, prices, backup = save(METER, "meter.csv"), save(PRICES, "prices.csv"), tmp_path / "copy.db"
    assert cli("import", "-c", site, meter, prices, "--market", "real-time")[0] == 0
    assert cli("backup", "-c", site, backup)[0] == 0
    before = dump(site)
    for file, flag in ((meter, "--market=real-time"), (prices, "--generator"), (backup, "--timezone=UTC")):
        status, _, err = cli("import", "-c", site, file, flag)
        assert status == 2 and f"leave out {flag.partition('=')[0]}" in err
    assert dump(site) == before


def test_inspect_gives_each_kind_its_rows(cli, save):
    start, end = "2024-07-15T14:00:00-04:00", "2024-07-15T15:00:00-04:00"
    expected = {
        "meter": (METER, {"start": start, "end": "2024-07-15T14:15:00-04:00", "kwh": 10}),
        "prices": (PRICES, {"start": start, "end": end, "usd_per_mwh": 50}),
        "weather": (WEATHER, {"start": start, "temp_f": 90}),
        "events": (
            json.dumps(openadr3()),
            {
                "id": "e-1",
                "cancelled": False,
                "levels": [{"start": start, "end": end, "level": 1}],
                "prices": [{"start": start, "end": end, "usd_per_mwh": 250}],
            },
        ),
    }
    for kind, (text, row) in expected.items():
        found = answer(cli, "inspect", save(text))
        assert (found["kind"], found["warnings"]) == (kind, [])
        assert found["rows"][0].items() >= row.items()
        assert start in cli("inspect", save(text))[1]


def test_inspect_shows_its_assumptions(cli, save):
    status, out, err = cli("inspect", save(METER.replace("Start", "Time")), "--timezone", "america/chicago")
    assert status == 0 and "warning: nothing says whether" in err
    assert "4 meter readings, 100.0 kWh in all, at most 160.0 kW" in out and "local clock of America/Chicago" in out


@pytest.mark.parametrize("flag", ["--unit", "--dates", "--stamps", "--timezone", "--interval", "--kind", "--decimal"])
def test_a_mistyped_flag_is_bad_input(cli, save, flag):
    status, _, err = cli("inspect", save(METER), flag, "wrong")
    assert status == 2 and flag in err


def test_importing_twice_changes_nothing(cli, site, save):
    starts_now = json.dumps(openadr3("now", start="0001-01-01T00:00:00Z"))
    files = [save(text, f"{n}") for n, text in enumerate((METER, PRICES, WEATHER, EVENTS, starts_now))]
    assert [each["added"] for each in answer(cli, "import", *files, "-c", site)["imported"]] == [4, 2, 1, 1, 1]
    before = dump(site)
    assert [each["unchanged"] for each in answer(cli, "import", *files, "-c", site)["imported"]] == [4, 2, 1, 1, 1]
    assert dump(site) == before and len(before["audit"]) == 5


def test_nothing_is_half_imported(cli, site, save):
    status, _, err = cli("import", save(METER, "good.csv"), save(EVENTS.replace("SCR", "dlrp"), "bad.csv"), "-c", site)
    assert status == 2 and "bad.csv: the program 'dlrp' is not a key of [programs]; use one of 'scr'" in err
    assert not (site.parent / "state").exists()


def test_a_file_fills_gaps_and_estimates_and_replaces_a_measurement_only_when_told(cli, site, save):
    count_pulses(site, ("14:00", 11, Quality.MEASURED), ("14:15", 25, Quality.ESTIMATED), ("14:30", 3, Quality.PARTIAL))
    status, out, err = cli("import", save(METER), "-c", site)
    assert status == 0 and "1 added, 2 replaced, 1 skipped" in out
    assert "10 kWh against 11 stored" in err and "--replace" in err
    assert exported(cli, site) == [(kwh, "measured") for kwh in (11, 20, 30, 40)]
    assert "replaced 1 measured reading" in cli("import", save(METER), "-c", site, "--replace")[2]
    assert exported(cli, site) == [(kwh, "measured") for kwh in (10, 20, 30, 40)]


def test_readings_of_different_lengths_never_overlap_or_lose_energy(cli, site, save):
    cli("import", save(METER), "-c", site)
    hourly = save("Start,kWh\n2024-07-15 14:00,100\n2024-07-15 15:00,70\n")
    assert "1 added, 1 unchanged" in cli("import", hourly, "-c", site)[1]
    assert [kwh for kwh, _ in exported(cli, site)] == [10, 20, 30, 40, 70]
    cli("import", save("Date,kWh\n2024-07-16,900\n"), "-c", site)
    assert "4 skipped" in cli("import", save(METER.replace("-15", "-16")), "-c", site)[1]
    assert exported(cli, site)[-1] == (900, "estimated")


def test_a_changed_price_is_said(cli, site, save):
    cli("import", save(PRICES), "-c", site)
    assert "replaced 1 price" in cli("import", save(PRICES.replace("-5", "60")), "-c", site)[2]
    with Store.open(site.parent / "state") as store:
        assert [each.usd_per_mwh for each in store.prices.between(ALWAYS)] == [50, 60]


def test_an_imported_past_event_gave_no_notice(cli, site, save):
    cli("import", save(EVENTS), "-c", site)
    with Store.open(site.parent / "state") as store:
        assert [(each.program, each.received_at) for each in store.events.between(ALWAYS)] == [("scr", None)]


def test_an_export_reads_back_as_it_was(cli, site, save):
    count_pulses(
        site, ("14:00", 1.125, Quality.MEASURED), ("14:30", 2, Quality.ESTIMATED), ("23:45", 0, Quality.PARTIAL)
    )
    _, out, _ = cli("export", "meter", "-c", site, "--from", "2024-07-15", "--to", "2024-07-15")
    assert out.splitlines()[:2] == [
        "start,end,kwh,quality",
        "2024-07-15T14:00:00-04:00,2024-07-15T14:15:00-04:00,1.125,measured",
    ]
    assert answer(cli, "inspect", save(out))["rows"] == answer(cli, "export", "meter", "-c", site)["rows"]
    assert cli("export", "meter", "-c", site, "--from", "2024-07-16")[1] == "start,end,kwh,quality\n"


def test_the_generator_has_its_own_readings(cli, site, save):
    cli("import", save(METER), "-c", site, "--generator")
    assert exported(cli, site) == [] and len(answer(cli, "export", "meter", "-c", site, "--generator")["rows"]) == 4


def test_an_ambiguous_file_given_to_another_command_says_how_to_go_on(cli, site, save):
    vague = save(lines("Start,Price", "2024-07-15 14:00,0.05", "2024-07-15 15:00,0.06"))
    status, _, err = cli("plan", "-c", site, "--day", "2024-07-15", "--prices", vague)
    assert status == 2 and "--unit" in err and "--csv" in err
    plain = save(cli("inspect", vague, "--unit", "usd/kwh", "--csv")[1], "plain.csv")
    hours = answer(cli, "plan", "-c", site, "--day", "2024-07-15", "--prices", plain, "--events", save(EVENTS))["hours"]
    assert [(hour["usd_per_mwh"], hour["program"]) for hour in hours[14:17]] == [(50, "scr"), (60, "scr"), (None, None)]


def test_the_prices_of_a_1_0_message_give_its_own_mode_schedule(cli, tmp_path):
    message, site = shared("data/openadr/v1/event_state_rtp.xml"), tmp_path / "site.toml"
    site.write_text(
        '[site]\nname = "Farm"\ntimezone = "America/Los_Angeles"\n[policy]\nkind = "price"\nmoderate = 20\nhigh = 50\n'
    )
    levels = answer(cli, "inspect", message, "--timezone", "America/Los_Angeles")["rows"][0]["levels"]
    hours = answer(cli, "plan", "-c", site, "--day", "2012-02-09", "--prices", message)["hours"]
    sent = [next(each["level"] for each in levels if each["start"] <= hour["start"] < each["end"]) for hour in hours]
    assert [("NORMAL", "MODERATE", "HIGH").index(hour["mode"]) for hour in hours] == sent and set(sent) == {0, 1, 2}


def test_inspect_copies_a_file_on_the_clock_that_import_reads_it_on(cli, save, tmp_path, monkeypatch):
    meter, site = save(METER), tmp_path / "site.toml"
    site.write_text('[site]\nname = "S"\ntimezone = "America/Chicago"\n')
    assert "2024-07-15T14:00:00-05:00,2024-07-15T14:15" in cli("inspect", meter, "--csv", "-c", site)[1]
    monkeypatch.chdir(tmp_path)
    assert answer(cli, "inspect", meter)["rows"][0]["start"] == "2024-07-15T14:00:00-05:00"
    site.write_text("[site")
    status, out, err = cli("inspect", meter, "--csv")
    assert status == 0 and "14:00:00-04:00" in out and "without the site's time zone" in err


def test_events_says_what_an_opt_in_does_not(cli, tmp_path):
    source = '[sources.utility]\nkind = "openadr3"\nurl = "http://127.0.0.1:9"\nven_name = "v"\n'
    site, start = write_site(tmp_path, PROGRAMS + source), ny("2024-07-15 14:00")
    with Store.open(tmp_path / "state") as store:
        for name, context, level in (("full", "scr", 1), ("zero", "scr", 0), ("stray", "other", 3)):
            levels = (Level(start, start + QUARTER, level),)
            store.events.put(
                [Event(source="utility", id=name, context=context, start=start, end=start + QUARTER, levels=levels)]
            )
    assert {each["id"]: each["reason"] for each in answer(cli, "events", "-c", site)["events"]} == {
        "full": "",
        "zero": "its level is 0 throughout, so it asks for no shed",
        "stray": "no program matches 'other', so it gives at most HIGH",
    }
    assert "OpenADR 3 carries no answers" in cli("events", "-c", site)[1]
