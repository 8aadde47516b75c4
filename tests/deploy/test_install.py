"""The installer on a scratch root. Users and folders are made by the real tools; pip and the service are stand-ins."""

import os
import shutil
import stat
import subprocess
import tarfile

import pytest

from tests.support import ROOT, unavailable

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to the service's user")

# One script plays python, pip, peakward and systemctl, by the name that it is called by.
STAND_IN = """#!/bin/sh
name=$(basename "$0")
echo "$name $*" >>"$CALLS"
case "$name $1" in
    "$FAIL") exit 1 ;;
    "python -m") mkdir -p "$3/bin" && cp "$0" "$3/bin/pip" && cp "$0" "$3/bin/peakward" ;;
    "systemctl is-active") test -n "$RUNNING" ;;
    "systemctl stop") echo released >"$DATA/journal.json" ;;
esac
"""


@pytest.fixture
def root(tmp_path):
    if not shutil.which("systemd-sysusers"):
        unavailable("needs systemd-sysusers")
    (tmp_path / "scratch root").mkdir()
    return tmp_path / "scratch root"


@pytest.fixture
def install(tmp_path, root):
    for name in ("python", "systemctl"):
        (tmp_path / name).write_text(STAND_IN)
        (tmp_path / name).chmod(0o755)

    def run(*args, **env):
        calls = tmp_path / "calls"
        calls.write_text("")
        env |= {"PYTHON": tmp_path / "python", "SYSTEMCTL": tmp_path / "systemctl", "CALLS": calls}
        env |= {"PATH": os.environ["PATH"], "DATA": root / "var/lib/peakward"}
        command = [ROOT / "deploy/install.sh", "--root", root, *args]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        return done.returncode, done.stderr, calls.read_text().splitlines()

    return run


@pytest.fixture
def in_use(root, install):
    """The release of a site that has been commissioned."""
    install("--extras", "bacnet")
    (root / "etc/peakward/site.toml").write_text("the site")
    (root / "var/lib/peakward/peakward.db").write_text("a year of readings")
    return (root / "opt/peakward/current").resolve()


def service_calls(calls):
    return [call.split()[1] for call in calls if call.startswith("systemctl") and "is-active" not in call]


def test_a_first_install_makes_the_user_and_folders_and_starts_nothing(root, install):
    status, errors, calls = install()
    assert status == 0, errors
    user = next(line.split(":") for line in (root / "etc/passwd").read_text().splitlines() if "peakward" in line)
    for path, mode in (("etc/peakward/state", 0o2770), ("etc/peakward/state/peakward.db", 0o660)):
        found = (root / path).stat()
        assert (found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode)) == (int(user[2]), int(user[3]), mode)
    assert (root / "etc/peakward/state").resolve() == root / "var/lib/peakward"
    assert len(list(root.glob("etc/systemd/system/peakward*.service"))) == 2
    assert os.access(root / "usr/local/bin/peakward", os.X_OK)
    assert service_calls(calls) == ["daemon-reload"]


def test_an_upgrade_backs_up_after_the_stop_and_keeps_the_site_and_its_extras(root, install, in_use):
    status, errors, calls = install(RUNNING="yes")
    assert status == 0, errors
    assert service_calls(calls) == ["stop", "daemon-reload", "start"]
    assert any(f"{ROOT}[bacnet]" in call for call in calls)
    (backup,) = root.glob("var/backups/peakward/*")
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    with tarfile.open(backup) as saved:
        assert saved.extractfile("var/lib/peakward/journal.json").read() == b"released\n"
    assert (root / "etc/peakward/site.toml").read_text() == "the site"
    assert (root / "var/lib/peakward/peakward.db").read_text() == "a year of readings"
    assert (root / "opt/peakward/previous").resolve() == in_use != (root / "opt/peakward/current").resolve()
    install()
    assert len(list(in_use.parent.iterdir())) == 2
    assert not in_use.exists()


@pytest.mark.parametrize(
    ("fail", "services"), [("pip install", []), ("peakward check", []), ("the backup", ["stop", "start"])]
)
def test_a_failed_upgrade_leaves_the_old_release_running(root, install, in_use, fail, services):
    (root / "var/backups").write_text("a file, where the folder should be")
    status, errors, calls = install(RUNNING="yes", FAIL=fail)
    assert (status, service_calls(calls)) == (1, services)
    assert "nothing was changed" in errors
    assert list(in_use.parent.iterdir()) == [in_use] == [(root / "opt/peakward/current").resolve()]


@pytest.mark.parametrize("args", [["--extra"], ["--extras"], ["no-such.whl"]])
def test_bad_arguments_change_nothing(root, install, args):
    assert install(*args)[0] == 2
    assert not list(root.iterdir())
