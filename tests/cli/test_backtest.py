import json

import pytest
from lxml import html

from controller.model import Cause, Mode, Slot
from controller.store import Store
from tests.support import write_site
from tests.support.money import lasting, readings
from tests.support.optimizer import (
    SHED,
    SUMMER_USD_PER_KW,
    TARIFF,
    days,
    optimizing,
    prices,
    with_history,
    write_files,
)

RULE = f"{TARIFF}{SHED}[policy]\nmoderate = 100\nhigh = 200\n"
DAYS = ("--from", "2012-07-30", "--to", "2012-07-31")
DEAR = [(lasting("2012-07-30 02:00", 2), 150), (lasting("2012-07-31 23:00", 1), 420)]  # at night, so at 500 kW


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    before = [(lasting("2012-07-29 23:00", 1), 400)]
    return write_files(
        tmp_path_factory.mktemp("files"), with_history(days("2012-07-30", "2012-08-01")), dear=DEAR + before
    )


@pytest.fixture
def backtest(cli, tmp_path, files):
    def run(toml, *flags):
        status, out, err = cli("backtest", "-c", write_site(tmp_path, toml), *files, *flags, "--json")
        assert status == 0, err
        return json.loads(out)

    return run


def test_the_price_rule_by_hand(backtest):
    view = backtest(RULE, *DAYS, "--policy", "price")
    (name, price), *others = view["policies"].items()
    assert (name, others) == ("price", [])
    assert (price["shed_hours"], price["moderate_hours"], price["high_hours"], price["demand_usd"]) == (3, 2, 1, 0)
    assert price["saving_usd"] == price["supply_usd"] == pytest.approx(2 * 15 * 0.150 + 35 * 0.420, rel=0.01)
    assert "modelled" in view["note"]


def test_the_optimizer_by_hand_and_month_by_month(backtest):
    result = backtest(optimizing(), "--from", "2012-07-31", "--to", "2012-08-01", "--policy", "optimize")
    july, august = (policy := result["policies"]["optimize"])["months"]
    assert (july["month"], august["month"]) == ("2012-07", "2012-08")
    assert july["demand_usd"] == pytest.approx(0.07 * 1200 * SUMMER_USD_PER_KW, rel=0.05)
    assert policy["saving_usd"] == pytest.approx(july["saving_usd"] + august["saving_usd"], abs=0.02)
    assert any("part of a billing period" in each for each in result["warnings"])


@pytest.mark.parametrize("flags", [("cost", "price"), ("cost", "--policy", "PRICE"), ("cost,price", "cost")])
def test_ways_to_name_policies(backtest, flags):
    assert list(backtest(RULE, *DAYS, "--policy", *flags)["policies"]) == ["cost", "price"]


def test_with_no_budget_the_optimizer_gets_the_price_rules_hours(backtest):
    policies = backtest(RULE, *DAYS)["policies"]
    assert list(policies) == ["price", "cost", "optimize"]
    assert 0 < policies["optimize"]["shed_hours"] <= 3
    assert policies["optimize"]["high_hours"] <= 1
    assert policies["cost"]["terms"] == "MODERATE from p90, HIGH from p97"  # $100/MWh says nothing about $/h


def test_stored_readings_have_their_real_sheds_added_back(cli, tmp_path):
    span, shed = days("2012-07-30", "2012-07-31"), DEAR[1][0]
    with Store.open(tmp_path / "state") as store, store.transaction():
        store.readings.add(readings(span, 1000, [(shed, 930)]), "file")
        store.prices.put(prices(span, DEAR[1:]), "file", span.start)
        store.modes.put(Slot(shed.start, shed.end, Mode.HIGH, Cause.POLICY, ""))
    _, out, _ = cli("backtest", "-c", write_site(tmp_path, RULE), *DAYS, "--policy", "price", "--json")
    assert json.loads(out)["policies"]["price"]["saving_usd"] == pytest.approx(70 * 0.420)


