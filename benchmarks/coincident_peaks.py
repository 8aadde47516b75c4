"""The caller of the grid's peak hours on real summers, beside two plain rules.

`--tuning` runs only the summers that the model was chosen on. `--late` gives every rule the load an hour later,
and `--no-forecast` takes the operator's forecast away from the caller.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from controller.billing.coincident_peaks import is_business_day, peak_hours, season_of, summer_days
from controller.files.system_load import read_system_load
from controller.model import HOUR, SystemLoad
from controller.model.spans import date_of
from controller.settings.coincident_peaks import CoincidentPeaks, PeakRule
from controller.studies.coincident_peaks import PeakReplay, replay_peaks

DATA = Path(__file__).parents[2] / "shared" / "data" / "system_load"
TARGET_CAUGHT = 56  # of the 61 in the markets that have a target
CHANCE_BINS = (0, 0.03, 0.1, 0.3, 0.6, 1.01)


@dataclass(frozen=True)
class Market:
    rule: str
    file: str
    tuning: range
    held_out: range
    most_hours: float | None  # in a mean summer


MARKETS = (
    Market("nyiso-icap", "nyiso", range(2006, 2015), range(2015, 2024), 12),
    Market("pjm-5cp", "pjm", range(2012, 2016), range(2016, 2019), 40),
    Market("isone", "isone", range(2016, 2020), range(2020, 2024), 12),
    Market("ercot-4cp", "ercot", range(2016, 2019), range(2019, 2025), None),  # with no forecast from 2021
)

Days = dict[date, list[SystemLoad]]


@dataclass(frozen=True)
class Summer:
    year: int
    peaks: set[datetime]
    called: dict[str, set[datetime]]  # by each rule
    replay: PeakReplay


def plain_days(rule: PeakRule, days: Days, year: int) -> Iterator[tuple[list[SystemLoad], float, float]]:
    """Each working day's hours, with the peak to beat and a floor of 92% of last summer's."""

    def to_beat(season: Sequence[date]) -> float:
        peaks = sorted(max((hour.load_mw or 0 for hour in days[day]), default=0) for day in season)
        return peaks[-rule.peaks] if len(peaks) >= rule.peaks else 0

    for day in summer_days(year):
        season = season_of(rule, day)
        if day in season and is_business_day(day) and (hours := [each for each in days[day] if each.forecast_mw]):
            floor = 0.92 * to_beat(season_of(rule, day.replace(year=year - 1)))
            yield hours, to_beat([each for each in season if each < day]), floor


def day_ahead_rule(rule: PeakRule, days: Days, year: int) -> Iterator[datetime]:
    """The four highest hours of a forecast that reaches the floor, and 95% of the peak to beat."""
    for hours, to_beat, floor in plain_days(rule, days, year):
        top = sorted(hours, key=lambda hour: -hour.forecast_mw)[:4]
        if top[0].forecast_mw >= max(floor, 0.95 * to_beat):
            yield from (hour.start for hour in top)


def live_rule(rule: PeakRule, days: Days, year: int, lag: timedelta) -> Iterator[datetime]:
    """Afternoon hours within 1% of the forecast's peak, if that and 0.9 of the latest error reach both marks."""
    for hours, to_beat, floor in plain_days(rule, days, year):
        peak = max(hour.forecast_mw for hour in hours)
        errors = {hour.start + HOUR + lag: hour.load_mw - hour.forecast_mw for hour in hours if hour.load_mw}
        for hour in hours:
            near = 12 <= hour.start.astimezone(rule.timezone).hour < 20 and hour.forecast_mw >= 0.99 * peak
            if near and peak + 0.9 * errors.get(hour.start, 0) >= max(floor, to_beat):
                yield hour.start


