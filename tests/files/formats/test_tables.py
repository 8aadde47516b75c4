"""Encodings, separators, numbers, workbooks and the writer."""

import csv
import io
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.files.formats.csv_writer import write_csv
from controller.files.formats.tables import read_table
from controller.model import BadInput
from tests.support import NEW_YORK, ny
from tests.support.files import AUTUMN, SPRING, SUMMER, days_of, lines, readings, warned

MARKS = [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@settings(max_examples=60)
@given(
    eve=st.sampled_from([SPRING, SUMMER, AUTUMN]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]),
    separator=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    marks=st.sampled_from(MARKS),
    case=st.sampled_from([str, str.upper, str.lower]),
    spelling=st.sampled_from(["%Y-%m-%d %H:%M", "%-m/%-d/%Y %-I:%M %p", "%d.%m.%Y %H:%M:%S", "%b %-d, %Y %H:%M"]),
    extras=st.sets(st.sampled_from(["title", "blanks", "total", "padding", "newest first", "duplicates"])),
)
def test_any_way_of_saving_gives_the_same_readings(
    read, eve, encoding, separator, newline, quoting, marks, case, spelling, extras
):
    truth = days_of(eve, days=2)
    rows = [
        [f"{start.astimezone(NEW_YORK):{spelling}}", "Café", f"{kwh:,}".translate(dict(zip(b",.", marks, strict=True)))]
        for start, _, kwh in truth
    ]
    rows = rows[::-1] if "newest first" in extras else rows
    rows = [["Interval Start", "Site", "Usage (kWh)"], *rows, *rows[-3:] * ("duplicates" in extras)]
    rows = [["Report for A, B; and C"], []] * ("title" in extras) + rows + [["Total", "", "1"]] * ("total" in extras)
    rows[5:5] = [[], ["", "", ""]] * ("blanks" in extras)
    rows = [[*(f" {cell} " for cell in row), ""] for row in rows] if "padding" in extras else rows
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=newline, quoting=quoting).writerows(rows)
    assert readings(read(case(text.getvalue()).encode(encoding))) == truth


def values(read, *cells, separator=";", **hints):
    rows = (f'2024-07-15 {hour:02}:00{separator}"{cell}"' for hour, cell in enumerate(cells))
    contents = read(lines(f"Start{separator}kWh", *rows), **hints)
    return [each.kwh for each in contents.readings], contents


def test_signs_and_spreadsheet_spellings(read):
    found, contents = values(read, "(1.5)", "2.5-", "\u22123", "+4", "1.2E+3", ".5", "'7", "\uff18.5")
    assert found == [-1.5, -2.5, -3, 4, 1200, 0.5, 7, 8.5]
    assert warned(contents, "3 readings below zero")


def test_a_quoted_comma_before_three_digits_marks_thousands_with_a_warning(read):
    found, contents = values(read, "1,234", "999", separator=",")
    assert found == [1234, 999] and warned(contents, "thousands")
    assert values(read, "1,234", "999", separator=",", decimal="comma")[0] == [1.234, 999]
    assert values(read, "1,234", "0,5", separator=",")[0] == [1.234, 0.5]


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_elsewhere_that_mark_is_ambiguous(read, cell):
    with pytest.raises(BadInput, match=r"row 3.*--decimal"):
        values(read, "999", cell)


def test_a_column_has_one_decimal_mark(read):
    with pytest.raises(BadInput, match=r"row 3: '2,5' and '1\.5' in row 2"):
        values(read, "1.5", "2,5")


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nStart;kWh\n2024-07-15 00:00;1,5\n2024-07-15 01:00;2\n",
        '"Start;kWh"\n"2024-07-15 00:00;1,5"\n"2024-07-15 01:00;2"\n',
        "Start               kWh\n2024-07-15 00:00    1.5\n2024-07-15 01:00    2\n",
        'Start,kWh\n="2024-07-15 00:00",="1.5"\n="2024-07-15 01:00",2\n\x1a',
        'Start,"Usage\n(kWh)"\r\r\n2024-07-15 00:00,1.5\r\r\n2024-07-15 01:00,2',
    ],
)
def test_what_excel_and_old_programs_leave(read, text):
    assert [each.kwh for each in read(text).readings] == [1.5, 2]


def test_workbook_cells_keep_their_meaning(read):
    drift = timedelta(milliseconds=-3)
    stamps = [["Start", "kWh"], [datetime(2024, 7, 15), 1.234], [datetime(2024, 7, 15, 1) + drift, "2.5"]]
    apart = [["Date", "End", "kWh"], [date(2024, 7, 15), time(23), 3], [date(2024, 7, 15), timedelta(days=1), 4]]
    contents = read(workbook(About=[["Prepared for", "A Customer"]], July=stamps, More=apart), "any name")
    assert [(each.start, each.kwh) for each in contents.readings] == [
        (ny(f"2024-07-15 {hour}:00"), kwh) for hour, kwh in (("00", 1.234), ("01", 2.5), ("22", 3), ("23", 4))
    ]
    assert warned(contents, "[About]")


def test_a_workbook_with_one_row_a_day(read):
    header = ["Date", *(time(hour) for hour in range(24))]
    contents = read(workbook(Data=[["Units: kWh"], header, [date(2024, 7, 15), *range(100, 124)]]))
    assert [(each.start, each.kwh) for each in contents.readings] == [
        (ny(f"2024-07-15 {hour:02}:00"), 100 + hour) for hour in range(24)
    ]


def test_sheets_that_contradict_each_other_need_a_choice(read):
    def sheet(kwh):
        return [[], [], [None, "Start", "kWh"], *([None, datetime(2024, 7, 15, hour), kwh] for hour in (1, 2))]

    book = workbook(East=sheet(1), West=sheet(2))
    assert "[West], row 4" in read.refusal(book) and "--part" in read.refusal(book)
    assert [each.kwh for each in read(book, part="west").readings] == [2, 2]
    assert "'[East]', '[West]'" in read.refusal(book, part="North")


def test_named_columns(read):
    text = "Portfolio\n\nCUSTOMER;Pledge (kW)\nTotal Fitness;1.200,5\nCafé;\nTotal;1.200,5\n"
    table = read_table(read.save(text.encode("cp1252")), ["customer", "pledge_kw"])
    assert (table.texts("customer"), table.numbers("pledge_kw")) == (["Total Fitness", "Café"], [1200.5, None])
    with pytest.raises(BadInput, match="no column is headed 'zone'"):
        read_table(read.save(text), ["customer", "zone"])


@given(st.text(alphabet='=+-@;,"\t\r\n a1\uff1d', max_size=8), st.sampled_from(",;\t"))
def test_no_written_text_starts_a_formula(text, separator):
    write_csv(out := io.StringIO(), [text], [[text]])
    cells = [cell for row in csv.reader(io.StringIO(out.getvalue()), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))]


def test_written_numbers_stay_numbers():
    write_csv(out := io.StringIO(), ["a"] * 5, [[-1.5, 100, 1e-7, None, "-1.5"]])
    assert out.getvalue().splitlines()[1] == "-1.5,100,0.0000001,,'-1.5"
