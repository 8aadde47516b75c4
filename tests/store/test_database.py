import sqlite3
from contextlib import closing

import pytest

from controller.model import HOUR, QUARTER_HOUR, Quality, Reading, Span
from controller.store import Damaged, StorageError, Store
from tests.support import ny

NOON = ny("2026-07-21 12:00")


def test_a_database_from_a_newer_release_is_refused_untouched(tmp_path):
    Store.open(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "peakward.db")) as raw:
        raw.execute("PRAGMA user_version = 99")
    with pytest.raises(StorageError, match="newer Peakward"):
        Store.open(tmp_path)


def test_another_programs_database_is_not_taken_over(tmp_path):
    with closing(sqlite3.connect(tmp_path / "peakward.db")) as raw:
        raw.execute("CREATE TABLE theirs (x)")
    with pytest.raises(Damaged, match="not a Peakward database"):
        Store.open(tmp_path)


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    from controller.store.schema import MIGRATIONS

    with Store.open(tmp_path) as store:
        store.state.put("kept", 1)
    monkeypatch.setattr("controller.store.database.MIGRATIONS", (*MIGRATIONS, "CREATE TABLE extra (x); NONSENSE"))
    with pytest.raises(StorageError):
        Store.open(tmp_path)
    monkeypatch.setattr("controller.store.database.MIGRATIONS", (*MIGRATIONS, "CREATE TABLE extra (x)"))
    with Store.open(tmp_path) as store:
        assert (store.state.get("kept"), store.db.query("SELECT * FROM extra")) == (1, [])


def test_pulses_never_replace_a_measured_reading_from_a_file():
    with Store.in_memory() as store:
        imported = Reading(NOON, NOON + HOUR, 100)
        store.readings.add([imported], "file")
        counted = [Reading(at, at + QUARTER_HOUR, 7, Quality.PARTIAL) for at in (NOON + HOUR / 2, NOON + HOUR)]
        for reading in counted:
            store.readings.put_counted(reading)
        assert store.readings.between(Span(NOON + QUARTER_HOUR, NOON + 2 * HOUR)) == [imported, counted[1]]
