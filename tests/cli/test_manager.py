"""Settings, future opt-outs and history, at the command line."""

import json

import pytest

from controller.model import HOUR, Price, Reading, Span
from controller.store import Store
from tests.support import ny, write_site
from tests.support.rig import POLICY


@pytest.fixture
def run(tmp_path, cli, monkeypatch):
    """Yesterday drew 500 kW. Tomorrow has two hours at $150/MWh."""
    monkeypatch.setattr("controller.cli.options.now", lambda: ny("2026-07-21 15:00"))
    monkeypatch.setenv("PEAKWARD_CONFIG", str(write_site(tmp_path, POLICY)))
    with Store.open(tmp_path / "state") as store:
        hours = Span(ny("2026-07-22"), ny("2026-07-23")).split(HOUR)
        store.prices.put(
            [Price(h.start, h.end, 150 if n in (14, 15) else 50) for n, h in enumerate(hours)], "file", ny("2026-07-21")
        )
        store.readings.add(
            [Reading(h.start, h.end, 500) for h in Span(ny("2026-07-20"), ny("2026-07-21")).split(HOUR)], "file"
        )

    def run(*args, status=0):
        code, out, err = cli(*args)
        assert code == status, err
        return json.loads(out) if "--json" in args else out + err

    return run


def tomorrow(run):
    return [hour["mode"] for hour in run("plan", "--day", "tomorrow", "--json")["hours"][13:16]]


def test_a_setting_is_previewed_saved_marked_audited_and_reset(run):
    preview = run("settings", "set", "policy.high=120", "--dry-run", "--json")
    assert (preview["before"]["high_hours"], preview["after"]["high_hours"]) == (0, 2)
    assert [each["start"][11:16] for each in preview["hours"]] == ["14:00", "15:00"]
    assert "wrong order" in run("settings", "set", "limits.highest_mode=normal", "policy.high=90", status=2)
    assert "NAME=VALUE" in run("settings", "set", "policy.high", "120", status=2)
    assert tomorrow(run) == ["NORMAL", "MODERATE", "MODERATE"]

    assert "from $200/MWh to $120/MWh" in run("settings", "set", "policy.high=120", "--reason", "[bold]cheaper")
    assert tomorrow(run) == ["NORMAL", "HIGH", "HIGH"]
    for command in ("status", "plan", "check"):
        assert "policy.high is $120/MWh, set by" in run(command) and "the site file has $200/MWh" in run(command)
    assert [each["name"] for each in run("settings", "show", "--json")["settings"] if each["differs"]] == [
        "policy.high"
    ]

    run("settings", "reset")
    assert tomorrow(run) == ["NORMAL", "MODERATE", "MODERATE"]
    assert [(each["action"], each["detail"], each["reason"]) for each in run("audit", "--json")["entries"]] == [
        ("setting", "policy.high: from $200/MWh to $120/MWh", "[bold]cheaper"),
        ("setting-reset", "policy.high: from $120/MWh back to $200/MWh", ""),
    ]


def test_at_a_terminal_it_asks_first(run, monkeypatch):
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda _: False)
    assert "Nothing was saved" in run("settings", "set", "policy.high=120")
    assert "HIGH" not in tomorrow(run)
    run("settings", "set", "policy.high=120", "--yes")
    assert "HIGH" in tomorrow(run)


def test_settings_go_to_a_new_gateway_in_a_backup_which_undoes_no_later_reset(run, tmp_path):
    run("settings", "set", "policy.high=120", "demand.limit_kw=900")
    run("backup", tmp_path / "copy.db")
    write_site(tmp_path, f'data_dir = "new"\n{POLICY}[manager]\nlimit_kw = {{ min = 1000 }}\n')
    run("import", tmp_path / "copy.db")
    assert "HIGH" in tomorrow(run)
    for command in ("status", "check"):
        assert "900 kW for demand.limit_kw is set aside" in run(command)
    run("settings", "reset", "policy.high")
    run("import", tmp_path / "copy.db")
    assert "HIGH" not in tomorrow(run)


def test_a_future_opt_out_is_listed_once_and_cancelled_by_its_id(run):
    for day in ("22", "28", "22"):
        run("opt-out", "--from", f"2026-07-{day}T15:00", "--until", f"2026-07-{day}T18:00")
    assert "before it starts" in run("opt-out", "--from", "2026-07-29", "--until", "2026-07-28", status=2)
    assert tomorrow(run) == ["NORMAL", "MODERATE", "NORMAL"]
    first, second = run("opt-outs", "--json")["opt_outs"]
    assert "from Jul 22 15:00 until Jul 22 18:00" in run("opt-in", "--id", first["id"])
    assert tomorrow(run) == ["NORMAL", "MODERATE", "MODERATE"]
    assert run("opt-outs", "--json")["opt_outs"] == [second]


def test_history_is_of_yesterday_unless_told(run):
    assert "Used 12,000 kWh" in run("history") and "Peak: 500 kW" in run("history")
    assert run("history", "--csv").splitlines()[1] == "2026-07-20T00:00:00-04:00,2026-07-20T00:15:00-04:00,125,500,,,,"
    assert len(run("history", "--month", "2026-07", "--json")["parts"]) == 21
    assert "still to come" in run("history", "--day", "tomorrow", status=2)