def measure(market: Market, years: Sequence[int]) -> Iterator[Summer]:
    settings = CoincidentPeaks.model_validate({"rule": market.rule, "usd_per_kw_year": 1})
    rule, lag = settings.rule, HOUR * ("--late" in sys.argv)
    hours = read_system_load(DATA / f"{market.file}_summers.csv.gz", print)
    given = [replace(each, forecast_mw=None) for each in hours] if "--no-forecast" in sys.argv else hours
    days: Days = defaultdict(list)
    for hour in hours:
        days[date_of(hour.start, rule.timezone)].append(hour)
    peaks = [each.start for each in peak_hours(rule, hours)]
    for year in years:
        recent = [each for each in given if year - 3 < each.start.year <= year]
        replay = replay_peaks(settings, recent, summer_days(year)[0], summer_days(year)[-1], lag)
        called = {
            "Peakward": {call.start for call in replay.calls},
            "day-ahead rule": set(day_ahead_rule(rule, days, year)),
            "live rule": set(live_rule(rule, days, year, lag)),
        }
        yield Summer(year, {at for at in peaks if at.year == year}, called, replay)


def caught(summers: Sequence[Summer], by: str = "Peakward") -> int:
    return sum(len(each.peaks & each.called[by]) for each in summers)


def mean_hours(summers: Sequence[Summer], by: str = "Peakward") -> float:
    return fmean(len(each.called[by]) for each in summers)


def say_scores(label: str, summers: Sequence[Summer]) -> None:
    scores = (f"{by} {caught(summers, by)} in {mean_hours(summers, by):.1f} h" for by in summers[0].called)
    print(f"  {label} ({summers[0].year}-{summers[-1].year}), of {sum(len(each.peaks) for each in summers)}:", end=" ")
    print(", ".join(scores), flush=True)


def say_calibration(label: str, outcomes: Sequence[tuple[float, bool]]) -> None:
    print(f"{label}, by the chance given:")
    for low, high in pairwise(CHANCE_BINS):
        inside = [(chance, came) for chance, came in outcomes if low <= chance < high]
        expected, came = sum(chance for chance, _ in inside), sum(came for _, came in inside)
        print(f"  {low:.0%} to {min(high, 1):.0%}: {len(inside)}, of which {came} were peaks ({expected:.1f} expected)")


def main() -> int:
    if not DATA.is_dir():
        sys.exit("needs real data that is not part of the project: ../shared/data")
    targeted, hours, days, within_hours = [], [], [], True
    for market in MARKETS:
        print(f"{market.rule}: peak hours caught, in hours a summer")
        summers = list(measure(market, market.tuning))
        say_scores("tuning", summers)
        if "--tuning" not in sys.argv:
            say_scores("held out", held_out := list(measure(market, market.held_out)))
            say_scores("all", summers := summers + held_out)
        replays = [each.replay for each in summers]
        print(f"  hours in each summer: {', '.join(str(len(each.calls)) for each in replays)}")
        warned = sum(peak.warned for each in replays for peak in each.peaks)
        warnings = fmean(len(each.warnings) for each in replays)
        print(f"  {warned} warned of the day before, in {warnings:.1f} days a summer")
        for each in summers:
            hours += [(call.chance, call.start in each.peaks) for call in each.replay.calls]
            peak_days = {(at - 6 * HOUR).date() for at in each.peaks}  # an evening's date, in either time zone
            days += [(warning.chance, warning.day in peak_days) for warning in each.replay.warnings]
        if market.most_hours:
            targeted += summers
            within_hours &= mean_hours(summers) <= market.most_hours
    say_calibration("Hours called", hours)
    say_calibration("Days warned of", days)
    total = sum(len(each.peaks) for each in targeted)
    print(f"NYISO, PJM and ISO-NE: {caught(targeted)} of {total} caught (target: at least {TARGET_CAUGHT} of 61)")
    print(f"within 12, 40 and 12 hours in a mean summer: {'yes' if within_hours else 'no'} (target: yes)")
    return int(len(sys.argv) == 1 and (caught(targeted) < TARGET_CAUGHT or not within_hours))


if __name__ == "__main__":
    sys.exit(main())
