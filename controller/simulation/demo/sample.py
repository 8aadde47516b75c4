"""A made-up year of the demo's office, and a made-up rate, to try `backtest` on."""

import json
from collections.abc import Iterator
from datetime import date

from controller.model import QUARTER_HOUR
from controller.model.spans import local_days
from controller.model.words import iso
from controller.simulation.building import Office, outdoor_f
from controller.simulation.demo.scenario import TZ

METER_FILE, RATE_FILE = "sample-meter.csv", "sample-rate.json"

_YEAR = local_days(date(2025, 1, 1), date(2025, 12, 31), TZ)
_HEAT_WAVES = {date(2025, month, day) for month, day in ((6, 24), (7, 8), (7, 29), (7, 30), (8, 12))}
_SUMMER = range(6, 10)
_ON_PEAK = range(12, 19)


def sample_files() -> dict[str, str]:
    """The text of each, by its name."""
    return {METER_FILE: "".join(_meter_lines()), RATE_FILE: json.dumps(_rate()) + "\n"}


def _meter_lines() -> Iterator[str]:
    office = Office(TZ)
    yield "start,kwh,temp_f\n"
    for quarter in _YEAR.split(QUARTER_HOUR):
        temp_f = outdoor_f(quarter.start, TZ, _HEAT_WAVES)
        kwh = office.step(quarter.start, QUARTER_HOUR, temp_f).kw * quarter.hours
        yield f"{iso(quarter.start, TZ)},{kwh:.1f},{temp_f:.1f}\n"


def _rate() -> dict[str, object]:
    """In URDB's form. Its periods are off-peak, on-peak in winter, and on-peak in summer."""
    weekdays = [[(1 + (month in _SUMMER)) * (hour in _ON_PEAK) for hour in range(24)] for month in range(1, 13)]
    weekends = [[0] * 24] * 12
    return {
        "name": "Sample time-of-use rate (made up)",
        "servicetype": "Bundled",
        "fixedchargefirstmeter": 400,
        "fixedchargeunits": "$/month",
        "demandwindow": 15,
        "energyratestructure": [[{"rate": usd_per_kwh}] for usd_per_kwh in (0.08, 0.11, 0.16)],
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": weekends,
        "demandratestructure": [[{"rate": usd_per_kw}] for usd_per_kw in (0, 6, 20)],
        "demandweekdayschedule": weekdays,
        "demandweekendschedule": weekends,
        "flatdemandstructure": [[{"rate": 12}]],
        "flatdemandmonths": [0] * 12,
    }
