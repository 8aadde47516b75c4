"""Tables as utilities' portals lay them out."""

import pytest

from controller.model import Quality
from tests.support import ny
from tests.support.files import lines, readings, warned

A, B, C = (f"2024-07-15 00:{minute}" for minute in ("00", "15", "30"))
TRUTH = [(ny(A), ny(B), 1.5), (ny(B), ny(C), 2.25)]

EXPORTS = {
    "facts above the table, and a length": """Name,A Customer
Address,"12 W 34th St, New York"
Reading Start,7/15/2024 00:00
Reading End,7/15/2024 00:15
Total Duration,1 Days
Interval UOM,Minute(s)
UOM,kWh
Meter Number,Date,Start Time,Duration,Consumption,Generation,Net
"05551234","7/15/2024","12:00 AM","15","1.5","0.5","1.0"
"05551234","7/15/2024","12:15 AM","15","2.25","","2.25"
""",
    "both directions in rows": """\
ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION
'1001,07/15/2024,07/16/2024 07:11:06,00:00,00:15,1.5,A,Consumption
'1001,07/15/2024,07/16/2024 07:11:06,00:15,00:30,2.25,A,Consumption
'1001,07/15/2024,07/16/2024 07:11:06,00:00,00:15,0.7,A,Surplus Generation
""",
    "both directions in sections": f"""Energy Usage Information
"Data for period starting: {A}:00 for 24 hours"
Energy Delivered time period,Usage(Real energy in kilowatt-hours),Reading quality
"{A}:00\xa0to\xa0{B}:00","1.500",""
"{B}:00\xa0to\xa0{C}:00","2.250",""

"Data for period starting: {A}:00 for 24 hours"
Energy Received time period,Usage(Real energy in kilowatt-hours),Reading quality
"{A}:00\xa0to\xa0{B}:00","0.000",""
"{B}:00\xa0to\xa0{C}:00","0.000",""
""",
    "both directions in columns": """TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES
Electric usage,7/15/2024,0:00,0:14,1.5,0,$0.30
Electric usage,7/15/2024,0:15,0:29,2.25,0,$0.45
""",
    "gas among the rows": """TYPE,DATE,START TIME,END TIME,USAGE,UNITS
Natural gas usage,2024-07-15,00:00,23:59,4,therms
Electric usage,2024-07-15,00:00,00:14,1.5,kWh
Electric usage,2024-07-15,00:15,00:29,2.25,kWh
""",
    "channels in rows": f"Start,Channel,Value,UOM\n{A},1,1.5,KWH\n{A},2,9,KVARH\n{B},1,2.25,KWH\n{B},2,9,KVARH\n",
    "energy beside power": f"End,kW,kVAR,kWh,Power Factor\n{B},6,1,1.5,0.9\n{C},9,1,2.25,0.9\n",
    "a summary above": f"Account,From,To,Total kWh\n12,{A},{C},3.75\n\nStart,kWh\n{A},1.5\n{B},2.25\n",
    "units under the names": f"Start,Meter,Usage\n,,(Wh)\n{A},7,1500\n{B},7,2250\n",
    "a header on two rows": f"Interval,Demand\nEnd,kW\n{B},6\n{C},9\n",
    "the unit in a title": f"Gas & Electric Co.\nValues in kW\nStart,Value\n{A},6\n{B},9\n",
    "the unit in each cell": f"Start,Usage\n{A},1500 Wh\n{B},2250 Wh\n",
    "megawatts": f"start,load_mw\n{A},0.006\n{B},0.009\n",
    "a unit split into words": f"Start,Usage (k Wh)\n{A},1.5\n{B},2.25\n",
    "capitals with no spaces": f"INTERVALEND,USAGEKWH\n{B},1.5\n{C},2.25\n",
    "totals and footnotes": f"Start,kWh\n{A},1.5\n\n{B},2.25\nTotal,3.75\n,3.75\nNotes, to be, read\n",
    "a date only once a day": "Date,Start,kWh\n2024-07-15,00:00,1.5\n,00:15,2.25\n2024-07-15,Daily total,3.75\n",
    "an index column": f",start,kwh\n0,{A},1.5\n1,{B},2.25\n",
    "a number for each row": f"id,start,kwh\n1,{A},1.5\n2,{B},2.25\n",
    "a peak beside the usage": f"Start,Usage,Peak kW\n{A},1.5,11\n{B},2.25,11\n",
    "the customer's program": f"Program,Start,End,kWh\nTOU,{A},{B},1.5\nTOU,{B},{C},2.25\n",
    "the zone beside its label": "Time Zone,Pacific\nStart,kWh\n2024-07-14 21:00,1.5\n2024-07-14 21:15,2.25\n",
    "the zone under its label": f"utc_offset,timezone\n-14400,America/New_York\n\nStart,kWh\n{A},1.5\n{B},2.25\n",
    "no header": f"{A},1.5\n{B},2.25\n",
    "another language": "Datum;Uhrzeit;Verbrauch (kWh)\n15.07.2024;00:00;1,5\n15.07.2024;00:15;2,25\n",
    "a price beside the readings": f"Start,kWh,Price ($/kWh)\n{A},1.5,0.2\n{B},2.25,0.2\n",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(read, export):
    assert readings(read(EXPORTS[export])) == TRUTH


@pytest.mark.parametrize(("layout", "sent"), [("rows", [0.7, None]), ("sections", [0, 0]), ("columns", [0, 0])])
def test_both_directions_are_kept(read, layout, sent):
    assert [each.export_kwh for each in read(EXPORTS[f"both directions in {layout}"]).readings] == sent


def test_unknown_is_missing_and_never_zero(read):
    cells = ["1", "", "N/A", "NaN", "-9999", "0"]
    contents = read(lines("Start,kWh", *(f"2024-07-15 0{hour}:00,{cell}" for hour, cell in enumerate(cells))))
    assert [(each.start, each.kwh) for each in contents.readings] == [(ny(A), 1), (ny("2024-07-15 05:00"), 0)]
    assert warned(contents, "4 intervals without a reading, from row 3")


def test_estimates_and_whole_days_do_not_pass_for_measured(read):
    flagged = read(f"Start,kWh,Notes\n{A},1,* This data was estimated\n{B},2,\n")
    assert [each.quality for each in flagged.readings] == [Quality.ESTIMATED, Quality.MEASURED]
    daily = read("Date,kWh\n2024-11-02,100\n2024-11-03,110\n")
    assert [(each.hours, each.quality) for each in daily.readings] == [(24, Quality.ESTIMATED), (25, Quality.ESTIMATED)]


def test_two_meters_need_a_choice(read):
    in_rows = f"Meter,Start,kWh\nA1,{A},1\nB2,{A},0.5\nA1,{B},2\nB2,{B},0.25\n"
    assert "'A1', 'B2'" in read.refusal(in_rows) and "--meter-id" in read.refusal(in_rows)
    assert [each.kwh for each in read(in_rows, meter_ids=["B2"]).readings] == [0.5, 0.25]
    assert readings(read(in_rows, meter_ids=["A1", "B2"])) == TRUTH
    assert "no meter 'C3'" in read.refusal(in_rows, meter_ids=["C3"])
    in_columns = f"Start,Meter 1 kWh,Meter 2 kWh\n{A},1,0.5\n{B},2,0.25\n"
    assert "--column" in read.refusal(in_columns)
    assert readings(read(in_columns, columns=["meter 1 kwh", "3"])) == TRUTH


def test_a_sum_is_unknown_where_one_meter_has_a_gap(read):
    contents = read(f"Start,East kWh,West kWh\n{A},1,1\n{B},1,\n{C},1,1\n", columns=["East kWh", "West kWh"])
    assert [(each.start, each.kwh) for each in contents.readings] == [(ny(A), 2), (ny(C), 2)]


def test_a_register_is_read_only_when_it_is_called_one(read):
    text = f"Start,Register (kWh)\n{A},5000\n{B},5001.5\n{C},5003.75\n"
    assert "--unit kWh-register" in read.refusal(text)
    assert readings(read(text, unit="kWh-register")) == TRUTH


def test_a_missing_unit_is_said_and_can_be_given(read):
    text = f"Start,Value\n{A},6\n{B},9\n"
    assert warned(read(text), "--unit")
    assert readings(read(text, unit="kW")) == TRUTH


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"Start,Demand\n{A},6\n{B},9\n", "--unit"),
        (f"Start,Pulses\n{A},6\n{B},9\n", "--unit"),
        (f"Start,Energy (MJ)\n{A},6\n{B},9\n", "--unit"),
        (f"Start,kWh x 1000\n{A},6\n{B},9\n", "--unit"),
        (f"Meter,Start,kWh\nA,{A},6\nB,{B},9\n", "--meter-id"),
        (f"Start,kW or kWh\n{A},6\n{B},9\n", "--unit"),
        (f"Start,Usage (kWh),Units\n{A},6,kW\n{B},9,kW\n", "--unit"),
        (f"Start,Usage,Units\n{A},6,kVARh\n{B},9,kVARh\n", "--unit"),
        (f"Start,Usage,Units\n{A},6,therms\n{B},9,therms\n", "gas"),
        (f"Start,Usage (CCF)\n{A},6\n{B},9\n", "gas"),
        (f"UOM,Therms\nStart,Usage\n{A},6\n{B},9\n", "gas"),
        (f"Start,kWh\n{A},6\n{B},9\n{B},8\n", "row 4: it gives 8 for 2024-07-15 00:15 EDT, and row 3 gives 9"),
        (f"Start,End,kWh\n{A},{C},6\n{B},{C},9\n", "overlaps"),
        (f"Start,End,kWh\n{B},{A},6\n", "does not end after"),
        (f"Start,kWh\n{A},1,234.5\n{B},9\n", "row 2: it has 3 cells"),
        (f"Start,kWh,Notes\n{A},9,\n{B},1,234.5,\n{C},9,\n", "row 3: it has 4 cells"),
        (f'Start,kWh,Notes\n{A},6,"new meter\n{B},9,\n{C},9,\n', "row 2: a quote"),
        (f"Start,kWh,Cost\n{A},16.5,2\n{B},1", "row 3: the file is cut off"),
        (f"Start,kWh\n{A},inf\n{B},9\n", "row 2"),
        (f"Start,kWh\n{A},1e999\n{B},9\n", "row 2"),
        (f"Start,kWh\n{A},9\n{B},12 apples\n", "row 3"),
        ("Start,kWh\n", "no rows"),
        ("", "empty"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
        ("%PDF-1.7", "PDF"),
    ],
)
def test_refusals_name_the_cause(read, text, said):
    assert said in read.refusal(text)


