"""Layouts and labels that could be mistaken for something else."""

import io

import pytest
from openpyxl import Workbook

from controller.files import Hints
from controller.service.data.exporting import write_plain
from tests.support import ny
from tests.support.files import AUTUMN, SUMMER, days_of, lines, prices, readings, utc, warned, zipped

TZ = Hints().timezone
A, B, C = (f"2024-07-15 00:{minute}" for minute in ("00", "15", "30"))
TRUTH = [(ny(A), ny(B), 30.0), (ny(B), ny(C), 45.0)]
PLAIN = f"Start,kWh\n{A},30\n{B},45\n"

TABLES = {
    "the unit in a row's type": f"Read Type,Read Value,End\nActive Import (kW),120,{B}\nActive Import (kW),180,{C}\n",
    "directions by letter": f"Start,kWh,Direction\n{A},30,D\n{A},1,R\n{B},45,D\n{B},1,R\n",
    "a unit that is explained": f"Start,Usage (kWh (thousand Watt-hours))\n{A},30\n{B},45\n",
    "watt-hours the size of serial dates": f"Interval Wh,Time\n30000,{A}\n45000,{B}\n",
    "a minimum beside the mean": f"Start,Avg kW,Min kW\n{A},120,7\n{B},180,7\n",
    "a day's sum on each row": f"Start,Interval kWh,Daily kWh\n{A},30,75\n{B},45,75\n",
    "a subtotal after its date": "Date,Start,kWh\n7/15/2024,0:00,30\n7/15/2024,0:15,45\n7/15/2024 Total,,75\n",
    "notes beside the table": f"Start,kWh,,Highest,180\n{A},30,,Mean,150\n{B},45,,,\n",
    "ends in German": "Datum;Bis;Bezug kWh;Einspeisung kWh\n15.07.2024;00:15;30;1\n15.07.2024;00:30;45;1\n",
    "a database's stamps": "DTTM,KWH\n15-JUL-24 12.00.00.000000 AM,30\n15-JUL-24 12.15.00.000000 AM,45\n",
    "midnight in words": "Date,Time,kWh\n7/15/2024,Midnight,30\n7/15/2024,12:15 AM,45\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_as_the_plain_one(read, name):
    assert readings(read(TABLES[name])) == TRUTH


@pytest.mark.parametrize("spelling", ["%m%d%y", "%-m%d%y", "%y%m%d", "%m%d%Y", "%-m%d%Y"])
def test_a_date_without_marks_is_not_a_serial_date(read, spelling):
    truth = days_of(SUMMER)
    rows = (f"{start.astimezone(TZ):{spelling},%H%M},{kwh}" for start, _, kwh in truth)
    assert readings(read(lines("Date,Time,kWh", *rows))) == truth


@pytest.mark.parametrize(("cell", "day"), [("71425", "2025-07-14"), ("12925", "2025-01-29"), ("45852", "2025-07-14")])
def test_the_only_date_in_a_file_is_the_likely_one(read, cell, day):
    found = read(lines("Date,Start,kWh", f"{cell},00:00,1", f"{cell},00:15,2"))
    assert found.readings[0].start == ny(f"{day} 00:00") and not found.notes.warnings


def test_a_date_that_is_likely_both_ways_is_warned_of(read):
    table = lines("Date,Start,kWh", "41525,00:00,1", "41525,00:15,2")
    assert read(table).readings[0].start == ny("2013-09-08 00:00") and warned(read(table), "--dates")
    assert read(table, dates="mdy").readings[0].start == ny("2025-04-15 00:00")


@pytest.mark.parametrize("header", ["Start,End,kWh", "Start,End,$/MWh", "Time,End,Temp F", "start,end,program"])
def test_a_date_far_ahead_is_warned_of(read, header):
    table = lines(header, "2095-07-14 00:00,2095-07-14 01:00,70")
    assert warned(read(table), "2095-07-14") and not warned(read(table.replace("2095", "2024")), "from now")


@pytest.mark.parametrize("spelling", ["{:%Y%m%d},{:06}", "{:%m/%d/%Y},{}", "{:%F} {:06},x"])
@pytest.mark.parametrize("part", [slice(None), slice(12, 20)])
def test_a_time_can_have_seconds_and_no_colons(read, spelling, part):
    truth = days_of(SUMMER, 1, 15)[part]
    local = ((start.astimezone(TZ), kwh) for start, _, kwh in truth)
    rows = (f"{spelling.format(at, int(f'{at:%H%M%S}'))},{kwh}" for at, kwh in local)
    assert readings(read(lines("Date,Time,kWh", *rows))) == truth


def test_seconds_since_midnight_are_not_such_times(read):
    assert read.refusal(lines("Date,Time,kWh", *(f"{SUMMER},{second},1.5" for second in range(0, 86400, 900))))


def test_a_formulas_error_is_a_missing_value(read):
    found = read(f"{PLAIN}{C},#DIV/0!\n")
    assert readings(found) == TRUTH and warned(found, "row 4")


def test_events_can_have_a_row_of_units_and_lack_a_figure(read):
    found = read(lines("program,start,end,kw", ",,,(kW)", f"scr,{A},{C},#REF!"))
    assert [(each.start, each.requested_kw) for each in found.events] == [(ny(A), None)] and warned(found, "row 3")


@pytest.mark.parametrize("text", ['```json\n{"id": 1}\n```', '// mine\n{"id": 1}', '{"id": 1,}'])
def test_what_json_forbids_is_named(read, text):
    assert "remove any comment" in read.refusal(text)


@pytest.mark.parametrize(("extra", "unused"), [("HE02*", ""), ("HE 2 DST", "0")])
def test_the_repeated_hour_can_have_a_column_at_the_end(read, extra, unused):
    truth = days_of(AUTUMN, 2)
    kwh = [str(each[2]) for each in truth]
    header = ",".join(["Date", *(f"HE{hour:02}" for hour in range(1, 25)), extra])
    eve, long_day = ["2024-11-02", *kwh[:24], unused], ["2024-11-03", *kwh[24:26], *kwh[27:], kwh[26]]
    assert readings(read(lines("Usage in kWh", header, ",".join(eve), ",".join(long_day)))) == truth


def test_columns_past_midnight_are_empty_on_a_usual_day(read):
    truth = days_of(SUMMER, 1)
    header = ",".join(f"INTERVAL_HR{hour:02}00_KWH" for hour in range(1, 26))
    assert readings(read(lines(f"DATE,{header}", f"{SUMMER},{','.join(str(each[2]) for each in truth)},"))) == truth


def test_each_column_can_be_a_day(read):
    truth = days_of(SUMMER, 2)
    rows = (f"{hour + 1},{truth[hour][2]},{truth[hour + 24][2]},9" for hour in range(24))
    assert readings(read(lines("Usage in kWh", "Hour Ending,7/15/2024,7/16/2024,Total", *rows, "Total,9,9,9"))) == truth


def test_on_and_off_peak_columns_add_up_without_gaps(read):
    table = lines("Start,Off-Peak kWh,On-Peak kWh", f"{A},30,", f"{B},,45")
    assert readings(read(table, columns=["2", "3"])) == TRUTH


@pytest.mark.parametrize(("zones", "start"), [("CET/CEST", "10:00"), ("GMT/BST", "11:00"), ("AKST/AKDT", "20:00")])
def test_a_pair_of_abbreviations_follows_the_clock(read, zones, start):
    found = read(lines(f"Start ({zones}),kWh", f"{SUMMER} 12:00,1", f"{SUMMER} 13:00,2"))
    assert found.readings[0].start == utc(f"{SUMMER} {start}")


@pytest.mark.parametrize(
    "table",
    [
        f"Start,LMP,Energy,Congestion\n{A},30,28,2\n{B},45,44,1\n",
        f"Start,Locational Marginal Price,Energy Component,Congestion Component\n{A},30,28,2\n{B},45,44,1\n",
        f"Start,Price\n{A},3.0¢\n{B},4.5¢\n",
    ],
)
def test_a_price_is_not_taken_for_energy_or_for_dollars(read, table):
    assert prices(read(table)) == TRUTH


@pytest.mark.parametrize(
    "totals",
    [
        "Date,kWh\n2024-07-15,900\n2024-07-16,800\n",
        "Date,kWh\n2024-06-20,900\n2024-07-20,800\n",
        "Start Date,End Date,kWh\n2024-06-20,2024-07-19,900\n",
    ],
)
def test_days_and_bills_give_way_to_intervals(read, totals):
    found = read(zipped({"totals.csv": totals, "intervals.csv": PLAIN}), "usage.zip")
    assert readings(found) == TRUTH
    assert warned(found, "totals.csv")


def test_only_a_summary_sheet_may_be_unreadable(read):
    def workbook(title):
        book = Workbook()
        book.active.title = title
        book.active.append(["Peak", A, 180])
        sheet = book.create_sheet("Data")
        for row in PLAIN.splitlines():
            sheet.append(row.split(","))
        book.save(data := io.BytesIO())
        return data.getvalue()

    assert readings(read(workbook("Account Summary"), "usage.xlsx")) == TRUTH
    assert "[July]" in read.refusal(workbook("July"), "usage.xlsx")


def test_a_utilitys_list_of_events_keeps_its_meaning(read):
    found = read(
        lines(
            "Program,Notification Start,Event Start,Event End,Event Type,Requested kW,Status",
            f"scr,2024-07-14 09:00,{A},{C},Test Event,120,Completed",
            f"scr,2024-07-14 09:00,{B},{C},Voluntary,,Canceled",
        )
    )
    write_plain(copy := io.StringIO(), found, TZ)
    for events in (found.events, read(copy.getvalue()).events):
        assert [(each.start, each.kind, each.requested_kw, each.cancelled) for each in events] == [
            (ny(A), "test", 120, False),
            (ny(B), None, None, True),
        ]
    assert warned(found, "'Voluntary'")


def test_events_with_no_program_are_not_readings(read):
    assert "'program'" in read.refusal(f"start,end,kind,kw\n{A},{C},planned,120\n")


def test_the_first_of_each_month_is_not_a_run_of_days(read):
    assert "--dates" in read.refusal("Date,kWh\n1/1/2024,900\n2/1/2024,800\n3/1/2024,700\n")


def test_an_end_date_settles_the_order_of_the_start(read):
    bills = read("Start Date,End Date,kWh\n1/1/2024,1/31/2024,900\n2/1/2024,2/29/2024,800\n")
    assert [each.start for each in bills.readings] == [ny("2024-01-01 00:00"), ny("2024-02-01 00:00")]


def test_the_half_of_the_day_can_have_its_own_column(read):
    assert readings(read("Date,Time,AM/PM,kWh\n7/15/2024,12:00,AM,30\n7/15/2024,12:15,AM,45\n")) == TRUTH


def test_sun_and_wind_do_not_make_a_weather_table_a_meters(read):
    assert read(f"Time,Temp (F),Solar Energy,Wind Power\n{A},70,1,3\n{B},71,1,3\n").kind == "weather"


@pytest.mark.parametrize(("name", "page", "doubted"), [("Café", "cp1252", False), ("Нагрузка", "cp1251", True)])
def test_a_doubtful_code_page_is_warned_of(read, name, page, doubted):
    assert warned(read(f"{name}\n{PLAIN}".encode(page)), "UTF-8") == doubted
