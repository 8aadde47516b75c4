"""`import` as a whole process: a year of 15-minute CSV, ten years of it, and files past a limit."""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

YEAR_S, TEN_YEARS_TIMES, TEN_YEARS_MIB = 2, 12, 400
REFUSAL_S, REFUSAL_MIB = 2, 512
ROUNDS = 3

SITE = '[site]\nname = "Benchmark"\ntimezone = "America/New_York"\n'
MIB = 2**20
# Each is a beginning, and a mebibyte that is repeated.
PAST_A_LIMIT = {
    "a gigabyte when unpacked": (b"", bytes(MIB), 1024),
    "too many rows": (b"start,kwh\n", b"1,1\n" * (MIB // 4), 120),
    "too many cells": (b"start,kwh\n", (b"1," * 511 + b"1\n") * 1024, 120),
    "one endless row": ("\N{GRINNING FACE}".encode(), b"x" * MIB, 120),
    "too many XML elements": (b"<feed>", b"<a/>" * (MIB // 4), 120),
    "too much JSON": (b"[[", b"1," * (MIB // 2), 120),
}


@dataclass(frozen=True, order=True)
class Run:
    wall_s: float
    cpu_s: float
    mib: float

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s ({self.cpu_s:.2f} s of CPU), {self.mib:.0f} MiB"


def export(days: int) -> Iterator[str]:
    """As a portal writes it: eight columns, local time with its clock changes, and the last minute for an end."""
    yield "Name,Benchmark\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
    first, tz = datetime(2014, 1, 1, 5, tzinfo=UTC), ZoneInfo("America/New_York")
    for n in range(days * 96):
        at, kwh = (first + timedelta(minutes=15 * n)).astimezone(tz), 100 + n * 7919 % 400_000 / 1000
        yield f"Electric usage,{at:%Y-%m-%d,%H:%M},{at:%H}:{at.minute + 14},{kwh:.3f},kWh,${kwh / 5:.2f},\n"


def run_import(file: Path, status: int, says: str) -> Run:
    """Into a new data folder."""
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "site.toml")).write_text(SITE)
        command = [sys.executable, "-m", "controller", "import", str(file), "-c", str(site)]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            said = process.stdout.read() if process.stdout else ""
            _, ending, used = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(ending) != status or says not in said:
            sys.exit(f"{file.name}: expected {says!r}, and got: {said}")
        return Run(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def imported(file: Path, days: int) -> Run:
    with file.open("w") as out:
        out.writelines(export(days))
    return sorted(run_import(file, 0, f"{days * 96:,} added") for _ in range(ROUNDS))[ROUNDS // 2]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data")
        year, decade = imported(file, 365), imported(file, 3650)
        times = decade.wall_s / year.wall_s
        print(f"a year: {year} (target: under {YEAR_S} s)")
        print(f"ten years: {decade}, {times:.1f}x (target: at most {TEN_YEARS_TIMES}x, under {TEN_YEARS_MIB} MiB)")
        missed = year.wall_s >= YEAR_S or times > TEN_YEARS_TIMES or decade.mib >= TEN_YEARS_MIB
        for name, (beginning, repeated, count) in PAST_A_LIMIT.items():
            file.write_bytes(gzip.compress(beginning) + gzip.compress(repeated) * count)
            refusal = run_import(file, 2, "limit")
            print(f"refusing {name}: {refusal} (target: under {REFUSAL_S} s, within {REFUSAL_MIB} MiB)")
            missed |= refusal.wall_s >= REFUSAL_S or refusal.mib > REFUSAL_MIB
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
