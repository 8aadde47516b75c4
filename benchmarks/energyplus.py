"""The optimizer against the price rule, in closed loop on the DOE large office, in three real summers."""

import argparse
import random
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from benchmarks.buildings import DATA, overspent, say_mean, times
from controller.model import DAY, Cause, Market, Mode, Reading, Slot, Span, Temperature
from controller.model.spans import local_days, overlapping
from controller.service.data.input_files import read_given
from controller.settings.load import parse_site
from controller.studies.energyplus.closed_loop import run_modes
from controller.studies.energyplus.model import load_model
from controller.studies.energyplus.runner import SimulationOutput
from controller.studies.policy_saving import PeriodSaving, PolicyRun, bills_of, months_of
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs, ReplayPolicy, RuleReplay
from controller.views.bar_chart import bar_chart
from tests.support.energyplus import readings_of, run_policy, temperatures_of, warming_kelvin_hours

TARGET_OF_FORESIGHT, TARGET_HELD_OUT = 0.9, 0.87
YEARS, HELD_OUT = (2011, 2012, 2013), (2010,)
FORECAST_ERRORS_F = (2.5, 3, 3.5, 4, 4.5, 5, 5.5)  # standard deviations, from today to six days ahead
POLICIES = RULE, OPTIMIZER, FORESIGHT = "Price rule", "Optimizer", "Perfect foresight"


@dataclass(frozen=True)
class Result:
    month: PeriodSaving
    warming_kelvin_hours: float


def forecasts_of(observed: Sequence[Temperature], span: Span) -> dict[datetime, list[Temperature]]:
    """One at each midnight, for a week: the truth, with an error for each day that grows with its distance."""
    draw, forecasts = random.Random(span.start.year).gauss, {}
    for issued in (each.start for each in span.split(DAY)):
        errors_f = [draw(0, sd_f) for sd_f in FORECAST_ERRORS_F]
        ahead = (each for each in observed if issued < each.start < issued + DAY * len(errors_f))
        forecasts[issued] = [
            Temperature(each.start, each.temp_f + errors_f[(each.start - issued).days]) for each in ahead
        ]
    return forecasts


def on_the_peaks(month: PeriodSaving, free: Sequence[Reading]) -> list[Slot]:
    """All of a month's hours, on the half hours that would be its highest with no control; oldest first."""
    quarters = overlapping(free, month.period)
    halves = sorted(zip(quarters[::2], quarters[1::2], strict=True), key=lambda pair: -pair[0].kwh - pair[1].kwh)
    slots = [
        Slot(each.start, each.end, Mode.HIGH if rank < int(2 * month.high_hours) else Mode.MODERATE, Cause.POLICY, "")
        for rank, half in enumerate(halves[: int(2 * month.shed_hours)])
        for each in half
    ]
    return sorted(slots, key=lambda slot: slot.start)


