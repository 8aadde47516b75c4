"""Day-ahead error on seven real buildings, against the CBL's: at most 0.65x for the median, and above 1x for none.

The error is the RMSE of hourly kWh, 08:00-22:00, on the weekdays of June to August 2012 that are not holidays.
"""

import csv
import gzip
import math
import statistics
import sys
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path

from controller.baselines.calendars import holiday_name, is_weekend
from controller.baselines.cbl import AVERAGE_DAY, high_x_of_y
from controller.model import DAY, QUARTER_HOUR, Reading, Span, Temperature
from controller.model.series import SITE_METER, hourly_kwh
from controller.model.spans import at_local
from controller.service.data.history import History, InputData
from controller.service.planning.forecasts import forecaster_of
from controller.settings.load import parse_site
from controller.store import Store

DATA = Path(__file__).parents[2] / "shared/data/meter/enernoc"
TARGET_MEDIAN, TARGET_WORST = 0.65, 1.0
SUMMER = (6, 7, 8)
# The model's settings were chosen on these buildings, without these months.
TUNED_ON = ("9", "36", "137", "391")
MONTHS_HELD_OUT = (2, 3, 8, 11, 12)


@dataclass(frozen=True)
class Hour:
    day: date
    metered_kwh: float
    cbl_kwh: float
    kwh: float
    in_range: bool
    fell_back: bool


def read_building(name: str, zone: str, store: Store) -> History:
    """False readings and all."""
    with gzip.open(DATA / f"site_{name}_15min.csv.gz", "rt") as file:
        rows = [(datetime.fromisoformat(row["interval_start_utc"]), row) for row in csv.DictReader(file)]
    readings = [Reading(at, at + QUARTER_HOUR, float(row["kwh"])) for at, row in rows if row["kwh"]]
    temperatures = [Temperature(at, float(row["temp_f"])) for at, row in rows if row["temp_f"]]
    site = parse_site({"site": {"name": name, "timezone": zone}}, Path())
    return History(site, store, InputData({SITE_METER: readings}, temperatures=temperatures))


def replay(history: History, months: Container[int]) -> list[Hour]:
    """The CBL is the one that an event from 08:00 to 22:00 would be paid on."""
    tz, forecaster = history.site.tz, forecaster_of(history)
    load = hourly_kwh(history.given.readings[SITE_METER], tz)
    hours = []
    for day in (date(2012, 1, 1) + DAY * n for n in range(366)):
        if day.month in months and not is_weekend(day) and not holiday_name(day, "nerc"):
            cbl = high_x_of_y(AVERAGE_DAY, load, Span(at_local(day, time(8), tz), at_local(day, time(22), tz)), tz)
            found = forecaster.forecast(day)
            for at in cbl.kwh.keys() & load.keys():
                in_range = found.low_kwh[at] <= load[at] <= found.high_kwh[at]
                hours.append(Hour(day, load[at], cbl.kwh[at], found.kwh[at], in_range, found.fallback is not None))
    return hours


def rmse(hours: Sequence[Hour], field: str) -> float:
    return math.sqrt(statistics.fmean((getattr(each, field) - each.metered_kwh) ** 2 for each in hours))


def ratio(hours: Sequence[Hour], months: Container[int] = SUMMER) -> float:
    chosen = [each for each in hours if each.day.month in months]
    return rmse(chosen, "kwh") / rmse(chosen, "cbl_kwh")


def measure(history: History) -> dict[str, float]:
    year = replay(history, {*SUMMER, *MONTHS_HELD_OUT})
    summer = [each for each in year if each.day.month in SUMMER]
    return {
        "RMSE kW": rmse(summer, "kwh"),
        "CBL's kW": rmse(summer, "cbl_kwh"),
        "ratio": ratio(summer),
        "August": ratio(summer, [8]),
        "winter": ratio(year, set(MONTHS_HELD_OUT) - set(SUMMER)),
        "no temp": ratio(replay(replace(history, given=replace(history.given, temperatures=[])), SUMMER)),
        "in range": statistics.fmean(each.in_range for each in summer),
        "fell back": statistics.fmean(each.fell_back for each in summer),
    }


def main() -> int:
    if not DATA.exists():
        sys.exit("needs real data that is not part of the project: ../shared/data/meter/enernoc")
    with (DATA / "sites.csv").open() as file, Store.in_memory() as store:
        table = {row["site"]: measure(read_building(row["site"], row["tz"], store)) for row in csv.DictReader(file)}
    print(f"{'building':14}", *(f"{column:>9}" for column in table[TUNED_ON[0]]))
    for name, row in table.items():
        print(f"{name:4}{'' if name in TUNED_ON else 'held out':10}", *(f"{each:9.2f}" for each in row.values()))
    ratios = [row["ratio"] for row in table.values()]
    held_out = [row["ratio"] for name, row in table.items() if name not in TUNED_ON]
    august = [row["August"] for row in table.values()]
    for label, found in (("Held-out buildings", held_out), ("Held-out August", august)):
        print(f"{label}: median {statistics.median(found):.2f}x the CBL's error, worst {max(found):.2f}x")
    print(
        f"All buildings: median {statistics.median(ratios):.2f}x (target: at most {TARGET_MEDIAN}x), "
        f"worst {max(ratios):.2f}x (target: at most {TARGET_WORST:g}x)"
    )
    return int(statistics.median(ratios) > TARGET_MEDIAN or max(ratios) > TARGET_WORST)


if __name__ == "__main__":
    sys.exit(main())
