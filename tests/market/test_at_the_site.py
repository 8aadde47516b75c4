"""From an aggregator's accepted schedule to the building's setpoints, its meter and its payment."""

import json

import pytest

from controller.model import HOUR, Market
from controller.store import Store
from tests.support import ROOT, ny, write_site
from tests.support.money import between, prices, readings
from tests.support.rig import BUILDING, CRITICAL, METER, NO_RAMP, NORMAL, running

EXAMPLES = ROOT / "config/market"
DADRP = '[programs.day_ahead]\npreset = "nyiso-dadrp"\nmatch = "dadrp"\npay.initiation_usd = 300\n'


async def test_an_accepted_schedule_is_imported_runs_and_is_settled(cli, market, tmp_path):
    # The data hall is the dearest site, so of 1.0, 1.2 and 1.2 MW it owes what is above the others' 0.88.
    written = market("schedule", EXAMPLES / "sites.csv", EXAMPLES / "accepted.csv", "--out", tmp_path / "out")
    (path,) = (each["file"] for each in written["sites"] if each["site"] == "Data hall")
    with Store.open(tmp_path / "state") as store, store.transaction():
        store.readings.add(readings(between("2026-07-01", "2026-07-21 13:00"), 3000, step=HOUR), "file")
        store.prices.put(prices("2026-07-21 14:00", 250, 300, 400), "file", ny("2026-07-20 11:00"))
        store.prices.put(prices("2026-07-21 14:00", 100, 100, 900), "file", ny("2026-07-21 17:00"), Market.REAL_TIME)

    async with running(tmp_path, DADRP + BUILDING + METER + NO_RAMP + 'cycle = "5m"', "2026-07-21 13:45") as rig:
        site = write_site(tmp_path, rig.toml.replace("{port}", str(rig.emcs.port)))
        status, _, err = cli("import", path, "-c", site)
        assert (status, err) == (0, "")
        seen = []
        for length, kw in (("15m", 3000), ("2h", 2650), ("1h", 2800), ("15m", 3000)):
            rig.kw = kw
            await rig.run(length, step="5m")
            seen.append((rig.points, rig.status["program"]))
        assert seen == [(CRITICAL, "day_ahead")] * 2 + [(NORMAL, None)] * 2
        await rig.stop()

    status, out, err = cli("settle", "--month", "2026-07", "-c", site, "--json")
    first, second = json.loads(out)["events"]
    assert (status, first["pledge_kw"], second["pledge_kw"]) == (0, 120, 320)
    assert (first["reduction_kwh"], second["reduction_kwh"]) == pytest.approx((350, 350 + 200), abs=0.5)
    scheduled_usd, delivered = 120 * 0.25 + 320 * 0.3 + 320 * 0.4, (760 - 120) / 760
    assert first["energy_usd"] + second["energy_usd"] == pytest.approx(
        scheduled_usd + (300 - scheduled_usd) * delivered, abs=0.1
    )
    assert (first["penalty_usd"], second["penalty_usd"]) == pytest.approx((0, 120 * 0.9), abs=0.5)
