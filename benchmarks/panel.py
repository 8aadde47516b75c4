"""The optimizer on 24 real buildings, beside a paced demand limiter, the price rule and the hindsight limit."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import fmean

from benchmarks.buildings import DATA
from benchmarks.hindsight import limit_usd
from benchmarks.paced_limiter import PacedLimiter
from controller.model import QUARTER_HOUR, Market, Reading
from controller.model.series import SITE_METER
from controller.model.spans import floor_to, local_days
from controller.service.data.input_files import read_given
from controller.settings.load import parse_site
from controller.studies.backtest.replay import replay
from controller.studies.policy_saving import PeriodSaving, PolicyRun, bills_of, months_of, periods_in
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs, RuleReplay

PANEL = DATA / "meter" / "panel"
SHED_HOURS, HIGH_HOURS = 60, 20
OPTIMIZER, LIMITER, BY_WINDOW, RULE = "optimizer", "paced limiter", "the same, by window", "price rule"
TARGET_SHARE, TARGET_EMPTY, TARGET_SHEDS, TARGET_WINS, TARGET_LEAD, TARGET_REPLAY_S = 0.72, 0.05, 50, 18, 0.05, 15


@dataclass(frozen=True)
class Case:
    title: str
    peers: tuple[str, ...] = (LIMITER,)
    tariff: str = "coned-sc9-rate2-2026"
    quarter_hours: bool = False
    shed: dict[str, str] = field(default_factory=dict)


CASES = {
    "plain": Case("5-minute readings", (LIMITER, RULE)),
    "15-minute": Case("15-minute readings", quarter_hours=True),
    "slow": Case("A shed that takes 10 minutes and gives 30% back", shed={"lag": "10m", "rebound": "30%"}),
    "b19": Case("PG&E B-19", (LIMITER, BY_WINDOW), tariff="tariffs/pge_b19.json"),
}


@dataclass(frozen=True)
class Month:
    saving_usd: float
    limit_usd: float
    shed_hours: float
    high_hours: float
    sheds: int


@dataclass(frozen=True)
class Building:
    number: str
    months: dict[str, list[Month]]  # by policy
    replay_s: float  # the optimizer's

    def share(self, policy: str) -> float:
        return sum(each.saving_usd for each in self.months[policy]) / sum(
            each.limit_usd for each in self.months[policy]
        )


def in_quarter_hours(readings: Sequence[Reading]) -> list[Reading]:
    quarters = (
        (start, list(parts)) for start, parts in groupby(readings, lambda each: floor_to(each.start, QUARTER_HOUR))
    )
    return [
        Reading(start, start + QUARTER_HOUR, sum(each.kwh for each in parts))
        for start, parts in quarters
        if len(parts) == 3
    ]


def measure(case: Case, number: str, zone: str) -> Building:
    settings = {
        "site": {"name": f"Building {number}", "timezone": zone, "tariff": case.tariff},
        "policy": {"kind": "optimize", "budget": {"shed_hours": SHED_HOURS, "high_hours": HIGH_HOURS}},
        "shed": {"moderate": "3%", "high": "7%"} | case.shed,
    }
    site = parse_site(settings, DATA)
    ruled = parse_site(settings | {"policy": {"moderate": "p90", "high": "p97"}}, DATA)
    meter, priced = PANEL / f"site_{number}_5min.csv.gz", DATA / "prices/nyc_hourly/nyc_dam_2012.csv"
    given = read_given(site, lambda warning: None, meter=[meter], prices=[priced])
    readings = given.readings[SITE_METER]
    readings = in_quarter_hours(readings) if case.quarter_hours else readings
    prices = () if Path(case.tariff).suffix else given.prices[Market.DAY_AHEAD]  # that rate includes its supply
    span = local_days(date(2012, 6, 1), date(2012, 8, 31), site.tz)
    without = bills_of(site, span, PolicyRun(readings, ()), prices)
    limits = [limit_usd(site, period, readings, prices) for period in periods_in(site, span)]

    def months(run: PolicyRun) -> list[Month]:
        found: list[PeriodSaving] = months_of(site, span, without, run, prices)
        pairs = zip(found, limits, strict=True)
        return [Month(each.saving_usd, usd, each.shed_hours, each.high_hours, each.sheds) for each, usd in pairs]

    peers = {
        LIMITER: partial(PacedLimiter, site, span, readings),
        BY_WINDOW: partial(PacedLimiter, site, span, readings, by_window=True),
        RULE: partial(RuleReplay, ruled, span, ReplayInputs(prices)),
    }
    began = time.process_time()
    own = replay(OptimizerReplay(site, span, ReplayInputs(prices)), readings)
    replay_s = time.process_time() - began
    results = {OPTIMIZER: months(own)} | {name: months(replay(peers[name](), readings)) for name in case.peers}
    return Building(number, results, replay_s)


def judge(case: Case, buildings: list[Building], held_out: set[str]) -> bool:
    """Prints each figure beside its target, and says whether all were met."""
    print(f"{'':20} share  tuned  held out  worst  empty  hours  HIGH  sheds")
    shares, empty, sheds = {}, {}, {}
    for name in (OPTIMIZER, *case.peers):
        months = [month for each in buildings for month in each.months[name]]
        tuned, held = ([each.share(name) for each in buildings if (each.number in held_out) == out] for out in (0, 1))
        shares[name], sheds[name] = fmean(tuned + held), fmean(each.sheds for each in months)
        empty[name] = fmean(each.saving_usd < each.limit_usd / 10 for each in months)
        print(
            f"{name:20}{shares[name]:6.1%} {fmean(tuned):6.1%} {fmean(held):9.1%} {min(tuned + held):6.0%} "
            f"{empty[name]:6.1%} {fmean(each.shed_hours for each in months):6.0f} "
            f"{fmean(each.high_hours for each in months):5.0f} {sheds[name]:6.0f}"
        )
    own = [month for each in buildings for month in each.months[OPTIMIZER]]
    over = sum(each.shed_hours > SHED_HOURS + 1e-9 or each.high_hours > HIGH_HOURS + 1e-9 for each in own)
    lead = shares[OPTIMIZER] - max(shares[name] for name in case.peers)
    wins = sum(each.share(OPTIMIZER) > each.share(LIMITER) for each in buildings)
    slowest_s = max(each.replay_s for each in buildings)
    print(f"lead over the best peer: {100 * lead:.1f} points (target: {100 * TARGET_LEAD:.0f})")
    print(f"buildings on which it beats the limiter: {wins}")
    print(
        f"months over budget: {over} (target: 0); slowest replay: {slowest_s:.1f} s of CPU (target: {TARGET_REPLAY_S})"
    )
    met = lead >= TARGET_LEAD and not over and slowest_s < TARGET_REPLAY_S
    if case is CASES["plain"]:
        print(f"targets: {TARGET_SHARE:.0%}, {TARGET_EMPTY:.0%} empty, {TARGET_SHEDS} sheds, {TARGET_WINS} buildings")
        met &= shares[OPTIMIZER] >= TARGET_SHARE and empty[OPTIMIZER] <= TARGET_EMPTY
        met &= sheds[OPTIMIZER] <= TARGET_SHEDS and wins >= TARGET_WINS
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="all, if left out")
    options = parser.parse_args()
    if not PANEL.is_dir():
        sys.exit("needs real data that is not part of the project: ../shared/data")
    zones = {
        number: each["timezone"] for number, each in json.loads((PANEL / "expected.json").read_text())["sites"].items()
    }
    held_out, met = set(sorted(zones, key=int)[2::3]), True  # no setting was chosen on these
    with ProcessPoolExecutor() as pool:
        for case in (CASES[name] for name in options.case or CASES):
            buildings = list(pool.map(partial(measure, case), zones, zones.values()))
            print(f"\n{case.title}")
            print(
                *(
                    f"{each.number}: {each.share(OPTIMIZER):.0%} against {each.share(LIMITER):.0%}"
                    for each in buildings
                ),
                sep=", ",
            )
            met &= judge(case, buildings, held_out)
            sys.stdout.flush()
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
