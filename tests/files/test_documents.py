"""Green Button and events."""

import json

import pytest

from controller.model import HOUR, EventKind
from tests.support import ny
from tests.support.files import green_button, lines, openadr3, prices, readings, utc, warned

NOON = ny("2024-07-15 12:00")
WH = {"uom": 72}


@pytest.mark.parametrize(
    ("kind", "value"),
    [(WH, 1500), ({"uom": 72, "powerOfTenMultiplier": -3}, 1500000), ({"uom": 38, "powerOfTenMultiplier": 3}, 6)],
)
def test_green_button_units(read, kind, value):
    text = green_button((1, kind, [(NOON, 900, value)]))
    assert readings(read(text)) == readings(read(text.encode("utf-16"))) == [(NOON, NOON + HOUR / 4, 1.5)]


def test_green_button_takes_the_finest_series_of_delivered_electricity(read):
    contents = read(
        green_button(
            (1, {"uom": 169}, [(NOON, 900, 1)]),
            (2, {"uom": 72, "flowDirection": 19}, [(NOON, 900, 2)]),
            (2, WH, [(NOON, 86400, 3)]),
            (2, WH, [(NOON, 900, 4000)]),
            (2, {"uom": 73}, [(NOON, 900, 5)]),
        )
    )
    assert [(each.import_kwh, each.export_kwh) for each in contents.readings] == [(4, 0.002)]
    assert warned(contents, "left out 3 of its 5 series")


def test_green_button_with_two_meters(read):
    text = green_button((1, WH, [(NOON, 900, 1000)]), (10, WH, [(NOON, 900, 2000)]))
    assert "'1', '10'; choose with --meter-id" in read.refusal(text)
    assert [read(text, meter_ids=ids).readings[0].kwh for ids in (["10"], ["1", "10"])] == [2, 3]


def test_green_button_with_one_stamp_for_both_repeated_hours(read):
    first = utc("2024-11-03 05:00")
    text = green_button((1, WH, [(first, 3600, 1000), (first, 3600, 2000), (first + 2 * HOUR, 3600, 3000)]))
    assert [(each.start.hour, each.kwh) for each in read(text).readings] == [(5, 1), (6, 2), (7, 3)]
    assert "duplicate" in read.refusal(green_button((1, WH, [(NOON, 3600, 1000), (NOON, 3600, 2000)])))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (green_button((1, {"uom": 169}, [(NOON, 900, 1)])), "gas"),
        (green_button((1, {}, [(NOON, 900, 1)])), "--unit"),
        (green_button((1, WH, [(NOON, 900, "NaN")])), "row 5"),
        (green_button((1, WH, [])), "no interval readings"),
        (green_button((1, WH, [(NOON, 900, 1)]))[:-40], "cut off"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed/>', "DOCTYPE"),
        ("<invoice/>", "neither Green Button nor OpenADR"),
        ("<oadrPoll/>", "holds no events"),
        ('{"id": ', "cut off"),
    ],
    ids=lambda each: each[-20:],
)
def test_documents_that_are_refused(read, text, said):
    assert said in read.refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "program,start,end,kind\ncsrp,2024-07-15 20:00,2024-07-16 00:00,test\n",
        "Summer calls\nKind;Program;End;Start\nTEST;csrp;15.07.2024 24:00;15.07.2024 20:00\n",
        "Program,Date,Start Time,End Time,Kind\ncsrp,7/15/2024,8:00 PM,12:00 AM,Test\n",
        "program,start,end,kind\ncsrp,2024-07-16T00:00Z,2024-07-16T04:00Z,test\n"
        "csrp,2024-07-15 20:00,2024-07-16 00:00,test\n",
    ],
)
def test_events_tables(read, text):
    (event,) = read(text).events
    assert (event.start, event.end) == (ny("2024-07-15 20:00"), ny("2024-07-16 00:00"))
    assert (event.id, event.program, event.kind) == ("csrp-20240715T2000", "csrp", EventKind.TEST)
    assert [(level.start, level.end, level.level) for level in event.levels] == [(event.start, event.end, 1)]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("csrp,2024-07-15 18:00,2024-07-15 14:00,", "does not end after"),
        ("csrp,2024-07-15 14:00,2025-07-15 18:00,", "more than a week"),
        ("csrp,2024-07-15,2024-07-16,", "no time of day"),
        ("csrp,2024-07-15 14:00,,", "not a date"),
        ("csrp,07/08/2024 14:00,07/08/2024 18:00,", "--dates"),
        ("csrp,2024-03-10 02:30,2024-03-10 04:00,", "skipped"),
        (",2024-07-15 14:00,2024-07-15 18:00,", "program is blank"),
        ("csrp,2024-07-15 14:00,2024-07-15 18:00,drill", "not a kind"),
    ],
)
def test_bad_events_name_their_row(read, row, said):
    message = read.refusal(lines("program,start,end,kind", row))
    assert said in message and "row 2" in message


def test_an_event_can_ask_for_its_own_reduction(read):
    rows = "dadrp,2024-07-15 14:00,2024-07-15 15:00,250", "dadrp,2024-07-16 14:00,2024-07-16 15:00,"
    assert [each.requested_kw for each in read(lines("program,start,end,kw", *rows)).events] == [250, None]
    assert "above zero" in read.refusal(lines("program,start,end,kw", rows[1] + "0"))


def test_one_bad_event_does_not_spoil_its_neighbour(read):
    contents = read(json.dumps([openadr3("bad", start="soon"), openadr3("good")]).encode("utf-16"))
    assert [each.id for each in contents.events] == ["good"] and warned(contents, "'bad' cannot be read")


def test_an_event_can_be_a_file_of_prices(read):
    text = json.dumps([openadr3("low", usd_per_kwh=0.1, priority=5), openadr3("high", priority=1)])
    assert prices(read(text, kind="prices")) == [(utc("2024-07-15 18:00"), utc("2024-07-15 19:00"), 250)]
    assert "holds events data, and not meter" in read.refusal(text, kind="meter")
