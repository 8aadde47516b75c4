"""On the real EnergyPlus."""

import json
import tomllib
from datetime import date
from importlib.util import find_spec

import pytest

from controller.model import Mode
from controller.settings.policy import Shed
from controller.studies.energyplus.closed_loop import run_modes
from controller.studies.energyplus.model import load_model
from controller.studies.policy_saving import PolicyRun
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs
from tests.support import make_site, unavailable, write_site
from tests.support.energyplus import readings_of, run_policy, warming_kelvin_hours
from tests.support.optimizer import days, hours_in, optimizing, peak_kw


@pytest.fixture(autouse=True)
def _installed():
    if not find_spec("pyenergyplus"):
        unavailable("needs the energyplus extra")


def own_model(name, schedules):
    from pyenergyplus import dataset

    return f'[energyplus]\nmodel = "{dataset.ref_models[name]}"\n[energyplus.schedules]\n{schedules}\n'


def test_the_optimizer_lowers_the_offices_peak_in_closed_loop():
    site = make_site(optimizing(30, 20, "[billing]\nstart_day = 22").replace('"3%"', '"2.3%"'))
    model, first, last, span = load_model(site), date(2023, 7, 18), date(2023, 7, 21), days("2023-07-19", "2023-07-21")
    policy = OptimizerReplay(site, span, ReplayInputs())
    free, steered = (
        run_modes(site, model, first, last, lambda trace: Mode.NORMAL),
        run_policy(policy, model, first, last),
    )

    before = sum(each.end <= policy.log[0].start for each in readings_of(free))
    assert steered.kw[:before] == free.kw[:before]
    assert steered.kw[before] < free.kw[before]
    assert 1200 < peak_kw(readings_of(free), span) < 1900
    assert peak_kw(readings_of(steered), span) < 0.98 * peak_kw(readings_of(free), span)
    assert hours_in(PolicyRun((), policy.log)) <= 30
    assert 0 < warming_kelvin_hours(site, free, steered, span) < 4 / 1.8 * 30  # 4 °F through all three working days


def test_assess_on_a_users_own_model(cli, tmp_path):
    schedules = """
    CLGSETP_SCH = { offset_f = { moderate = 2, high = 4 } }
    BLDG_LIGHT_SCH = { factor = { critical = 0.5 }, ramp = false }
    """
    site = write_site(tmp_path, own_model("small_office", schedules) + '[control]\nrecovery = "0s"')
    status, out, err = cli("assess", "-c", site, "--week", "2023-07-19", "--hours", "11:00-13:00", "--json")
    assert status == 0, err
    view = json.loads(out)
    moderate, high, critical = view["modes"].values()
    assert view["days"] == [f"2023-07-{day}" for day in range(17, 22)]
    assert [(each["time"], each["shedding"]) for each in high["hours"][1:3]] == [("12:00", True), ("13:00", False)]
    assert 0 < moderate["shed_kw"] < high["shed_kw"] < critical["shed_kw"]
    assert 0 < moderate["warming_f"] <= 2.1
    assert moderate["warming_f"] < high["warming_f"] <= 4.1
    assert 0 < moderate["rebound_kw"] < high["rebound_kw"]
    pasted = Shed.model_validate(tomllib.loads(view["shed_table"])["shed"])
    assert pasted.high.share == pytest.approx(high["shed_share"], abs=0.001)


@pytest.mark.parametrize(
    ("toml", "flags", "message"),
    [
        ("", ("--hours", "noon"), "--hours: 'noon' is not a range"),
        ("", ("--hours", "12:00-12:30"), "from 1 to 12 hours"),
        ("[energyplus.schedules]\nCLGSETP = { offset_f = { high = 4 } }", (), "has no such schedule"),
        ("[energyplus.schedules]\nCLGSETP_SCH = {}", (), "either offset_f or factor"),
        ('[energyplus]\nmodel = "site.toml"', (), "name the model's schedules"),
        ('[energyplus]\nweather = "site.toml"', (), "not an EnergyPlus weather file"),
        ('[energyplus]\nmodel = "no.idf"\nschedules.S.factor.high = 0.5', (), "cannot read"),
        ('[energyplus]\nmodel = "broken.idf"\nschedules.S.factor.high = 0.5', (), "EnergyPlus could not run"),
    ],
)
def test_assess_names_what_is_wrong(cli, tmp_path, toml, flags, message):
    (tmp_path / "broken.idf").write_text("Zone, Hall; Schedule:Constant, S, , 1;")
    status, out, err = cli("assess", "-c", write_site(tmp_path, toml), *flags)
    assert (status, out) == (2, "")
    assert message in err