def measure(year: int) -> dict[str, list[Result]]:
    """Every run starts on May 11, so each policy has the same three weeks of history."""
    settings = {
        "site": {"name": "Large office", "timezone": "America/New_York", "tariff": "coned-sc9-rate2-2012"},
        "billing": {"half_hours": "fixed"},
        "policy": {"moderate": "p90", "high": "p97"},
        "shed": {"moderate": "2.3%", "high": "7%"},
        "energyplus": {"weather": f"weather/klga_{year}.epw.gz"},
    }
    site = parse_site(settings, DATA)
    model, first, last = load_model(site), date(year, 5, 11), date(year, 8, 31)
    span = local_days(date(year, 6, 1), last, site.tz)
    given = read_given(site, lambda warning: None, prices=[DATA / f"prices/nyc_hourly/nyc_dam_{year}.csv"])
    free = run_modes(site, model, first, last, lambda trace: Mode.NORMAL)
    observed = temperatures_of(free)
    world = ReplayInputs(given.prices[Market.DAY_AHEAD], observed, forecasts=forecasts_of(observed, span))
    without = bills_of(site, span, PolicyRun(readings_of(free), ()), world.prices)

    def results_of(trace: SimulationOutput, slots: Sequence[Slot]) -> list[Result]:
        months = months_of(site, span, without, PolicyRun(readings_of(trace), slots), world.prices)
        return [Result(each, warming_kelvin_hours(site, free, trace, each.period)) for each in months]

    def under(policy: ReplayPolicy) -> list[Result]:
        return results_of(run_policy(policy, model, first, last), policy.log)

    rule = under(RuleReplay(site, span, world))
    months = [each.month for each in rule]
    foreseen = {slot.start: slot for month in months for slot in on_the_peaks(month, readings_of(free))}
    trace = run_modes(
        site, model, first, last, lambda run: foreseen[run.end].mode if run.end in foreseen else Mode.NORMAL
    )
    return {
        RULE: rule,
        OPTIMIZER: under(OptimizerReplay(site, span, world, months)),
        FORESIGHT: results_of(trace, list(foreseen.values())),
    }


def label(result: Result) -> str:
    return f"{result.month.period.start:%b %Y}"


def say(result: Result) -> str:
    month = result.month
    hours = f"{month.shed_hours:.0f} h ({month.high_hours:.0f} HIGH)"
    return f"${month.saving_usd:,.0f}, {hours}, {result.warming_kelvin_hours:.0f} K·h"


def judge(results: dict[str, list[Result]], target: float) -> bool:
    """Prints each figure beside its target, and says whether all were met."""
    months = {name: [each.month for each in results[name]] for name in POLICIES}
    warming = {name: sum(each.warming_kelvin_hours for each in results[name]) / len(months[name]) for name in POLICIES}
    for name in POLICIES:
        print(f"{name}: {say_mean(months[name])}, with {warming[name]:.0f} K·h of warming")
    ratio, share = times(months[RULE], months[OPTIMIZER]), times(months[FORESIGHT], months[OPTIMIZER])
    worst_usd, over = min(each.saving_usd for each in months[OPTIMIZER]), overspent(months[RULE], months[OPTIMIZER])
    print(f"saving: {ratio:.2f}x the price rule's")
    print(f"warming: {warming[OPTIMIZER] / warming[RULE]:.2f}x the price rule's (target: at most 1x)")
    print(f"more hours than the price rule in any month: {'yes' if over else 'no'} (target: no)")
    print(f"worst month: ${worst_usd:,.0f} (target: no loss)")
    print(f"share of the saving with perfect foresight: {share:.0%} (target: {target:.0%})")
    return share >= target and warming[OPTIMIZER] <= warming[RULE] and worst_usd >= 0 and not over


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true", help="a summer that was never tuned on")
    parser.add_argument("--chart", type=Path, metavar="FILE.svg")
    options = parser.parse_args()
    if not DATA.is_dir():
        sys.exit("needs real data that is not part of the project: ../shared/data")
    results: dict[str, list[Result]] = {name: [] for name in POLICIES}
    for year in HELD_OUT if options.held_out else YEARS:
        for row in zip(*measure(year).values(), strict=True):
            for name, each in zip(POLICIES, row, strict=True):
                results[name].append(each)
            cells = (f"{name} {say(each)}" for name, each in zip(POLICIES, row, strict=True))
            print(f"{label(row[0])}: {'; '.join(cells)}", flush=True)
    if options.chart:
        series = {name: [each.month.saving_usd for each in results[name]] for name in POLICIES}
        title = "Saved each month by the DOE large office, in EnergyPlus"
        options.chart.write_text(bar_chart(title, [label(each) for each in results[RULE]], series), encoding="utf-8")
    return int(not judge(results, TARGET_HELD_OUT if options.held_out else TARGET_OF_FORESIGHT))


if __name__ == "__main__":
    sys.exit(main())
