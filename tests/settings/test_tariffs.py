"""Tariff files, and URDB rates in each of their forms."""

import gzip
import json
import tomllib
from datetime import date

import pytest

from controller.model import BadInput
from controller.settings.tariff_toml import tariff_toml
from controller.settings.tariffs import Tariff
from tests.support import make_site, shared
from tests.support.tariffs import AFTERNOONS, CRITICAL_PEAK, FLAT, RATCHET, TIME_OF_USE, site_on, urdb_rate

TIERS = [[{"rate": 0.1, "adj": 0.02, "max": 900}, {"rate": 0.08}], [{"rate": 0.2}]]
API = urdb_rate(
    label="abc",
    utility="Lumière Power",
    startdate=1_577_865_600_000,
    enddate=1_651_305_600.0,
    energyratestructure=TIERS,
    energyweekdayschedule=AFTERNOONS,
    demandratestructure=[[{"rate": 0}], [{"adj": 9}]],
    demandweekdayschedule=AFTERNOONS,
    demandweekendschedule=FLAT,
    demandrateunit="kW daily",
    flatdemandstructure=[[{"rate": 4}]],
    flatdemandmonths=[0] * 12,
    flatdemandunit="kVA",
    coincidentratestructure=[[{"rate": 2}]],
    coincidentrateschedule=FLAT,
    fixedmonthlycharge=30,
    demandwindow=30,
)
BULK = {
    "_id": {"$oid": "abc"},
    "rateName": "Made up",
    "utilityName": "Lumière Power",
    "serviceType": "Bundled",
    "effectiveDate": {"$date": "2020-01-01T08:00:00Z"},
    "endDate": {"$date": {"$numberLong": "1651305600000"}},
    "energyRateStrux": [{"energyRateTiers": each} for each in TIERS],
    "energyWeekdaySched": AFTERNOONS,
    "energyWeekendSched": FLAT,
    "demandRateStrux": [{"demandRateTiers": [{"rate": 0}]}, {"demandRateTiers": [{"adj": "9"}]}],
    "demandWeekdaySched": AFTERNOONS,
    "demandWeekendSched": FLAT,
    "demandRateUnits": "kW daily",
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": 4}]}],
    "flatDemandMonths": [0] * 12,
    "flatDemandUnits": "kVA",
    "coincidentRateStrux": [{"coincidentRateTiers": [{"rate": 2}]}],
    "coincidentSched": FLAT,
    "fixedChargeFirstMeter": 360,
    "fixedChargeUnits": "$/year",
    "demandWindow": {"$numberInt": "30"},
    "demandMin": 500,
    "minCharge": None,
}


def read(folder, data, name="rate.json"):
    (folder / name).write_bytes(data)
    return make_site(f'tariff = "{name}"', folder).building.tariff


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("rate.json", json.dumps({"items": [API]}).encode()),
        ("utility_rates", json.dumps({"items": [API]}, indent=2).encode()),
        ("RATE.JSON", json.dumps(API).encode("utf-16")),
        ("rate.json", json.dumps(API, ensure_ascii=False).encode("cp1252")),
        ("rate.json", json.dumps(BULK).encode("utf-8-sig")),
        ("rate.json.gz", gzip.compress(json.dumps([BULK]).encode())),
    ],
    ids=["api", "no suffix", "utf-16", "windows", "bulk names", "bulk file"],
)
def test_every_wrapper_gives_the_same_tariff(tmp_path, name, data):
    tariff = read(tmp_path, data, name)
    assert tariff == site_on(tmp_path, API).building.tariff
    assert (tariff.starts, tariff.ends, tariff.fixed_usd_per_month) == (date(2020, 1, 1), date(2022, 4, 30), 30)
    assert [(each.name, each.usd_per_kw, each.daily) for each in tariff.demand] == [
        ("maximum", 4, False),
        ("on-peak", 9, True),
    ]


@pytest.mark.parametrize(
    ("fields", "where", "words"),
    [
        ({"coincidentratestructure": [[{"rate": 0.79}]]}, "not_applied", "coincident demand charge of $0.79/kW"),
        ({"demandratchetpercentage": [0.75] * 12}, "not_applied", "ratchet of up to 75%"),
        ({"lookbackpercent": 0.8, "lookbackrange": 11}, "not_applied", "names no demand charge"),
        ({"dgrules": "Buy All Sell All"}, "not_applied", "Buy All Sell All"),
        ({"dgrules": "Net Metering"}, "not_applied", 'export = "net-metering"'),
        ({"servicetype": "Energy"}, "not_applied", "supply alone"),
        ({"energyattrs": [{"TOU:Peak": "1"}, {"Storm rider": "0.002"}]}, "not_applied", "text: Storm rider = 0.002."),
        ({"energyratestructure": [[{"rate": 0.1}], [{"rate": 1.2}]]}, "not_applied", "$1.2 in energyratestructure[1]"),
        ({"energyratestructure": [[{"rate": 0.1, "tax": 0.01}]]}, "not_applied", "'tax'"),
        ({"energyratestructure": [[{"rate": None}]]}, "not_applied", "has no price"),
        ({"taxrate": 0.07}, "not_applied", "'taxrate'"),
        ({"flatdemandstructure": [[{"rate": 4}]], "flatdemandunit": "kVA"}, "unconfirmed", "power factor"),
        ({"demandwindow": 5}, "unconfirmed", "over 5 minutes"),
        ({"fixedchargefirstmeter": 20}, "unconfirmed", "has no unit"),
        ({"energyweekendschedule": None}, "unconfirmed", "no weekend schedule"),
        ({"approved": False}, "unconfirmed", "not approved"),
    ],
)
def test_whatever_is_left_out_or_assumed_is_said(tmp_path, fields, where, words):
    tariff = site_on(tmp_path, urdb_rate(**fields)).building.tariff
    assert len(tariff.not_applied + tariff.unconfirmed) == 1
    assert words in getattr(tariff, where)[0]


