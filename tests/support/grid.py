"""A made-up grid whose load peaks at 17:00 each day, and loopback servers that publish it as operators do."""

import io
import json
import math
import random
import zipfile
from datetime import UTC, date, datetime, timedelta
from functools import cache

from aiohttp import web

from controller.billing.coincident_peaks import summer
from controller.model import DAY, HOUR, MINUTE, Span, SystemLoad
from controller.model.spans import date_of, floor_to, local_day, local_days
from controller.settings.coincident_peaks import CoincidentPeaks
from tests.support import NEW_YORK
from tests.support.markets import SECRET, SECRET_ENV

HOT_DAY = date(2026, 7, 21)  # a Tuesday
RULE = '[coincident_peaks]\nrule = "nyiso-icap"\nusd_per_kw_year = 150\n'
FILE = '[sources.grid]\nkind = "load-file"\npath = "grid.csv"\n'


def settings_of(rule="nyiso-icap", **keys):
    return CoincidentPeaks.model_validate({"rule": rule, "usd_per_kw_year": 150} | keys)


@cache
def peak_mw(day):
    """Up to 28,000, but for the hot day and the days on either side of it."""
    heat = {HOT_DAY - DAY: 27_000, HOT_DAY: 33_000, HOT_DAY + DAY: 26_000}
    return heat.get(day) or random.Random(day.toordinal()).uniform(20_000, 28_000)


def load_mw(start):
    local = start.astimezone(NEW_YORK)
    shape = math.exp(-(((local.hour - 17) / 7) ** 2))
    return round(14_000 + (peak_mw(local.date()) - 14_000) * shape)


def forecast_mw(start):
    """It is 3% low, give or take 1%, all day."""
    return round(load_mw(start) * random.Random(-date_of(start, NEW_YORK).toordinal()).uniform(0.96, 0.98))


@cache
def grid_hours(years=(2025, 2026)):
    starts = [hour.start for year in years for hour in summer(year, NEW_YORK).split(HOUR)]
    return tuple(SystemLoad(at, load_mw(at), forecast_mw(at)) for at in starts)


def write_grid(folder, hours=None):
    rows = (f"{h.start:%Y-%m-%dT%H:%M:%SZ},{h.load_mw or ''},{h.forecast_mw or ''}\n" for h in hours or grid_hours())
    (path := folder / "grid.csv").write_text("interval_start_utc,load_mw,forecast_mw\n" + "".join(rows))
    return path


