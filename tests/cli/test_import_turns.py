"""Long work leaves the write lock free between turns, and can be cut short at any of them."""

import json
import sqlite3
from contextlib import closing

import pytest

from controller.model import DAY, HOUR, QUARTER_HOUR, Span
from controller.store import Store
from tests.support import ny, write_site
from tests.support.write_lock import write_lock

ROWS = 7000
START = ny("2024-01-01 00:00")


def table(path, column, step, value, rows=ROWS):
    lines = (f"{(START + n * step).isoformat()},{value}\n" for n in range(rows))
    path.write_text(f"start,{column}\n{''.join(lines)}")
    return path


@pytest.fixture
def between_turns(tmp_path, monkeypatch):
    """Watches from another connection, with the lock in hand, each time that the command is about to take it."""
    connect, folder = sqlite3.connect, tmp_path / "state"
    Store.open(folder).close()

    def watch(question):
        answers = []

        def look(statement):
            if statement == "BEGIN IMMEDIATE":
                with closing(connect(folder / "peakward.db", timeout=0)) as other:
                    other.execute("BEGIN IMMEDIATE")
                    answers.append(other.execute(question).fetchone()[0])

        def watched(*args, **options):
            connection = connect(*args, **options)
            connection.set_trace_callback(look)
            return connection

        monkeypatch.setattr("sqlite3.connect", watched)
        return answers

    return watch


@pytest.mark.parametrize("as_backup", [False, True])
@pytest.mark.parametrize(
    ("name", "column", "step"),
    [("readings", "kwh", QUARTER_HOUR), ("prices", "usd_per_mwh", HOUR), ("temperatures", "temp_f", HOUR)],
)
def test_others_can_write_during_an_import(cli, tmp_path, between_turns, name, column, step, as_backup):
    file = table(tmp_path / "data.csv", column, step, 50)
    if as_backup:
        (tmp_path / "old").mkdir()
        cli("import", file, "-c", old := write_site(tmp_path / "old"))
        cli("backup", file := tmp_path / "backup.db", "-c", old)
    counts = between_turns(f"SELECT count(*) FROM {name}")
    status, said, _ = cli("import", file, "-c", write_site(tmp_path))
    assert status == 0 and "7,000 added" in said
    assert sorted(set(counts)) == [0, 3000, 6000, 7000]


def test_pruning_takes_turns_too(tmp_path, between_turns):
    with Store.open(tmp_path / "state") as store:
        store.pulses.add_samples((START + n * QUARTER_HOUR, "meter", n, "") for n in range(ROWS))
    counts = between_turns("SELECT count(*) FROM samples")
    with Store.open(tmp_path / "state") as store:
        store.pulses.prune(START + (ROWS - 10) * QUARTER_HOUR)
        assert (counts, store.db.query("SELECT count(*) FROM samples")) == ([7000, 4000, 1000], [(10,)])


def test_no_turn_leaves_a_replaced_reading_half_covered(cli, tmp_path, between_turns):
    site, days = write_site(tmp_path), 63  # 3,000 quarter hours end in the middle of a day
    assert cli("import", table(tmp_path / "days.csv", "kwh", DAY, 960, days), "-c", site)[0] == 0
    covered_s = between_turns("SELECT sum(end - start) FROM readings")
    assert (
        cli("import", table(tmp_path / "fine.csv", "kwh", QUARTER_HOUR, 11, days * 96), "--replace", "-c", site)[0] == 0
    )
    assert len(covered_s) > 2 and set(covered_s) == {(days * DAY).total_seconds()}


def test_an_import_that_is_cut_short_says_so_and_is_finished_by_another(cli, tmp_path):
    site, file = write_site(tmp_path), table(tmp_path / "data.csv", "kwh", QUARTER_HOUR, 50)
    Store.open(tmp_path / "state").close()
    with write_lock(tmp_path / "state") as other:  # a write that fails, part of the way through
        fails = f"NEW.start > {(START + 4000 * QUARTER_HOUR).timestamp()} BEGIN SELECT abs(-9223372036854775808); END"
        other.execute(f"CREATE TRIGGER broken BEFORE INSERT ON readings WHEN {fails}")
    status, _, error = cli("import", file, "-c", site)
    assert status == 1 and "import it again" in " ".join(error.split())
    with write_lock(tmp_path / "state") as other:
        other.execute("DROP TRIGGER broken")
    assert cli("import", file, "-c", site)[0] == 0
    assert [each["detail"] for each in json.loads(cli("audit", "--json", "-c", site)[1])["entries"]] == [
        "data.csv: readings: 3,000 added (unfinished; import it again for the rest)",
        "data.csv: readings: 4,000 added, 3,000 unchanged",
    ]
    with Store.open(tmp_path / "state") as store:
        assert len(store.readings.between(Span(START, START + 99 * DAY))) == ROWS


def test_a_command_that_never_gets_the_lock_says_why(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("controller.store.database._COMMAND_WAIT_S", 0.01)
    Store.open(tmp_path / "state").close()
    with write_lock(tmp_path / "state"):
        status, _, error = cli("opt-out", "--for", "1h", "-c", write_site(tmp_path))
        assert status == 1 and "another program holds its write lock" in " ".join(error.split())
        assert cli("events", "-c", tmp_path / "site.toml")[0] == 0
