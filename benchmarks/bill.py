"""`bill` and `settle` for one month, as whole processes, with ten years stored."""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from controller.model import DAY, HOUR, QUARTER_HOUR, Event, Level, Price, Reading, Span
from controller.store import Store

TARGET_SECONDS = 3
RUNS = 5
YEARS = Span(datetime(2016, 1, 1, tzinfo=UTC), datetime(2026, 1, 1, tzinfo=UTC))
PROGRAMS = {"scr": "nyiso-scr", "csrp": "coned-csrp-reservation", "dadrp": "nyiso-dadrp"}


def wave(at: datetime) -> float:
    return 1 + 0.4 * math.sin((at.hour - 12) / 24 * math.tau)


def events():
    """A day of prices each day, and a call every fourth day of each summer."""
    for number, day in enumerate(YEARS.split(DAY)):
        prices = tuple(Price(hour.start, hour.end, 50 * wave(hour.start)) for hour in day.split(HOUR))
        yield Event(day.start, day.end, id=f"prices-{number}", source="utility", prices=prices)
        if 6 <= day.start.month <= 8 and number % 4 == 0:
            level = Level(day.start + 18 * HOUR, day.start + 22 * HOUR, 1)
            program = list(PROGRAMS)[number % len(PROGRAMS)]
            yield Event(level.start, level.end, id=f"call-{number}", source="utility", levels=(level,), program=program)


def make_site(folder: Path) -> Path:
    sent = list(events())
    with Store.open(folder / "state") as store, store.transaction():
        store.readings.add((Reading(q.start, q.end, 250 * wave(q.start)) for q in YEARS.split(QUARTER_HOUR)), "file")
        store.prices.put([price for event in sent for price in event.prices], "utility", YEARS.end)
        store.events.put(sent)
    path = folder / "site.toml"
    path.write_text(
        '[site]\nname = "Bench"\ntimezone = "America/New_York"\ntariff = "coned-sc9-rate2-2026"\n'
        + "".join(f'[programs.{key}]\npreset = "{preset}"\npledge_kw = 200\n' for key, preset in PROGRAMS.items())
    )
    return path


def seconds(command: str, month: str, site: Path) -> float:
    arguments = [sys.executable, "-m", "controller", command, "--month", month, "-c", str(site), "--json"]
    began = time.perf_counter()
    done = subprocess.run(arguments, capture_output=True, check=True)
    taken = time.perf_counter() - began
    if json.loads(done.stdout)["total_usd"] is None:
        sys.exit(f"{command} found nothing to work on")
    return taken


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        site = make_site(Path(folder))
        # May has no event, so its performance factor is looked for in earlier years.
        for command, month in (("bill", "2025-07"), ("settle", "2025-07"), ("settle", "2025-05")):
            median = statistics.median(seconds(command, month, site) for _ in range(RUNS))
            print(f"{command} --month {month}: {median:.2f} s, the median of {RUNS} (target: under {TARGET_SECONDS} s)")
            missed |= median >= TARGET_SECONDS
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
