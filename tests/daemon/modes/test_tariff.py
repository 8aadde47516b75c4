"""A tariff steers the daemon: its prices are a signal, and its interval is the demand limit's."""

import json
from datetime import date

import pytest

from controller.control.demand_limit import projected_kw
from controller.model import LiveLoad
from controller.model.spans import local_day
from controller.service.data.history import History
from controller.service.planning.day_plan import plan_day
from controller.store import Store
from controller.studies.backtest.replay import replay
from controller.studies.replay_policy import ReplayInputs, RuleReplay
from tests.support import NEW_YORK, make_site, ny
from tests.support.rig import BUILDING, MODERATE, NO_RAMP, NORMAL, running
from tests.support.tariffs import AFTERNOONS, FLAT, TIME_OF_USE, site_on, urdb_rate

SUMMER = FLAT[:5] + [[1] * 24] * 7
SEASONAL = urdb_rate(
    energyratestructure=[[{"rate": 0.1}], [{"rate": 0.2}]], energyweekdayschedule=SUMMER, energyweekendschedule=SUMMER
)


async def test_a_site_with_no_server_and_no_feed_sheds_on_peak_and_misses_no_prices(tmp_path):
    rate = urdb_rate(energyratestructure=[[{"rate": 0.1}], [{"rate": 0.2}]], energyweekdayschedule=AFTERNOONS)
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    toml = f'tariff = "rate.json"\n[policy]\nmoderate = 150\n{BUILDING}{NO_RAMP}'
    async with running(tmp_path, toml, start="2026-07-21 17:58") as rig:
        assert (rig.points, rig.status["usd_per_mwh"], rig.status["alerts"]) == (MODERATE, 200, [])
        await rig.run("3m", step="1m")
        assert (rig.points, rig.status["usd_per_mwh"]) == (NORMAL, 100)


@pytest.mark.parametrize(
    ("tariff", "policy", "day", "on_peak"),
    [
        (TIME_OF_USE, 'moderate = "p90"\nhigh = "p98"', 2, "M"),  # both fall on one step
        (TIME_OF_USE, 'moderate = "p60"', 2, "M"),  # it falls on the off-peak step
        (TIME_OF_USE, 'high = "1.2x"', 2, "H"),
        (
            f"fuel_usd_per_kwh = {[0.03] * 5 + [0.02] * 7}\n{TIME_OF_USE}",
            'moderate = "p90"',
            2,
            "M",
        ),  # cheaper than May
        (TIME_OF_USE, 'moderate = "p60"', 6, "N"),  # a Saturday
        (urdb_rate(), 'moderate = "p50"\nhigh = "1x"', 2, "N"),
        (SEASONAL, 'moderate = "p90"\nhigh = "1.5x"', 1, "N"),  # the first day of a dearer season
    ],
)
def test_a_relative_threshold_takes_only_the_dear_step_in_a_plan_and_in_a_replay(
    tmp_path, tariff, policy, day, on_peak
):
    site, whole = site_on(tmp_path, tariff, f"[policy]\n{policy}"), local_day(date(2026, 6, day), NEW_YORK)
    plan = plan_day(History(site, Store.in_memory()), date(2026, 6, day), whole.start)
    assert "".join(hour.mode.name[0] for hour in plan.hours) == "N" * 12 + on_peak * 6 + "N" * 6
    slots = replay(RuleReplay(site, whole, ReplayInputs()), []).slots
    assert [(each.mode.name[0], each.hours) for each in slots] == [(on_peak, 6)] * (on_peak != "N")


@pytest.mark.parametrize(("interval", "kw"), [("15m", 1200), ("30m", 1050), ("1h", 975)])
def test_the_demand_limit_projects_the_interval_that_is_billed(interval, kw):
    live = LiveLoad(kw=900, open_kwh=150, previous_kwh=200)  # five minutes at 1,800 kW, after a quarter hour at 800
    site = make_site(f'[billing]\ndemand_interval = "{interval}"')
    assert projected_kw(site, live, ny("2026-07-21 14:05")) == pytest.approx(kw)
