"""Utilities' own layouts: two channels, two resolutions, and their ways of writing the hour that repeats."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from controller.model import HOUR, Quality
from tests.support import ny, shared, write_site
from tests.support.files import green_button, lines, readings, utc, warned, zipped

A, B, C = (f"2024-07-15 00:{minute}" for minute in ("00", "15", "30"))
LAYOUTS = {  # with the energy that each exports
    "ameren_two_resolutions.csv": 0,
    "greenbutton_tzoffset_zero.xml": 0,
    "nem12_import_export.csv": 48 * 0.5 + 48 * 0.25,
    "sce_autumn_repeats_0200.csv": 0,
    "sdge_business_colon_am.csv": 0,
    "smart_meter_texas_autumn.csv": 0,
    "smarthub_three_blocks.csv": 4 * 0.05,
    "smarthub_xml_and_html.zip": 0,
}


def answer(cli, *args):
    status, out, err = cli(*args, "--json")
    assert status == 0, err
    return json.loads(out)


def channels(contents):
    return [(each.import_kwh, each.export_kwh, each.kwh) for each in contents.readings]


def blocks(*series):
    return "".join(f"Start,kWh\n{A},{first}\n{B},{second}\n\n" for first, second in series)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_published_layout(cli, name):
    right = json.loads(shared("data/layouts/expected.json").read_text())[name]
    rows = answer(cli, "inspect", shared(f"data/layouts/{name}"), *right["flags"])["rows"]
    starts, ends = ([datetime.fromisoformat(row[side]) for row in rows] for side in ("start", "end"))
    assert [len(rows), starts[0], starts[-1]] == [right["rows"], utc(right["first_start"]), utc(right["last_start"])]
    assert starts[1:] == ends[:-1]
    assert sum(row["kwh"] for row in rows) == pytest.approx(right["total"])
    assert sum(row.get("export_kwh", 0) for row in rows) == pytest.approx(LAYOUTS[name])


SECTION = "Energy %s start time,Usage (real energy in kilowatt-hours)"
BOTH = {
    "columns": f"Start,Export kWh,Import kWh\n{A},1,5\n{B},3,2\n",
    "exports below zero": f"Start,Delivered kWh,Received kWh,Net kWh\n{A},5,-1,4\n{B},2,-3,-1\n",
    "one unit for both": f"Start,Usage (Wh),Export\n{A},5000,1000\n{B},2000,3000\n",
    "a unit for each": f"Start,Usage,Units,Export,Units\n{A},5,kWh,1000,Wh\n{B},2,kWh,3000,Wh\n",
    "solar beside the export": f"Start,Import kWh,Solar kWh,Export kWh\n{A},5,9,1\n{B},2,9,3\n",
    "in phrases": f"Start,To grid (kWh),From grid (kWh)\n{A},1,5\n{B},3,2\n",
    "as the customer sees it": f"Start,kWh Received from utility,kWh Delivered to utility\n{A},5,1\n{B},2,3\n",
    "as the utility does": f"Start,ReceivedFromCustomer kWh,DeliveredToCustomer kWh\n{A},1,5\n{B},3,2\n",
    "bought and sold": f"Start,Sold (kWh),Purchased (kWh)\n{A},1,5\n{B},3,2\n",
    "a decimal mark that only the export shows": lines(
        "Start;Flow;kWh", f"{A};Import;5.000", f"{B};Import;2.000", f"{A};Export;1.0", f"{B};Export;3.0"
    ),
    "an inverter's report": f"Start,Produced kWh,Consumed kWh,Feed-in kWh,Imported kWh\n{A},9,13,1,5\n{B},9,8,3,2\n",
    "rows": lines(
        "Start,Flow,kWh", f"{A},Net,4", f"{A},Received,1", f"{A},Delivered,5", f"{B},Delivered,2", f"{B},Received,3"
    ),
    "rows of power": lines(
        "Start,Type,Value",
        *(f"{at},Active {way} (kW),{kw}" for at, way, kw in [(A, "Import", 20), (B, "Import", 8)]),
        *(f"{at},Active {way} (kW),{kw}" for at, way, kw in [(A, "Export", 4), (B, "Export", 12)]),
    ),
    "the export's section first": lines(
        SECTION % "Received", f"{A},1", f"{B},3", SECTION % "Delivered", f"{A},5", f"{B},2"
    ),
    "two blocks": blocks((5, 2), (-1, -3)),
    "three blocks": blocks((4, -1), (1, 3), (5, 2)),
    "two files": zipped({"a.csv": f"Start,Export kWh\n{A},1\n{B},3\n", "b.csv": f"Start,kWh\n{A},5\n{B},2\n"}),
}


@pytest.mark.parametrize("layout", BOTH)
def test_import_and_export(read, layout):
    assert channels(read(BOTH[layout])) == [(5, 1, 4), (2, 3, -1)]


@pytest.mark.parametrize("header", ["Import kWh,Generation kWh", "Usage kWh,Solar kWh"])
def test_all_that_was_generated_is_not_taken_for_the_export(read, header):
    contents = read(f"Start,{header}\n{A},5,1\n{B},2,3\n")
    assert channels(contents) == [(5, None, 5), (2, None, 2)] and warned(contents, "left out")


def test_an_export_is_not_taken_off_twice(read):
    net = [(4, None, 4), (-1, None, -1)]
    assert channels(read(f"Start,Usage kWh,Export kWh\n{A},4,1\n{B},-1,3\n")) == net
    assert channels(read(f"Start,Net kWh,Export kWh\n{A},4,1\n{B},-1,3\n")) == net
    assert channels(read(BOTH["exports below zero"], columns=["Net kWh"])) == net
    assert channels(read(BOTH["an inverter's report"], columns=["Consumed kWh"])) == [(13, None, 13), (8, None, 8)]


def test_rows_that_fill_only_the_channel_that_flowed(read):
    assert channels(read(f"Start,Import kWh,Export kWh\n{A},5,\n{B},,3\n{C},,\n")) == [(5, 0, 5), (0, 3, -3)]


def test_each_meter_has_its_own_export(read):
    meters = (("a", "Import", 5), ("a", "Export", 1), ("b", "Import", 30), ("b", "Export", 10))
    text = lines(
        "Meter,Direction,Start,kWh", *(f"{meter},{way},{at},{kwh}" for meter, way, kwh in meters for at in (A, B))
    )
    assert channels(read(text, meter_ids=["b"]))[0] == (30, 10, 20)
    assert channels(read(text, meter_ids=["a", "b"]))[0] == (35, 11, 24)


def test_a_longer_interval_of_export_is_shared_out(read):
    contents = read(f"Start,End,Flow,kWh\n{A},{B},Import,5\n{B},{C},Import,2\n{A},{C},Export,3\n")
    assert [(each.kwh, each.quality) for each in contents.readings] == [(kwh, Quality.ESTIMATED) for kwh in (3.5, 0.5)]


def test_blocks_that_nothing_tells_apart_are_chosen_by_number(read):
    text = blocks((5, 2), (1, 3))
    assert "block': '1', '2'; choose with --meter-id" in read.refusal(text)
    assert [each.kwh for each in read(text, meter_ids=["2"]).readings] == [1, 3]


def test_either_of_two_resolutions_side_by_side(read):
    text = shared("data/layouts/ameren_two_resolutions.csv").read_text()
    for hints, hours in (({}, 0.25), ({"columns": ["3"]}, 1)):
        found = read(text, **hints).readings
        assert {each.hours for each in found} == {hours} and sum(each.kwh for each in found) == 380.75


def test_the_same_energy_twice(read):
    truth = [(ny(A), ny(B), 1.234), (ny(B), ny(C), 2.001)]
    table = f"Start,End,kWh\n{A},{C},3.24\n{A},{B},1.234\n{B},{C},2.001\n"
    xml = green_button((1, {"uom": 72}, [(ny(A), 900, 1234), (ny(B), 900, 2001)]))
    assert readings(read(table)) == truth
    assert readings(read(zipped({"a.csv": f"Start,kWh\n{A},1.23\n{B},2.00\n", "b.xml": xml}))) == truth
    assert "overlaps" in read.refusal(table.replace("3.24", "9"))


@pytest.mark.parametrize("repeated", [0, 1, 2])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("header", ["Start", "End", "Start,End"])
def test_whichever_hour_the_long_day_repeats(read, repeated, minutes, header):
    step = timedelta(minutes=minutes)
    clocks = [
        utc("2024-11-03") + timedelta(hours=hour, minutes=minute)
        for hour in sorted([*range(-2, 6), repeated])
        for minute in range(0, 60, minutes)
    ]
    stamps = [{"Start": f"{at:%F %R}", "End": f"{at + step:%F %R}"} for at in clocks]
    rows = [",".join([*map(each.get, header.split(",")), str(n + 1)]) for n, each in enumerate(stamps)]
    first = ny("2024-11-02 22:00")
    truth = [(first + step * n, first + step * (n + 1), n + 1) for n in range(len(rows))]
    assert readings(read(lines(f"{header},kWh", *rows))) == truth


def test_green_button_with_an_offset_of_zero_that_is_in_utc(read):
    text = shared("data/layouts/greenbutton_tzoffset_zero.xml").read_text()
    for contents in (read(text, timezone=UTC), read(text.replace("<dstOffset>3600", "<dstOffset>0"))):
        assert contents.readings[0].start == utc("2025-07-14 00:00")


def test_nem12_adds_up_a_connections_registers_and_keeps_their_quality(read):
    def channel(suffix, unit, value, flag="A"):
        return [f"200,N1,E1E2Q1,,{suffix},,M,{unit},30,", f"300,20250714,{f'{value},' * 48}{flag},,,,"]

    parts = ["400,1,1,S14,,", "400,2,2,N,,", "400,3,48,A,,"]
    text = lines(*channel("E1", "KWH", 2, "V"), *parts, *channel("E2", "WH", 500), *channel("Q1", "KVARH", 9), 900)
    found = read(text).readings
    assert [(each.kwh, each.quality) for each in found] == [(2.5, Quality.ESTIMATED)] + [(2.5, Quality.MEASURED)] * 46
    assert found[0].start == utc("2025-07-13 14:00")
    assert "row 2: this NEM12 record is cut off" in read.refusal(text[:100])


def test_both_channels_give_one_bill_however_they_get_there(cli, read, tmp_path):
    hours = [f"2024-07-15 {hour}:00" for hour in (11, 12)]
    both = read.save(f"Start,Import kWh,Export kWh\n{hours[0]},50,10\n{hours[1]},5,25\n", "both.csv")
    prices = read.save(f"Start,$/MWh\n{hours[0]},100\n{hours[1]},50\n", "prices.csv")
    sites = []
    for name in ("imported", "exported", "restored"):
        (tmp_path / name).mkdir()
        sites.append(write_site(tmp_path / name, ""))
    bill = ("bill", "--month", "2024-07", "--prices", prices, "-c")
    given = answer(cli, *bill, sites[0], "--meter", both)
    assert (given["kwh"], given["supply_usd"]) == (20, 40 * 0.1 - 20 * 0.05)
    answer(cli, "import", both, "--column", "Import kWh", "-c", sites[0])
    answer(cli, "import", read.save(cli("export", "meter", "-c", sites[0])[1]), "-c", sites[1])
    answer(cli, "backup", tmp_path / "backup", "-c", sites[0])
    answer(cli, "import", tmp_path / "backup", "-c", sites[2])
    for site in sites:
        assert answer(cli, *bill, site) == given
        rows = answer(cli, "export", "meter", "-c", site)["rows"]
        assert [(row["kwh"], row["export_kwh"]) for row in rows] == [(50, 10), (5, 25)]


def test_a_file_for_each_channel_is_imported_as_one(cli, read, tmp_path):
    site = write_site(tmp_path, "")
    sent = read.save(f"Start,Export kWh\n{A},1\n{B},3\n", "sent.csv")
    taken = read.save(f"Start,kWh\n{A},5\n{B},2\n", "taken.csv")
    status, _, err = cli("import", sent, read.save(f"Start,$/MWh\n{A},40\n{B},50\n"), taken, "-c", site)
    assert status == 0 and "sent out" not in err
    rows = answer(cli, "export", "meter", "-c", site)["rows"]
    assert [(row["kwh"], row["export_kwh"]) for row in rows] == [(5, 1), (2, 3)]


def test_what_follows_a_days_intervals_holds_for_them(read):
    def day(kwh, *labels):
        return ",".join([*[str(kwh)] * 24, *labels])

    hours = ",".join(f"{hour:02}:00" for hour in range(24))
    rows = [day(kwh, way, "Estimated", "99", "2024-07-15") for kwh, way in ((5, "Import"), (1, "Export"))]
    found = read(lines(f"{hours},Direction,Quality,Total kWh,Date", *rows)).readings
    assert [(each.import_kwh, each.export_kwh, each.quality) for each in found] == [(5, 1, Quality.ESTIMATED)] * 24
    assert "gas" in read.refusal(lines(f"Date,{hours},Fuel", "2024-07-15," + day(5, "Gas")))


def test_a_days_columns_can_count_down(read):
    hours = range(23, -1, -1)
    text = lines("Date," + ",".join(f"{hour:02}:00" for hour in hours), "2024-07-15," + ",".join(map(str, hours)))
    assert [(each.start, each.kwh) for each in read(text).readings] == [
        (utc("2024-07-15 04:00") + HOUR * hour, hour) for hour in range(24)
    ]


def test_the_hours_200_and_300_are_not_nem12s_records(read):
    days = ",".join(f"2024-07-{day}" for day in range(15, 25))
    found = read(lines(f"Hour ending (kWh),{days}", *(f"{hour}00" + ",5" * 10 for hour in range(1, 25)))).readings
    assert (len(found), found[0].start) == (240, utc("2024-07-15 04:00"))


def test_an_export_channel_is_added_to_the_stored_import(cli, read, tmp_path):
    site = write_site(tmp_path, "")
    answer(cli, "import", read.save(f"Start,kWh\n{A},5\n{B},2\n"), "-c", site)
    for outcome in ("replaced", "unchanged"):
        assert answer(cli, "import", read.save(BOTH["columns"]), "-c", site)["imported"][0][outcome] == 2
