"""An office simple enough that what the optimizer should do to it can be worked out by hand."""

import math
import random
from datetime import date, timedelta

from controller.model import DAY, HOUR, QUARTER_HOUR, Cause, Market, Price, Reading, Span
from controller.model.series import SITE_METER
from controller.model.spans import local_days
from controller.service.data.history import History, InputData
from controller.store import Store
from controller.studies.backtest.replay import replay
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs
from tests.support import NEW_YORK, make_site

TARIFF = 'tariff = "coned-sc9-rate2-2026"\n'
SUMMER_USD_PER_KW = 11.33 + 22.82 + 20.61
SHED = '[shed]\nmoderate = "3%"\nhigh = "7%"\ncritical = "14%"\n'
LAST_DAY = "2012-07-31"  # a Tuesday, after which nothing can undo the month's peak
HOT = {LAST_DAY: 1200}


def optimizing(shed_hours=20, high_hours=10, more=""):
    """A site file. Keys before the first table in `more` go under [policy]."""
    budget = f"budget = {{ shed_hours = {shed_hours}, high_hours = {high_hours} }}"
    return f'{TARIFF}{SHED}[policy]\nkind = "optimize"\n{budget}\n{more}\n'


def days(first, last=None):
    return local_days(date.fromisoformat(first), date.fromisoformat(last or first), NEW_YORK)


def with_history(span, weeks=3):
    return Span(span.start - 7 * weeks * DAY, span.end)


def office(span, peaks=HOT, step=QUARTER_HOUR, scale=1):
    """500 kW at night, and a hill from 06:00 to 22:00. It tops at 1,000 kW on weekdays, or as `peaks` has it."""
    readings = []
    for quarter in span.split(QUARTER_HOUR):
        local = quarter.start.astimezone(NEW_YORK)
        top_kw = peaks.get(local.date().isoformat(), 1000 if local.weekday() < 5 else 600)
        hour = min(max(local.hour + (local.minute + 7.5) / 60, 6), 22)
        kw = 500 + (top_kw - 500) * math.sin((hour - 6) / 16 * math.pi) ** 2
        kw = scale * round(kw + random.Random(quarter.start.timestamp()).uniform(-3, 3))
        readings += (Reading(each.start, each.end, kw * each.hours) for each in quarter.split(step))
    return readings


def prices(span, dear=()):
    """$40/MWh, but for each (span, price) of `dear`."""
    return [
        Price(hour.start, hour.end, next((usd for where, usd in dear if where.covers(hour.start)), 40))
        for hour in span.split(HOUR)
    ]


def optimized(toml, span, peaks=HOT, dear=(), events=(), readings=None, peak_calls=None):
    known = with_history(span)
    inputs = ReplayInputs(prices(known, dear), events=events, peak_calls=peak_calls or {})
    policy = OptimizerReplay(make_site(toml), span, inputs)
    return replay(policy, readings or office(known, peaks))


def history_of(toml, readings):
    given = InputData({SITE_METER: readings}, {Market.DAY_AHEAD: prices(with_history(days(LAST_DAY)))})
    return History(make_site(toml), Store.in_memory(), given)


def hours_in(run, *modes, span=None):
    """That the policy chose."""
    own = (each for each in run.slots if each.cause is Cause.POLICY and (not modes or each.mode in modes))
    return sum((each.shared(span or each) for each in own), timedelta()) / HOUR


def peak_kw(readings, span):
    """The highest half hour of quarter-hour readings."""
    kw = [each.kw for each in readings if span.covers(each.start)]
    return max((kw[n] + kw[n + 1]) / 2 for n in range(len(kw) - 1))


def write_files(folder, span, peaks=HOT, dear=(), step=QUARTER_HOUR, scale=1):
    """Returns the flags that name them."""
    meter, priced = folder / "meter.csv", folder / "prices.csv"
    rows = (f"{each.start.isoformat()},{each.kwh}\n" for each in office(span, peaks, step, scale))
    meter.write_text("start,kwh\n" + "".join(rows))
    rows = (f"{each.start.isoformat()},{each.usd_per_mwh}\n" for each in prices(span, dear))
    priced.write_text("start,usd_per_mwh\n" + "".join(rows))
    return "--meter", meter, "--prices", priced
