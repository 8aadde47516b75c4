"""Loopback servers that answer as each market's price feed is known to, and keep its rate limit."""

import csv
import io
import json
import zipfile
from base64 import b64encode
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from aiohttp import web

from controller.model import DAY, HOUR
from controller.model.spans import EPOCH, local_day

EASTERN, CENTRAL, PACIFIC = (ZoneInfo(f"America/{city}") for city in ("New_York", "Chicago", "Los_Angeles"))
SECRET = "0f5ecre7c0ffee0f5ecre7c0ffee"
SECRET_ENV = "PEAKWARD_TEST_FEED_SECRET"


def true_price(start):
    """Whole dollars from -5 up, and different in every hour of a week."""
    return (start - EPOCH) // HOUR % 199 - 5


def zip_of(name, text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return data.getvalue()


class Market:
    keys = ""  # of the site file, beside `url`
    tz = EASTERN  # of the day that one posting covers
    posts = ""  # on a summer's day in New York
    limit_s = 0
    wrong_node = None  # the right node, a wrong one, and what the error says
    price = staticmethod(true_price)

    def __init__(self, monotonic=lambda: 0):
        self.monotonic = monotonic
        self.days, self.requests, self.times = set(), [], []
        self.instead = None  # makes a reply in place of the market's

    async def handle(self, request):
        hasty = bool(self.times) and self.monotonic() - self.times[-1] < self.limit_s
        self.requests.append(request)
        self.times.append(self.monotonic())
        if hasty:
            return web.Response(status=429)
        reply = self.instead(request) if self.instead else None
        return self.reply(request) if reply is None else reply

    def hours(self, *days):
        """The start of each posted hour, as the market's clock shows it."""
        posted = sorted(self.days & set(days) if days else self.days)
        return [hour.start.astimezone(self.tz) for day in posted for hour in local_day(day, self.tz).split(HOUR)]

    def prices(self, *days):
        return [(at, self.price(at.astimezone(UTC))) for at in self.hours(*days)]

    def between(self, first, last):
        return [(at.astimezone(UTC), usd) for at, usd in self.prices() if first <= at.astimezone(UTC) <= last]

    def table(self, rows):
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue()

    def json(self, document, status=200):
        return web.Response(body=json.dumps(document).encode(), status=status)


class Nyiso(Market):
    keys, posts = 'kind = "nyiso"', "11:00"

    def reply(self, request):
        name = request.path.removeprefix("/public/csv/damlbmp/")
        if not name.endswith(".csv") or not (prices := self.prices(date.fromisoformat(name[:8]))):
            return web.Response(status=404)
        rows = [(f"{at:%m/%d/%Y %H:%M}", "N.Y.C.", "61761", str(usd), "0") for at, usd in prices]
        return web.Response(text=self.table([("Time Stamp", "Name", "PTID", "LBMP ($/MWHr)", "Losses"), *rows]))


class Caiso(Market):
    keys, tz, posts, limit_s = 'kind = "caiso"\nnode = "DLAP_PGAE-APND"', PACIFIC, "16:00", 5
    wrong_node = "DLAP_PGAE-APND", "PGAE", r"CAISO has no prices for PGAE today \(2026-07-21\); check node"

    def reply(self, request):
        query = request.query
        asked = [query.get(key) for key in ("queryname", "market_run_id", "resultformat", "version")]
        if request.path != "/oasisapi/SingleZip" or asked != ["PRC_LMP", "DAM", "6", "12"]:
            return self.error(1001, "Invalid Parameters of the given report name")
        start, end = (datetime.strptime(query[f"{each}datetime"], "%Y%m%dT%H:%M%z") for each in ("start", "end"))
        if end - start > 31 * DAY:
            return self.error(1004, "Data can be requested for period of 31 days only")
        rows = [
            (f"{at:%Y-%m-%dT%H:%M:%S}-00:00", "DLAP_PGAE-APND", part, str(usd if part == "LMP" else 999), "1")
            for part in ("MCE", "LMP", "MCL")
            for at, usd in sorted(self.between(start, end - HOUR), key=lambda each: each[0].hour % 5)
        ]
        if not rows or query["node"] != "DLAP_PGAE-APND":
            return self.error(1000, "No data returned for the specified selection")
        header = ("INTERVALSTARTTIME_GMT", "NODE", "LMP_TYPE", "MW", "GROUP")
        return web.Response(body=zip_of("PRC_LMP_DAM_v12.csv", self.table([header, *rows])))

    def error(self, code, words):
        error = f"<m:ERROR><m:ERR_CODE>{code}</m:ERR_CODE><m:ERR_DESC>{words}</m:ERR_DESC></m:ERROR>"
        return web.Response(body=zip_of("INVALID_REQUEST.xml", f"<m:OASISReport>{error}</m:OASISReport>"))


class Pjm(Market):
    keys, posts, limit_s = f'kind = "pjm"\nnode = "PECO"\napi_key = {{ env = "{SECRET_ENV}" }}', "13:30", 10
    wrong_node = "PECO", "5129", r"PJM has no prices for node 5129 today \(2026-07-21\); check node"
    page_rows = 50_000
    link_origin = None

    def reply(self, request):
        query = request.query
        if request.headers.get("Ocp-Apim-Subscription-Key") != SECRET:
            return self.json({"statusCode": 401, "message": "Access denied"}, 401)
        if request.path != "/api/v1/da_hrl_lmps":
            return web.Response(status=404)
        ends = (datetime.strptime(f"{at}Z", "%m/%d/%Y %H:%M%z") for at in query["datetime_beginning_utc"].split("to"))
        rows = [
            {"datetime_beginning_utc": f"{at:%Y-%m-%dT%H:%M:%S}", "pnode_id": 51297, "total_lmp_da": usd + change}
            for at, usd in self.between(*ends)
            for change in ((0,) if query.get("row_is_current") == "true" else (7, 0))
            if query["pnode_id"] == "51297"
        ]
        first = int(query["startRow"]) - 1
        after = first + min(int(query["rowCount"]), self.page_rows)
        links = [{"rel": "self", "href": str(request.url)}]
        if after < len(rows):
            following = request.rel_url.update_query(startRow=after + 1)
            links.append({"rel": "next", "href": f"{self.link_origin or request.url.origin()}{following}"})
        return self.json({"links": links, "items": rows[first:after], "totalRows": len(rows)})


class Ercot(Market):
    keys, tz, posts = 'kind = "ercot"\nnode = "LZ_HOUSTON"', CENTRAL, "13:30"
    wrong_node = "LZ_HOUSTON", "HOUSTON", "no prices for HOUSTON; check node, which may be HB_NORTH, LZ_HOUSTON$"

    def reply(self, request):
        if (request.path, request.query.get("reportTypeId")) == ("/misapp/servlets/IceDocListJsonWS", "12331"):
            return self.listing(
                (f"{day:%Y%m%d}{form}", form, datetime(day.year, day.month, day.day, 12, 32, tzinfo=CENTRAL) - DAY)
                for day in sorted(self.days, reverse=True)
                for form in ("csv", "xml")
            )
        document = request.query.get("doclookupId", "")
        if request.path != "/misdownload/servlets/mirDownload" or not document.endswith("csv"):
            return web.Response(status=404)
        return self.document(datetime.strptime(f"{document}Z", "%Y%m%dcsv%z").date())

    def listing(self, documents):
        listed = [
            {"Document": {"DocID": name, "FriendlyName": f"DAMSPNP4190_{form}", "PublishDate": at.isoformat()}}
            for name, form, at in documents
        ]
        return self.json({"ListDocsByRptTypeRes": {"DocumentList": listed}})

    def document(self, day):
        rows = [
            (f"{at:%m/%d/%Y}", f"{at.hour + 1:02}:00", point, f" {usd + more:.2f}", "NY"[at.fold])
            for at, usd in self.prices(day)
            for point, more in (("A4_DGR1_RN", 1), ("HB_NORTH", 2), ("LZ_HOUSTON", 0))
        ]
        header = ("DeliveryDate", "HourEnding", "SettlementPoint", "SettlementPointPrice", "DSTFlag")
        return web.Response(body=zip_of("cdr.00012331.DAMSPNP4190.csv", self.table([header, *rows])))


class IsoNeReport(Market):
    keys, posts = 'kind = "isone"\nnode = ".Z.MAINE"', "13:00"
    wrong_node = ".Z.MAINE", "4010", "no prices for node 4010; check node, which may be .Z.MAINE$"

    def reply(self, request):
        name = request.path.removeprefix("/static-transform/csv/histRpts/da-lmp/WW_DALMP_ISO_")
        if not name[0].isdecimal() or not (prices := self.prices(date.fromisoformat(name.removesuffix(".csv")))):
            return web.Response(status=404)
        rows = [
            ("D", f"{at:%m/%d/%Y}", self.label(at), *place, str(usd + more), "0.0")
            for at, usd in prices
            for *place, more in (("321", "UN.FRNKLNSQ13.810CC", "NETWORK NODE", 1), ("4001", ".Z.MAINE", "ZONE", 0))
        ]
        return self.report(rows)

    def label(self, at):
        return f"{at.hour + 1:02}{'X' * at.fold}"

    def report(self, rows):
        titles = "H,Date,Hour Ending,Location ID,Location Name,Location Type,Locational Marginal Price,Energy Component"
        head = [("C", "Day-Ahead Energy Market Hourly LMP Report"), titles.split(",")]
        units = ("H", "Date", "HE", "String", "String", "String", "Number", "Number")
        return web.Response(text=self.table([*head, units, *rows, ("T", f"{len(rows)} lines")]))


class IsoNeService(Market):
    keys, posts = f'kind = "isone"\nnode = "4001"\nusername = "me"\npassword = {{ env = "{SECRET_ENV}" }}', "13:00"
    wrong_node = "4001", "4010", r"ISO-NE has no prices for node 4010 today \(2026-07-21\); check node"

    def reply(self, request):
        if request.headers.get("Authorization") != f"Basic {b64encode(f'me:{SECRET}'.encode()).decode()}":
            return web.Response(status=401)
        if request.headers.get("Accept") != "application/json":
            return web.Response(text="<HourlyLmps/>")
        day, _, location = request.path.removeprefix("/api/v1.1/hourlylmp/da/final/day/").partition("/location/")
        hours = [
            {"BeginDate": at.isoformat(timespec="milliseconds"), "Location": {"@LocId": "4001"}, "LmpTotal": usd}
            for at, usd in (self.prices(date.fromisoformat(day)) if location == "4001" else ())
        ]
        return self.json({"HourlyLmps": {"HourlyLmp": hours}})


class ComEd(Market):
    """A label is Chicago's clock as the hour ends. The second hour that ends at 1 is left out."""

    keys, posts = 'kind = "comed"', "17:30"

    def reply(self, request):
        if (request.path, request.query.get("type")) != ("/rrtp/ServletFeed", "daynexttoday"):
            return web.Response(text="Servlet Feed")
        prices = self.prices(date.fromisoformat(request.query["date"]))
        ends = [((at.astimezone(UTC) + HOUR).astimezone(CENTRAL), usd) for at, usd in prices]
        rows = [
            (f"[Date.UTC({end.year}", str(end.month - 1), str(end.day), str(end.hour), "0", "0)", f" {usd / 10}]")
            for end, usd in ends
            if not end.fold
        ]
        return web.Response(text=f"[{', '.join(self.table(rows).splitlines())}]\n")


MARKETS = {each.__name__.lower(): each for each in (Nyiso, Caiso, Pjm, Ercot, IsoNeReport, IsoNeService, ComEd)}
