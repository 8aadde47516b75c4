import json

import pytest

from controller.model import HOUR
from controller.model.spans import local_day
from tests.support import HEADER, NEW_YORK, ny, shared, write_site
from tests.support.rig import POLICY, PROGRAMS

TYPICAL = "[baseline]\ntypical_kw = 1000\n"


def plan(cli, config, day, *files):
    code, out, err = cli("plan", "-c", config, "--day", day, *files, "--json")
    assert code == 0, err
    return json.loads(out)["hours"]


def prices_file(folder, start, figures):
    rows = (f"{(start + n * HOUR).isoformat()},{usd}\n" for n, usd in enumerate(figures) if usd is not None)
    (folder / "prices.csv").write_text("start,usd_per_mwh\n" + "".join(rows))
    return folder / "prices.csv"


def test_overlapping_programs_go_by_rank_on_a_real_day(cli, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text(
        "program,start,end\ncsrp,2012-06-21 13:00,2012-06-21 17:00\nscr,2012-06-21 15:00,2012-06-21 19:00\n"
    )
    prices, meter = shared("data/prices/nyc_hourly/nyc_dam_2012.csv"), shared("data/meter/enernoc/site_65_15min.csv.gz")
    config = write_site(tmp_path, PROGRAMS + '[policy]\nkind = "cost"\nmoderate = 250\nhigh = 450\n')
    hours = plan(cli, config, "2012-06-21", "--prices", prices, "--meter", meter, "--events", events)

    assert [n for n, hour in enumerate(hours) if hour["mode"] == "CRITICAL"] == [13, 14, 15, 16, 17, 18]
    assert [hour["program"] for hour in hours[12:20]] == [None, "csrp", "csrp", "scr", "scr", "scr", "scr", None]
    assert "outranks csrp" in hours[15]["reason"]
    for hour in hours:
        assert hour["cost_usd"] == pytest.approx(hour["usd_per_mwh"] * hour["baseline_kwh"] / 1000, abs=0.01)


def test_the_rule_gives_an_openadr_1_messages_own_schedule(cli, tmp_path):
    config = tmp_path / "site.toml"
    config.write_text(HEADER.replace("New_York", "Los_Angeles") + "[policy]\nmoderate = 20\nhigh = 50\n")
    hours = plan(cli, config, "2012-02-09", "--prices", shared("data/openadr/v1/event_state_rtp.xml"))
    assert [hour["mode"] for hour in hours] == ["NORMAL"] * 4 + ["MODERATE"] * 16 + ["HIGH"] + ["MODERATE"] * 3


@pytest.mark.parametrize(("day", "count"), [("2026-03-08", 23), ("2026-11-01", 25)])
def test_a_clock_change_gives_each_hour_once(cli, tmp_path, day, count):
    whole = local_day(ny(f"{day} 12:00").date(), NEW_YORK)
    prices = prices_file(tmp_path, whole.start, range(count))
    hours = plan(cli, write_site(tmp_path, POLICY + TYPICAL), day, "--prices", prices)
    assert [hour["usd_per_mwh"] for hour in hours] == list(range(count))
    assert [hour["baseline_kwh"] for hour in hours] == [1000] * count


def test_negative_and_missing_prices_are_neither_dear_nor_zero(cli, tmp_path):
    prices = prices_file(tmp_path, ny("2026-07-21 00:00"), [-20, None, 250, *[50] * 21])
    config = write_site(tmp_path, POLICY + TYPICAL + '[shed]\nhigh = "10%"\n')
    hours = plan(cli, config, "2026-07-21", "--prices", prices)
    assert [(h["mode"], h["cost_usd"]) for h in hours[:3]] == [("NORMAL", -20), ("NORMAL", None), ("HIGH", 250)]

    table = cli("plan", "-c", config, "--day", "2026-07-21", "--prices", prices)[1]
    assert "$1,280.00 at baseline, $1,255.00 as planned" in table  # -20 + 250 + 21 x 50, less a tenth of 250
    assert "1 h with no price" in table


def test_a_price_for_part_of_an_hour_costs_only_that_part(cli, tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("start,usd_per_mwh\n2026-07-21 16:45,600\n2026-07-21 17:00,200\n")
    config = write_site(tmp_path, TYPICAL)
    day = json.loads(cli("plan", "-c", config, "--day", "2026-07-21", "--prices", prices, "--json")[1])
    assert (day["cost_usd"], day["hours_without_cost"]) == (200, 23.5)  # 250 kWh at each price


def test_with_no_baseline_the_cost_rule_gives_normal(cli, tmp_path):
    prices = prices_file(tmp_path, ny("2026-07-21 00:00"), [5000] * 24)
    hours = plan(cli, write_site(tmp_path, POLICY + 'kind = "cost"\n'), "2026-07-21", "--prices", prices)
    assert {(h["mode"], h["baseline_kwh"], h["cost_usd"]) for h in hours} == {("NORMAL", None, None)}


def test_hours_whose_baseline_is_over_the_limit_are_marked(cli, tmp_path):
    config = write_site(tmp_path, TYPICAL + "unoccupied_kw = 400\n[demand]\nlimit_kw = 900\n")
    hours = plan(cli, config, "2026-07-21")
    assert [n for n, hour in enumerate(hours) if hour["over_limit"]] == list(range(8, 18))


def test_a_day_that_is_not_one_is_named(cli, tmp_path):
    code, out, err = cli("plan", "-c", write_site(tmp_path), "--day", "2026-02-30", "--json")
    assert (code, out) == (2, "")
    assert "--day: '2026-02-30' is not a day" in err
