from datetime import date

import pytest

from controller.model import HOUR, BadInput, Mode
from controller.settings.overlay import overlaid, proposed
from controller.settings.windows import Window
from tests.support import make_site, ny
from tests.support.optimizer import optimizing
from tests.support.rig import DEVICE, POLICY
from tests.support.zoned_building import ZONES, floors

AT = ny("2026-07-21 12:00")
EMCS = DEVICE.replace("{port}", "502")
BOUNDS = """
[manager]
high = { min = 150, max = 300 }
limit_kw = { max = 1500 }
highest_mode = { min = "moderate" }
locked = ["blackout_dates"]
"""


def guard(name, keys, address=1):
    return f'[comfort.{name}]\ndevice = "emcs"\naddress = {address}\n{keys}\n'


def changed(site, wanted, at=AT):
    return proposed(site, wanted, "pat", at)


def set_aside(site):
    return {each.name: each.set_aside for each in site.changed_settings if each.set_aside}


def zoned(folder, count, head=""):
    rows = (f"{name},{group},{4 * n},{4 * n + 2}" for n, (name, group) in enumerate(floors(count)))
    (folder / "zones.csv").write_text("name,group,setpoint,temperature\n" + "\n".join(rows))
    return make_site(head + ZONES, folder)


def test_typed_values_give_the_site_that_the_site_file_would():
    head = 'tariff = "coned-sc9-rate2-2026"\n'
    site = make_site(head + POLICY + "[demand]\nlimit_kw = 900\nwindows = { summer-day = 800 }\n")
    typed = {
        "policy.moderate": "None",
        "policy.high": " P95 ",
        "demand.limit_kw": "historic",
        "demand.windows.summer-day": "750.5 kW",
        "limits.highest_mode": "high",
        "limits.daily_shed_hours": "3",
        "limits.blackout_dates": "2026-12-25, 2026-07-04",
        "limits.blackout_windows": "mon-fri 12:00-13:00; Sat,Sun; 22:00-6:00",
    }
    written = make_site(
        head + '[policy]\nhigh = "p95"\n[demand]\nlimit_kw = "historic"\nwindows = { summer-day = 750.5 }\n'
        '[limits]\nhighest_mode = "HIGH"\ndaily_shed_hours = 3\nblackout_dates = [2026-07-04, 2026-12-25]\n'
        'blackout_windows = [{days = "Mon-Fri", hours = "12:00-13:00"}, {days = "Sat,Sun"}, {hours = "22:00-06:00"}]\n'
    )
    found = changed(site, typed)
    for section in ("policy", "demand", "limits"):
        assert dict(getattr(found, section)) == dict(getattr(written, section))
    assert changed(found, dict.fromkeys(typed)) is site
    assert changed(site, {"demand.windows.summer-day": "none"}).demand.windows == {}


@pytest.mark.parametrize(
    ("name", "typed", "complaint"),
    [
        ("policy.high", "301", r"allows \$150/MWh to \$300/MWh, and not \$301/MWh"),
        ("policy.high", "149", "allows"),
        ("policy.high", "p99", "allows"),
        ("policy.high", "none", "allows"),
        ("policy.moderate", "201", "wrong order"),
        ("policy.moderate", "nan", "not a threshold"),
        ("policy.moderate", " ", "give a figure"),
        ("demand.limit_kw", "historic", "at most 1500 kW"),
        ("demand.limit_kw", "0", "above zero"),
        ("demand.limit_kw", "1,200", "figure in kW"),
        ("limits.highest_mode", "normal", "at least MODERATE"),
        ("limits.highest_mode", "none", "give NORMAL"),
        ("limits.daily_shed_hours", "26", "25"),
        ("limits.daily_shed_hours", "inf", "finite"),
        ("limits.blackout_dates", "2026-07-04", "locks it"),
        ("limits.blackout_windows", "Funday", "not a day"),
        ("limits.blackout_windows", "Mon 9-5", "not a range of hours"),
        ("policy.hihg", "250", "did you mean 'policy.high'"),
        ("policy.budget.shed_hours", "10", "not a setting"),
        ("control.cycle", "1s", "not a setting"),
    ],
)
def test_a_value_is_held_to_the_site_files_rules_and_bounds(name, typed, complaint):
    with pytest.raises(BadInput, match=complaint) as refusal:
        changed(make_site(POLICY + BOUNDS), {name: typed})
    assert name in str(refusal.value)


