"""`coincident-peaks`, the site file's section, and the saving in `backtest` and `report`."""

import gzip
import json
from datetime import date, datetime

import pytest

from controller.billing.coincident_peaks import peak_hours
from controller.files.system_load import read_system_load
from controller.model import HOUR, Cause, Mode, Reading, Slot, Span
from controller.model.spans import local_days
from controller.store import Store
from tests.support import NEW_YORK, ny, shared, write_site
from tests.support.grid import FILE, RULE, grid_hours, settings_of, write_grid

PEAK = ny("2026-07-21 17:00")
DAYS = ("--from", "2026-07-20", "--to", "2026-07-22")


def test_it_shows_each_days_calls_beside_the_peak(cli, tmp_path):
    code, out, err = cli("coincident-peaks", "--rule", "NYISO-ICAP", "--system-load", write_grid(tmp_path), *DAYS)
    assert (code, err) == (0, "")
    assert "17:00, 33,000 MW: caught" in out and "Peak hours caught: 1 of 1." in out


def test_it_catches_a_real_heat_waves_peak_in_a_few_hours(cli):
    path, days = shared("data/system_load/isone_summers.csv.gz"), ("--from", "2022-07-18", "--to", "2022-07-24")
    _, out, _ = cli("coincident-peaks", "--rule", "isone", "--system-load", path, *days, "--json")
    calls = [(each["start"], each["end"]) for each in json.loads(out)["calls"]]
    assert ("2022-07-20T18:00:00-04:00", "2022-07-20T19:00:00-04:00") in calls and len(calls) <= 12


@pytest.mark.parametrize("rule", ["nyiso-icap", "pjm-5cp", "isone", "ercot-4cp"])
def test_each_rule_picks_a_real_summers_peaks(rule, tmp_path):
    grid = rule.partition("-")[0]
    peaks = json.loads(shared("data/system_load/peak_hours.json").read_text())[grid]["2018"]["peaks"]
    lines = gzip.decompress(shared(f"data/system_load/{grid}_summers.csv.gz").read_bytes()).decode().splitlines()
    (path := tmp_path / "load.csv").write_text("\n".join(each for each in lines if each.startswith(("in", "2018"))))
    found = peak_hours(settings_of(rule).rule, read_system_load(path, pytest.fail))
    assert [each.start for each in found] == sorted(datetime.fromisoformat(at) for at, _ in peaks)


@pytest.mark.parametrize(
    ("rows", "flags", "said"),
    [
        ("2026-07-21T20:00:00Z,1,1", ("--rule", "pjm5cp"), "--rule: unknown preset 'pjm5cp'; did you mean 'pjm-5cp'?"),
        ("2026-07-21T20:00:00Z,1,1", ("--least-chance", "5"), "write 0.05 for 5%"),
        ("2026-07-21T20:00:00Z,1,1", ("--to", "2026-07-01"), "swap them"),
        ("2025-07-21T20:00:00Z,1,1", (), "no load from 2026-07-20 to 2026-07-22; it runs from 2025-07-21"),
        ("2026-07-21T20:05:00Z,1,1", (), "row 2: '2026-07-21T20:05:00Z' is not the start of an hour"),
        ("2026-07-21T20:00:00Z,high,1", (), "row 2: 'high' under 'load_mw' is not a usable number"),
        ("2026-07-21T20:00:00Z,1,1\n2026-07-21T16:00-04:00,2,1", (), "row 3: the hour"),
        ("2026-07-21T20:00:00Z,,1", (), "no figures under load_mw"),
    ],
)
def test_bad_input_gets_one_error(cli, tmp_path, rows, flags, said):
    (path := tmp_path / "load.csv").write_text(f"interval_start_utc,load_mw,forecast_mw\n{rows}\n")
    code, out, err = cli("coincident-peaks", "--rule", "isone", "--system-load", path, *DAYS, *flags)
    assert (code, out, err.count("error:")) == (2, "", 1) and said in err