def test_the_table_and_the_page(cli, tmp_path, files):
    site, page = write_site(tmp_path, RULE), tmp_path / "page.html"
    site.write_text(site.read_text().replace("Test Tower", "<script>A & B</script>"))
    status, out, _ = cli("backtest", "-c", site, *files, *DAYS, "--policy", "price", "--html", page)
    assert status == 0
    assert ["price", "$19", "$19", "$0", "3.0", "1.0", "2"] in [line.split()[2:] for line in out.splitlines()]
    assert "modelled" in out
    tree = html.parse(page)
    assert tree.xpath("string(//h1)") == "<script>A & B</script>"
    assert not tree.xpath("//script | //*[@src] | //link[@href != 'data:,']")
    assert tree.xpath("//*[@id='policies']//td//text()") == ["$19", "$19", "$0", "3", "1\xa0HIGH"]
    assert "modelled" in tree.xpath("string(//p[@class='notice'])")
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("toml", "flags", "message"),
    [
        (RULE, (*DAYS, "--policy", "optimise"), "'optimize'"),
        (RULE, ("--from", "2012-07-31", "--to", "2012-07-30"), "swap them"),
        (RULE, ("--from", "July", "--to", "2012-07-30"), "--from: 'July' is not a day"),
        (RULE, ("--from", "2014-07-01", "--to", "2014-07-31"), "no meter readings from 2014-07-01"),
        (RULE, ("--from", "2011-07-01", "--to", "2011-07-31"), "at hand run from 2012-07-09 to 2012-08-01"),
        (RULE, (*DAYS, "--html", "."), "is a folder"),
        (RULE, (*DAYS, "--html", "no/such/page.html"), "there is no folder"),
        (SHED, (*DAYS, "--policy", "optimize"), "site.tariff is required"),
    ],
)
def test_bad_input(cli, tmp_path, files, toml, flags, message):
    status, out, err = cli("backtest", "-c", write_site(tmp_path, toml), *files, *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_the_page_never_replaces_an_input(cli, tmp_path, files):
    site = write_site(tmp_path, RULE)
    (link := tmp_path / "link.html").symlink_to(files[1])
    for target in (site, files[3], link):
        before = target.read_bytes()
        status, _, err = cli("backtest", "-c", site, *files, *DAYS, "--policy", "price", "--html", target)
        assert (status, target.read_bytes()) == (2, before)
        assert "would replace" in err


def test_a_period_that_starts_within_a_month_is_named_by_its_days(cli, tmp_path, files):
    site, page = write_site(tmp_path, f"{RULE}[billing]\nstart_day = 17\n"), tmp_path / "page.html"
    _, out, err = cli("backtest", "-c", site, *files, *DAYS, "--policy", "price", "--html", page)
    assert "2012-07-17 to 2012-07-31" in out
    assert html.parse(page).xpath("//*[@id='months']//tbody//th/text()") == ["Jul 17 to Jul 31, 2012", "Total"]
    assert "whole periods run from 2012-07-17 to 2012-08-16" in err


@pytest.mark.parametrize(
    ("toml", "policy", "terms"),
    [
        (optimizing(0.5, 10), "optimize", "0.5 shed hours a period, 0.5 of them HIGH"),
        (f'{RULE}baseline = "forecast"', "cost", "MODERATE from p90, HIGH from p97, on the load forecast"),
        (f'{RULE}baseline = "forecast"', "price", "MODERATE from $100/MWh, HIGH from $200/MWh"),
    ],
)
def test_the_terms_are_those_in_force(backtest, toml, policy, terms):
    assert backtest(toml, *DAYS, "--policy", policy)["policies"][policy]["terms"] == terms


def test_an_optimizer_left_with_no_hours_says_why(backtest):
    view = backtest(RULE, "--from", "2012-07-31", "--to", "2012-08-01", "--policy", "optimize")
    assert any("did not shed in 2012-08, so" in each for each in view["warnings"])


def test_days_far_beyond_the_data_are_left_out(backtest):
    view = backtest(RULE, "--from", "2012-07-30", "--to", "2112-07-31", "--policy", "price")
    assert (view["to"], view["policies"]["price"]["shed_hours"]) == ("2012-08-01", 3)
    assert any("readings run from" in each for each in view["warnings"])


def test_plan_explains_the_optimizer(cli, tmp_path, files):
    command = ("plan", "-c", write_site(tmp_path, optimizing()), "--day", "2012-07-31", *files)
    view = json.loads(cli(*command, "--json")[1])
    assert (view["hours"][3]["mode"], view["hours"][14]["mode"]) == ("NORMAL", "HIGH")
    assert "peak demand" in view["hours"][14]["reason"]
    assert "Holding demand under" in cli(*command)[1]
