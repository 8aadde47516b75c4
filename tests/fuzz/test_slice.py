"""A slice of `make fuzz`, and proof that it notices each way in which a reader can fail."""

import re
import subprocess
import sys

from tests.fuzz.targets import TARGETS
from tests.support import ROOT

PLANTED = """
import os
from dataclasses import replace
from controller.files import reader
from tests.fuzz import __main__, targets

def spin(contents):
    while True:
        pass

def twice(contents):
    return replace(contents, readings=contents.readings * 2)

faults = {1: lambda _: 1 / 0, 2: lambda _: bytearray(2**30), 3: spin, 4: lambda _: os.abort(), 5: twice}

def planted(path, hints=None):
    seed = int(path.with_name("seed").read_text())
    return faults.get(seed, lambda each: each)(reader.read_file(path.with_name("good.csv")))

good = b"start,kwh\\n2026-07-21 14:00,1\\n2026-07-21 15:00,2\\n"
targets.read_file = planted
targets.Target.case = lambda _, seed: targets.Case({"seed": b"%d" % seed, "good.csv": good})
def check(path, _):
    targets.check_file(path)
targets.TARGETS["csv"] = replace(targets.TARGETS["csv"], check=check)
__main__.main()
"""


def fuzz(folder, flags, program=("-m", "tests.fuzz")):
    command = [sys.executable, *program, "--keep", folder, *flags.split()]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_a_slice_finds_nothing_and_every_target_gets_past_its_first_check(tmp_path):
    done = fuzz(tmp_path, "--seed 1 --cases 15")
    assert done.returncode == 0, done.stdout + done.stderr
    results = dict(re.findall(r"(?m)^(\S+) +15 +(\d+)%", done.stdout))
    assert results.keys() == TARGETS.keys() and "0" not in results.values()


def test_a_seed_gives_the_same_case_again_and_another_seed_another():
    for target in TARGETS.values():
        assert target.case(7) == target.case(7) != target.case(8)


def test_a_crash_a_hang_too_much_memory_and_a_result_that_is_not_sane_are_each_caught(tmp_path):
    done = fuzz(tmp_path, "--target csv --seed 0 --cases 7 --case-seconds 0.5", ("-c", PLANTED))
    assert done.returncode == 1, done.stderr
    assert re.search(r"csv +7 +29% +0% +5", done.stdout), done.stdout
    found = re.findall(r"(?ms)^(\w+ \w+)[^\n]*, in 1 of the cases.*?--seed (\d)", done.stdout)
    expected = ["ZeroDivisionError at", "MemoryError at", "TooSlow at", "the process", "AssertionError at"]
    assert found == list(zip(expected, "12345", strict=True))
    assert (tmp_path / "csv-3" / "seed").read_text() == "3"
