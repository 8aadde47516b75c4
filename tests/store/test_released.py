"""A data folder from each released format. Its daemon was killed at 13:20, in an event, with a steady 400 kW."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from controller.model import Mode
from controller.model.spans import ALWAYS
from controller.service.access.accounts import log_in
from controller.service.data.history import History
from controller.store import DATABASE_NAME, Store
from tests.support import HEADER, ny
from tests.support.rig import CRITICAL, NORMAL, Rig

RELEASED = Path(__file__).parent / "released"
FORMATS = sorted(int(each.name) for each in RELEASED.iterdir())


@pytest.fixture(params=FORMATS)
async def rig(request, tmp_path):
    await (rig := Rig(tmp_path, "", ny("2026-07-21 13:30"))).emcs.start()
    files = {
        path.name: path.read_text().replace("50200", str(rig.emcs.port))
        for path in (RELEASED / str(request.param)).iterdir()
    }
    rig.toml = files["site.toml"].removeprefix(HEADER)
    rig.site.data_dir.mkdir()
    (rig.site.data_dir / "journal.json").write_text(files["journal.json"])
    with closing(sqlite3.connect(rig.site.data_dir / DATABASE_NAME)) as db:
        db.executescript(files["peakward.sql"])
    yield rig
    if rig.daemon:
        await rig.stop(release=False)
    await rig.emcs.stop()


async def test_it_opens_whole(rig):
    with Store.open(rig.site.data_dir) as store:
        history = History(rig.site, store)
        assert [each.kwh for each in history.readings(ALWAYS)] == [100] * 5
        assert [each.usd_per_mwh for each in history.prices(ALWAYS)] == [40, 50, 60]
        assert [each.temp_f for each in history.temperatures(ALWAYS)] == [91.5]
        assert {each.id for each in history.events(ALWAYS)} == {"prices", "e1", "e2"}
        assert [each.mode for each in history.modes(ALWAYS)] == [Mode.MODERATE, Mode.NORMAL, Mode.CRITICAL]
        assert [(each.mode, each.end) for each in history.overrides(ALWAYS)] == [
            (Mode.MODERATE, ny("2026-07-21 12:30"))
        ]
        assert [each.event_id for each in history.opt_outs(ALWAYS)] == ["e2"]
        assert {each.action for each in store.people.audit(9)} == {"override", "opt-out", "access"}
        assert log_in(store, "manager", "a long password", rig.now)


async def test_its_shed_is_carried_on_and_ended_and_no_pulse_is_lost(rig):
    for name, value in (CRITICAL | {"pulses": 3400}).items():
        rig.emcs.set(name, value)
    rig.kw = 400
    await rig.start()
    assert rig.points == CRITICAL
    await rig.run("31m", "1m")
    assert rig.points == NORMAL
    assert sum(each.kwh for each in rig.readings()) == pytest.approx(2 * 400, abs=0.25)
