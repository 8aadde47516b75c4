import pytest
from hypothesis import HealthCheck, settings

from controller.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process, which is far quicker. Returns its status, output and errors."""

    def run(*args):
        monkeypatch.setattr("sys.argv", ["peakward", *map(str, args)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
