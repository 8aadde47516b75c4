"""Small samples in the layouts of real downloads, against the answers that come with them."""

import json

import pytest

from controller.files import Hints, read_file
from tests.support import shared
from tests.support.files import hints_of, refusal

LAYOUTS = [
    "ameren_two_resolutions.csv",
    "ercot_15min_spp.csv",
    "greenbutton_tzoffset_zero.xml",
    "iem_asos_utc.csv",
    "isone_da_lmp.csv",
    "meteostat_daily.csv",
    "miso_da_lmp.csv",
    "nem12_import_export.csv",
    "noaa_lcd_peak_wind.csv",
    "open_meteo_fixed_offset.csv",
    "open_meteo_spring.csv",
    "sce_autumn_repeats_0200.csv",
    "sdge_business_colon_am.csv",
    "smart_meter_texas_autumn.csv",
    "smarthub_three_blocks.csv",
    "smarthub_xml_and_html.zip",
    "spp_da_lmp.csv",
]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_answer(name):
    answers = json.loads(shared("data/layouts/expected.json").read_text())
    assert sorted(answers) == LAYOUTS
    path, right = shared(f"data/layouts/{name}"), answers[name]
    hints = hints_of(right["flags"])
    if not right["rows"]:
        assert "daily" in refusal(path, **hints).removeprefix(str(path))
        return
    found = read_file(path, Hints(**hints, typed=frozenset(hints)))
    rows = {
        "meter": [(each.start, each.import_kwh) for each in found.readings],
        "prices": [(each.start, each.usd_per_mwh) for each in found.prices.get(right.get("market", "day-ahead"), ())],
        "weather": [(each.start, each.temp_f) for each in found.temperatures],
    }[found.kind]
    assert (found.kind, len(rows)) == (right["kind"], right["rows"])
    assert [f"{rows[at][0]:%FT%TZ}" for at in (0, -1)] == [right["first_start"], right["last_start"]]
    assert sum(value for _, value in rows) == pytest.approx(right["total"])