class Operator:
    """It publishes what has happened by `now`, less its `lag`, and forecasts to the end of tomorrow."""

    keys = ""
    lag = 5 * MINUTE
    page_rows = 5_000

    def __init__(self, monotonic):
        self.now = None  # the rig's clock
        self.requests = []
        self.instead = None  # makes a reply in place of the operator's

    async def handle(self, request):
        self.requests.append(request)
        reply = self.instead(request) if self.instead else None
        return self.reply(request) if reply is None else reply

    def samples(self, span):
        """Five minutes apart. Each hour's swing about its mean, and its last two are the mean itself."""
        times = (each.start for each in span.split(5 * MINUTE) if each.start <= self.now() - self.lag)
        swing = (110, -110) * 5 + (0, 0)
        return [(at, load_mw(floor_to(at, HOUR)) + swing[at.minute // 5]) for at in times]

    def hours(self, span, late):
        return [each.start for each in span.split(HOUR) if each.end <= self.now() - late]

    def forecast_hours(self, span):
        end = local_day(date_of(self.now(), NEW_YORK) + DAY, NEW_YORK).end
        return [each.start for each in span.split(HOUR) if each.start < end]


class Nyiso(Operator):
    keys = 'kind = "nyiso-load"'
    zones = ("CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C.", "NORTH", "WEST")

    def reply(self, request):
        name, file = request.path.removeprefix("/public/csv/").split("/")
        day, today = date.fromisoformat(file[:8]), date_of(self.now(), NEW_YORK)
        if file == f"{day:%Y%m%d}{name}.csv" and today - 10 * DAY <= day <= today:
            return web.Response(text=self.table(name, day))
        if file != f"{day:%Y%m}01{name}_csv.zip":
            return web.Response(status=404)
        with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
            for each in (day + DAY * n for n in range(31)):
                if each.month == day.month and each <= today:
                    archive.writestr(f"{each:%Y%m%d}{name}.csv", self.table(name, each))
        return web.Response(body=data.getvalue())

    def table(self, name, day):
        whole = local_day(day, NEW_YORK)
        if name == "isolf":  # the further day is a worse forecast
            hours = [(hour.start, forecast_mw(hour.start)) for hour in local_days(day, day + DAY, NEW_YORK).split(HOUR)]
            rows = [f'"{at.astimezone(NEW_YORK):%m/%d/%Y %H:%M}",1,{mw + 500 * (at >= whole.end)}' for at, mw in hours]
            return "\r\n".join(['"Time Stamp","Capitl","NYISO"', *rows, ""])
        loads = self.samples(whole) if name == "pal" else [(at, load_mw(at)) for at in self.hours(whole, HOUR)]
        stamps = [(f'"{at.astimezone(NEW_YORK):%m/%d/%Y %H:%M:%S","%Z}"', mw) for at, mw in loads]
        rows = [f'{stamp},"{zone}",61757,{mw / 11:.4f}' for stamp, mw in stamps for zone in self.zones]
        column = "Load" if name == "pal" else "Integrated Load"
        return "\r\n".join([f'"Time Stamp","Time Zone","Name","PTID","{column}"', *rows, ""])


class Pjm(Operator):
    keys = f'kind = "pjm-load"\napi_key = {{ env = "{SECRET_ENV}" }}'

    def reply(self, request):
        query, start = request.query, "datetime_beginning_utc"
        if request.headers.get("Ocp-Apim-Subscription-Key") != SECRET:
            return web.Response(status=401)
        if request.path == "/api/v1/load_frcstd_7_day":
            hours = self.forecast_hours(
                Span(local_day(date_of(self.now(), NEW_YORK), NEW_YORK).start, self.now() + 2 * DAY)
            )
            names, area = ("forecast_area", f"forecast_{start}", "forecast_load_mw"), "RTO_COMBINED"
            figures = [(at, forecast_mw(at)) for at in hours]
        else:
            first, last = (datetime.strptime(f"{at}Z", "%m/%d/%Y %H:%M%z") for at in query[start].split("to"))
            if request.path == "/api/v1/inst_load":
                names, area, figures = ("area", start, "instantaneous_load"), "PJM RTO", self.samples(Span(first, last))
            else:
                names, area = ("load_area", start, "mw"), "RTO"
                figures = [(at, load_mw(at)) for at in self.hours(Span(first, last + MINUTE), 2 * DAY)]
        areas = {area: 1, "COMED": 0.1}
        rows = [
            dict(zip(names, (name, f"{at:%Y-%m-%dT%H:%M:%S}", mw * share), strict=True))
            for at, mw in figures
            for name, share in areas.items()
            if query.get(names[0], name) == name
        ]
        skipped = int(query["startRow"]) - 1
        after = skipped + min(int(query["rowCount"]), self.page_rows)
        links = [{"rel": "next", "href": str(request.url.update_query(startRow=after + 1))}] * (after < len(rows))
        return web.json_response({"links": links, "items": rows[skipped:after], "totalRows": len(rows)})


class Eia(Operator):
    keys = f'kind = "eia-930"\napi_key = {{ env = "{SECRET_ENV}" }}'
    lag = timedelta(minutes=80)

    def reply(self, request):
        query = request.query
        if query.get("api_key") != SECRET:
            return web.json_response({"error": {"code": "API_KEY_INVALID"}}, status=403)
        if request.path != "/v2/electricity/rto/region-data/data/":
            return web.Response(status=404)
        first, last = (datetime.fromisoformat(query[key]).replace(tzinfo=UTC) for key in ("start", "end"))
        span, kind, grid = Span(first - HOUR, last), query["facets[type][]"], query["facets[respondent][]"]
        hours, mw = (self.hours(span, self.lag), load_mw) if kind == "D" else (self.forecast_hours(span), forecast_mw)
        rows = [
            {"period": f"{at + HOUR:%Y-%m-%dT%H}", "respondent": grid, "type": kind, "value": str(mw(at))}
            for at in hours
            if grid == "NYIS"
        ]
        page = rows[int(query["offset"]) :][: min(int(query["length"]), self.page_rows)]
        return web.Response(text=json.dumps({"response": {"total": str(len(rows)), "data": page}}))