@pytest.mark.parametrize(
    ("toml", "code", "said"),
    [
        (RULE, 0, "cannot call peaks: no source gives system load"),
        (RULE + FILE, 0, "grid.csv does not exist"),
        (FILE, 2, "add [coincident_peaks]"),
        (
            RULE.replace("nyiso-icap", "isone") + '[sources.a]\nkind = "nyiso-load"\nurl = "http://127.0.0.1:9"',
            2,
            "ISNE",
        ),
        (RULE + 'posted_hours = ["2026-06-21T17:00"]', 2, "2026-06-21 is not in a month that the rule counts"),
        (RULE + 'posted_hours = ["2026-07-21T17:00", "2026-08-03T17:00"]', 2, "the rule counts 1"),
    ],
)
def test_check_holds_the_rule_and_its_sources_together(cli, tmp_path, toml, code, said):
    found, _, err = cli("check", "-c", write_site(tmp_path, toml))
    assert found == code and said in err


@pytest.mark.parametrize(("day", "warned"), [("2025-07-22", True), ("2025-01-21", False)])
def test_a_past_summer_days_plan_says_that_it_had_no_system_load(cli, tmp_path, day, warned):
    code, _, err = cli("plan", "-c", write_site(tmp_path, RULE), "--day", day)
    assert (code, f"cannot call peaks: no system load is stored for {day}" in err) == (0, warned)


def test_a_backtest_shows_the_saving_apart(cli, tmp_path):
    hours = local_days(date(2026, 7, 10), date(2026, 7, 22), NEW_YORK).split(HOUR)
    (meter := tmp_path / "meter.csv").write_text(
        "start,kwh\n" + "".join(f"{h.start.isoformat()},1000\n" for h in hours)
    )
    flags = ("--meter", meter, "--tariff", "coned-sc9-rate2-2026", "--timezone", "America/New_York", *DAYS, "--json")
    flags += ("--supply-price", 80, "--policy", "price", "--shed", "30kW,70kW", "--coincident-peaks", "nyiso-icap=150")
    blind, told = (
        json.loads(cli("backtest", *flags, *more)[1]) for more in ((), ("--system-load", write_grid(tmp_path)))
    )
    assert blind["apart"][0]["usd"] is None and "cannot call peaks" in blind["apart"][0]["basis"]
    assert told["apart"][0]["usd"] == 70 * 150 and "until the operator posts" in told["apart"][0]["basis"]
    assert told["policies"]["price"]["saving_usd"] < 1000


@pytest.mark.parametrize(
    ("posted", "usd", "said"),
    [
        ("", 70 * 150, "only the highest so far"),
        ('posted_hours = ["2026-07-14T17:00"]', 0, "May to April. The operator has posted these hours"),
        ('posted_hours = ["2026-08-14T17:00"]', 0, "None of the grid's peak hours fell in this period"),
    ],
)
def test_the_statement_shows_the_saving_apart(cli, tmp_path, monkeypatch, posted, usd, said):
    monkeypatch.setattr("controller.cli.options.now", lambda: ny("2026-10-15"))
    site, span = write_site(tmp_path, f"{RULE}{posted}\n{FILE}"), Span(ny("2026-06-15"), ny("2026-08-01"))
    with Store.open(tmp_path / "state") as store:
        store.system_load.put(grid_hours((2026,)), "NYIS", "grid", span.end)
        store.readings.add((Reading(h.start, h.end, 1000 - 70 * (h.start == PEAK)) for h in span.split(HOUR)), "file")
        store.modes.put(Slot(span.start, PEAK, Mode.NORMAL, Cause.NOTHING, ""))
        store.modes.put(Slot(PEAK, PEAK + HOUR, Mode.HIGH, Cause.POLICY, "called"))
        store.modes.put(Slot(PEAK + HOUR, span.end, Mode.NORMAL, Cause.NOTHING, ""))
    page, table = tmp_path / "statement.html", tmp_path / "statement.csv"
    report = json.loads(cli("report", "-c", site, "--month", "2026-07", "--json", "--html", page, "--csv", table)[1])
    assert report["coincident_peaks"]["usd"]["value"] == pytest.approx(usd, rel=0.02)
    assert not report["total_usd"] or report["total_usd"]["value"] < 100
    assert said in table.read_text() and said.replace("'", "&#39;") in page.read_text()