def test_a_unit_with_no_charge_and_empty_fields_are_nothing_to_report(tmp_path):
    empty = {"demandratchetpercentage": [0] * 12, "demandratestructure": [[{"rate": 0}]], "demandattrs": []}
    tariff = site_on(tmp_path, urdb_rate(flatdemandunit="kVA", demandrateunit="hp", **empty)).building.tariff
    assert tariff.not_applied + tariff.unconfirmed + tariff.demand == ()


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"items": []}, "holds no rate"),
        ({"error": {"code": "API_KEY_MISSING", "message": "No api_key was supplied."}}, "No api_key"),
        ([API, BULK], "holds 2 rates"),
        ({"items": [{"label": "abc", "name": "Brief"}]}, "detail=full"),
        ([1, 2], "not a URDB rate"),
        (urdb_rate(energyweekdayschedule=AFTERNOONS), "energyweekdayschedule names period 1"),
        (urdb_rate(energyweekdayschedule=FLAT[:11]), "twelve months"),
        (urdb_rate(energyratestructure=[[{"rate": "ten"}]]), r"energyratestructure\[0\].rate is 'ten'"),
        (urdb_rate(energyratestructure=[[{"rate": float("nan")}]]), "not a number"),
        (urdb_rate(energyratestructure=[[{"rate": 1, "unit": "therms"}]]), "unknown unit 'therms'"),
        (urdb_rate(mincharge=5, minchargeunits="$/kW"), "unknown unit"),
        (urdb_rate(enddate="soon"), "not a date"),
        ("<html>", "not valid JSON at line 1"),
    ],
)
def test_a_rate_that_cannot_be_billed_is_refused_by_name(tmp_path, document, words):
    with pytest.raises(BadInput, match=f"site.tariff: .*rate.json: .*{words}"):
        read(tmp_path, (document if isinstance(document, str) else json.dumps(document)).encode())


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ('energy = [{ name = "a", days = "Mon-Fri", usd_per_kwh = 1 }]', "", "no period prices Saturday 00:00-24:00"),
        (f'{TIME_OF_USE}[[energy]]\nname = "late"\nusd_per_kwh = 1', "", "'late' never applies"),
        ('energy = [{ name = "a" }]', "", "either usd_per_kwh or tiers"),
        ('energy = [{ name = "a", hours = "08:10-09:00", usd_per_kwh = 1 }]', "", "on a quarter hour"),
        ('demand = [{ name = "a", tiers = [{ up_to_kw = 5, usd_per_kw = 1 }] }]', "", "the last must have none"),
        ('demand = [{ name = "a", days = "Mon", windows = [{}], usd_per_kw = 1 }]', "", "not both"),
        (RATCHET.replace('["peak"]', '["peek"]'), "", "did you mean 'peak'"),
        ('holidays = "easter"', "", "is no holiday"),
        ("fuel_usd_per_kwh = [0.02, 0.03]", "", "a list of twelve"),
        ("", '[billing]\ndemand_interval = "20m"', '"15m", "30m" or "1h"'),
        (TIME_OF_USE, "[billing]\nsupply_usd_per_mwh = 80", "already includes supply"),
    ],
)
def test_a_tariff_file_that_would_give_a_wrong_bill_is_refused(tmp_path, text, more, words):
    with pytest.raises(BadInput, match=words):
        site_on(tmp_path, text, more)


def test_any_tariff_is_written_as_a_file_that_reads_back_the_same(tmp_path):
    own = f'holidays = ["nerc", 2026-11-27]\nnotes = ["\\"a\\"\\n\\u007f"]\n{TIME_OF_USE}{RATCHET}{CRITICAL_PEAK}'
    real = [json.loads(path.read_text()) for path in shared("data/tariffs").glob("*_*.json")]
    assert len(real) == 11
    for each in (f'{own}hours = "22:00-02:00"', *real):
        tariff = site_on(tmp_path, each).building.tariff
        assert Tariff.model_validate(tomllib.loads(tariff_toml(tariff))) == tariff
