"""`plan` with a year of history, as a whole process: under 2 s."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.history import POLICIES, SHED, TARIFF, store_a_year
from tests.support import ny, peakward_json, write_site

TARGET_S = 2
RUNS = 5
FORECAST = {"cost rule on the forecast": POLICIES["cost rule"] + 'baseline = "forecast"\n'}


def seconds(config: Path) -> float:
    began = time.perf_counter()
    hours = peakward_json("plan", "-c", config, "--day", "2025-07-22")["hours"]
    if any(hour["cost_usd"] is None for hour in hours):
        sys.exit("the plan lacks a price or a baseline")
    return time.perf_counter() - began


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        store_a_year(Path(name) / "state", ny("2025-07-23 00:00"))
        for label, policy in (POLICIES | FORECAST).items():
            config = write_site(Path(name), TARIFF + policy + SHED)
            median_s = statistics.median(seconds(config) for _ in range(RUNS))
            print(f"plan, {label}: {median_s:.2f} s, the median of {RUNS} (target: under {TARGET_S} s)")
            missed |= median_s >= TARGET_S
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
