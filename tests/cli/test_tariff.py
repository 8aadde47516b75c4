"""`tariff show` and `tariff export`, and what `check` says of a rate."""

import json
import math
import tomllib

import pytest

from controller.model import QUARTER_HOUR, Reading
from controller.model.series import SITE_METER
from controller.service.data.history import History, InputData
from controller.service.money.bills import bill_for, bill_view
from controller.settings.tariffs import Tariff
from controller.settings.tomlfile import preset_names
from controller.store import Store
from tests.support import make_site, shared, write_site
from tests.support.money import between, month

RATES = [
    *("aps_e32l_tou", "comed_rds_very_large", "delmarva_md_lgs", "entergy_la_gs_tod", "fpl_gsld1", "georgia_pll11"),
    *("idaho_9", "pacificorp_ut_8", "peco_gs_ht", "pge_b19", "xcel_mn_a15"),
]
EVERY_KEY = """
title = "[bold]Große\\u001b[31m rate"
utility = "Valley Power"
urdb_label = "abc123"
starts = 2020-02-03
ends = 2021-04-05
includes_supply = true
demand_interval = "1h"
holidays = ["nerc", 2026-11-27]
fixed_usd_per_month = 11
fixed_usd_per_day = 12
minimum_usd_per_month = 13
minimum_usd_per_day = 14
minimum_usd_per_year = 15
fuel_usd_per_kwh = [0.01, 0.01, 0.01, 0.01, 0.01, 0.01, -0.02, -0.02, -0.02, -0.02, -0.02, -0.02]
export = "net-metering"
not_applied = ["A tax."]
unconfirmed = ["A doubt."]
notes = ["A note."]
ratchets = [{ share = 0.625, lookback_months = 7, months = [12, 1], charges = ["night"] }]
critical_peak = { program = "cpp", usd_per_kwh = 1.2, hours = "16:00-21:00" }
demand = [{ name = "night", days = "Fri", hours = "22:00-02:00", usd_per_kw = 0.5, daily = true, least_kw = 75 }]

[[energy]]
name = "peak"
months = [6, 7, 8]
days = "Mon-Fri"
hours = "12:30-18:00"
usd_per_kwh = 0.3
export_usd_per_kwh = 0.04

[[energy]]
name = "rest"
tiers = [{ up_to_kwh = 30, daily = true, usd_per_kwh = 0.123456 }, { usd_per_kwh = 0.1 }]
"""


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.toml").write_text(EVERY_KEY)
    return path


def rate(name):
    return shared(f"data/tariffs/{name}.json")


def test_every_key_of_a_tariff_is_shown(cli, own):
    assert tomllib.loads(EVERY_KEY).keys() == Tariff.model_fields.keys()
    status, out, _ = cli("tariff", "show", own)
    shown = " ".join(out.split())
    expected = [
        *("[bold]Große [31m rate Valley Power", "Delivery and supply, from 2020-02-03 until 2021-04-05", "abc123"),
        *("A peak $0.30 Jun-Aug, Mon-Fri, 12:30-18:00 exports earn $0.04", "$0.123456 up to 30 kWh a day $0.10 beyond"),
        *("highest 60 minutes", "night $0.50 Fri, 22:00-02:00 for each day", "at least 75 kW", "Net metering"),
        *("$11.00 a month and $12.00 a day", "$13.00 a month and $14.00 a day and $15.00 a year", "six, 2026-11-27"),
        *("Jan-Jun $0.01, Jul-Dec -$0.02", "62.5% of the highest in those hours in the 7 months before, counting only"),
        *("only Dec-Jan", "$1.20 more for each kWh, 16:00-21:00 on days with an event of the program cpp"),
        *("no bill includes these - A tax.", "Unconfirmed - A doubt.", "- A note."),
    ]
    assert (status, [each for each in expected if each not in shown]) == (0, [])


def test_the_week_is_drawn_by_the_half_hour_with_hours_that_pass_midnight(cli, own):
    summer = """
  Jun-Aug                   0     3     6     9     12    15    18    21    24
  Mon-Thu         energy    B........................A##########B...........
  Fri             energy    B........................A##########B...........
                  demand 1                                              ====
  Sat             energy    B...............................................
                  demand 1  ====
  Sun             energy    B...............................................
"""
    out = cli("tariff", "show", own)[1]
    assert (summer in out, "\n  Sep-May " in out) == (True, True)


@pytest.mark.parametrize("name", RATES)
def test_a_real_rate_fits_80_columns_and_its_week_has_urdbs_own_prices(cli, name):
    assert max(map(len, cli("tariff", "show", rate(name))[1].splitlines())) <= 80
    found, raw = json.loads(cli("tariff", "show", rate(name), "--json")[1]), json.loads(rate(name).read_text())
    raw = raw.get("items", [raw])[0]
    top_usd = {each["name"]: (each["tiers"] or [each])[-1]["usd_per_kwh"] for each in found["energy"]}
    for season in found["seasons"]:
        for kind, day in (("weekday", season["week"][0]), ("weekend", season["week"][-1])):
            runs = [(name, each) for name, hours in day["energy"].items() for each in hours]
            usd = {hour: top_usd[name] for name, each in runs for hour in range(int(each[:2]), int(each[6:8]))}
            for number in season["months"]:
                tiers = [raw["energyratestructure"][each][-1] for each in raw[f"energy{kind}schedule"][number - 1]]
                expected = [tier.get("rate", 0) + tier.get("adj", 0) for tier in tiers]
                assert [usd[hour] for hour in range(24)] == pytest.approx(expected)


