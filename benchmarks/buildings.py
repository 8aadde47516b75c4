"""The optimizer against the price rule on real meters, with a modelled shed. `--held-out`: data never tuned on."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from statistics import fmean, stdev

from controller.service.data.history import History
from controller.service.data.input_files import read_given
from controller.settings.load import parse_site
from controller.store import Store
from controller.studies.backtest.study import backtest
from controller.studies.policy_saving import PeriodSaving

DATA = Path(__file__).parents[2] / "shared" / "data"
TARGET_IN_TOTAL, TARGET_ON_EACH = 2.2, 1

EASTERN = (9, 12, 36, 65, 137, 391)
PACIFIC = 14
SUMMER, AUTUMN = (date(2012, 6, 1), date(2012, 8, 31)), (date(2012, 9, 1), date(2012, 10, 31))
CASES = [(number, *SUMMER) for number in EASTERN]
HELD_OUT = [*((number, *AUTUMN) for number in EASTERN), (PACIFIC, SUMMER[0], AUTUMN[1])]


def measure(number: int, first: date, last: date) -> tuple[list[PeriodSaving], list[PeriodSaving]]:
    """The price rule's months, and the optimizer's with the same hours."""
    zone = "America/Los_Angeles" if number == PACIFIC else "America/New_York"
    settings = {
        "site": {"name": f"Building {number}", "timezone": zone, "tariff": "coned-sc9-rate2-2026"},
        "policy": {"moderate": "p90", "high": "p97"},
        "shed": {"moderate": "3%", "high": "7%"},
    }
    site = parse_site(settings, Path())
    meter, prices = DATA / f"meter/enernoc/site_{number}_15min.csv.gz", DATA / "prices/nyc_hourly/nyc_dam_2012.csv"
    given = read_given(site, lambda warning: None, meter=[meter], prices=[prices])
    results = backtest(History(site, Store.in_memory(), given), first, last, ("price", "optimize")).results
    return results["price"].months, results["optimize"].months


def times(rule: Sequence[PeriodSaving], optimizer: Sequence[PeriodSaving]) -> float:
    return sum(each.saving_usd for each in optimizer) / sum(each.saving_usd for each in rule)


def overspent(rule: Sequence[PeriodSaving], optimizer: Sequence[PeriodSaving]) -> bool:
    pairs = zip(rule, optimizer, strict=True)
    return any(own.shed_hours > its.shed_hours + 1e-9 or own.high_hours > its.high_hours + 1e-9 for its, own in pairs)


def say_mean(months: Sequence[PeriodSaving]) -> str:
    usd = [each.saving_usd for each in months]
    shed, high = fmean(each.shed_hours for each in months), fmean(each.high_hours for each in months)
    return f"${fmean(usd):,.0f} ± {stdev(usd) / len(usd) ** 0.5:,.0f} a month, in {shed:.0f} hours ({high:.0f} HIGH)"


def main() -> int:
    if not DATA.is_dir():
        sys.exit("needs real data that is not part of the project: ../shared/data")
    rule, optimizer, ratios = list[PeriodSaving](), list[PeriodSaving](), []
    for number, first, last in HELD_OUT if "--held-out" in sys.argv else CASES:
        its, own = measure(number, first, last)
        rule, optimizer, ratios = rule + its, optimizer + own, [*ratios, times(its, own)]
        months = ", ".join(f"${b.saving_usd:,.0f} against ${a.saving_usd:,.0f}" for a, b in zip(its, own, strict=True))
        print(f"building {number}, {first:%b}-{last:%b}: {ratios[-1]:.2f}x ({months})", flush=True)
    print(f"price rule: {say_mean(rule)}\noptimizer: {say_mean(optimizer)}")
    print(f"in total: {times(rule, optimizer):.2f}x the price rule (target: at least {TARGET_IN_TOTAL}x)")
    print(f"worst building: {min(ratios):.2f}x (target: at least {TARGET_ON_EACH}x)")
    print(f"more hours than the price rule in any month: {'yes' if overspent(rule, optimizer) else 'no'} (target: no)")
    return int(times(rule, optimizer) < TARGET_IN_TOTAL or min(ratios) < TARGET_ON_EACH or overspent(rule, optimizer))


if __name__ == "__main__":
    sys.exit(main())
