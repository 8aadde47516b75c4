"""The commands that are compared, by group, and the folder that they run in."""

import json
import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
INPUTS = Path(__file__).with_name("inputs")
LARGE_BYTES = 100_000  # a larger file is inspected once, as JSON

METER = "data/meter/enernoc/site_14_15min.csv.gz"
PRICES = "data/prices/nyc_hourly/nyc_dam_2012.csv"
WEATHER = "data/weather/klga_2012.epw.gz"
FILES = f"--meter {METER} --prices {PRICES} --events events.csv"
MARKET_FILES = "--meter config/market/meter.csv --prices config/market/prices.csv"
POLICIES = {
    "price": 'kind = "price"\nmoderate = 80\nhigh = "2.5x"',
    "cost": 'kind = "cost"\nmoderate = "p90"\nhigh = "p97"',
    "forecast": 'kind = "cost"\nmoderate = "p90"\nhigh = "p97"\nbaseline = "forecast"',
    "optimize": 'kind = "optimize"\nbudget = { shed_hours = 60, high_hours = 20 }',
}
WARM_UP = [
    "--help",
    "inspect data/layouts/ercot_15min_spp.csv",
    "inspect data/openadr/cases/completed-early.xml",
    f"plan -c config/market/site.toml --day 2026-07-21 {MARKET_FILES}",
]
# These fill the data folder that the groups in NEED_IMPORTS read.
IMPORTS = [f"import -c price.toml {METER} {PRICES} --json", f"import -c price.toml {WEATHER} events.csv"]
NEED_IMPORTS = {"plan", "baseline", "bill", "settle", "report", "backtest", "events", "export"}


def lay_out(folder):
    (folder / "data").symlink_to(DATA.resolve())
    shutil.copytree(ROOT / "config", folder / "config")
    shutil.copy(INPUTS / "events.csv", folder)
    for name, policy in POLICIES.items():
        (folder / f"{name}.toml").write_text(f"{(INPUTS / 'site.toml').read_text()}\n[policy]\n{policy}\n")


