"""The commands of docs/market.md, on the tables in config/market."""

import shutil

import pytest

from tests.support import ROOT

PAGE = (ROOT / "docs/market.md").read_text().splitlines()
COMMANDS = [line.split()[1:] for line in PAGE if line.startswith("peakward market ")]
EXPECTED = [
    # 600 + 350 + 14% of 2,000 kW; the least MW is 0.6 at $90, 0.28 at $140 and 0.12 at $240.
    ["1.230", "$122.00", "shutdown cost $350.00", "breaks none"],
    ["office-tower-2026-07-21.json", "280.0", "320.0"],
    ["2026-07-21 15:00 event", "2026-10-06 13:00", "Deficient in zone J"],
    ["$12,500.00 of DADRP cost", "A-E, F-I, J, K", "Unconfirmed: "],
    ["$1,175", "$350 to 20 MW"],
    ["462.50", "HIGH", "215.00", "MODERATE", "Replanned"],
    [f"Total: -${34 * -(0.02 + 0.25 - 1.5):.2f}", "Days in no category: 5"],  # each day uses 34 MWh
]


@pytest.mark.parametrize(("args", "words"), list(zip(COMMANDS, EXPECTED, strict=True)))
def test_each_command_in_the_manual(cli, tmp_path, monkeypatch, args, words):
    monkeypatch.chdir(shutil.copytree(ROOT / "config/market", tmp_path / "market"))
    status, out, err = cli(*args)
    assert (status, err) == (0, "")
    assert [each for each in words if each not in out] == []
