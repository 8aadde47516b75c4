"""Tables of readings, prices, temperatures and events, in the layouts that portals and markets use."""

from datetime import UTC, datetime, timedelta
from itertools import groupby

from tests.support import NEW_YORK, ny

_DAYS = ("2024-07-15", "2024-07-15", "2024-03-09", "2024-03-10", "2024-11-02", "2024-11-03", "2024-02-28", "2023-12-31")
_DATES = ("%Y-%m-%d", "%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d", "%m%d%y")
_CLOCKS = ("%H:%M", "%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%p", "%H%M", "%H:%M %Z", "%H:%M:%S%z")
_VALUES = (
    *(["kWh"], ["Usage"], ["Demand (kW)"], ["Energy (Wh)"], ["Value"], ["kWh", "kW", "kVARh"], ["Register (kWh)"]),
    *(["Import (kWh)", "Export (kWh)"], ["Delivered kWh", "Received kWh", "Net kWh"], ["On-peak kWh", "Off-peak kWh"]),
    *(["kWh", "Temperature (F)"], ["Consumption", "Generation"], ["Price ($/MWh)"], ["LMP", "MLC", "MCC"], ["c/kWh"]),
    *(["LBMP ($/MWHr)"], ["Settlement Point Price"], ["temperature_2m (°C)"], ["tmpf", "dwpf"], ["tmax", "tmin"]),
    *(["kwh", "export_kwh"], ["Usage kWh", "Solar kWh", "Net kWh"], ["Grid kWh", "Generation kWh"], ["Export kW"]),
    ["DailyPeakWindSpeed", "HourlyDryBulbTemperature"],
)
# Columns that give a row for each of their words, and columns that give each row one of them.
_SERIES = (
    *(
        ("Meter", "1001", "1002"),
        ("Name", "N.Y.C.", "WEST"),
        ("Channel", "Delivered", "Received"),
        ("Units", "kWh", "kW"),
    ),
    *(("Flow Direction", "Import", "Export"), ("CONSUMPTION_SURPLUSGENERATION", "Consumption", "Surplus Generation")),
    *(("Settlement Point Name", "LZ_WEST", "HB_NORTH"), ("Market", "DAM", "RTM"), ("LMP_TYPE", "LMP", "MCC")),
    *(("TYPE", "Electric usage", "Natural gas usage"), ("station", "XYZ", "ABC"), ("Location ID", "4000", "4004")),
)
_REMARKS = (("Quality", "A", "Estimated", ""), ("Notes", "", "read by hand"), ("Repeated Hour Flag", "N", "N", "Y"))
_REMARKS += (("Duration", "15", "60min", "Min"), ("Time Zone", "EST", "EDT"), ("Cost", "$1.20"), ("UOM", "kWh", "Wh"))
_REMARKS += (("UTC offset", "-05:00"), ("utc_offset_seconds", "-14400"), ("metar", "KXYZ 150051Z 18005KT 10SM CLR"))
_TITLES = (
    *(
        [["Account", "12345"], []],
        [["UOM: kWh"]],
        [["All Hours-Ending are Eastern Standard Time (EST)"]],
        [["07/15/2024"]],
    ),
    *([["Times are in UTC"]], [["Day Ahead Market LMPs"]], [["Meter Reading Information"], ["===="]]),
    [["latitude", "utc_offset_seconds", "timezone"], ["40.75", "-18000", "America/New_York"], []],
    [["Data for period starting: 2024-11-03 00:00:00  for 25 hours"]],
)


def table(rng):
    rows = rng.choice((*[_row_an_interval] * 7, _row_a_day, _row_a_day, _blocks, _nem12, _events, _epw))(rng)
    return [*rng.choice(_TITLES), *rows] if rng.random() < 0.25 else rows


def intervals(rng):
    start, step = ny(f"{rng.choice(_DAYS)} 00:00"), timedelta(minutes=rng.choice((5, 15, 15, 30, 60, 60, 60, 1440)))
    start = start.replace(hour=0) if rng.random() < 0.1 else start  # midnight in UTC
    count = rng.choice((1, 2, 5, 24, 26, 50, 100, 200))
    return [tuple((start + step * k).astimezone(NEW_YORK) for k in (n, n + 1)) for n in range(count)]


def _figures(rng):
    """A way to write the nth value."""
    form = rng.choice((*["{:.2f}"] * 6, "{:.0f}", "{:,.3f}", "{:e}", "-{:.1f}"))
    mark, rise = rng.choice(".....,"), rng.choice((0, 0, 0, 50))
    return lambda n: form.format(20 + n * rise + rng.random() * 15).replace(".", mark)


def _time_columns(rng):
    """Their names, and the cells of an interval."""
    day, clock = rng.choice(_DATES), rng.choice(_CLOCKS)
    whole = f"{day} {clock}"
    return rng.choice(
        (
            ([rng.choice(("Timestamp", "Time Stamp", "Start", "valid"))], lambda a, b: [f"{a:{whole}}"]),
            (["Interval End"], lambda a, b: [f"{b:{whole}}"]),
            (["start", "end"], lambda a, b: [a.isoformat(), b.isoformat()]),
            (["Date", "Time"], lambda a, b: [f"{a:{day}}", f"{a:{clock}}"]),
            (["DATE", "START TIME", "END TIME"], lambda a, b: [f"{a:{day}}", f"{a:{clock}}", f"{b:{clock}}"]),
            (["Time period"], lambda a, b: [f"{a:{whole}} to {b:{whole}}"]),
            (["Date", "Interval"], lambda a, b: [f"{a:{day}}", f"{a:%H:%M}-{b:%H:%M}"]),
            (["Date", "Hour Ending"], lambda a, b: [f"{a:{day}}", f"{a.hour + 1}"]),
            (["Date", "Hour", "Interval"], lambda a, b: [f"{a:{day}}", f"{a.hour + 1}", f"{a.minute // 15 + 1}"]),
            (["Year", "Month", "Day", "Hour", "Minute"], lambda a, b: [str(each) for each in a.timetuple()[:5]]),
            (["Interval", "GMTIntervalEnd"], lambda a, b: [f"{b:{whole}}", f"{b.astimezone(UTC):{whole}}"]),
            (["time"], lambda a, b: [f"{a.timestamp():.0f}"]),
            (["Date"], lambda a, b: [f"{(a.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1):.6f}"]),
            (["Time"], lambda a, b: [f"{a:{clock}}"]),
        )
    )


