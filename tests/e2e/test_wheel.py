import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_holds_every_preset_template_and_static_file(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [path for path in (ROOT / "controller").rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert {path.suffix for path in files} >= {".py", ".toml", ".html", ".css"}
    assert {path.relative_to(ROOT).as_posix() for path in files} - packed == set()
