import pytest

from controller.model import BadInput
from controller.settings.devices import Bacnet, Channel, ModbusRtu, ModbusServer, ModbusTcp, line_problems
from tests.support import ROOT, make_site

BACNET = '[devices.b]\nkind = "bacnet"\nhost = "127.0.0.1"\n'
POINT = '[points.p]\ndevice = "b"\nvalue = { normal = 0, high = 1 }\n'


@pytest.mark.parametrize("typed", ["analog-value,7", "analogValue:7", " Analog Value 7", "ANALOG_VALUE, 007"])
def test_an_object_has_one_spelling(typed):
    assert Channel(object=typed).object == "analog-value,7"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (POINT + 'object = "analog-valeu,1"', r"points.p.object: .*did you mean 'analog-value'"),
        (POINT + 'object = "analog-value"', "its type and its instance"),
        (POINT + 'object = "analog-value,4194303"', "at most 4194302"),
        (POINT + 'object = "multi-state-value,1"', "0 does not fit this point, which holds 1 to"),
        ("priority = 6", "devices.b.priority: 6 is kept"),
        ("mac = 3", "devices.b: mac needs network"),
        ("network = 5\nmac = 255", "devices.b.mac: .*0 to 254"),
        ("network = 5\n" + POINT + 'object = "analog-value,1"', "points.p.device: .*give it an instance"),
        ('broadcast = "127.255.255.255"\nbbmd = "127.0.0.1"', "either broadcast"),
        ('broadcast = "127.0.0.0/8:x"', "devices.b.broadcast: .*is not an IPv4 address"),
        ('local_address = "gateway:47808"', "devices.b.local_address: must be an IPv4 address"),
    ],
)
def test_bad_bacnet_keys_are_refused_by_name(keys, message):
    with pytest.raises(BadInput, match=message):
        make_site(BACNET + keys)


def test_units_on_one_port_must_agree():
    devices = {
        name: ModbusRtu(kind="modbus-rtu", serial_port=port, baud=baud)
        for name, port, baud in (("a", "ttyA", 9600), ("b", "ttyB", 19200), ("c", "ttyA", 19200))
    }
    assert [place for place, _ in line_problems(devices)] == ["devices.c.baud"]


def test_the_manual_has_every_key():
    manual = (ROOT / "docs/devices.md").read_text()
    keys = {key for section in (Channel, ModbusTcp, ModbusRtu, Bacnet, ModbusServer) for key in section.model_fields}
    assert not {name for name in keys if f"| `{name}` |" not in manual}
