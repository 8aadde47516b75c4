import pytest

from controller.model import BadInput
from controller.service.money.settlements import settle_period
from tests.support import make_site
from tests.support.money import enrolled, event, history_of, month

OWN = 'title = "Own"\nrank = 9\nmandatory = false\nleast_kw = 0\n'


def test_a_rate_for_one_kind_leaves_the_others():
    site = make_site(enrolled("coned-dlrp-reservation", "pay.energy_usd_per_kwh = { immediate = 2 }"))
    assert site.programs["p"].pay.energy_usd_per_kwh == {"planned": 1, "contingency": 1, "immediate": 2, "test": 1}


def test_a_new_program_needs_only_a_file(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text(
        'title = "Winter peak"\nrank = 9\nmandatory = false\nleast_kw = 0\n'
        '[pay]\nenergy_usd_per_kwh = 0.25\ncapacity = "reservation"\ncapacity_usd_per_kw = 4\n'
    )
    found = settle_period(history_of(enrolled(path), [(event("2012-07-18 12:00", 2), 100)]), month("2012-07"))
    assert (found.energy_usd, found.capacity_usd) == (50, 4 * 200 * 0.5)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (enrolled("nyiso-scr", "rates = 2015"), "has no rates '2015'; choose from 2012, 2026"),
        (enrolled("nyiso-scr", "pay.energy_usd_per_kwh = 0.6"), "at most 0.5"),
        (enrolled("nyiso-scr", "pay.capacity_usd_kw = 3"), "did you mean 'capacity_usd_per_kw'"),
        (enrolled("nyiso-scr", "pay.capacity_usd_per_kw = -3"), "below zero"),
        (enrolled("nyiso-scr", "pay = 3"), "pay must be a table"),
        (enrolled("nyiso-scr", 'peak_hours = ["2012-07-18"]'), "not the start of an hour"),
        (enrolled("nyiso-edrp", "pay.capacity_usd_per_kw = 3"), "pays no capacity"),
        (enrolled("nyiso-edrp", "accreditation_factor = 0.7"), "sold at auction"),
        (enrolled("nyiso-scr", "accreditation_factor = 70"), "less than or equal to 1"),
        (enrolled("coned-dlrp-reservation", "pay.scored_hours.test = { first = 2, best = 4 }"), "more than first"),
        (enrolled("coned-dlrp-reservation", "tier = 3"), "unknown tier '3'"),
        (enrolled("coned-csrp-voluntary", "pay.energy_usd_per_kwh = { planed = 3 }"), "did you mean 'planned'"),
        (enrolled("coned-csrp-voluntary", "pay.energy_usd_per_kwh = -1"), "0 or more"),
        ('[billing.adders_usd_per_mwh]\nntac = { "July" = 1 }', "'July' is not a month"),
        ("[billing.adders_usd_per_mwh]\nntac = nan", "not a rate"),
    ],
)
def test_a_fault_is_named_once(toml, words):
    with pytest.raises(BadInput, match="1 problem") as refusal:
        make_site(toml)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("naming", "text", "listed"),
    [
        ('tariff = "{}"', 'title = "T"\nzzz = 1', "choose from critical_peak, demand, demand_interval"),
        (
            'tariff = "{}"',
            'title = "T"\ndemand = [{ name = "a", usd_per_kw = 1, zzz = 1 }]',
            "months, name, tiers, usd_per_kw",
        ),
        ('[programs.p]\npreset = "{}"', OWN + "[pay]\nzzz = 1", "bonus_steps, capacity, "),
        (
            '[programs.p]\npreset = "{}"',
            OWN + "[pay]\ncapacity_steps = [{ usd_per_kw = 1, zzz = 1 }]",
            "from_events, tier",
        ),
        ('[meter]\ndevice = "d"\npreset = "{}"', "address = 1\nzzz = 1", "kwh_per_pulse, max_kw"),
    ],
)
def test_a_wrong_key_in_a_named_file_lists_the_keys_of_its_own_table(tmp_path, naming, text, listed):
    (path := tmp_path / "own.toml").write_text(text)
    with pytest.raises(BadInput, match=f"zzz: unknown key.*{listed}"):
        make_site(naming.format(path))
