import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model import BadInput
from controller.service.site_file import load_site
from controller.settings import checks
from controller.settings.load import parse_site
from controller.settings.tomlfile import PRESETS, preset_names
from tests.support import HEADER, ROOT, make_site, shared, write_site
from tests.support.optimizer import optimizing
from tests.support.rig import BASIC, METER

GOOD = (BASIC + METER).replace("{port}", "502")


def problems(toml):
    with pytest.raises(BadInput) as refused:
        make_site(toml)
    return [line.strip() for line in str(refused.value).splitlines()[1:]]


def test_the_example_that_fixes_the_keys_loads_as_it_is():
    site = load_site(shared("example-site.toml"))
    assert (site.points["cooling_setpoint"].offset.high, checks.warnings(site)) == (4, [])


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_every_shipped_site_file_loads_with_no_warning(path):
    assert checks.warnings(load_site(path)) == []


def test_the_starting_file_loads_as_written_and_with_everything_switched_on(tmp_path):
    text = (PRESETS / "site.toml").read_text()
    assert parse_site(tomllib.loads(text), tmp_path).points == {}
    everything = re.sub(r"^# (\[|\w+ = )", r"\1", text, flags=re.MULTILINE)
    assert list(parse_site(tomllib.loads(everything), tmp_path).points) == ["cooling", "lights"]


def test_all_faults_are_named_in_one_pass():
    toml = (
        GOOD.replace("min = 68", "min = 90\nofset = 1")
        .replace("address = 102", "address = 101")
        .replace("coned-csrp-reservation", "nyiso-edrp")
        .replace("high = 200", "high = 20")
        .replace('[meter]\ndevice = "emcs"', '[meter]\ndevice = "emsc"')
    ) + '[programs.dlrp]\npreset = "coned-dlrp"\n[demand]\nlimit_kw = 0\n'
    assert sorted(problems(toml)) == [
        "demand.limit_kw: must be above zero; to have no limit, leave the key out",
        "meter.device: unknown device 'emsc'; did you mean 'emcs'?",
        "points.cooling.ofset: unknown key; did you mean 'offset'?",
        "points.cooling: min (90) is above max (80)",
        "points.lights: shares holding register 101 of 'emcs' with points.cooling",
        "policy: thresholds are in the wrong order: moderate (100) is above high (20)",
        "programs.csrp: a site cannot be in both nyiso-edrp and nyiso-scr (programs.scr); remove one",
        "programs.dlrp: unknown preset 'coned-dlrp'; did you mean 'coned-dlrp-voluntary'?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("modbus-tcp", "modbus", "devices.emcs: unknown kind 'modbus'; did you mean"),
        ("port = 502", "port = 70000", "devices.emcs.port: must be less than or equal to 65535"),
        ("[policy]", "[polcy]", "polcy: unknown key; did you mean 'policy'?"),
        ('"0s"', "5", "control.recovery: '5' is not a duration"),
        ("moderate = 100", 'moderate = "p101"', "policy.moderate: 'p101' is not a threshold"),
        ("min = 68", "min = nan", "points.cooling.min: must be a finite number"),
        ("address = 103", 'address = 103\ntable = "input"', "points.code.table: the input table cannot be written"),
        ("address = 103", "address = 201", "points.code: shares holding register 201 of 'emcs' with meter"),
        ("critical = 3 }", "critical = -3 }", "points.code.value: -3 does not fit"),
        ("moderate = 2,", "moderate = -2,", "points.cooling.offset: moves both up and down"),
        ("max_kw = 4000", 'interval = "7m"', "meter.interval: must be whole seconds that divide an hour"),
    ],
)
def test_one_fault_gives_one_message(old, new, problem):
    [found] = problems(GOOD.replace(old, new))
    assert found.startswith(problem)


def test_a_pledge_under_the_minimum_is_only_a_warning():
    [warning] = checks.warnings(make_site(GOOD.replace("pledge_kw = 200", "pledge_kw = 99")))
    assert warning.startswith("programs.scr.pledge_kw: 99 kW is under the minimum of 100 kW")


def test_more_high_hours_than_shed_hours_is_a_warning():
    [warning] = checks.warnings(make_site(optimizing(2, 5)))
    assert "only 2 can be used" in warning


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("high = 0.07", ['shed.high: this is read as 0.07 kW; for a share of the load, write "7%"']),
        ('moderate = "3%"\nhigh = "2%"', ["shed.high: 2% is less than moderate's 3%; give each mode's whole shed"]),
        ('moderate = 40\nhigh = "2%"\ncritical = "2%"', []),
    ],
)
def test_a_shed_that_is_likely_mistyped_is_a_warning(keys, said):
    assert checks.warnings(make_site(f"[shed]\n{keys}")) == said


def test_words_in_place_of_a_number_are_quoted():
    assert problems(optimizing('"60 h"')) == [
        "policy.budget.shed_hours: '60 h' is not a number; write it in figures, with no unit"
    ]


def test_the_programs_ship_in_their_rank():
    programs = [make_site(f'[programs.p]\npreset = "{name}"').programs["p"] for name in preset_names("programs")]
    assert [each.preset for each in sorted(programs, key=lambda each: each.rank)] == [
        "nyiso-scr",
        "coned-csrp-reservation",
        "coned-dlrp-reservation",
        "nyiso-edrp",
        "coned-csrp-voluntary",
        "coned-dlrp-voluntary",
        "nyiso-dadrp",
        "critical-peak",
    ]


@pytest.mark.parametrize("line", ['password = "hunter2"', 'proxy = "http://me:hunter2@127.0.0.1/"'])
def test_a_secret_in_the_file_is_refused_and_not_repeated(line):
    found = problems(f'[sources.u]\nkind = "openadr2"\nven_name = "v"\nurl = "http://127.0.0.1/"\n{line}')
    assert found and "hunter2" not in str(found)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_a_file_as_windows_saves_it_is_the_same_site(tmp_path, encoding):
    clean = load_site(write_site(tmp_path, GOOD))
    (tmp_path / "saved.toml").write_bytes((HEADER + GOOD).replace("\n", "\r\n").encode(encoding))
    assert load_site(tmp_path / "saved.toml") == clean


junk = st.recursive(
    st.sampled_from([0, -1, 1e300, float("inf"), True, "", "x", "1h", "\0", "../x"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["kind", "a"]), inner, max_size=2),
    max_leaves=3,
)


@given(st.data(), junk)
def test_any_value_in_any_place_gives_a_site_or_a_message(data, value):
    node = raw = tomllib.loads(HEADER + GOOD)
    key = data.draw(st.sampled_from(list(node)))
    while isinstance(node[key], dict) and data.draw(st.integers(0, 3)):
        node, key = node[key], data.draw(st.sampled_from(list(node[key])))
    node[key] = value
    try:
        assert parse_site(raw, ROOT).building.name
    except BadInput as refused:
        assert len(str(refused).splitlines()) > 1


@pytest.mark.parametrize(("line", "hint"), [("high = \u201cp97\u201d", "curly"), ("high =\u00a0200", "no-break")])
def test_what_pasting_leaves_is_named(tmp_path, line, hint):
    (tmp_path / "site.toml").write_text(f"{HEADER}[policy]\n{line}\n", encoding="utf-8")
    with pytest.raises(BadInput, match=f"line 5.*{hint}"):
        load_site(tmp_path / "site.toml")
