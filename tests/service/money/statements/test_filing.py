import subprocess
import sys
from pathlib import Path

import pytest

from controller.model import Failure
from controller.service.data.history import History
from controller.service.money.statements.filing import write_due_statement
from controller.store import Store
from tests.support import make_site, ny
from tests.support.money import between, readings
from tests.support.rig import running


@pytest.fixture
def history(tmp_path):
    site = make_site("[billing]\nstart_day = 15", tmp_path)
    with Store.open(site.data_dir) as store:
        store.readings.add(readings(between("2026-06-20", "2026-06-22")), "file")
        yield History(site, store)


def test_a_page_is_written_once_when_its_period_has_closed(history):
    assert write_due_statement(history, ny("2026-07-15 00:05")) is None
    path = Path(write_due_statement(history, ny("2026-07-15 03:30")))
    assert path == history.site.data_dir / "statements" / "2026-06.html"
    assert "June 15 to July 14, 2026" in path.read_text()
    assert write_due_statement(history, ny("2026-07-16 03:30")) is None
    assert list(path.parent.iterdir()) == [path]


def test_a_folder_that_cannot_be_made_is_a_failure_that_names_it(history):
    (history.site.data_dir / "statements").touch()
    with pytest.raises(Failure, match=r"cannot write .*2026-06\.html"):
        write_due_statement(history, ny("2026-07-16"))


async def test_the_daemon_files_the_last_periods_page(history, tmp_path):
    async with running(tmp_path) as rig:
        await rig.settle()
    assert "48,000 kWh" in (tmp_path / "state/statements/2026-06.html").read_text()


def test_the_daemons_upkeep_loads_neither_numpy_nor_jinja():
    code = "import sys, controller.daemon.runtime.upkeep; print({'numpy', 'jinja2'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