def test_what_a_real_rate_cannot_apply_is_listed(cli):
    listed = " ".join(cli("tariff", "show", rate("peco_gs_ht"))[1].partition("Not applied")[2].split())
    assert ("coincident demand charge of $0.79/kW" in listed, "33,000 volts" in listed) == (True, True)


@pytest.fixture(scope="module")
def load():
    """A swing of 17 hours, so that each window has its own peak, which exports at its lowest and shrinks in autumn."""
    parts = between("2018-09-01", "2018-12-01").split(QUARTER_HOUR)
    return [
        Reading(each.start, each.end, (100 + 120 * math.sin(n / 11)) * (3 if n < 2880 else 1))
        for n, each in enumerate(parts)
    ]


@pytest.mark.parametrize("name", RATES)
def test_the_export_of_a_real_rate_bills_as_its_json_does(cli, tmp_path, load, name):
    assert cli("tariff", "export", rate(name), "--out", tmp_path / "mine.toml")[0] == 0
    sites = [make_site(f'tariff = "{path}"') for path in (rate(name), tmp_path / "mine.toml")]
    assert sites[0].building.tariff.model_dump() == sites[1].building.tariff.model_dump()
    histories = [History(site, Store.in_memory(), InputData({SITE_METER: load})) for site in sites]
    for period in (month("2018-09"), month("2018-11")):
        given, exported = (bill_view(bill_for(each, period), each.site) for each in histories)
        assert given == exported
        assert given["total_usd"] > 1000


@pytest.mark.parametrize("preset", [None, *preset_names("tariffs")])
def test_an_export_reads_back_as_the_same_tariff(cli, tmp_path, own, preset):
    text = cli("tariff", "export", preset or own)[1]
    (tmp_path / "again.toml").write_text(text)
    assert cli("tariff", "show", tmp_path / "again.toml", "--json") == cli("tariff", "show", preset or own, "--json")
    assert "\n# Each charge bills" in text
    assert json.loads(cli("tariff", "export", preset or own, "--json")[1])["toml"] == text


def test_the_keys_that_an_export_offers_can_be_switched_on(cli, tmp_path):
    text = cli("tariff", "export", "coned-sc9-rate2-2026")[1]
    tariff = Tariff.model_validate(tomllib.loads(text.replace("# holidays", "holidays").replace("# fuel", "fuel")))
    assert (tariff.holidays, tariff.fuel_usd_per_kwh) == (("nerc",), (0.01,) * 12)


def test_an_export_never_overwrites_corrections(cli, own):
    status, _, err = cli("tariff", "export", "coned-sc9-rate2-2026", "--out", own)
    assert (status, "exists already" in err, own.read_text()) == (2, True, EVERY_KEY)


def test_the_sites_tariff_is_shown_with_the_sites_own_terms(cli, tmp_path, own):
    config = write_site(tmp_path, 'tariff = "coned-sc9-rate2-2026"\n[billing]\ndemand_interval = "15m"')
    assert "highest 15 minutes" in cli("tariff", "show", "-c", config)[1]


@pytest.mark.parametrize(
    ("keys", "billing", "said"),
    [
        ("ends = 2022-08-09", "", ["ended on 2022-08-09", "has no supply"]),
        ("ends = 2999-01-01", "supply_usd_per_mwh = 60", []),
        ("includes_supply = true", "", []),
    ],
)
def test_a_rate_that_has_ended_or_has_no_supply_is_warned_of(cli, tmp_path, keys, billing, said):
    (tmp_path / "t.toml").write_text(f'title = "T"\n{keys}\nenergy = [{{ name = "all", usd_per_kwh = 0.01 }}]')
    config = write_site(tmp_path, f'tariff = "t.toml"\n[billing]\n{billing}')
    for command in (["check"], ["tariff", "show"], ["tariff", "export"]):
        status, out, err = cli(*command, "-c", config, "--json")
        assert (status, len(json.loads(out)["warnings"])) == (0, len(said))
        assert [each for each in said if each not in err] == []


@pytest.mark.parametrize(
    ("args", "problem"),
    [
        (["show"], "there is no site.toml; name a URDB rate's file"),
        (["show", "coned-sc9-rate2-2025"], "did you mean 'coned-sc9-rate2-2026'"),
        (["show", "absent.json"], "error: absent.json: No such file"),
        (["show", "bad.toml"], "bad.toml: demand[1].usd_per_kwh: unknown key; did you mean 'usd_per_kw'"),
        (["export", "coned-sc9-rate2-2026", "--out", "mine.json"], "try mine.toml"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, args, problem):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.toml").write_text('title = "T"\ndemand = [{ name = "a", usd_per_kwh = 1 }]')
    status, out, err = cli("tariff", *args)
    assert (status, out, problem in err) == (2, "", True), err


def test_a_price_copied_in_cents_is_warned_of(cli, tmp_path):
    energy = '[{ name = "peak", hours = "12:00-18:00", usd_per_kwh = 14.8 }, { name = "rest", usd_per_kwh = 0.08 }]'
    (tmp_path / "t.toml").write_text(f'title = "T"\nincludes_supply = true\nenergy = {energy}')
    (warning,) = json.loads(cli("tariff", "show", tmp_path / "t.toml", "--json")[1])["warnings"]
    assert "$2 or more in peak;" in warning and "cents" in warning
