"""Zones files and strategy presets, from the file to the site's points and guards."""

import openpyxl
import pytest

from controller.model import BadInput
from controller.service.site_file import load_site
from controller.settings import checks
from controller.settings.tomlfile import preset_names

HEAD = '[site]\nname = "Tower"\ntimezone = "UTC"\n'
MODBUS = '[devices.emcs]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\n'
BACNET = '[devices.emcs]\nkind = "bacnet"\nbbmd = "127.0.0.1:47999"\npriority = 9\n'
ZONES = '[zones.vav]\nfile = "zones.csv"\ndevice = "emcs"\nsetpoint = { preset = "cooling-setpoint" }\n'
TWO = "name,setpoint,temperature\nRoom 1,100,200\nRoom 2,101,201\n"


@pytest.fixture
def load(tmp_path):
    def site(rows=TWO, toml=MODBUS + ZONES, encoding="utf-8"):
        (tmp_path / "zones.csv").write_bytes(rows.encode(encoding))
        (tmp_path / "site.toml").write_text(HEAD + toml)
        return load_site(tmp_path / "site.toml")

    return site


def faults(load, *args):
    with pytest.raises(BadInput) as caught:
        load(*args)
    return [line.strip().rpartition("/")[2] for line in str(caught.value).splitlines()[1:]]


def test_each_row_is_a_point_with_a_guard_of_its_own(load):
    site = load()
    assert [(n, p.address, p.zone, p.group, p.units) for n, p in site.points.items()] == [
        ("vav.Room 1", 100, "Room 1", "vav", "°F"),
        ("vav.Room 2", 101, "Room 2", "vav", "°F"),
    ]
    assert [(g.address, g.points, g.max) for g in site.comfort.values()] == [
        (200, ("vav.Room 1",), 82),
        (201, ("vav.Room 2",), 82),
    ]
    assert checks.warnings(site) == []


def test_more_columns_override_keys_for_one_row(load):
    site = load(
        "Name;Setpoint;Temperature;Group;Temperature Max;setpoint.offset.high;critical;Notes\n"
        "A;1;2;East;76,5;2,5;;by the lift\nB;3;none;;;;yes;\n"
    )
    a, b = site.points.values()
    assert (a.group, a.offset.given, a.critical) == ("East", [2, 2.5, 4], False)
    assert (b.group, b.offset.given, b.critical) == ("vav", [2, 3, 4], True)
    assert {name: guard.max for name, guard in site.comfort.items()} == {"vav.A": 76.5}
    assert "not used: 'Notes'" in checks.warnings(site)[0]


@pytest.mark.parametrize(
    ("rows", "encoding"),
    [
        ("NAME\tSetpoint\tTemperature\r\nCafé\t1002\t2004\r\n", "utf-16"),
        ("Third floor\n\ntemperature;name;setpoint\n2.004; Café ;1.002\n;;\n", "cp1252"),
        ('name,setpoint,temperature\n# Old,1,2\nCafé,"1,002",2004.0\n', "utf-8-sig"),
    ],
)
def test_it_is_read_however_it_was_saved(load, rows, encoding):
    site = load(rows, encoding=encoding)
    assert [(n, p.address, site.comfort[n].address) for n, p in site.points.items()] == [("vav.Café", 1002, 2004)]


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (("name", "setpoint", "temperature"), (301, 100, 200)):
        book.active.append(row)
    book.save(tmp_path / "zones.xlsx")
    assert load(toml=MODBUS + ZONES.replace(".csv", ".xlsx")).points["vav.301"].address == 100


def test_an_instance_is_reached_as_the_sections_device_is(load):
    rows = 'name,device,setpoint,temperature\nA,1201,AV1,"analog-input,1"\nB,"1,201",av:2,AI 2\nC,plc,7,8\n'
    site = load(rows, BACNET + MODBUS.replace("emcs", "plc") + ZONES)
    assert [(p.device, p.object or p.address) for p in site.points.values()] == [
        ("emcs.1201", "analog-value,1"),
        ("emcs.1201", "analog-value,2"),
        ("plc", 7),
    ]
    found = site.devices["emcs.1201"]
    assert (found.instance, found.priority, str(found.bbmd)) == (1201, 9, "127.0.0.1:47999")


