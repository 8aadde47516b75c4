"""Tariffs for tests: made-up URDB rates, and the real ones with the bills that NREL's SAM gives."""

import gzip
import json
from calendar import monthrange
from functools import cache

import numpy as np

from controller.billing.quarters import quarters_in, start_of
from controller.billing.usage import QuarterLoad
from tests.support import make_site
from tests.support.money import between

FLAT = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
TIME_OF_USE = """includes_supply = true
[[energy]]
name = "on-peak"
days = "Mon-Fri"
hours = "12:00-18:00"
usd_per_kwh = 0.2
[[energy]]
name = "off-peak"
usd_per_kwh = 0.1
"""
RATCHET = '[[demand]]\nname = "peak"\nusd_per_kw = 10\n[[ratchets]]\nshare = 0.8\ncharges = ["peak"]\n'
CRITICAL_PEAK = '[critical_peak]\nprogram = "p"\nusd_per_kwh = 0.8\n'


def urdb_rate(**fields):
    """Ten cents a kWh at all hours, unless `fields` says otherwise."""
    energy = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": FLAT, "energyweekendschedule": FLAT}
    return {"name": "Made up", "servicetype": "Bundled"} | energy | fields


def site_on(folder, tariff, more=""):
    """`tariff` is a tariff file's text, less its title, or a URDB rate."""
    name, text = (
        ("own.toml", f'title = "Own"\n{tariff}') if isinstance(tariff, str) else ("rate.json", json.dumps(tariff))
    )
    (folder / name).write_text(text)
    return make_site(f'tariff = "{name}"\n{more}', folder)


@cache
def _kwh(path):
    with gzip.open(path, "rt") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)


def case_load(folder, case):
    """Every quarter hour of 2018, on a clock that stays five hours behind UTC."""
    quarters = [96 * monthrange(2018, month)[1] for month in range(1, 13)]
    kwh = _kwh(folder / f"load_{case['load']}_2018.csv.gz") * np.repeat(np.resize(case["load_scale"], 12), quarters)
    if case["variant"] == "net_billing":
        kwh -= _kwh(folder / "solar_3000kw_2018.csv.gz")
    return QuarterLoad(quarters_in(between("2018-01-01", "2019-01-01")).start, 4 * kwh)


def meter_csv(load):
    rows = (f"{start_of(quarter).isoformat()},{kw / 4}\n" for quarter, kw in enumerate(load.kw, load.first))
    return "start,kwh\n" + "".join(rows)


def case_rate(folder, case):
    """As downloaded; a plain case has the lookback taken out."""
    rate = json.loads((folder / f"{case['tariff']}.json").read_text())
    return {key: value for key, value in rate.items() if case["variant"] != "plain" or "lookback" not in key}
