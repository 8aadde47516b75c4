import csv
import json
from datetime import date

import pytest

from controller.market.bid_rules import last_day_to_bid
from controller.model import HOUR
from controller.store import Store
from tests.support import write_site
from tests.support.money import between, enrolled, lasting, readings

WHEN = ("--start", "2026-07-21T14:00", "--end", "2026-07-21T16:00", "--submitted", "2026-07-17", "--floor", 50)
USUAL = {"zone": "J", "lse": "Acme", "baseline_kw": 2000, "shed": 500, "usd_per_mwh": 100}


@pytest.fixture
def sites(tmp_path):
    """A table with a site for each set of changes to the usual row."""

    def write(*changes):
        rows = [{"site": f"s{number}"} | USUAL | each for number, each in enumerate(changes, 1)]
        with (tmp_path / "sites.csv").open("w", newline="") as out:
            writer = csv.DictWriter(out, list({key: None for row in rows for key in row}))
            writer.writeheader()
            writer.writerows(rows)
        return tmp_path / "sites.csv"

    return write


def test_the_five_parameters_and_the_blocks(market, sites):
    path = sites(
        {"usd_per_mwh": 200, "shed": "30%", "shutdown_usd": 40, "least_hours": 2},
        {"shutdown_usd": 60, "least_hours": 1},
        {"shed": "200 kW", "zone": "N.Y.C.", "lse": "ACME"},
    )
    found = market("bid", path, *WHEN)
    assert (found["least_hours"], found["shutdown_usd"], found["broken"]) == (2, 100, [])
    assert found["mean_usd_per_mwh"] == round((0.7 * 100 + 0.6 * 200) / 1.3, 2)
    assert found["hours"][1] == {
        "start": "2026-07-21T15:00:00-04:00",
        "most_mw": 1.3,
        "least_mw": 1,
        "least_usd": 0.7 * 100 + 0.3 * 200,
        "blocks": [
            {"mw": 0.7, "usd_per_mwh": 100, "sites": ["s2", "s3"]},
            {"mw": 0.6, "usd_per_mwh": 200, "sites": ["s1"]},
        ],
    }


@pytest.mark.parametrize(
    ("changes", "flags", "rules"),
    [
        ([{}, {"usd_per_mwh": 50, "critical_kw": 1500, "least_hours": 2}], (), []),
        ([{"baseline_kw": 1000, "shed": "10%"}] * 10, (), []),
        ([{}, {"shed": 499.9}], (), ["least-size"]),
        ([{}, {}, {}], ("--small-customers",), ["least-size"]),
        ([{"shed": "1,950"}, {"shed": 50, "interval_meter": "no"}], ("--small-customers",), []),
        ([{}, {}], ("--least-mw", 1.1), ["least-reduction"]),
        ([{}, {"zone": "K"}], (), ["one-zone"]),
        ([{}, {"lse": "Other"}], (), ["one-lse"]),
        ([{}, {"usd_per_mwh": 49.99, "shutdown_usd": 5}], (), ["block-floor"]),
        ([{"usd_per_mwh": 55}, {"usd_per_mwh": 40}], (), ["block-floor"]),
        ([{"usd_per_mwh": 55, "shutdown_usd": 5}, {"usd_per_mwh": 40}], (), ["block-floor", "average-floor"]),
        ([{"usd_per_mwh": 55, "least_hours": 1}, {"usd_per_mwh": 40}], (), ["block-floor", "average-floor"]),
        ([{}, {"least_hours": 3}], (), ["shutdown-time"]),
        ([{}, {}], ("--submitted", "2026-07-18"), ["notice"]),
        ([{}, {}, {"shed": 99}], (), ["site-size"]),
        ([{}, {"critical_kw": 1501}], (), ["critical-load"]),
        ([{}, {"dsasp": "Yes"}], (), ["one-economic-program"]),
        ([{}, {"interval_meter": "no"}], (), ["interval-meter"]),
        ([{}, {"generator": "yes", "generator_permit": "yes"}], (), ["generator-meter"]),
        ([{}, {"generator": "yes", "generator_meter": "yes"}], (), ["generator-permit"]),
        ([{"baseline_kw": 0}], (), ["least-size", "site-size"]),
    ],
)
def test_each_broken_rule_is_named(market, sites, changes, flags, rules):
    found = market("bid", sites(*changes), *WHEN, *flags, status=int(bool(rules)))
    assert ([each["rule"] for each in found["broken"]], found["valid"]) == (rules, not rules)


@pytest.mark.parametrize(
    ("day", "due"),
    [
        ("2026-07-23", "2026-07-21"),
        ("2026-07-20", "2026-07-16"),
        ("2026-07-19", "2026-07-16"),
        ("2026-09-08", "2026-09-03"),
    ],
)
def test_a_bid_is_due_two_business_days_ahead(day, due):
    assert last_day_to_bid(date.fromisoformat(day)) == date.fromisoformat(due)


