import pytest

from controller.model.inventory import FoundDevice, FoundObject
from controller.service.commissioning.pairing import pair_zones

# A box's cooling setpoint, its heating setpoint and its room's temperature, and then its other temperatures.
BOXES = [
    "CLGOCC-SP; HTGOCC-SP; ZN-T; ZN-SP; CLGUNOCC-SP; CLGSTBY-SP; EFFCLG-SP; EFFHTG-SP; DA-T; SA-T; WC-ADJ",
    "DAY CLG STPT; DAY HTG STPT; ROOM TEMP; NGT CLG STPT; CTL STPT; CTL TEMP; AUX TEMP; RM STPT DIAL; RMTMP OFFSET",
    "occ_cl_stpt; occ_ht_stpt; space_temp; unocc_cl_stpt; eff_cl_stpt; sa_temp; oa_temp; link_sat; stpt_adj",
    "OccCoolSP; OccHeatSP; SpaceTemp; UnoccCoolSP; StandbyCoolSP; EffectCoolSP; DischAirTemp; SATemp",
    "Cfg_Setpoints_OccCoolSp; Cfg_Setpoints_OccHeatSp; SpaceTemp; Cfg_Setpoints_UnOccCoolSp; Cfg_Setpoints_StbyCoolSp",
    "Occupied Cool Setpoint; Occupied Heat Setpoint; Space Temperature; Discharge Air Temperature; Active Setpoint",
    "CSP; HSP; RMT; SAT; DAT; RAT; SASP",
    "ZNCLGSP; ZNHTGSP; ZNT; SACLGSP; Cooling Coil Temp",
]


def device(names, instance=1, name="Box", units="degrees-fahrenheit", value=72):
    objects = [FoundObject(f"analog-value,{n}", each, units, value, True) for n, each in enumerate(names)]
    return FoundDevice(instance, name, "127.0.0.1:47808", objects=tuple(objects))


def paired(*devices, side="cooling"):
    return [(each.name, each.setpoint.name, each.temperature.name) for each in pair_zones(devices, side)[0]]


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("pattern", ["{point}", "{zone}.{point}", "{zone}:{point}", "{point}|{zone}"])
def test_pairs_each_makers_names_and_accounts_for_the_rest(box, pattern):
    zones = ["VAV-1", "VAV-11", "Room 101T"] if "zone" in pattern else ["Box"]
    names = {zone: [pattern.format(zone=zone, point=each) for each in box.split("; ")] for zone in zones}
    found = device([each for points in names.values() for each in reversed(points)])
    assert paired(found) == [(zone, points[0], points[2]) for zone, points in names.items()]
    assert paired(found, side="heating") == [(zone, points[1], points[2]) for zone, points in names.items()]
    pairs, unpaired = pair_zones([found], "cooling")
    assert (len(unpaired), {each.doubts for each in pairs}) == (len(found.objects) - 2 * len(zones), {()})


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("missing", [0, 2], ids=["setpoint", "temperature"])
def test_nothing_stands_in_for_a_missing_point_in_silence(box, missing):
    names = box.split("; ")
    del names[missing]
    for pair in pair_zones([device(names)], "cooling")[0]:
        assert pair.setpoint.name in ("ZN-SP", "Active Setpoint")
        assert pair.doubts == ("the setpoint's name does not say that it is for cooling",)


@pytest.mark.parametrize(
    ("names", "keys", "reason"),
    [
        (["Room 1 Temp", "Room 2 Cooling Setpoint"], {}, "has a name to match"),
        (["Room 1 Temp", "Room 1 Cool SP", "Room 1 Clg Stpt"], {}, "several setpoints"),
        (["Room 1 Temp", "Zone 1 Temp", "Room 1 Cool SP"], {}, "several temperatures"),
        (["AHU1 SA Temp", "AHU1 SA Cooling Setpoint"], {}, "not that of a room's air"),
        (["Tank Temp", "Tank Setpoint"], {"value": 140}, "not that of a room's setpoint"),
        (["Lab Temp", "Lab Heat/Cool Setpoint"], {}, "heating setpoint"),
    ],
)
def test_what_is_left_unpaired_has_a_reason(names, keys, reason):
    pairs, unpaired = pair_zones([device(names, **keys)], "cooling")
    assert (pairs, len(unpaired)) == ([], len(names))
    assert any(reason in each.reason for each in unpaired)


def test_units_count_before_names():
    sensor = FoundObject("analog-input,1", "ZN-T", "degrees-celsius", 22)

    def with_setpoint(name, units, value):
        return FoundDevice(1, "Box", "", objects=(sensor, FoundObject("analog-value,1", name, units, value, False)))

    assert not paired(with_setpoint("CLG-SP", "cubic-feet-per-minute", 75))
    assert not paired(with_setpoint("CLG-SP", "degrees-fahrenheit", 75))
    assert not paired(with_setpoint("CLGFLOW-SP", None, 75))
    (pair,), _ = pair_zones([with_setpoint("CLG-SP", "no-units", 24)], "cooling")
    assert pair.doubts == ("the setpoint is not commandable, and may take no write",)


def test_a_sensor_that_may_not_be_a_rooms_is_doubted():
    (pair,), _ = pair_zones([device(["Pool Temp", "Pool Cooling Setpoint"])], "cooling")
    assert pair.doubts == ("the temperature's name does not say that it is a room's",)


def test_each_zone_gets_a_name_of_its_own_that_is_no_number():
    devices = [
        device(["zone_temp_1", "occ_cl_stpt_1"], 1, "East"),
        device(["Lobby Temp", "Lobby CSP", "0101 RMT", "101 CSP"], 2, "North"),
        device(["lobby Temp", "lobby CSP", "Büro\tSüd Temp", "Büro\tSüd CSP"], 3, "South"),
        device(["ZN-T", "CLG-SP"], 4, "VAV"),
        device(["ZN-T", "CLG-SP"], 5, "VAV"),
        device(["ZN-T", "CLG-SP"], 6, None),
    ]
    names = ["East", "North Lobby", "Zone 0101", "South lobby", "Büro Süd", "Device 4", "Device 5", "Device 6"]
    assert [name for name, _, _ in paired(*devices)] == names
