"""More price and weather files of the kinds that test_layouts.py has one of, and refusals whose advice must work."""

import pytest

from controller.model import Market
from tests.support.files import lines, prices, utc, warned, zipped


def table(header, row):
    return lines(header, *(row.format(h=hour, utc=hour + 5, unix=1752469200 + hour * 3600) for hour in (1, 2, 3)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Site,Time Zone,Local Time Zone\nRoof 1,-5,-6\ntime,temp_f", "2025-07-14 {h}:00,70"),
        ("Time zone: America/New_York\nUTC offset (minutes): -300\ntime,temp_f", "2025-07-14 {h}:00,70"),
        ("time,timezone,utc_offset,temp_f", "2025-07-14 {h}:00,America/New_York,-05:00,70"),
        ("time,utc_offset_seconds,temp_f", "2025-07-14 {h}:00,-18000,70"),
        ("time_utc,utc_offset,temp_f", "2025-07-14 {utc}:00,-04:00,70"),
        ("valid,tmpf,report", "2025-07-14 {utc}:00,70,KLGA 140{utc}00Z 18005KT"),
        ("Time (UTC),temp_f,Rain Rate,PeakWindSpeed,Solar (Wh/m2)", "2025-07-14 {utc}:00,70,0,12,300"),
        ("Readings of July 14 2025\nPrinted 2025-07-20\nTime (UTC),temp_f", "{utc}:00,70"),
        ("As of 2025-07-20\ntimestamp,hour,temp_f", "{unix},{h},70"),
        ("Time (UTC),Station,temp_f\nDate,String,Number", "2025-07-14 {utc}:00,A,70"),
    ],
)
def test_weather_from_0600_utc(read, header, row):
    found = read(table(header, row))
    assert found.kind == "weather"
    assert [(each.start, each.temp_f) for each in found.temperatures] == [
        (utc(f"2025-07-14 0{hour}:00"), 70) for hour in (6, 7, 8)
    ]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval,GMTIntervalEnd,LMP", "2025-07-14 {h}:00,2025-07-14 {utc}:00,30"),
        ("GMT Time,Local Interval End,LMP", "2025-07-14 {utc}:00,2025-07-14 {h}:00,30"),
        ("Time (CDT),Interval End (CDT),LMP", "2025-07-14 {h}:00,2025-07-14 {h}:00,30"),
    ],
)
def test_two_columns_for_one_instant(read, header, row):
    assert prices(read(table(header, row)))[0] == (utc("2025-07-14 05:00"), utc("2025-07-14 06:00"), 30)


def test_a_title_gives_the_market_and_the_date_and_an_id_is_a_zone(read):
    rows = (f"D,{hour},{node},{node + hour}" for hour in (1, 2) for node in (4000, 4004))
    text = lines("C,Real-Time LMPs", "C,Report for 07/14/2025", "H,Hour Ending,Location ID,LMP", *rows, "T,4 lines")
    assert "4000, 4004" in read.refusal(text)
    found = read(text, zone="4004")
    assert list(found.prices) == [Market.REAL_TIME]
    assert prices(found)[0] == (utc("2025-07-14 04:00"), utc("2025-07-14 05:00"), 4005)
    assert "one date in a title" in read.refusal(text.replace("2025", "2025 to 07/15/2025"))


def test_the_kind_follows_the_column_that_is_chosen(read):
    text = table("Start,Load (MW),Price ($/MWh),temp_f", "2025-07-14 {h}:00,9000,30,70")
    assert warned(read(text), "--kind prices") and read(text, kind="prices").kind == "prices"
    assert read(text, columns=["temp_f"]).kind == "weather"


def test_one_of_several_stations(read):
    text = table("station,valid,tmpf", "LGA,2025-07-14 {h}:51,70\nJFK,2025-07-14 {h}:51,60")
    assert "--meter-id" in read.refusal(text)
    assert {each.temp_f for each in read(text, meter_ids=["JFK"]).temperatures} == {60}


REFUSED = {
    "daily": table("STATION,DATE,PRCP,TMAX,TMIN", "US1,2025-07-1{h} 00:00,0,80,70"),
    "which row is right": table("Start,LMP", "2025-07-14 {h}:00,30\n2025-07-14 {h}:00,40"),
    "--timezone": lines("Start,LMP", *(f"2025-10-26 0{hour}:00,{n}" for n, hour in enumerate((1, 2, 2, 3)))),
    "--part 'b.csv'": zipped({f"{name}.csv": table("Start,LMP", f"2025-07-14 {{h}}:00,{ord(name)}") for name in "ab"}),
    "--kind": table("Date,Hour Ending,HOEP,Predispatch", "2025-07-14,{h},30,40"),
}


@pytest.mark.parametrize("said", REFUSED)
def test_a_file_as_it_was_published_is_never_to_be_edited(read, said):
    message = read.refusal(REFUSED[said])
    assert said in message and not any(verb in message for verb in ("remove", "correct", "add "))
