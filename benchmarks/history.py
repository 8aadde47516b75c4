"""A made-up past for the benchmarks that need one."""

import math
from datetime import datetime
from pathlib import Path

from controller.model import DAY, HOUR, QUARTER_HOUR, Price, Reading, Span, Temperature
from controller.model.spans import floor_to
from controller.simulation.building import Office, outdoor_f
from controller.store import Store
from tests.support import NEW_YORK

TARIFF = 'tariff = "coned-sc9-rate2-2026"\n'
SHED = '[shed]\nmoderate = "3%"\nhigh = "7%"\ncritical = "14%"\n'
POLICIES = {
    "cost rule": '[policy]\nkind = "cost"\nmoderate = "p90"\nhigh = "p97"\n',
    "optimizer": '[policy]\nkind = "optimize"\nbudget = { shed_hours = 60, high_hours = 20 }\n',
}


def usd_per_mwh(at: datetime) -> float:
    return round(20 + 20 * math.exp((outdoor_f(at, NEW_YORK) - 70) / 12), 2)


def store_a_year(data_dir: Path, now: datetime) -> None:
    """Readings until `now`, and prices and temperatures for two days more."""
    end, office = floor_to(now, QUARTER_HOUR), Office(NEW_YORK)
    start = floor_to(end - 365 * DAY, HOUR)
    hours = list(Span(start, floor_to(end + 2 * DAY, HOUR)).split(HOUR))
    readings = (
        Reading(each.start, each.end, office.step(each.start, QUARTER_HOUR, outdoor_f(each.start, NEW_YORK)).kw / 4)
        for each in Span(start, end).split(QUARTER_HOUR)
    )
    with Store.open(data_dir) as store, store.transaction():
        store.readings.add(readings, "file")
        store.prices.put([Price(each.start, each.end, usd_per_mwh(each.start)) for each in hours], "utility", end)
        store.temperatures.put(Temperature(each.start, outdoor_f(each.start, NEW_YORK)) for each in hours)
