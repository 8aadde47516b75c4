import pytest

from controller.model import HOUR, Cause, Event, Mode, Price, PriceChange, Slot
from controller.store import Store
from tests.support import ny, write_site
from tests.support.money import between, lasting, prices, readings

SHORTAGE = ("--shortage-mw", 6, "--margin-mw", 50)
WHEN = ("--start", "2026-07-21T14:00", "--end", "2026-07-21T16:00")
SHED = '[shed]\nmoderate = "5%"\nhigh = "10%"\n'
POLICY = "[policy]\nmoderate = 150\nhigh = 300\n" + SHED


@pytest.fixture
def store(tmp_path):
    """A steady 1 MW, and a day at $100/MWh."""
    with Store.open(tmp_path / "state") as store:
        with store.transaction():
            store.readings.add(readings(between("2026-06-25", "2026-07-21"), step=HOUR), "file")
            store.prices.put(prices("2026-07-21", *[100] * 24), "file", ny("2026-07-20 11:00"))
        yield store


def shed_hours(plan):
    return {hour["start"][11:16]: hour["mode"] for hour in plan["hours"] if hour["mode"] != "NORMAL"}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (SHORTAGE, [(1175, None), (200, None)]),
        ((*SHORTAGE, "--share", -0.1), [(1175, -117.5), (200, -20)]),
        (("--shortage-mw", 6, "--margin-mw", 0), [(4000, None), (250, None)]),
        (("--shortage-mw", 6, "--external"), [(4000, None), (4000, None)]),
    ],
)
def test_the_price_needs_no_site(market, flags, expected):
    curves = market("stress", *flags)["curves"]
    assert [(each["shadow_usd_per_mwh"], each["added_usd_per_mwh"]) for each in curves] == expected


def test_the_day_is_planned_and_costed_under_each_curve(market, store, tmp_path):
    hour = lasting("2026-07-21 14:00", 1)
    store.modes.put(Slot(hour.start, hour.end, Mode.CRITICAL, Cause.OVERRIDE, "what really happened"))
    usual, old, new = market("stress", *SHORTAGE, "--share", 0.4, *WHEN, "-c", write_site(tmp_path, POLICY))["plans"]
    assert (shed_hours(usual), usual["planned_cost_usd"], usual["extra_usd"]) == ({}, 2400, 0)
    assert shed_hours(old) == {"14:00": "HIGH", "15:00": "HIGH"}
    assert (old["usual_plan_cost_usd"], old["planned_cost_usd"]) == (2200 + 2 * 570, 2200 + 2 * 570 * 0.9)
    assert shed_hours(new) == {"14:00": "MODERATE", "15:00": "MODERATE"}
    assert new["extra_usd"] == 2 * 180 * 0.95 - 200


def test_a_part_hour_and_a_servers_own_price_change_each_count_once(market, store, tmp_path):
    day = lasting("2026-07-21", 24)
    store.events.put([Event(day.start, day.end, id="x", price_changes=(PriceChange(day.start, day.end, 1.2),))])
    when = ("--start", "2026-07-21T14:30", "--end", "2026-07-21T16:00")
    new = market("stress", *SHORTAGE, "--share", 0.1, *when, "-c", write_site(tmp_path, POLICY))["plans"][2]
    assert [hour["usd_per_mwh"] for hour in new["hours"][13:17]] == [120, 130, 140, 120]


def test_every_cost_leaves_out_the_same_time_with_no_price(market, store, tmp_path):
    store.prices.put([Price(ny("2026-07-22"), ny("2026-07-22 22:30"), 100)], "file", ny("2026-07-21 11:00"))
    when = ("--start", "2026-07-22T14:00", "--end", "2026-07-22T16:00")
    found = market("stress", *SHORTAGE, "--share", 0.1, *when, "-c", write_site(tmp_path, POLICY))
    usual, _, new = found["plans"]
    assert (usual["usual_plan_cost_usd"], usual["planned_cost_usd"]) == (2250, 2250)
    assert (new["usual_plan_cost_usd"], new["planned_cost_usd"]) == (2250 + 2 * 20,) * 2
    assert "leave out 1.5 h" in found["warnings"][0]


def test_the_optimizer_answers_a_shortage_too(market, store, tmp_path):
    toml = (
        'tariff = "coned-sc9-rate2-2026"\n[policy]\nkind = "optimize"\nbudget = { shed_hours = 60, high_hours = 30 }\n'
    )
    old = market("stress", *SHORTAGE, "--share", 1, *WHEN, "-c", write_site(tmp_path, toml + SHED))["plans"][1]
    assert old["planned_cost_usd"] < old["usual_plan_cost_usd"]
    assert {"14:00", "15:00"} <= shed_hours(old).keys()


def test_a_year_says_what_it_leaves_out(market, store, table, tmp_path):
    days = {"07/01": (-250, 200), "07/02": (700, 900), "07/03": (3000,), "08/01": (300, 350, 349)}
    rows = [f"{day}/2026 23:00,{cost}" for day, costs in days.items() for cost in costs]
    files = ("--constraints", table("Time Stamp,Constraint Cost($)", *rows, name="costs.csv"))
    files += ("--changes", table("category,change_usd_per_mwh", "2,-0.5"))
    found = market("stress", *files, "-c", write_site(tmp_path))
    assert found["categories"][1]["days"] == ["2026-07-01", "2026-08-01"]
    assert (found["impact_usd"], found["other_days"], found["complete"]) == (24 * -0.5, 29, False)
    assert "missing in 24 hours" in found["warnings"][0]
    assert "no row for category 4" in found["warnings"][1]
    assert "between two categories" in found["unconfirmed"][0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "give --shortage-mw"),
        (("--shortage-mw", 6), "--margin-mw"),
        ((*SHORTAGE, "--external"), "has no margin"),
        (("--shortage-mw", -1, "--external"), "out of range"),
        ((*SHORTAGE, "--share", 30), "is not a share"),
        ((*SHORTAGE, *WHEN), "needs --start, --end and --share"),
        ((*SHORTAGE, *WHEN, "--share", 1), "no day-ahead price"),
        (("--constraints", "a.csv"), "needs both"),
        ((*SHORTAGE, "--constraints", "a.csv", "--changes", "b.csv"), "either one shortage"),
    ],
)
def test_bad_flags(refused, tmp_path, flags, words):
    assert words in refused("stress", *flags, "-c", write_site(tmp_path))


@pytest.mark.parametrize(("row", "words"), [("7,1", "row 3: category: 7 is not one"), ("1,2", "already has a row")])
def test_bad_changes(refused, table, tmp_path, row, words):
    costs = table("time_stamp,constraint_cost", "2026-07-01 14:00,5", name="costs.csv")
    changes = table("category,change_usd_per_mwh", "1,1", row)
    assert words in refused("stress", "--constraints", costs, "--changes", changes, "-c", write_site(tmp_path))
