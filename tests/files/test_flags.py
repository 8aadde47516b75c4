"""A flag that is given is obeyed, or refused."""

import json
from dataclasses import fields, replace
from zoneinfo import ZoneInfo

import pytest

from controller.files import Hints
from controller.files.flags import flag_of
from controller.model import BadInput
from tests.support import ny
from tests.support.files import green_button, hints_of, lines, openadr3, utc, warned, zipped

CHICAGO = ZoneInfo("America/Chicago")


def table(header, row):
    return lines(header, *(row.format(hour=hour, next=hour + 1) for hour in (13, 14, 15)))


FILES = {
    "meter": table("Start,kWh,kvarh", "2024-07-15 {hour}:00,1.500,2"),
    "meter with both ends": table("Start,End,kWh", "2024-07-15 {hour}:00,2024-07-15 {next}:00,1.500"),
    "meter with offsets": table("Start,kWh", "2024-07-15T{hour}:00-04:00,1.500"),
    "meter with a zone in its header": table("Start (ET),kWh", "2024-07-15 {hour}:00,1.500"),
    "meter with numbered hours": table("Date,Hour Beginning,kWh", "07/15/2024,{hour},1.500"),
    "meter by the day": table("Date,kWh", "2024-07-{hour},1.500"),
    "Green Button": green_button((1, {"uom": 72}, [(ny("2024-07-15 13:00"), 3600, 1500)])),
    "prices": table("Start,Zone,LMP ($/MWh)", "2024-07-15 {hour}:00,N.Y.C.,1.500"),
    "NYISO's prices": table("Time Stamp,Name,PTID,LBMP ($/MWHr)", "07/15/2024 {hour}:00,N.Y.C.,61761,1.500"),
    "weather": table("time,temp_f,rh", "2024-07-15 {hour}:00,41.500,50"),
    "EPW": table("LOCATION,T,NY,USA,x,1,40,-73,-5,5\nDATA PERIODS,1,1,Data", "2024,7,15,{hour},0,?,21.5,2,71"),
    "events": table("program,start,end,kw", "csrp,2024-07-15 {hour}:00,2024-07-15 {next}:00,1.500"),
    "OpenADR": json.dumps(openadr3()),
    "zip": zipped({"usage.csv": table("Start,kWh", "2024-07-15 {hour}:00,1.500")}),
}
# Each says something that is true of none of those files.
FLAGS = {
    "timezone": ["America/Los_Angeles"],
    "zone": ["WEST"],
    "kind": ["meter", "prices", "weather", "events"],
    "unit": ["MWh", "c/kWh", "C", "F"],
    "dates": ["dmy"],
    "stamps": ["end"],
    "interval": ["15m"],
    "decimal": ["comma"],
    "columns": ["rh", "kvarh"],
    "meter_ids": ["7"],
    "part": ["other.csv"],
    "market": ["real-time"],
    "year": ["2020"],
}
# But for these, which the file says too.
AGREED = {("weather", "F"), ("EPW", "C")}


def test_every_flag_is_tried():
    assert set(FLAGS) == {each.name for each in fields(Hints)} - {"typed"}


@pytest.mark.parametrize("file", FILES)
def test_a_flag_changes_what_is_read_or_is_refused(read, file):
    plain = replace(read(FILES[file]), notes=None)
    for hint, value in ((hint, value) for hint, values in FLAGS.items() for value in values):
        hints = hints_of([flag_of(hint), value])
        try:
            found = read(FILES[file], **hints)
        except BadInput:
            message = read.refusal(FILES[file], **hints)
            assert flag_of(hint) in message or f"the unit of {value!r}" in message
            continue
        if hint == "timezone" and file in ("Green Button", "OpenADR"):  # in UTC, which suits any place
            assert any("--timezone" in fact for fact in found.notes.facts)
        else:
            agreed = (file, value) in AGREED or value == plain.kind
            assert (replace(found, notes=None) == plain) == agreed, (hint, value)


def test_the_flag_overrules_a_label_with_a_warning(read):
    found = read(FILES["meter with a zone in its header"], timezone=CHICAGO)
    assert found.readings[0].start == utc("2024-07-15 18:00") and warned(found, "because --timezone says so")


def test_a_loose_est_is_put_right_by_the_flag_that_the_warning_names(read):
    text = table("Start (EST),kWh", "2024-07-15 {hour}:00,1")
    assert warned(read(text), "use --timezone EDT")
    assert read(text, **hints_of(["--timezone", "EDT"])).readings[0].start == ny("2024-07-15 13:00")
    assert read(text, timezone=ZoneInfo("America/New_York")).readings[0].start == ny("2024-07-15 14:00")


def test_one_part_that_obeys_is_enough(read):
    parts = {"a.csv": FILES["meter"], "b.csv": table("Start,kWh", "08/07/2024 {hour}:00,1")}
    assert read(zipped(parts), dates="dmy").readings[0].start == ny("2024-07-08 13:00")
