import re
import shutil
import subprocess

import pytest

from tests.support import PEAKWARD, ROOT, unavailable

UNITS = ["peakward.service", "peakward-restore.service"]


def analyze(*args):
    if not shutil.which("systemd-analyze"):
        unavailable("needs systemd-analyze")
    return subprocess.run(["systemd-analyze", *map(str, args)], capture_output=True, text=True)


@pytest.mark.parametrize("unit", UNITS)
def test_exposure_is_at_most_three(unit):
    done = analyze("security", "--offline=true", ROOT / "deploy" / unit)
    assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", done.stdout)[1]) <= 3.0


def test_systemd_understands_every_line(tmp_path):
    for unit in UNITS:
        text = (ROOT / "deploy" / unit).read_text()
        (tmp_path / unit).write_text(text.replace("/opt/peakward/current/bin/peakward", PEAKWARD))
    done = analyze("verify", *(tmp_path / unit for unit in UNITS))
    assert (done.returncode, [line for line in done.stderr.splitlines() if "peakward" in line]) == (0, [])


def test_restore_runs_in_the_same_sandbox_as_the_daemon():
    daemon, restore = ((ROOT / "deploy" / unit).read_text().partition("\nUser=")[2] for unit in UNITS)
    assert "ProtectSystem=strict" in restore
    assert daemon.startswith(restore)


def test_the_container_is_started_again_after_a_reboot():
    policies = re.findall(r"--restart[ =](\S+)", (ROOT / "deploy/Dockerfile").read_text())
    assert policies and set(policies) <= {"always", "unless-stopped"}
