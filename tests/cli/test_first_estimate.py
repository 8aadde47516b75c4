"""`backtest` with no site file. The building draws a steady 1,000 kW, so that each figure can be worked out by hand."""

import json
import tomllib

import pytest
from lxml import html

from controller.model import HOUR, QUARTER_HOUR
from tests.support import shared
from tests.support.money import lasting, readings
from tests.support.optimizer import days, office

# The price rule sheds 7% in the dear hour alone, which saves 70 kWh x $0.50 = $35 a day, of a bill of $2,800.
ONE_DEAR_HOUR = """
title = "Dear at two"
includes_supply = true
[[energy]]
name = "peak"
hours = "14:00-15:00"
usd_per_kwh = 0.50
[[energy]]
name = "rest"
usd_per_kwh = 0.10
"""
DEMAND = '[[demand]]\nname = "all"\nusd_per_kw = 20\n'
RATCHET = '[[ratchets]]\ncharges = ["all"]\nshare = 0.8\nlookback_months = 11\n'
JUNE = days("2018-06-01", "2018-06-30")
PRICE_RULE = ("--policy", "price", "--budget", "31,31")
A_DAY = ("--from", "2018-06-30", "--to", "2018-06-30")
RATES = (
    "aps_e32l_tou comed_rds_very_large delmarva_md_lgs entergy_la_gs_tod fpl_gsld1 georgia_pll11 idaho_9 "
    "pacificorp_ut_8 peco_gs_ht pge_b19 xcel_mn_a15"
)


def write_meter(path, load):
    path.write_text("start,kwh\n" + "".join(f"{each.start.isoformat()},{each.kwh}\n" for each in load))


def steady(span, kw=1000, changes=(), step=HOUR):
    return readings(span, kw, changes, step)


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(load, *flags, rate=ONE_DEAR_HOUR):
        write_meter(tmp_path / "usage.csv", load)
        (tmp_path / "rate.toml").write_text(rate)
        return cli(
            "backtest", "--meter", "usage.csv", "--tariff", "rate.toml", "--timezone", "America/New_York", *flags
        )

    return run


@pytest.fixture
def estimate(run):
    def estimate(load, *flags, **rate):
        status, out, err = run(load, *flags, "--json", **rate)
        assert (status, "Replaying" in err) == (0, True), err
        return json.loads(out)

    return estimate


