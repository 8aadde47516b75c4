"""Web pages that portals name .xls."""

import pytest

from tests.support import ny
from tests.support.files import readings, warned, zipped

A, B, C = (f"2024-07-15 00:{minute}" for minute in ("00", "15", "30"))
TRUTH = [(ny(A), ny(B), 30.0), (ny(B), ny(C), 45.0)]
TABLE = f"<table><tr><th>Start</th><th>kWh</th></tr><tr><td>{A}</td><td>30</td></tr><tr><td>{B}<td>45</tr></table>"
ERROR = "<!DOCTYPE html><html><table><tr><td>Code<td>500<tr><td>Time<td>2024-07-15 00:00</table></html>"

PAGES = {
    "a bare table": TABLE,
    "UTF-16": f"<html><body>{TABLE}</body></html>".encode("utf-16"),
    "XHTML": f'<?xml version="1.0"?>\n<html>{TABLE}</html>',
    "styles and scripts": f"<style>td {{}}</style><div>{TABLE.replace('30', '30<script>1</script>')}</div>",
    "no end tags": f"<TABLE><TR><TD>Start<TD>kWh<TR><TD>{A}<TD>30<TR><TD>{B}<TD>45</TABLE>",
    "markup in cells": TABLE.replace(" 00", "<br>00").replace("45", "&nbsp;<b>4</b>5\n"),
    "a table for layout": f"<table><tr><td>Account 12</td></tr><tr><td>{TABLE}</td></tr></table>",
    "the unit in a heading": "<h1>Usage in Wh</h1>"
    + TABLE.replace("kWh", "Usage").replace(">30", ">30000").replace(">45", ">45000"),
    "merged cells": "<table><tr><td colspan=3>Main St<tr><td>Date<td>Start<td>kWh"
    "<tr><td rowspan=2>7/15/2024<td>0:00<td>30<tr><td>0:15<td>45<tr><td colspan=2>Total<td>75</table>",
}
REFUSED = {
    "sign-in or error page": ERROR,
    "cut off": TABLE[: TABLE.index("45") + 1],
    "DOCTYPE": f'<!DOCTYPE html [<!ENTITY a "30">]><html>{TABLE}</html>',
    "no table of data": ERROR.removeprefix("<!DOCTYPE html>"),
    "1,000,000 tags": "<p>" + "<" * 1_000_000,
}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_read_as_the_plain_table(read, name):
    assert readings(read(PAGES[name], "usage.xls")) == TRUTH


@pytest.mark.parametrize("said", REFUSED)
def test_a_refusal_names_the_cause(read, said):
    assert said in read.refusal(REFUSED[said], "usage.xls")


def test_a_page_with_no_data_is_passed_over_in_an_archive(read):
    found = read(zipped({"help.html": ERROR, "usage.xls": TABLE}), "usage.zip")
    assert readings(found) == TRUTH and warned(found, "help.html")