def test_a_site_file_gives_its_unadjusted_ecbl_its_shed_and_its_initiation_cost(market, sites, tmp_path):
    write_site(tmp_path, enrolled("nyiso-dadrp", "pay.initiation_usd = 75") + '[shed]\ncritical = "25%"')
    changes = [(lasting(f"2026-07-{day:02} 15:00", 1), 4800) for day in range(1, 21)]
    changes.append((lasting("2026-07-21 10:00", 2), 4400))
    with Store.open(tmp_path / "state") as store, store.transaction():
        store.readings.add(readings(between("2026-07-01", "2026-07-22"), 4000, changes, HOUR), "file")
    found = market("bid", sites({"site_file": "site.toml", "baseline_kw": "", "shed": ""}), *WHEN)
    assert ([hour["most_mw"] for hour in found["hours"]], found["shutdown_usd"]) == ([1, 1.2], 75)
    assert 'needs a DADRP program with match = "dadrp"' in found["warnings"][0]


def test_doubtful_cells_are_named(market, sites):
    found = market("bid", sites({"shed": 2500, "critcal_kw": 900}), *WHEN)
    assert found["hours"][0]["most_mw"] == 2
    assert "cut to the baseline" in found["warnings"][0]
    assert "not used: critcal_kw" in found["warnings"][1]


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"site": "S1"}, (), "row 3: 'S1' already has a row"),
        ({"baseline_kw": ""}, (), "row 3: it has no baseline"),
        ({"baseline_kw": "", "site_file": "site.toml"}, (), "row 3: No ECBL"),
        ({"site_file": "nowhere.toml"}, (), "row 3: site_file: "),
        ({"shed": ""}, (), "'shed' is blank"),
        ({"shed": "120%"}, (), "is not a shed"),
        ({"shed": -5}, (), "row 3: shed: -5 is below zero"),
        ({"least_hours": 1.5}, (), "whole number"),
        ({"dsasp": "maybe"}, (), "write yes or no"),
        ({}, ("--end", "2026-07-21T15:30"), "--end: a bid is made of whole hours"),
        ({}, ("--end", "2026-07-22T01:00"), "one day at a time"),
        ({}, ("--end", "2026-07-21T14:00"), "is not after --start"),
        ({}, ("--floor", "nan"), "--floor: nan is out of range"),
    ],
)
def test_bad_bids(refused, sites, tmp_path, changes, flags, words):
    write_site(tmp_path)
    assert words in refused("bid", sites({}, changes), *WHEN, *flags)


def test_a_schedule_goes_to_the_cheapest_sites_and_equals_share_it(market, sites, table, tmp_path):
    path = sites(
        {"site": "../A/1", "shed": 900, "program": "da"}, {"shed": 300}, {"usd_per_mwh": 200}, {"usd_per_mwh": 300}
    )
    accepted = table(
        "start,mw", "2026-07-21 15:00,1.3", "2026-07-21 14:00,1", "2026-07-21 16:00,1.2", "2026-07-21 18:00,1.2"
    )
    found = market("schedule", path, accepted, "--out", tmp_path / "out")
    owed = {
        site["site"]: [(e["start"][11:13], e["end"][11:13], e["kw"]) for e in site["events"]] for site in found["sites"]
    }
    assert owed == {
        "../A/1": [("14", "15", 750), ("15", "17", 900), ("18", "19", 900)],
        "s2": [("14", "15", 250), ("15", "17", 300), ("18", "19", 300)],
        "s3": [("15", "16", 100)],
    }
    written = json.loads((tmp_path / "out/a-1-2026-07-21.json").read_text())
    assert [each["programID"] for each in written] == ["da"] * 3


def test_a_schedule_a_little_above_todays_sheds_still_goes_out(market, sites, table, tmp_path):
    path, accepted = sites({"shed": 750}, {"shed": 250, "usd_per_mwh": 200}), table("start,mw", "2026-07-21 14:00,1.1")
    found = market("schedule", path, accepted, "--out", tmp_path / "out")
    assert [site["events"][0]["kw"] for site in found["sites"]] == [825, 275]
    assert "more than its shed" in found["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "row", "words"),
    [
        ({}, "2026-07-21 15:00,1.201", "row 3: it is above the 1.0 MW"),
        ({}, "2026-07-21 14:00,1", "row 3: this hour already has a row"),
        ({}, "2026-07-22 14:00,1", "row 3: it is on another day"),
        ({"site": "s1!"}, "2026-07-21 15:00,1", "would share the file"),
        ({"site": "old"}, "2026-07-21 15:00,1", "old-2026-07-21.json is already there"),
    ],
)
def test_a_bad_schedule_writes_nothing(refused, sites, table, tmp_path, changes, row, words):
    (tmp_path / "out").mkdir()
    old = table("kept", name="out/old-2026-07-21.json")
    accepted = table("start,mw", "2026-07-21 14:00,1", row)
    assert words in refused("schedule", sites({}, changes), accepted, "--out", tmp_path / "out")
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "kept\n")


def test_a_file_is_not_a_folder_for_the_schedule(refused, table):
    sites = table("site,zone,lse,usd_per_mwh,baseline_kw,shed", "A,J,x,90,2000,1000")
    accepted = table("start,mw", "2026-07-21 14:00,1", name="accepted.csv")
    assert "is a file; name a folder" in refused("schedule", sites, accepted, "--out", accepted)
