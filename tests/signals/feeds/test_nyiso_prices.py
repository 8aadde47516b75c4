import io
import zipfile
from datetime import date

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from controller.model import DAY, HOUR, MINUTE
from controller.model.spans import local_day
from controller.signals.base import SourceError
from controller.signals.sources import open_source
from tests.support import NEW_YORK, make_site, ny, shared
from tests.support.link import MemoryLink

TODAY = date(2026, 7, 3)
HEADER = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\r\n"


def name_of(day):
    return f"{day:%Y%m%d}damlbmp_zone.csv"


def csv_of(day):
    """The city's price is the day of the month."""
    hours = (each.start.astimezone(NEW_YORK) for each in local_day(day, NEW_YORK).split(HOUR))
    zones = (("N.Y.C.", day.day), ("WEST", 99))
    return (
        HEADER + "".join(f"{at:%m/%d/%Y %H:%M},{zone},1,{usd},0,0\r\n" for at in hours for zone, usd in zones)
    ).encode()


def zip_of(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in files.items():
            archive.writestr(name, body)
    return data.getvalue()


class Feed:
    def __init__(self):
        self.files, self.asked, self.sources = {}, [], []
        self.link = MemoryLink(ny("2026-07-03 10:30"))
        app = web.Application()
        app.router.add_get("/public/csv/damlbmp/{name}", self._serve)
        self.server = TestServer(app, host="127.0.0.1")

    async def _serve(self, request):
        self.asked.append(name := request.match_info["name"])
        return web.Response(body=self.files.get(name), status=200 if name in self.files else 404)

    def post(self, *days):
        self.files |= {name_of(day): csv_of(day) for day in days}

    def source(self, history="0", path="/public/csv/damlbmp/", site_keys=""):
        url = self.server.make_url(path)
        site = make_site(f'{site_keys}\n[sources.iso]\nkind = "nyiso"\nurl = "{url}"\nhistory = "{history}"')
        self.sources.append(open_source(site.sources["iso"], self.link, site))
        return self.sources[-1]

    def days_held(self):
        return [int(each.usd_per_mwh) for each in self.link.price_list[::24]]


@pytest.fixture
async def feed():
    feed = Feed()
    async with feed.server:
        yield feed
        for source in feed.sources:
            await source.close()


async def test_tomorrow_is_asked_for_when_due_and_until_it_is_posted(feed):
    feed.post(TODAY)
    source = feed.source()
    await source.poll()
    assert (feed.asked, source.interval) == ([name_of(TODAY)], 30 * MINUTE)
    feed.link.time += source.interval
    await source.poll()
    assert (feed.days_held(), source.interval) == ([3], 5 * MINUTE)
    feed.post(TODAY + DAY)
    await source.poll()
    assert (feed.days_held(), source.interval) == ([3, 4], HOUR)
    await feed.source().poll()
    assert len(feed.asked) == 3


async def test_the_sites_zone_from_a_bare_address(feed):
    feed.post(TODAY)
    await feed.source(path="", site_keys='zone = "WEST"').poll()
    assert feed.days_held() == [99]


async def test_gaps_are_filled_from_daily_files_and_then_from_the_archive(feed):
    feed.post(*(TODAY - n * DAY for n in (0, 1, 2, 3)))
    june = [date(2026, 6, n) for n in range(1, 31)]
    feed.files["20260601damlbmp_zone_csv.zip"] = zip_of({name_of(day): csv_of(day) for day in june})
    await feed.source("10d").poll()
    assert feed.days_held() == [23, 24, 25, 26, 27, 28, 29, 30, 1, 2, 3]
    assert [name for name in feed.asked if name.endswith("zip")] == ["20260601damlbmp_zone_csv.zip"]


ARCHIVES = {
    "not there": None,
    "not a zip": b"<html></html>",
    "holds no readable": zip_of({"other.csv": b""}),
    "larger than the limit": zip_of({name_of(TODAY - DAY): b"0" * 2**24}),
}


@pytest.mark.parametrize(("why", "archive"), ARCHIVES.items(), ids=ARCHIVES)
async def test_a_bad_archive_is_logged_and_rested(feed, caplog, why, archive):
    feed.post(TODAY, TODAY + DAY)
    feed.files |= {"20260701damlbmp_zone_csv.zip": archive} if archive else {}
    source, tries = feed.source("1d"), []
    for hours in (0, 1, 5):
        feed.link.time += hours * HOUR
        await source.poll()
        tries.append(caplog.text.count(why))
    assert (tries, feed.days_held()) == ([1, 1, 2], [3, 4])


WHOLE = csv_of(TODAY)
BAD = {
    "empty": b"",
    "html": b"<html><body>Not found</body></html>",
    "cut at a row": WHOLE[: WHOLE.index(b"07/03/2026 20:00")],
    "cut in the last price": WHOLE[: WHOLE.rindex(b"N.Y.C.,1,3") + 10],
    "another day": csv_of(TODAY - DAY),
    "not finite": WHOLE.replace(b",3,", b",NaN,", 1),
    "no such zone": WHOLE.replace(b"N.Y.C.", b"NORTH"),
}


@pytest.mark.parametrize("body", BAD.values(), ids=BAD)
async def test_a_bad_file_gives_no_price_and_spares_the_next_day(feed, body):
    feed.post(TODAY + DAY)
    feed.files[name_of(TODAY)], feed.link.time = body, ny("2026-07-03 12:00")
    with pytest.raises(SourceError, match=name_of(TODAY)):
        await feed.source().poll()
    assert (feed.days_held(), len(feed.link.price_list)) == ([4], 24)


async def test_a_wrong_address_is_an_error(feed):
    with pytest.raises(SourceError, match="check url"):
        await feed.source(path="/elsewhere").poll()


@pytest.mark.parametrize(("day", "hours"), [(date(2017, 3, 12), 23), (date(2017, 11, 5), 25)])
async def test_real_files_of_the_clock_changes(feed, day, hours):
    feed.files[name_of(day)] = shared(f"data/prices/nyiso_daily/{name_of(day)}").read_bytes()
    feed.link.time = ny(f"{day} 09:00")
    await feed.source().poll()
    assert [each.hours for each in feed.link.price_list] == [1] * hours


async def test_probe_stores_nothing(feed):
    feed.post(TODAY)
    lines = await feed.source().probe()
    assert lines == ["N.Y.C. on 2026-07-03: 24 hours, 3 to 3 $/MWh", "N.Y.C. on 2026-07-04: not posted yet"]
    assert feed.link.price_list == []