def test_whole_periods_and_a_verdict_by_hand(estimate, tmp_path):
    (tmp_path / "site.toml").write_text("another building's, and broken")
    view = estimate(steady(days("2018-05-20", "2018-07-10")), *PRICE_RULE)
    assert (view["from"], view["to"]) == ("2018-06-01", "2018-06-30")
    assert view["verdict"]["headline"] == "Worth it: an estimated $1,050 in 1 month, 1.2% of the bill."
    assert (view["verdict"]["bill_usd"], view["verdict"]["shed_hours"]) == (30 * 2800, 30)
    assert [each["flag"] for each in view["assumed"]] == ["--shed", "--billing-day"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rate.toml", "site.toml", "usage.csv"]


def test_flags_replace_the_assumptions(estimate):
    flags = ("--billing-day", 17, "--shed", "20kW, 100 kW")
    view = estimate(steady(days("2018-05-10", "2018-06-20")), *PRICE_RULE, *flags)
    assert (view["from"], view["to"], view["assumed"]) == ("2018-05-17", "2018-06-16", [])
    assert view["verdict"]["saving_usd"] == 31 * 100 * 0.50


def with_threshold(folder, usd_per_mwh):
    (folder / "own.toml").write_text(f'[site]\nname = "A"\ntimezone = "UTC"\n[policy]\nhigh = {usd_per_mwh}\n')
    return *PRICE_RULE, "-c", "own.toml"


def test_a_year_counts_each_of_its_months_once(estimate, tmp_path):
    load = steady(days("2017-06-01", "2018-05-31")) + steady(JUNE, 3000)
    verdict = estimate(load, *with_threshold(tmp_path, 200))["verdict"]
    assert verdict["saving_usd"] == pytest.approx(35 * 335 + 30 * (35 + 105) / 2)
    assert "a year" in verdict["headline"]


@pytest.mark.parametrize(
    ("kw", "flags", "worth_it"),
    [
        (100, (), False),  # $105
        (100, ("--least-saving", 100), True),
        (1000, ("--shed", "1%,2%"), False),  # $300, but 0.36% of the bill
    ],
)
def test_the_rule_for_worth_it(run, kw, flags, worth_it):
    _, out, _ = run(steady(JUNE, kw), *PRICE_RULE, *flags)
    assert out.startswith("Worth it: " if worth_it else "Not worth it: ")
    assert "a month and 0.5% of the bill" in out


def test_a_rule_that_goes_over_the_budget_is_not_the_best(estimate):
    flags = ("--budget", "2,2", "--from", "2018-06-25", "--to", "2018-06-30", "--policy", "price", "optimize")
    view = estimate(steady(JUNE, step=QUARTER_HOUR), *flags)
    assert (view["verdict"]["policy"], view["policies"]["price"]["over_budget"]) == ("optimize", True)
    assert view["verdict"]["headline"].startswith("Not worth it within the budget")
    assert "The price rule saves $210, but goes over the budget" in view["verdict"]["details"][-1]


def test_a_month_that_loses_money_says_why(run, tmp_path):
    paid_to_use = ONE_DEAR_HOUR.replace("0.50", "-0.05").replace("0.10", "-0.10")
    _, out, _ = run(steady(JUNE), *with_threshold(tmp_path, -60), "--html", "page.html", rate=paid_to_use)
    assert "2018-06 loses $105, because" in out
    assert "Jun 2018 loses $105, because" in html.parse(tmp_path / "page.html").xpath("string(//*[@id='months'])")


def test_a_budget_of_zero_is_named_as_the_cause(run):
    _, out, _ = run(steady(JUNE), *A_DAY, "--policy", "optimize", "--budget", "0,0")
    assert "shedding saves nothing in 1 day.\nThe budget allows no hour of shed." in out


def test_a_building_that_saves_nothing_is_told_why(run, tmp_path):
    rate = f"minimum_usd_per_month = 200_000\n{ONE_DEAR_HOUR}"
    _, out, _ = run(steady(JUNE), *A_DAY, "--policy", "optimize", "--html", "page.html", rate=rate)
    assert out.startswith("Not worth it: shedding saves nothing in 1 day.\nThe building pays the rate's minimum")
    assert "Nothing, with any budget" in html.parse(tmp_path / "page.html").xpath("string(//*[@id='budgets'])")


def test_a_rebound_that_sets_the_peak_is_named(estimate, tmp_path):
    flags = with_threshold(tmp_path, '200\n[shed]\nhigh = "7%"\nrebound = "50%"')
    view = estimate(steady(JUNE), *flags, *A_DAY, rate=ONE_DEAR_HOUR + DEMAND)
    (month,) = view["policies"]["price"]["months"]
    assert month["lost_money"]
    assert "because the rebound after a shed raised the all peak from 1,000 kW" in month["remark"]


@pytest.mark.parametrize(
    ("term", "remark"),
    [
        ("minimum_usd_per_month = 200_000\n{}", "is held up by the rate's minimum charge"),
        ("{}" + DEMAND + RATCHET, "saves nothing on demand, which a ratchet or a contract holds at 2,400 kW"),
    ],
)
def test_a_floor_under_the_bill_is_named(estimate, term, remark):
    load = steady(days("2018-01-10"), 3000) + steady(JUNE)
    view = estimate(load, *PRICE_RULE, *A_DAY, rate=term.format(ONE_DEAR_HOUR))
    assert view["policies"]["price"]["months"][0]["remark"] == remark


def test_supply_is_left_out_until_it_has_a_price(estimate):
    delivery = ONE_DEAR_HOUR.replace("true", "false")
    alone = estimate(steady(JUNE), *PRICE_RULE, *A_DAY, rate=delivery)
    assert "supply is left out" in alone["left_out"][0]["text"]
    assert "of the known part of the bill" in alone["verdict"]["headline"]
    priced = estimate(steady(JUNE), *PRICE_RULE, *A_DAY, "--supply-price", 80, rate=delivery)
    assert (priced["left_out"], priced["verdict"]["saving_usd"]) == ([], pytest.approx(70 * 0.58))


def test_program_income_stands_apart(estimate):
    programs = ("--program", "coned-csrp-reservation", "--program", "nyiso-edrp=20")
    view = estimate(steady(JUNE), *PRICE_RULE, *programs, "--least-saving", 2000)
    assert [each["usd"] for each in view["apart"]] == [140 * 18, 0]  # 14% of the load, at $18 a kW
    assert "under the program's minimum of 100 kW" in view["apart"][1]["basis"]
    assert view["verdict"]["headline"].startswith("Not worth it on the bill alone: an estimated $1,050")


def test_a_gap_is_not_passed_off_as_a_month(estimate):
    load = steady(days("2018-05-01", "2018-05-31")) + steady(days("2018-07-11", "2018-07-31"))
    view = estimate(load, *PRICE_RULE)
    _, june, july = (each["remark"] for each in view["policies"]["price"]["months"])
    assert (june, "lacks 32.3% of its readings" in july) == ("has no readings", True)
    assert "in 2 months" in view["verdict"]["headline"]


def test_exports_shrink_a_shed_until_the_generator_is_given(estimate, tmp_path):
    sunny = [lasting(f"2018-06-{day:02} 10:00", 6) for day in range(1, 31)]
    write_meter(tmp_path / "solar.csv", steady(JUNE, 0, [(each, 1200) for each in sunny]))
    net = steady(JUNE, 1000, [(each, -200) for each in sunny])
    rate = ONE_DEAR_HOUR.replace("0.50", "0.50\nexport_usd_per_kwh = 0.20")
    assert any("--generator" in each for each in estimate(net, *PRICE_RULE, rate=rate)["warnings"])
    given = estimate(net, *PRICE_RULE, "--generator", "solar.csv", rate=rate)
    assert given["verdict"]["saving_usd"] == pytest.approx(30 * 70 * 0.20)


def test_the_page_ends_with_a_site_file_that_gives_the_same_saving(run, cli, tmp_path):
    name, span = 'A "<b>" \\ Co', ("--from", "2018-06-28", "--to", "2018-06-30")
    flags = ("--name", name, "--tariff", tmp_path / "rate.toml", "--budget", "8", "--policy", "optimize", *span)
    load = office(days("2018-06-14", "2018-06-30"), {"2018-06-29": 1200})
    _, out, _ = run(load, *flags, "--html", "page.html", "--json", rate=ONE_DEAR_HOUR + DEMAND)
    page = html.parse(tmp_path / "page.html")
    assert page.xpath("//section/@id")[:5] == ["verdict", "months", "load", "peak", "budgets"]
    assert [each.split()[0] for each in page.xpath("//*[@id='budgets']//tbody//th/text()")] == ["2", "4", "8", "16"]
    assert str(tmp_path) not in (tmp_path / "page.html").read_text()
    (tmp_path / "site.toml").write_text(text := page.xpath("string(//section[last()]/pre)"))
    assert tomllib.loads(text)["site"]["name"] == name
    _, again, _ = cli("backtest", "--meter", "usage.csv", "--policy", "optimize", *span, "--json")
    assert json.loads(again)["policies"] == json.loads(out)["policies"]
    assert json.loads(out)["verdict"]["saving_usd"] > 0


@pytest.mark.parametrize(
    ("span", "step", "flags", "message"),
    [
        (days("2018-06-02", "2018-07-30"), HOUR, (), "hold no whole billing period"),
        (JUNE, 24 * HOUR, (), "download 15-minute or hourly data"),
        (JUNE, HOUR, ("--from", "2018-07-01"), "--from 2018-07-01 is after the whole billing periods"),
        (JUNE, HOUR, ("--timezone", "Chicago"), "--timezone: unknown time zone"),
        (JUNE, HOUR, ("--tariff", "none.json"), "--tariff: none.json: No such file"),
        (JUNE, HOUR, ("--program", "csrp"), "--program: unknown preset"),
        (JUNE, HOUR, ("--program", "nyiso-edrp=lots"), "is not a pledge"),
        (JUNE, HOUR, ("--export", "sold"), "--export: must be 'net-billing'"),
        (JUNE, HOUR, ("--shed", "3,7"), "like 3%,7%"),
        (JUNE, HOUR, ("--shed", "7%,3%"), "a higher mode sheds less"),
        (JUNE, HOUR, ("--budget", "20,60"), "like 60,20"),
        (JUNE, HOUR, ("--supply-price", "0.08"), "for 8 cents a kWh, give 80"),
        (JUNE, HOUR, ("--least-saving", "nan"), "is not an amount"),
        (JUNE, HOUR, ("--html", "rate.toml"), "would replace"),
    ],
)
def test_bad_input(run, span, step, flags, message):
    status, out, err = run(steady(span, step=step), *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_utc_is_no_buildings_zone(estimate):
    view = estimate(steady(JUNE), *PRICE_RULE, "--timezone", "utc", *A_DAY)
    assert any("give the building's own time zone" in each for each in view["warnings"])


def test_a_missing_flag_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli("backtest", "--meter", "usage.csv", "--tariff", "rate.json")
    assert (status, "give --timezone ZONE, or a site file" in err) == (2, True)


@pytest.mark.parametrize("rate", RATES.split())
def test_a_day_on_each_real_rate(estimate, rate):
    flags = ("--tariff", shared(f"data/tariffs/{rate}.json"), "--from", "2018-07-31", "--to", "2018-07-31")
    view = estimate(office(days("2018-07-26", "2018-07-31"), {"2018-07-31": 1200}), *flags)
    assert view["policies"]["optimize"]["saving_usd"] >= 0
    assert view["verdict"]["bill_usd"] > 0
    assert bool(view["left_out"]) == (rate in ("comed_rds_very_large", "delmarva_md_lgs"))  # for delivery alone


def test_the_sample_is_a_year_and_a_rate_that_can_be_read(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = cli("demo", "--sample")[1].splitlines()[-1].split()[1:]
    status, out, err = cli(*command, "--from", "2025-12-31", "--policy", "price")
    assert (status, "2025-12-31 to 2025-12-31" in out, "sample-" in err) == (0, True, False)


def test_a_bill_s_warning_keeps_its_figure_to_its_period_and_names_a_flag(run):
    both = days("2018-06-01", "2018-07-31")
    status, _, err = run(steady(both, -1), *PRICE_RULE, "--shed", "1kW,2kW", rate=ONE_DEAR_HOUR.replace("0.50", "50"))
    assert status == 0, err
    assert (
        "in 2018-06, the tariff pays nothing for the 720 kWh exported; if the site has net metering, "
        "give --export net-metering (likewise in 1 later period)"
    ) in err
    assert "if that figure is in cents" in err
