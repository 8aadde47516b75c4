"""Months whose true saving is known: the simulated office run twice, and real buildings that never shed."""

import csv
import gzip
import random
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache

from controller.billing.bill import bill_of
from controller.control.shed_and_restore import Command
from controller.model import (
    DAY,
    HOUR,
    QUARTER_HOUR,
    Cause,
    Choice,
    Market,
    Mode,
    Price,
    Reading,
    Slot,
    Span,
    Temperature,
)
from controller.model.series import SITE_METER
from controller.model.spans import dates_in
from controller.service.data.history import History, InputData
from controller.simulation.building import SETPOINT_F, Office, outdoor_f
from controller.store import Store
from controller.studies.energyplus.closed_loop import IdealPoint
from controller.studies.replay_policy import ReplayInputs, ReplayPolicy, RuleReplay
from tests.support import make_site, shared

TARIFF = 'tariff = "coned-sc9-rate2-2026"\n'
PRICE_RULE = '[policy]\nkind = "price"\nmoderate = "p90"\nhigh = "p97"\n'
OFFICE = """
[shed]
moderate = "3%"
high = "7%"
critical = "14%"
[devices.emcs]
kind = "modbus-tcp"
host = "127.0.0.1"
[points.cooling]
device = "emcs"
address = 0
type = "float32"
min = 68
max = 80
offset = { moderate = 2, high = 4, critical = 6 }
[points.lights]
device = "emcs"
address = 2
type = "float32"
value = { normal = 100, high = 85, critical = 70 }
"""


@dataclass(frozen=True)
class Case:
    history: History
    period: Span
    free: list[Reading]  # the load with no control

    def true_usd(self):
        """Supply saved and demand charges avoided, from the two bills."""
        prices, metered = self.history.prices(self.period), self.history.readings(self.period)
        free, paid = (bill_of(self.history.site, self.period, each, prices) for each in (self.free, metered))
        return free.supply_usd - paid.supply_usd, free.demand_usd - paid.demand_usd


def shed(span, mode=Mode.HIGH, cause=Cause.POLICY):
    return Slot(span.start, span.end, mode, cause, "for the test")


def recorded(site, readings, modes, prices=(), temperatures=(), events=()):
    store = Store.in_memory()
    for slot in modes:
        store.modes.put(slot)
    given = InputData({SITE_METER: readings}, {Market.DAY_AHEAD: prices, Market.REAL_TIME: ()}, temperatures, events)
    return History(site, store, given)


class PeakGuard(ReplayPolicy):
    """Sheds for two hours whenever load passes last week's peak: the hardest choice of hours for an estimate."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._limit_kw, self._last_kw = None, 0

    def metered(self, readings):
        self._limit_kw = self._limit_kw or 0.97 * max(each.kw for each in readings[-7 * 96 :])
        self._last_kw = readings[-1].kw

    def _choose(self, now):
        if self._last_kw < self._limit_kw:
            return (), now + QUARTER_HOUR
        return [Choice(now, now + 2 * HOUR, Mode.HIGH, "near the peak")], now + 2 * HOUR


def office_case(seed, period, policy_of=RuleReplay):
    """Metered for six weeks, and then under control for the period."""
    site = make_site(TARIFF + PRICE_RULE + OFFICE)
    span, chance = Span(period.start - 42 * DAY, period.end), random.Random(seed)
    summer = [day for day in dates_in(span, site.tz) if 5 <= day.month <= 9]
    hot_days = {day + DAY * n for day in summer if chance.random() < 0.05 for n in range(chance.randint(1, 3))}
    weather = cache(lambda at: outdoor_f(at, site.tz, hot_days, seed))

    # The weather station is not on the roof, and prices follow more than the heat.
    temperatures = [Temperature(hour.start, weather(hour.start) + chance.gauss(0, 1.5)) for hour in span.split(HOUR)]
    fuel = {day: chance.lognormvariate(0, 0.12) for day in dates_in(span, site.tz)}
    prices = []
    for hour in span.split(HOUR):
        local = hour.start.astimezone(site.tz)
        usual = 28 + 14 * (7 <= local.hour < 21) + 0.25 * max(weather(hour.start) - 74, 0) ** 2
        prices.append(Price(hour.start, hour.end, usual * fuel[local.date()] * chance.lognormvariate(0, 0.05)))

    office = Office(site.tz, seed)
    before = [_reading(office, quarter, weather) for quarter in Span(span.start, period.start).split(QUARTER_HOUR)]
    twin = replace(office)
    free = [_reading(twin, quarter, weather) for quarter in period.split(QUARTER_HOUR)]
    metered, modes = _controlled(policy_of(site, period, ReplayInputs(prices, temperatures)), office, weather, before)
    return Case(recorded(site, metered, modes, prices, temperatures), period, free)


def _reading(office, quarter, weather, *setpoints):
    moment = office.step(quarter.start, QUARTER_HOUR, weather(quarter.start), *setpoints)
    return Reading(quarter.start, quarter.end, moment.kw * quarter.hours)


def _controlled(policy, office, weather, before):
    """The daemon's own steering turns modes into setpoints."""
    site, readings, modes, told = policy.site, list(before), [], 0
    points = [IdealPoint(site.points["cooling"], SETPOINT_F), IdealPoint(site.points["lights"], 100.0)]
    for quarter in policy.span.split(QUARTER_HOUR):
        if not modes or modes[-1].end <= quarter.start:
            policy.metered(readings[told:])
            told = len(readings)
            modes += policy.steer(quarter.start)
        mode = next(slot.mode for slot in reversed(modes) if slot.covers(quarter.start))
        command = Command(quarter.start, mode, site.control.recovery)
        readings.append(_reading(office, quarter, weather, *(point.follow(command) for point in points)))
    return readings, modes


@cache
def real_building(number):
    """Its readings and hourly temperatures for 2012."""
    with gzip.open(shared(f"data/meter/enernoc/site_{number}_15min.csv.gz"), "rt") as file:
        rows = [(datetime.fromisoformat(row["interval_start_utc"]), row) for row in csv.DictReader(file)]
    readings = [Reading(at, at + QUARTER_HOUR, float(row["kwh"])) for at, row in rows if row["kwh"]]
    return readings, [Temperature(at, float(row["temp_f"])) for at, row in rows if row["temp_f"] and not at.minute]


@cache
def real_prices():
    with shared("data/prices/nyc_hourly/nyc_dam_2012.csv").open() as file:
        rows = [(datetime.fromisoformat(row["interval_start_utc"]), row) for row in csv.DictReader(file)]
    return [Price(at, at + HOUR, float(row["lbmp_usd_per_mwh"])) for at, row in rows]
