"""`backtest` as a whole process over one year and ten, and the daemon's replan."""

import json
import math
import random
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from controller.model import DAY, HOUR, QUARTER_HOUR, LiveLoad, Price, Reading, Span, Temperature
from controller.service.data.history import History
from controller.service.planning.optimizer import optimize
from controller.service.site_file import load_site
from controller.store import Store

TARGETS_S = {"price": 10, "cost": 10, "optimize": 60}
TARGET_TEN_YEARS = 12  # times one year
TARGET_REPLAN_S = 0.2
STORED = Span(datetime(2015, 9, 1, 5, tzinfo=UTC), datetime(2026, 1, 1, 5, tzinfo=UTC))
SITE = """
[site]
name = "Bench"
timezone = "America/New_York"
tariff = "coned-sc9-rate2-2026"
[policy]
kind = "optimize"
budget = { shed_hours = 60, high_hours = 20 }
[shed]
moderate = "3%"
high = "7%"
"""


def make_site(folder: Path) -> Path:
    """An office whose load and prices follow seasons, spells of weather and the working week."""
    draw, spell_f = random.Random(1).gauss, 0.0
    readings, prices, temperatures = [], [], []
    for day in STORED.split(DAY):
        spell_f = 0.65 * spell_f + draw(0, 4)
        mean_f = 56 + 21 * math.cos((day.start.timetuple().tm_yday - 205) / 365 * math.tau) + spell_f
        for clock, hour in enumerate(day.split(HOUR)):
            temp_f = mean_f + 7 * math.cos((clock - 15) / 24 * math.tau)
            kw = (500 + 8 * max(temp_f - 55, 0)) * (2 if day.start.weekday() < 5 and 7 <= clock < 18 else 1)
            readings += (Reading(each.start, each.end, kw * draw(1, 0.015) / 4) for each in hour.split(QUARTER_HOUR))
            prices.append(Price(hour.start, hour.end, kw / 20 * draw(1, 0.15)))
            temperatures.append(Temperature(hour.start, temp_f))
    with Store.open(folder / "state") as store, store.transaction():
        store.readings.add(readings, "file")
        store.prices.put(prices, "file", STORED.end)
        store.temperatures.put(temperatures)
    (folder / "site.toml").write_text(SITE)
    return folder / "site.toml"


def backtest_s(site: Path, policy: str, first_year: int) -> float:
    days = ["--from", f"{first_year}-01-01", "--to", "2025-12-31"]
    arguments = [sys.executable, "-m", "controller", "backtest", *days, "--policy", policy, "-c", str(site), "--json"]
    began = time.perf_counter()
    done = subprocess.run(arguments, capture_output=True, check=True)
    taken = time.perf_counter() - began
    if json.loads(done.stdout)["policies"][policy]["saving_usd"] <= 0:
        sys.exit(f"{policy} found nothing to save")
    return taken


def slowest_replan_s(path: Path) -> float:
    """Early on the first days of a summer month, when the most of the day and of the period lies ahead."""
    site, times_s = load_site(path), []
    with Store.open_to_read(site.data_dir) as store:
        for now in (datetime(2025, 7, day, hour, 5, tzinfo=UTC) for day in (1, 2, 3) for hour in (4, 12)):
            history = History(site, store)
            kw = history.readings(Span(now - HOUR, now))[-1].kw
            began = time.process_time()
            optimize(history, now, LiveLoad(kw, kw / 12, None))
            times_s.append(time.process_time() - began)
    return max(times_s)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        site = make_site(Path(folder))
        replan_s = slowest_replan_s(site)
        print(f"the slowest of six replans: {replan_s:.2f} s of CPU (target: under {TARGET_REPLAN_S} s)", flush=True)
        missed = replan_s >= TARGET_REPLAN_S
        for policy, target_s in TARGETS_S.items():
            year_s = backtest_s(site, policy, 2025)
            print(f"{policy}, a year: {year_s:.1f} s (target: under {target_s} s)", flush=True)
            ratio = backtest_s(site, policy, 2016) / year_s
            print(f"{policy}, ten years: {ratio:.1f}x that (target: at most {TARGET_TEN_YEARS}x)", flush=True)
            missed |= year_s >= target_s or ratio > TARGET_TEN_YEARS
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