def groups():
    july = "--start 2012-07-18T14:00 --end 2012-07-18T18:00"
    bid = "market bid config/market/sites.csv --start 2026-07-21T14:00 --end 2026-07-21T18:00"
    stress = "market stress -c config/market/site.toml"
    examples = [f"config/{path.name}" for path in sorted((ROOT / "config").glob("*.toml"))]
    return {
        "help": ["--help", *(f"{command} --help" for command in _documented()), "nonsense", "bill --nonsense"],
        # In a new process each, so that their times include the imports.
        "start": ["cold --help", "cold status -c config/mode-only.toml", "cold inspect config/market/meter.csv"],
        "check": [*_both(*(f"check -c {site}" for site in examples)), "check -c events.csv", "init out/site.toml"],
        "inspect": list(_inspections()),
        "import": IMPORTS,
        "plan": _both(
            *(f"plan -c {policy}.toml --day {day}" for policy in POLICIES for day in ("2012-06-21", "2012-07-17")),
            *(f"plan -c cost.toml --day 2012-{day}" for day in ("01-03", "03-11", "07-04", "11-04", "13-01")),
            f"plan -c config/office.toml --day 2012-06-21 --meter {METER} --prices {PRICES}",
            "plan -c price.toml --day 2017-11-05 --prices data/prices/nyiso_daily/20171105damlbmp_zone.csv",
        ),
        "baseline": _both(
            *(f"baseline -c price.toml {july} --method {name}" for name in ("cbl", "cbl-weather", "ecbl", "forecast")),
            *(f"baseline -c price.toml {july} --program {name}" for name in ("scr", "csrp", "dadrp")),
            *(f"baseline -c price.toml --day 2012-{day}" for day in ("01-04", "07-21", "11-04")),
            f"baseline -c price.toml {july} --method acl --program scr",
            f"baseline -c price.toml {july} --method generator --generator data/meter/enernoc/site_12_15min.csv.gz",
            "baseline -c config/mode-only.toml --day 2017-06-13 --meter data/meter/dr_event_2017/site_1.csv",
        ),
        "bill": _both(
            *(f"bill -c price.toml --month {month}" for month in ("2012-03", "2012-07", "2012-11", "2014-01", "July")),
            f"bill -c config/bacnet-optimizer.toml --month 2012-05 --meter {METER} --prices {PRICES}",
        ),
        "settle": [
            *_both(*(f"settle -c price.toml --month 2012-{month}" for month in ("02", "06", "07", "08"))),
            f"settle -c price.toml --month 2012-07 {FILES} --json",
        ],
        "report": [
            "report -c price.toml --month 2012-07 --html out/statement.html --csv out/statement.csv",
            "report -c price.toml --month 2012-07 --json",
            *_both("report -c optimize.toml --month 2012-11"),
        ],
        "backtest": [
            *_both("backtest -c price.toml --from 2012-06-01 --to 2012-07-31 --policy price cost"),
            "backtest -c forecast.toml --from 2012-11-01 --to 2012-11-07 --policy cost --json",
            "backtest -c optimize.toml --from 2012-07-16 --to 2012-07-19 --policy optimize --json",
            "backtest -c price.toml --from 2012-06-19 --to 2012-06-22 --html out/backtest.html",
        ],
        "events": _both(
            "events -c price.toml",
            "events -c price.toml --days 1",
            "events -c config/office.toml --events data/openadr/v2b/epri/distribute_event_1event2signals.xml",
        ),
        "export": _both(
            "export meter -c price.toml --from 2012-03-10 --to 2012-03-12",
            "export meter -c price.toml --from 2012-11-03 --to 2012-11-05",
            "export meter -c price.toml --generator",
        ),
        "market": _both(
            f"{bid} --floor 45 --submitted 2026-07-17",
            f"{bid} --floor 300 --least-mw 5 --submitted 2026-07-21",
            "market schedule config/market/sites.csv config/market/accepted.csv --out out/events",
            "market deficiency config/market/deficiency.csv",
            "market deficiency config/market/zones.csv",
            "market allocate config/market/zones.csv",
            f"{stress} --shortage-mw 12 --margin-mw 50",
            f"{stress} --shortage-mw 12 --margin-mw 50 --share 0.3 --start 2026-07-21T14:00 --end 2026-07-21T17:00 "
            + MARKET_FILES,
            f"{stress} --constraints config/market/constraints.csv --changes config/market/changes.csv "
            "--meter config/market/meter.csv",
        ),
    }


def _both(*commands):
    return [command + form for command in commands for form in ("", " --json")]


def _documented():
    """Every command in the manual's tables, and the groups that they belong to."""
    manual = (ROOT / "docs" / "commands.md").read_text()
    commands = re.findall(r"^\| `([a-z][a-z-]*(?: [a-z]+)?)", manual, re.MULTILINE)
    return sorted({*commands, *(command.split()[0] for command in commands)})


def _inspections():
    panel = sorted((DATA / "meter" / "panel").glob("*.gz"))
    for path in sorted(DATA.rglob("*")):
        if path.is_file() and path not in panel[2:]:
            command = f"inspect data/{path.relative_to(DATA)}"
            yield f"{command} --json"
            if path.stat().st_size < LARGE_BYTES:
                yield command
    for name, layout in json.loads((DATA / "layouts" / "expected.json").read_text()).items():
        if layout["flags"]:
            yield f"inspect data/layouts/{name} {shlex.join(layout['flags'])} --json"
    hourly, zones = "data/meter/dr_event_2017/site_1.csv", "data/prices/nyiso_daily/20171105damlbmp_zone.csv"
    for flags in ("--timezone EST", "--timezone UTC --stamps begin --unit kW", "--interval 15m", "--kind prices"):
        yield f"inspect {hourly} {flags} --csv"
    for flags in ("--zone LONGIL", "--zone A --market real-time", "--zone Mars", "--dates dmy", "--timezone Mars"):
        yield f"inspect {zones} {flags}"
    yield from (f"inspect {zones} --csv", "inspect events.csv --csv", "inspect missing.csv")
    yield f"inspect {WEATHER} --year 2015"
    yield f"inspect {METER} --kind weather"
    yield "inspect data/meter/exports/pge_opower_2018-10-04_to_2019-02-11.csv --timezone America/Los_Angeles --csv"
