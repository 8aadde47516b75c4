"""The smallest form of each fault that `make fuzz` has found."""

import json
import random

import pytest

from controller.model import BadInput
from controller.service.site_file import load_site
from tests.fuzz.files import ods, xlsx
from tests.support import write_site
from tests.support.files import Reader, lines, openadr3, readings, zipped

TABLE = [["start", "end", "kwh"], ["2024-07-15 00:00", "2024-07-15 01:00", "5"]]
QUARTERS = [f"{n // 4:02}:{n % 4 * 15:02}" for n in range(96)]


def workbook(write, *changes, rows=TABLE, **members):
    """Each change replaces the last of some text in the cells."""
    members = write(random.Random(1), [rows]) | members
    name = "content.xml" if write is ods else "xl/worksheets/sheet1.xml"
    for old, new in changes:
        before, found, after = members[name].rpartition(old)
        assert found
        members[name] = before + new + after
    return zipped(members)


def repeated(what, count):
    return f'{what}-repeated="1"', f'{what}-repeated="{count}"'


def sharing_one_text():
    cells = '<row><c t="s"><v>0</v></c></row>' * 5000
    shared = {"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>"}
    return workbook(xlsx, ("</sheetData>", f"{cells}</sheetData>"), **shared)


FILES = {
    "a length of time that overflows": (workbook(xlsx, ('s="0"><v>5', 's="3"><v>9e14')), "damaged"),
    "a date that makes the library panic": (workbook(xlsx, ('s="0"><v>5', 's="1"><v>-1e300')), "damaged"),
    "the last moment of 9999": (workbook(xlsx, ('s="0"><v>5', 's="1"><v>2958465.999999')), "damaged"),
    "repeated cells": (workbook(ods, repeated("rows", 10**6), repeated("columns", 90)), "12,000,000 cells"),
    "repeated text": (workbook(ods, repeated("rows", 10**5), rows=[["x" * 30_000]]), "128 MiB"),
    "shared text": (sharing_one_text(), "128 MiB"),
    "no row under its own header": (
        lines("Date,2024-07-15,kWh", "2024-07-15,00:00,5", "Date,Time,kWh", "2024-07-15,01:00,5"),
        "no row is under its own header",
    ),
    "a figure that its unit makes huge": (lines("Start,MWh", "2024-07-15 00:00,1", "2024-07-15 01:00,2e9"), "row 3"),
    "a row a day": (lines(",".join(["Date", *QUARTERS]), *["2024-07-15" + ",5" * 96] * 12_000), "1,100,000 rows"),
    "a column a day": (lines("Time" + ",2024-07-15" * 1100, *["01:00,1"] * 1100), "1,100,000 rows"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_refused(tmp_path, name):
    content, cause = FILES[name]
    assert cause in Reader(tmp_path).refusal(content)


def test_a_price_with_no_end_is_not_written_to_a_table_that_cannot_be_read_back(tmp_path, cli):
    event = openadr3(intervalPeriod={"start": "2024-07-15T18:00:00Z", "duration": "P9999Y"})
    status, out, err = cli("inspect", Reader(tmp_path).save(json.dumps(event)), "--kind", "prices", "--csv")
    assert (status, out) == (2, "") and "no end" in err


def test_the_empty_cells_that_fill_out_an_ods_sheet_do_not_count(tmp_path):
    cells = '<table:table-cell table:number-columns-repeated="1024"/>'
    rest = f'<table:table-row table:number-rows-repeated="1048574">{cells}</table:table-row></table:table>'
    assert [kwh for *_, kwh in readings(Reader(tmp_path)(workbook(ods, ("</table:table>", rest))))] == [5]


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('data_dir = "~nobody-here/state"', "site.data_dir: ~nobody-here is nobody's home folder"),
        ('data_dir = "a\\u0000b"', "site.data_dir: must be a path"),
        (f"[billing.adders_usd_per_mwh]\nown = {10**400}", "is not a rate"),
        ("zone = " + "[" * 3000, "nested deeper than the limit"),
        ("a." * 600 + "a = 1", "nested deeper than the limit"),
        (f'[control]\ncycle = "{"x" * 30_000}"', "control.cycle: .* is not a duration"),
    ],
    ids=lambda each: each[:30],
)
def test_a_site_file_is_refused_in_a_few_words(tmp_path, toml, cause):
    with pytest.raises(BadInput, match=cause) as refused:
        load_site(write_site(tmp_path, toml))
    assert len(str(refused.value)) < 1000
