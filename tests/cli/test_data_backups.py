"""backup, and import of a backup on a replacement gateway."""

from datetime import timedelta

import pytest

from controller.model import Cause, Mode, Override, Reading, Slot
from controller.model.spans import ALWAYS
from controller.service.daemon_socket import sole_control
from controller.store import Store
from controller.store.overrides import AuditEntry
from tests.support import ny, write_site

NOON, HOUR = ny("2024-07-15 12:00"), timedelta(hours=1)


def gateway(folder, hour=None, kwh=0):
    """A site that ran for the hour that began `hour` hours after noon."""
    folder.mkdir()
    if hour is not None:
        start, end = NOON + hour * HOUR, NOON + (hour + 1) * HOUR
        with Store.open(folder / "state") as store:
            store.readings.put_counted(Reading(start, end, kwh))
            store.db.execute(
                "INSERT INTO modes VALUES (?, ?, 'HIGH', 'override', 'test', NULL)", start.timestamp(), end.timestamp()
            )
            store.people.add_override(Override(start, end, Mode.HIGH, folder.name))
            store.people.record(AuditEntry(start, folder.name, "override", "HIGH"))
            store.state.put("counter:meter", {"count": kwh})
            store.state.put("event_kinds", {"csrp": {folder.name: "test"}})
    return write_site(folder)


@pytest.fixture
def backup(cli, tmp_path):
    old = gateway(tmp_path / "old", hour=0, kwh=100)
    (tmp_path / "old/state/journal.json").write_text("{}")
    assert cli("backup", tmp_path / "copy.db", "-c", old)[0] == 0
    return tmp_path / "copy.db"


def test_a_backup_holds_what_a_running_daemon_has_committed(cli, tmp_path):
    site, shelf = gateway(tmp_path / "old"), tmp_path / "shelf"
    shelf.mkdir()
    with sole_control(tmp_path / "old/state"), Store.open(tmp_path / "old/state") as store:
        store.readings.put_counted(Reading(NOON, NOON + HOUR, 7))  # still in the write-ahead log
        with store.transaction():
            store.readings.put_counted(Reading(NOON + HOUR, NOON + 2 * HOUR, 8))
            assert cli("backup", shelf, "-c", site)[0] == 0
    (made,) = shelf.iterdir()
    assert made.stat().st_mode & 0o077 == 0
    new = gateway(tmp_path / "new")
    assert "readings: 1 added" in cli("import", made, "-c", new)[1]


def test_history_comes_over_and_the_old_gateway_s_state_does_not(cli, tmp_path, backup):
    before = backup.read_bytes()
    assert cli("import", backup, "-c", gateway(tmp_path / "new"))[0] == 0
    with Store.open(tmp_path / "new/state") as store:
        assert store.readings.between(ALWAYS) == [Reading(NOON, NOON + HOUR, 100)]
        assert store.readings.starts_from("pulses") == {NOON}
        assert store.modes.between(ALWAYS) == [Slot(NOON, NOON + HOUR, Mode.HIGH, Cause.OVERRIDE, "test")]
        assert store.state.get("counter:meter") is None
    assert not (tmp_path / "new/state/journal.json").exists() and backup.read_bytes() == before


def test_a_gateway_that_has_run_keeps_all_that_it_has(cli, tmp_path, backup):
    new = gateway(tmp_path / "new", hour=5, kwh=200)
    (tmp_path / "new/state/journal.json").write_text("its own")
    for _ in range(2):
        assert cli("import", backup, "-c", new)[0] == 0
    with Store.open(tmp_path / "new/state") as store:
        assert [each.kwh for each in store.readings.between(ALWAYS)] == [100, 200]
        assert sorted(each.who for each in store.people.overrides(ALWAYS)) == ["new", "old"]
        assert [each.who for each in store.people.audit(9)][1:] == ["new", "old"]
        assert store.state.get("counter:meter") == {"count": 200}
        assert store.state.get("event_kinds") == {"csrp": {"old": "test", "new": "test"}}
    assert (tmp_path / "new/state/journal.json").read_text() == "its own"


def test_a_damaged_database_is_kept_and_replaced(cli, tmp_path, backup):
    new = gateway(tmp_path / "new", hour=5)
    (tmp_path / "new/state/peakward.db").write_bytes(b"ruined" * 999)
    status, out, err = cli("import", backup, "-c", new)
    assert status == 0 and "readings: 1 added" in out and "was damaged" in err
    assert [each.read_bytes() for each in (tmp_path / "new/state").glob("*.damaged-*")] == [b"ruined" * 999]


def test_a_restore_needs_the_daemon_down_and_a_sound_backup(cli, tmp_path, backup):
    new = gateway(tmp_path / "new")
    with sole_control(tmp_path / "new/state"):
        status, _, err = cli("import", backup, "-c", new)
    assert status == 1 and "stop it first" in err
    assert "import it alone" in cli("import", backup, new, "-c", new)[2]
    backup.write_bytes(backup.read_bytes()[:9000])
    status, _, err = cli("import", backup, "-c", new)
    assert status == 2 and f"{backup} is damaged" in err
    assert not list((tmp_path / "new/state").iterdir())


def test_a_backup_overwrites_nothing(cli, tmp_path, backup):
    old = tmp_path / "old/site.toml"
    for target in (old, backup, tmp_path / "old/state/peakward.db", tmp_path / "absent/copy.db"):
        assert cli("backup", target, "-c", old)[0] == 2
    assert "nothing to back up" in cli("backup", tmp_path, "-c", gateway(tmp_path / "new"))[2]