def test_a_blank_device_among_instances_names_its_row(load):
    (fault,) = faults(load, "name,device,setpoint,temperature\nA,1.201E+03,AV1,AI1\nB,,AV1,AI1\n", BACNET + ZONES)
    assert fault.startswith("zones.csv, row 3 (B): device: 'emcs' names a network")


def test_an_instance_needs_somewhere_to_look_for_it(load):
    toml = BACNET.replace('bbmd = "127.0.0.1:47999"', 'host = "127.0.0.1"') + ZONES
    (fault,) = faults(load, "name,device,setpoint,temperature\nA,7,AV1,AI1\n", toml)
    assert fault.startswith("zones.csv, row 2 (A): device: to find device 7")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("C,70000,202,,", "row 4 (C): setpoint.address: must be less than or equal to 65535"),
        ("C,100,202,,", "row 4 (C): setpoint: shares holding register 100"),
        ("C,12.000,202,,", "row 4 (C): setpoint: '12.000' is neither"),
        ("C,AV1,202,,", "row 4 (C): setpoint.object: is for BACnet"),
        ("C,102,,,", "row 4 (C): temperature is blank"),
        ("C,102,202,,#REF!", "row 4 (C): '#REF!' is a formula that has failed"),
        (",102,202,,", "row 4: name is blank"),
        ("room 1,102,202,,", "row 4 (room 1): row 2 has this name too"),
        ("C,102,202,emsc,", "row 4 (C): device: unknown device 'emsc'; did you mean 'emcs'?"),
        ("C,102,202,,27", "row 4 (C): temperature.max: 27 °F is not a temperature of a building's air"),
    ],
)
def test_a_fault_names_its_row(load, row, said):
    (fault,) = faults(load, TWO.replace("temperature", "temperature,device,temperature_max") + row + "\n")
    assert fault.startswith(f"zones.csv, {said}")


def test_a_fault_of_the_section_is_said_once_and_those_of_rows_are_cut_short(load):
    rows = "name,setpoint,temperature\n" + "".join(f"Z{n},{n},{n + 500}\n" for n in range(60))
    assert faults(load, rows, MODBUS + ZONES + "temperature = { maxx = 80 }") == [
        "zones.vav.temperature.maxx: unknown key; did you mean 'max'?"
    ]
    assert faults(load, rows, BACNET + ZONES)[-1] == "and 100 more in the zones' rows"


@pytest.mark.parametrize(("heading", "said"), [("max", "head it setpoint.max or"), ("critcal", "mean 'critical'?")])
def test_a_column_is_never_guessed_at(load, heading, said):
    assert said in faults(load, f"name,setpoint,temperature,{heading}\nA,1,2,1\n")[0]


def test_no_zone_and_no_guard_is_lost_in_silence(load):
    assert "no column is headed 'temperature'" in faults(load, TWO.replace("temperature", "zone temp"))[0]
    site = load("name,setpoint,temperature,group\nA,1,2,East\n---,---\nB,3,4,east\nTotal,4,6,\n")
    assert [each.group for each in site.points.values()] == ["East", "East"]
    assert "row 5 is taken for a total" in checks.warnings(site)[0]


def test_a_site_in_celsius(load):
    site = load(toml='temperature_units = "C"\n' + MODBUS + ZONES)
    point, guard = site.points["vav.Room 1"], site.comfort["vav.Room 1"]
    assert (point.units, point.offset.given, point.max) == ("°C", [1, 1.5, 2], 27)
    assert (guard.units, guard.max, guard.hysteresis) == ("°C", 28, 0.5)


def test_celsius_limits_on_a_fahrenheit_preset_are_refused(load):
    toml = MODBUS + ZONES.replace('setpoint" }', 'setpoint", min = 20, max = 26 }')
    assert [each.partition(" is not")[0] for each in faults(load, TWO, toml)] == [
        "zones.vav.setpoint.min: 20 °F",
        "zones.vav.setpoint.max: 26 °F",
    ]


@pytest.mark.parametrize("units", ["F", "C"])
@pytest.mark.parametrize("preset", preset_names("strategies"))
def test_every_preset_stands_alone_on_a_point(load, preset, units):
    toml = f'temperature_units = "{units}"\n{MODBUS}[points.p]\ndevice = "emcs"\naddress = 1\npreset = "{preset}"\n'
    site = load(toml=toml + 'type = "float32"\n')
    assert site.points["p"].units in {"F": ("°F", "inH2O", "%"), "C": ("°C", "Pa", "%")}[units]
    assert checks.warnings(site) == []
