"""Archives, limits, and damage of every sort."""

import gzip
import json
import zipfile
from contextlib import suppress
from datetime import datetime
from io import BytesIO

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.files import read_file
from controller.model import BadInput
from tests.support import ny
from tests.support.files import green_button, lines, openadr3, warned, zipped

METER = "Start,kWh\n2024-07-15 00:00,1.5\n2024-07-15 01:00,2\n"


def book(**cells):
    made = openpyxl.Workbook()
    for row in (["Start", "kWh"], [datetime(2024, 7, 15, 1), 1], [datetime(2024, 7, 15, 2), 2]):
        made.active.append(row)
    for place, value in cells.items():
        made.active[place] = value
    made.save(data := BytesIO())
    return data.getvalue()


def test_content_decides_the_format(read):
    gas = "Start,Therms\n2024-07-15 00:00,1\n2024-07-15 01:00,2\n"
    archive = zipped({"a/electric.txt": gzip.compress(METER.encode()), "gas.csv": gas, "terms.pdf": "%PDF-1.4"})
    contents = read(gzip.compress(archive), "download.xml")
    assert [each.kwh for each in contents.readings] == [1.5, 2]
    assert warned(contents, "gas.csv: it measures gas") and warned(contents, "terms.pdf")


def test_one_bad_member_refuses_the_whole_archive(read):
    assert "b.csv, row 3" in read.refusal(zipped({"a.csv": METER, "b.csv": METER.replace(",2\n", ",two\n")}))


def test_an_archive_of_two_kinds_needs_a_choice(read):
    archive = zipped({"a.csv": METER, "b.csv": METER.replace("kWh", "$/MWh")})
    assert "--kind" in read.refusal(archive)
    assert read(archive, kind="prices").kind == "prices"


def with_doctype():
    with zipfile.ZipFile(BytesIO(book())) as made:
        return zipped({name: b"<!DOCTYPE x>" + made.read(name) for name in made.namelist()})


PAST_A_LIMIT = {
    "128 MiB": lambda: zipped({"a.csv": "x"}).replace(b"\x01\0\0\0\x05\0", b"\0\0\x10\x08\x05\0"),
    "3 levels": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(METER.encode())))),
    "5,000 files": lambda: zipped({f"{n}": "x" for n in range(5001)}),
    "1,100,000 rows": lambda: "1\n" * 1_100_001,
    "12,000,000 cells": lambda: ("1," * 20_000 + "\n") * 601,
    "100,000 characters": lambda: METER + "x" * 100_001,
    "cells; split": lambda: book(XFD1048576=1),
    "64 levels": lambda: "<a>" * 65 + "</a>" * 65,
    "100 series": lambda: green_button(*((n, {"uom": 72}, []) for n in range(101))),
    "DOCTYPE": with_doctype,
    "cut off or damaged": lambda: gzip.compress(METER.encode())[:-9],
}


@pytest.mark.parametrize("said", PAST_A_LIMIT)
def test_past_a_limit(read, said):
    assert said in read.refusal(PAST_A_LIMIT[said]())


def test_what_is_unpacked_is_counted_since_gzip_declares_no_size(read, monkeypatch):
    monkeypatch.setattr("controller.files.formats.archives.MAX_FILE_BYTES", 2**20)
    assert "unpacks to more than the limit of 1 MiB" in read.refusal(gzip.compress(bytes(2**19)) * 3)


def test_paths_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(129 * 2**20)
    for name, said in (("huge", "128 MiB"), ("absent", "No such file"), ("", "Is a directory")):
        with pytest.raises(BadInput, match=said):
            read_file(tmp_path / name)


SAMPLES = {
    "long": "Name,X\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS\nE,2024-11-03,01:00,01:59,1.5,kWh\n"
    "E,11/3/24,1:00,1:59,2,kWh\n",
    "hours": "Meter,Date,Hour Ending (EST),kW,Temp F\n7,2024-03-10,1,1.5,70\n7,2024-03-10,2,2,71\nTotal,,,3.5,\n",
    "wide": lines(f"Date,{','.join(map(str, range(1, 25)))}", "2024-03-10" + ",1.5" * 23 + ","),
    "prices": "Time Stamp,Name,PTID,LBMP ($/MWHr)\n07/01/2022 00:05:00,N.Y.C.,1,62.3\n07/01/2022 00:10:00,WEST,2,6\n",
    "events": "program,start,end,kind\ncsrp,2024-07-15T14:00-04:00,7/15/2024 6:00 PM,test\n",
    "epw": "LOCATION,a,b,c,d,1,40,-73,-5.0,5\nDATA PERIODS,1\n2021,7,1,1,0,?,20.5,2\n2021,7,1,2,0,?,21,2\n",
    "green button": green_button((1, {"uom": 72, "powerOfTenMultiplier": 0}, [(ny("2024-07-15 00:00"), 900, 5)])),
    "json": json.dumps(openadr3()),
    "zip": zipped({"a.csv": METER}),
    "workbook": book(),
}
SPLINTERS = [
    b"",
    b",",
    b"\n",
    b'"',
    b":",
    b"-",
    b"0",
    b"99999999999",
    b" ",
    b"\xff",
    b"\x00",
    b"nan",
    "²".encode(),
    b"<",
]


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SPLINTERS)), min_size=1, max_size=3))
def test_damage_gives_a_message_or_an_orderly_series(read, sample, edits):
    data = SAMPLES[sample].encode() if isinstance(SAMPLES[sample], str) else SAMPLES[sample]
    for where, length, splinter in edits:
        at = int(where * len(data))
        data = data[:at] + splinter + data[at + length :]
    with suppress(BadInput):
        contents = read(data)
        for series in (contents.readings, *contents.prices.values()):
            edges = [edge for each in series for edge in (each.start, each.end)]
            assert edges == sorted(edges) and all(each.start < each.end for each in series)