def test_a_temperature_beside_the_readings_is_weather(read):
    text = f"Start,kWh,Temp (°C)\n{A},1.5,25\n{B},2.25,30\n"
    assert [(each.start, each.temp_f) for each in read(text).temperatures] == [(ny(A), 77)]
    assert [each.temp_f for each in read(text, kind="weather").temperatures] == [77, 86]
    unlabelled = read(text.replace(" (°C)", ""))
    assert readings(unlabelled) == TRUTH and not unlabelled.temperatures and warned(unlabelled, "temperatures")


@pytest.mark.parametrize(
    "text",
    [
        f"Start,kWh In,kWh Out\n{A},1.5,0\n{B},2.25,0.5\n",
        f"Start,kWhOut,kWhIn\n{A},0,1.5\n{B},0.5,2.25\n",
        f"Start,Incoming (kWh),Outgoing (kWh)\n{A},1.5,0\n{B},2.25,0.5\n",
        f"Start,Direction,kWh\n{A},In,1.5\n{A},Out,0\n{B},In,2.25\n{B},Out,0.5\n",
    ],
)
def test_in_and_out_are_the_two_channels(read, text):
    assert [(each.kwh, each.export_kwh) for each in read(text).readings] == [(1.5, 0), (1.75, 0.5)]


def test_out_alone_is_what_the_meter_measured(read):
    assert readings(read(f"Start,kWh Out\n{A},1.5\n{B},2.25\n")) == TRUTH


def test_flags_that_go_against_the_header_are_obeyed_with_a_warning(read):
    text = f"Start,kWh Delivered,kWh Received\n{A},6,0\n{B},9,0\n"
    as_power, added = read(text, unit="kW"), read(text, columns=["kWh Delivered", "kWh Received"])
    assert readings(as_power) == TRUTH and warned(as_power, "names another unit")
    assert warned(added, "'kWh Received' is added to the load")
    assert not read(text, unit="kWh", columns=["kWh Delivered"]).notes.warnings
