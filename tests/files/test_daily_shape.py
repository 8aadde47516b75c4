"""The shape of the day, against a time zone that was assumed."""

import gzip
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from tests.support import NEW_YORK, shared
from tests.support.files import lines, warned

ALARM = "--timezone UTC"


def three_weeks(name, rows_an_hour, value, header, tz):
    """Of a real file in UTC, from its 120th day, with stamps on that clock which do not say so."""
    with gzip.open(shared(f"data/{name}"), "rt") as file:
        rows = [row.strip().split(",") for row in islice(file, 2880 * rows_an_hour, 3384 * rows_an_hour)]
    return lines(header, *(f"{datetime.fromisoformat(row[0]).astimezone(tz):%F %R},{row[value]}" for row in rows))


@pytest.mark.parametrize(
    "real",
    [
        ("weather/klga_hourly_2010_2013.csv.gz", 1, 1, "time,temp_f"),
        ("meter/enernoc/site_9_15min.csv.gz", 4, 1, "start,kwh"),
        ("meter/enernoc/site_137_15min.csv.gz", 4, 1, "start,kwh"),
    ],
    ids=["temperatures", "office", "school"],
)
def test_utc_that_nothing_labels_is_warned_of(read, real):
    in_utc = three_weeks(*real, UTC)
    assert warned(read(in_utc), ALARM)
    assert not warned(read(in_utc, timezone=UTC), ALARM)
    assert not warned(read(three_weeks(*real, NEW_YORK)), ALARM)


@pytest.mark.parametrize(
    ("kw", "day"),
    [(0.2, "111111111222222223799852"), (50, "322222455444444567899864"), (50, "555555664210001246777655")],
    ids=["a home", "flats", "a roof of solar panels"],
)
def test_a_load_that_is_high_in_the_evening_is_no_alarm(read, kw, day):
    hours = (datetime(2024, 7, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(240))
    assert not read(lines("start,kwh", *(f"{at:%F %R},{kw * int(day[at.hour]):g}" for at in hours))).notes.warnings
