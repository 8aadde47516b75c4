"""Eleven real rates, against the bills of NREL's System Advisor Model."""

import json

import pytest

from controller.billing.bill import bills_from
from controller.billing.quarters import quarters_in
from controller.settings.load import parse_site
from controller.studies.policy_saving import periods_in
from tests.support import peakward_json, shared
from tests.support.money import between
from tests.support.tariffs import case_load, case_rate, meter_csv

CASES = 30


def case_and_site(number, folder):
    data = shared("data/tariffs")
    expected = json.loads((data / "expected.json").read_text())
    assert len(expected["cases"]) == CASES
    case = expected["cases"][number]
    (folder / "rate.json").write_text(json.dumps(case_rate(data, case)))
    return data, case, {"name": "Case", "timezone": expected["about"]["timezone"], "tariff": "rate.json"}


def expected_usd(case, month):
    """SAM gives every month 365/12 days, and has no fuel adjustment."""
    lines = {"export_credit": [0] * 12, "fuel_adjustment": [0] * 12, "fixed_by_calendar_days": case["fixed"]}
    usd = {
        key: each[month] for key, each in (lines | case | case.get("not_from_sam", {})).items() if type(each) is list
    }
    return {
        "energy_usd": usd["energy"] + usd["fuel_adjustment"],
        "demand_usd": usd["flat_demand"] + usd["tou_demand"],
        "fixed_usd": usd["fixed_by_calendar_days"],
        "minimum_usd": usd["minimum_top_up"],
        "export_usd": usd["export_credit"],
        "total_usd": usd["total"] + usd["fuel_adjustment"] + usd["fixed_by_calendar_days"] - usd["fixed"],
    }


@pytest.mark.parametrize("number", range(CASES))
def test_each_component_of_each_month_is_within_a_dollar(number, tmp_path):
    data, case, keys = case_and_site(number, tmp_path)
    site = parse_site({"site": keys}, tmp_path)
    bills = bills_from(site, periods_in(site, between("2018-01-02", "2018-12-30")), case_load(data, case))
    assert len(bills) == 12
    for month, bill in enumerate(bills):
        expected = expected_usd(case, month)
        assert {key: getattr(bill, key) for key in expected} == pytest.approx(expected, abs=1)
        flat_usd = sum(each.usd for each in bill.components if each.charge.name.startswith("maximum"))
        assert flat_usd == pytest.approx(case["flat_demand"][month], abs=1)


def test_the_command_reads_back_far_enough_for_a_ratchet(tmp_path):
    data, case, keys = case_and_site(23, tmp_path)
    assert (case["tariff"], case["variant"]) == ("aps_e32l_tou", "ratchet")
    (site := tmp_path / "site.toml").write_text("[site]\n" + "".join(f'{k} = "{v}"\n' for k, v in keys.items()))
    (meter := tmp_path / "meter.csv").write_text(
        meter_csv(case_load(data, case).during(quarters_in(between("2018-05-01", "2018-11-02"))))
    )
    bill, expected = peakward_json("bill", "-c", site, "--month", "2018-10", "--meter", meter), expected_usd(case, 9)
    assert {key: bill[key] for key in expected} == pytest.approx(expected, abs=1)
    assert (bill["supply_usd"], bill["complete"], bill["warnings"]) == (0, True, [])
