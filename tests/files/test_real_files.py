"""Files as they were downloaded, against answers that were worked out without Peakward."""

import json
from zoneinfo import ZoneInfo

import pytest

from controller.files import Hints, read_file
from controller.model import BadInput, Market
from controller.model.spans import local_day
from tests.support import NEW_YORK, ny, shared


def test_every_meter_file():
    for name, expected in json.loads(shared("data/expected.json").read_text())["meter_files"].items():
        if "refused" in expected:
            with pytest.raises(BadInput, match="gas, not electricity"):
                read_file(shared(f"data/{name}"))
            continue
        found = read_file(shared(f"data/{name}"), Hints(timezone=ZoneInfo(expected["timezone"]))).readings
        edges = [f"{each.start:%Y-%m-%dT%H:%M:%SZ}" for each in (found[0], found[-1])]
        assert (len(found), edges) == (expected["rows"], [expected["first_start"], expected["last_start"]]), name
        assert sum(each.kwh for each in found) == pytest.approx(expected["total_kwh"], abs=1e-4), name


def test_every_daily_file_covers_its_day():
    for path in shared("data/prices/nyiso_daily").glob("*.csv"):
        found, day = read_file(path).prices[Market.DAY_AHEAD], local_day(ny(path.name[:8]).date(), NEW_YORK)
        assert (found[0].start, found[-1].end, len(found)) == (day.start, day.end, day.hours)


def test_custom_reports():
    found = [read_file(path) for path in sorted(shared("data/prices/nyiso_report").iterdir())]
    assert [{market: len(prices) for market, prices in each.prices.items()} for each in found] == [
        {Market.DAY_AHEAD: 168},
        {Market.DAY_AHEAD: 167},
        {Market.REAL_TIME: 2028},
    ]
    assert found[2].prices[Market.REAL_TIME][0].start == ny("2018-12-31 00:00")


def test_a_year_of_prices_agrees_with_the_published_extremes():
    found = read_file(shared("data/prices/nyc_hourly/nyc_dam_2011.csv")).prices[Market.DAY_AHEAD]
    assert (min(p.usd_per_mwh for p in found), max(p.usd_per_mwh for p in found)) == (19.33, 342.91)


def test_an_epw_year():
    found = read_file(shared("data/weather/klga_2011.epw.gz")).temperatures
    assert (len(found), found[0].start) == (8760, ny("2011-01-01 00:00"))


def test_every_openadr_message_gives_its_events_or_a_reason():
    for path in (*shared("data/openadr").rglob("*.xml"), *shared("data/openadr").rglob("*.json")):
        text = path.read_text()
        if (path.parent.name, path.suffix) == ("cases", ".json"):
            continue  # a note on a case, wrapped around its messages
        holds_events = "eventDescriptor" in text or "_event_" in path.name[:10] or path.parent.name == "v1"
        if holds_events and "{event_id}" not in text:  # one is a template that was never filled in
            assert read_file(path).events, path.name
        else:
            with pytest.raises(BadInput, match=r"holds no event|is not a time"):
                read_file(path)
