"""The baselines and the bill on real buildings, with their gaps and outages, against a plain reading of the rules.

The plain reading shares no code with the product, and works on a grid of local dates and hours.
"""

import csv
import gzip
from collections import defaultdict
from datetime import UTC, date, datetime, time
from functools import cache
from statistics import fmean

import pytest

from controller.baselines.cbl import high_x_of_y
from controller.baselines.ecbl import economic_cbl
from controller.billing.bill import bill_of
from controller.model import DAY, HOUR, QUARTER_HOUR, Reading, Span
from controller.model.series import hourly_kwh
from controller.settings.baseline_methods import preset_method
from tests.support import NEW_YORK, make_site, shared
from tests.support.money import month

HOLIDAYS = {date(2012, *each) for each in ((1, 2), (5, 28), (7, 4), (9, 3), (11, 22), (12, 25))}
EVENTS = {date(2012, *each) for each in ((6, 20), (6, 21), (7, 6), (7, 16), (7, 18), (9, 9), (11, 13))}
HOURS, MORNING = range(14, 18), (10, 11)
DAYS = [date(2012, 3, 1) + DAY * n for n in range(0, 305, 11)]
SITES = [9, 137]  # one reads zero after a hurricane, and one has blanks


def at(day, hour):
    return datetime.combine(day, time(hour), NEW_YORK).astimezone(UTC)


@cache
def building(site):
    with gzip.open(shared(f"data/meter/enernoc/site_{site}_15min.csv.gz"), "rt") as lines:
        kwh = {datetime.fromisoformat(row[0]): float(row[1]) for row in list(csv.reader(lines))[1:] if row[1]}
    quarters = defaultdict(list)
    for start, value in kwh.items():
        local = start.astimezone(NEW_YORK)
        quarters[local.date(), local.hour].append(value)
    readings = [Reading(start, start + QUARTER_HOUR, value) for start, value in kwh.items()]
    return readings, {key: sum(values) for key, values in quarters.items() if len(values) == 4}


def held(ratio):
    return min(max(ratio, 0.8), 1.2)


def plain_cbl(grid, day, weather):
    def whole(other):
        return all((other, hour) in grid for hour in (*HOURS, *(MORNING if weather else ())))

    def energy(other, hours=HOURS):
        return sum(grid[other, hour] for hour in hours)

    if day.weekday() > 4:
        window, taken = list(filter(whole, (day - DAY * back for back in (7, 14, 21)))), 2
    else:
        peak = max(grid.get((day - DAY * back, hour), 0) for back in range(1, 31) for hour in HOURS)
        window = [other for back in range(2, 31) if (other := day - DAY * back).weekday() < 5 and whole(other)]
        window = [other for other in window if other not in HOLIDAYS | EVENTS and other + DAY not in EVENTS]
        window, taken = [other for other in window if energy(other) / 4 >= peak / 4][:10], 5
    chosen = sorted(window, key=energy, reverse=True)[:taken]
    if len(chosen) < taken:
        return []
    adjust = weather and all((day, hour) in grid for hour in MORNING)
    factor = held(energy(day, MORNING) / fmean(energy(other, MORNING) for other in chosen)) if adjust else 1
    return [factor * fmean(grid[other, hour] for other in chosen) for hour in HOURS]


def plain_ecbl(grid, day):
    @cache
    def unadjusted(day, hour):
        weekend, values = day.weekday() > 4, []
        for back in range(1, 31):
            other = day - DAY * back
            if (back % 7 == 0 if weekend else other.weekday() < 5) and len(values) < (3 if weekend else 10):
                replaced = other in HOLIDAYS or (other in EVENTS and hour in HOURS)
                values += (
                    [unadjusted(other, hour)] if replaced else [grid[other, hour]] if (other, hour) in grid else []
                )
        return fmean(values if weekend else sorted(values)[4:6])

    factor = 1
    if all((day, hour) in grid for hour in MORNING):
        factor = held(sum(grid[day, hour] for hour in MORNING) / sum(unadjusted(day, hour) for hour in MORNING))
    return [factor * unadjusted(day, hour) for hour in HOURS]


@pytest.mark.parametrize("site", SITES)
def test_each_method_through_a_year(site):
    readings, grid = building(site)
    load = hourly_kwh(readings, NEW_YORK)
    scheduled = {at(day, hour) for day in EVENTS for hour in HOURS}
    cache = {}
    for day in DAYS:
        window = Span(at(day, 14), at(day, 14) + 4 * HOUR)
        for weather in (False, True):
            found = high_x_of_y(preset_method("cbl-weather" if weather else "cbl"), load, window, NEW_YORK, EVENTS)
            assert list(found.kwh.values()) == pytest.approx(plain_cbl(grid, day, weather)), (day, weather)
        found = economic_cbl(load, window, NEW_YORK, scheduled, cache=cache)
        assert list(found.kwh.values()) == pytest.approx(plain_ecbl(grid, day)), day


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("number", [6, 11])
def test_demand_charges(site, number):
    readings, _ = building(site)
    period = month(f"2012-{number:02}")
    kw = {each.start: each.kw for each in readings if period.covers(each.start)}
    charges = (
        [(7.81, 8, 18, 5), (14.62, 8, 22, 5), (15.69, 0, 24, 7)]
        if number == 6
        else [(10.78, 8, 22, 5), (5.03, 0, 24, 7)]
    )
    expected = 0
    for usd, first, end, days in charges:
        inside = {
            each for each in kw if first <= (local := each.astimezone(NEW_YORK)).hour < end and local.weekday() < days
        }
        expected += usd * max(
            (kw[each] + kw[each + QUARTER_HOUR]) / 2 for each in inside if each + QUARTER_HOUR in inside
        )
    assert bill_of(make_site('tariff = "coned-sc9-rate2-2012"'), period, readings, []).demand_usd == pytest.approx(
        expected, abs=0.005 * len(charges)
    )
