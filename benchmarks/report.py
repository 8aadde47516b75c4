"""`report` for one month, as a whole process, with ten years stored and a shed on most summer weekdays."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.bill import RUNS, TARGET_SECONDS, YEARS, make_site, wave
from controller.model import DAY, HOUR, Cause, Mode, Slot, Temperature
from controller.store import Store


def add_control(folder: Path) -> None:
    with Store.open(folder / "state") as store, store.transaction():
        store.temperatures.put(Temperature(hour.start, 65 * wave(hour.start)) for hour in YEARS.split(HOUR))
        for number, day in enumerate(YEARS.split(DAY)):
            mode = Mode.HIGH if 5 <= day.start.month <= 9 and day.start.weekday() < 5 and number % 3 else Mode.NORMAL
            noon = day.start + 17 * HOUR
            store.modes.put(Slot(day.start, noon, Mode.NORMAL, Cause.POLICY, "cheap"))
            store.modes.put(Slot(noon, noon + 4 * HOUR, mode, Cause.POLICY, "dear"))
            store.modes.put(Slot(noon + 4 * HOUR, day.end, Mode.NORMAL, Cause.POLICY, "cheap"))


def seconds(site: Path) -> float:
    files = ["--html", str(site.with_name("report.html")), "--csv", str(site.with_name("report.csv"))]
    arguments = [sys.executable, "-m", "controller", "report", "--month", "2025-07", "-c", str(site), "--json", *files]
    began = time.perf_counter()
    done = subprocess.run(arguments, capture_output=True, check=True)
    taken = time.perf_counter() - began
    view = json.loads(done.stdout)
    if not (view["method"]["estimated_hours"] and view["cbl"]["cost_usd"]):
        sys.exit("report found nothing to work on")
    return taken


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        site = make_site(Path(folder))
        add_control(Path(folder))
        median = statistics.median(seconds(site) for _ in range(RUNS))
    print(f"report --month 2025-07: {median:.2f} s, the median of {RUNS} (target: under {TARGET_SECONDS} s)")
    return int(median >= TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