def _row_an_interval(rng):
    (names, cells), values, figure = _time_columns(rng), rng.choice(_VALUES), _figures(rng)
    series, *members = rng.choice(_SERIES) if rng.random() < 0.35 else ("", "")
    remark, *remarks = rng.choice(_REMARKS) if rng.random() < 0.3 else ("", "")
    rows = [
        [*cells(*span), member, *(figure(n) for _ in values), rng.choice(remarks)]
        for n, span in enumerate(intervals(rng))
        for member in members
    ]
    header = [*names, series, *values, remark]
    rows = [[cell for name, cell in zip(header, row, strict=True) if name] for row in [header, *rows]]
    if rng.random() < 0.05:  # each row says what it is
        return [
            ["C", "Report"],
            ["H", *rows[0]],
            ["H", *["String"] * len(rows[0])],
            *(["D", *row] for row in rows[1:]),
            ["T", "9 lines"],
        ]
    if rng.random() < 0.05:  # a coarser series beside it
        return [
            [*rows[0], "Usage", "Interval"],
            *([*r, *(["-"] * 2 if n % 4 else ["80", "60min"])] for n, r in enumerate(rows[1:])),
        ]
    return rows


def _row_a_day(rng):
    form, figure = rng.choice(_DATES), _figures(rng)
    names = rng.choice(
        (
            [f"HE {n}" for n in range(1, rng.choice((25, 26)))],
            [f"{n // 4:02}:{n % 4 * 15:02}" for n in range(96)],
            [f"{n}:00" for n in range(1, 25)],
            ["HE01", "HE02", "HE02*", *(f"HE{n:02}" for n in range(3, 25))],
        )
    )
    first = ny(f"{rng.choice(_DAYS)} 12:00")
    days = [f"{first + timedelta(n):{form}}" for n in range(rng.randint(1, 4))]
    series, *members = rng.choice((*[("Units", "kWh")] * len(_SERIES), *_SERIES))
    rows = [["Date", series, *names], *([day, each, *(figure(0) for _ in names)] for day in days for each in members)]
    match rng.randrange(5):
        case 0:
            return [["Usage (kWh)"], *map(list, zip(*([row[0], *row[2:]] for row in rows), strict=True))]
        case 1:  # the date is only in the title
            nodes = ([node, part, *rows[1][2:]] for node in ("N.Y.C.", "A.HUB") for part in ("LMP", "MCC"))
            return [["Day Ahead Market LMPs"], days[:1], ["Node", "Value", *names], *nodes]
    return rows


def _blocks(rng):
    (names, cells), spans, figure = _time_columns(rng), intervals(rng), _figures(rng)
    rows, named = [], rng.random() < 0.6
    for way in rng.choices(("Delivered", "Received", "Net", "consumption", "generation"), k=rng.randint(2, 3)):
        way = way if named else ""
        rows += [[f"Energy {way}"], [*names, f"Usage {way} (kWh)"], *([*cells(*span), figure(0)] for span in spans), []]
    return rows


def _nem12(rng):
    rows, first, figure = [["100", "NEM12", "202407160900", "MDP", ""]], ny(f"{rng.choice(_DAYS)} 12:00"), _figures(rng)
    for channel in rng.sample(("E1", "B1", "E2", "Q1"), rng.randint(1, 3)):
        minutes = rng.choice((15, 30, 30))
        rows.append(["200", "NMI1", "E1B1", channel, channel, "N1", "M1", "kWh", str(minutes), ""])
        for day in range(rng.randint(1, 3)):
            values = (figure(0) for _ in range(1440 // minutes))
            rows.append(["300", f"{first + timedelta(day):%Y%m%d}", *values, rng.choice("AAESV"), "", "", ""])
        rows += [["400", "1", "20", "E52", "", ""]] * rng.randrange(2)
    return [*rows, ["900"]]


def _events(rng):
    form, width = f"{rng.choice(_DATES)} {rng.choice(_CLOCKS)}", rng.randint(3, 6)
    rows = [["program", "start", "end", "kind", "kw", "status"]]
    for start, end in intervals(rng)[:6]:
        kind, status = rng.choice(("planned", "test", "contingency", "")), rng.choice(("", "", "cancelled"))
        rows.append([rng.choice(("scr", "csrp")), f"{start:{form}}", f"{end:{form}}", kind, "150", status])
    return [row[:width] for row in rows]


def _epw(rng):
    rows = [["LOCATION", "Town", "NY", "USA", "TMY3", "725030", "40.78", "-73.88", "-5.0", "3.0"]]
    rows += [[name, "0"] for name in ("DESIGN CONDITIONS", "GROUND TEMPERATURES", "COMMENTS 1", "DATA PERIODS")]
    for day, _ in groupby(start.date() for start, _ in intervals(rng)[:60:8]):
        date = [str(each) for each in (rng.choice((day.year, 1999)), day.month, day.day)]
        rows += [[*date, str(hour), "0", "?9", f"{rng.uniform(15, 25):.1f}", "10", "50"] for hour in range(1, 25)]
    return rows