def test_a_bound_itself_is_allowed_and_the_site_files_own_value_is_no_change():
    site = changed(make_site(POLICY + BOUNDS), {"policy.high": "300", "limits.highest_mode": "MODERATE"})
    assert (site.policy.high.number, site.limits.highest_mode) == (300, Mode.MODERATE)
    assert [each.name for each in changed(site, {"policy.high": "200"}).changed_settings] == ["limits.highest_mode"]


def test_thresholds_move_together_and_one_cannot_be_reset_into_the_wrong_order():
    site = changed(make_site(POLICY), {"policy.moderate": "250", "policy.high": "400"})
    with pytest.raises(BadInput, match="wrong order"):
        changed(site, {"policy.high": None})


def test_bounds_must_be_in_order_and_of_one_form():
    with pytest.raises(BadInput, match=r"(?s)manager.high: write min and max in the same.*manager.limit_kw: min is"):
        make_site('[manager]\nhigh = { min = "p90", max = 300 }\nlimit_kw = { min = 2, max = 1 }\n')


@pytest.mark.parametrize(
    ("later", "why"),
    [
        (POLICY + "[manager]\nhigh = { min = 160 }\n", "allows at least $160/MWh"),
        (POLICY + '[manager]\nlocked = ["high"]\n', "locks it"),
        ("[policy]\nmoderate = 180\nhigh = 200\n", "wrong order"),
        (POLICY + 'kind = "cost"\n', "now in $/h"),
        (optimizing(), "no such setting"),
    ],
)
def test_a_later_site_file_sets_aside_only_what_it_forbids(later, why):
    stored = changed(make_site(POLICY), {"policy.high": "150", "limits.blackout_dates": "2026-07-04"}).changed_settings
    site = overlaid(make_site(later), stored)
    assert list(set_aside(site)) == ["policy.high"] and why in set_aside(site)["policy.high"]
    assert site.policy == site.as_written.policy and site.limits.blackout_dates == {date(2026, 7, 4)}
    assert changed(site, {"limits.blackout_windows": "Sun"}).limits.blackout_windows == (Window(days="Sun"),)
    assert set_aside(changed(site, {"policy.high": None})) == {}


def test_among_400_zones_the_narrowest_limit_applies_whichever_came_last(tmp_path):
    site = zoned(tmp_path, 400, 'temperature_units = "C"\n')
    for hours, (whose, limit) in enumerate([(".Floor 2", "26.5"), (".vav.Room 201", "28"), ("", "27 °C")]):
        site = changed(site, {f"comfort{whose}.max": limit}, AT + hours * HOUR)
    assert [each.max for each in site.comfort.values()] == [27] * 20 + [28] + [26.5] * 19 + [27] * 360
    with pytest.raises(BadInput, match="80 °C looks like a figure in °F"):
        changed(site, {"comfort.Floor 3.max": "80"})
    with pytest.raises(BadInput, match=r"comfort.min: in comfort.vav.Room 2\d\d, min \(26\) must be below"):
        changed(site, {"comfort.min": "26"}, AT + 9 * HOUR)
    in_fahrenheit = overlaid(zoned(tmp_path, 400), site.changed_settings)
    assert len(set_aside(in_fahrenheit)) == 3 and {each.max for each in in_fahrenheit.comfort.values()} == {82}


def test_comfort_bounds_follow_each_guards_units():
    guards = guard("lab", 'units = "C"\nmax = 24') + guard("air", 'units = "ppm"\nmax = 900', 2)
    site = make_site(EMCS + guards + guard("store", 'units = "F"\nmax = 38', 3) + "[manager]\ncomfort_max.max = 77\n")
    allowed = changed(site, {"comfort.lab.max": "25", "comfort.air.max": "1200", "comfort.store.max": "36"})
    assert [each.max for each in allowed.comfort.values()] == [25, 1200, 36]
    with pytest.raises(BadInput, match="at most 25 °C"):
        changed(site, {"comfort.lab.max": "25.1"})
    with pytest.raises(BadInput, match="not a setting"):
        changed(site, {"comfort.max": "25"})
