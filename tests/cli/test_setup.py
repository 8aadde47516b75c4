import json
import os
import subprocess
import sys

import pytest

from tests.support import PEAKWARD, write_site
from tests.support.rig import BASIC


def test_init_writes_a_valid_file_and_never_overwrites_one(cli, tmp_path):
    config = tmp_path / "site.toml"
    assert cli("init", "-c", config)[0] == 0
    assert cli("check", "-c", config)[::2] == (0, "")
    config.write_text("mine")
    code, _, err = cli("init", "-c", config)
    assert (code, config.read_text()) == (2, "mine")
    assert "exists already" in err


def test_check_names_the_file_the_place_and_the_remedy(cli, tmp_path):
    config = write_site(tmp_path, "[policy]\nmodrate = 100\n")
    code, out, err = cli("check", "-c", config, "--json")
    assert (code, out) == (2, "")
    assert all(part in err for part in (str(config), "policy.modrate", "moderate"))


def test_people_can_decide_with_the_daemon_down_and_it_is_recorded(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PEAKWARD_CONFIG", str(write_site(tmp_path, BASIC.replace("{port}", "502"))))
    code, _, err = cli("override", "high", "--for", "2h", "--reason", "[bold]a tour[/bold]")
    assert (code, "daemon is down" in err) == (0, True)
    assert json.loads(cli("status", "--json")[1])["override"]["mode"] == "HIGH"
    assert cli("override", "--clear")[0] == cli("opt-out", "--for", "4h")[0] == cli("opt-in")[0] == 0

    assert len(json.loads(cli("audit", "--json")[1])["entries"]) == 4
    assert "[bold]a tour[/bold]" in cli("audit")[1]
    assert cli("override", "HIGH")[0] == cli("override", "HOT", "--for", "1h")[0] == cli("opt-out", "nothing")[0] == 2


@pytest.mark.parametrize("args", [["--help"], ["status"]])
def test_quick_commands_load_no_heavy_library(tmp_path, args):
    env = os.environ | {"PEAKWARD_CONFIG": str(write_site(tmp_path))}
    done = subprocess.run(
        [sys.executable, "-X", "importtime", PEAKWARD, *args], capture_output=True, text=True, env=env
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {"pandas", "numpy", "openleadr", "aiohttp", "pymodbus", "lxml"}


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "site.toml").write_text('[site]\nname = "Café"\ntimezone = "UTC"\n', encoding="utf-8")
    done = subprocess.run([PEAKWARD, "check"], cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert (done.returncode, rb"Caf\xe9" in done.stdout) == (0, True)
