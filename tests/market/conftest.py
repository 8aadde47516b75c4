import json

import pytest


@pytest.fixture
def market(cli):
    """Runs `peakward market ... --json`, and returns its JSON."""

    def run(*args, status=0):
        found, out, err = cli("market", *args, "--json")
        assert found == status, err
        return json.loads(out)

    return run


@pytest.fixture
def refused(cli):
    """Runs `peakward market ...` on bad input, and returns its message."""

    def run(*args):
        status, out, err = cli("market", *args)
        assert (status, out) == (2, "")
        return err

    return run


@pytest.fixture
def table(tmp_path):
    def write(*lines, name="table.csv"):
        path = tmp_path / name
        path.write_text("\n".join(lines) + "\n")
        return path

    return write
