import csv
import io
import json

import pytest

from controller.billing.caveats import ESTIMATE
from controller.model import HOUR, Price
from controller.store import Store
from tests.support import shared, write_site
from tests.support.money import between, enrolled, lasting, readings
from tests.support.savings import TARIFF, shed


@pytest.fixture
def report(cli, tmp_path):
    """Of a site that shed 100 kW for 4 hours at $100/MWh, and then drew 50 kW more for 2."""
    span, hours = between("2012-07-01", "2012-08-01"), lasting("2012-07-17 13:00", 4)
    with Store.open(tmp_path / "state") as store, store.transaction():
        changes = [(hours, 900), (lasting("2012-07-17 17:00", 2), 1050)]
        store.readings.add(readings(span, changes=changes, step=HOUR), "file")
        store.prices.put([Price(span.start, span.end, 100)], "utility", span.end)
        store.modes.put(shed(hours))
    site = write_site(tmp_path, TARIFF + '[shed]\nhigh = "7%"')
    return lambda *args: cli("report", "-c", site, "--month", "2012-07", *args)


def test_every_form_gives_the_same_loss_with_its_notice_and_rules(report, tmp_path):
    status, out, err = report("--json", "--html", tmp_path / "page.html", "--csv", tmp_path / "table.csv")
    view, loss = json.loads(out), 30 - 50 * (11.33 + 22.82 + 20.61)
    assert (status, view["total_usd"]["value"]) == (0, pytest.approx(loss))
    assert "no mode was recorded for 740 h" in err

    rows = list(csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text())))
    assert [float(row["value"]) for row in rows if row["item"] == "Total"] == [pytest.approx(loss)]
    assert {ESTIMATE, *view["unconfirmed"]} <= {row["note"] for row in rows}
    assert "-$2,708" in (tmp_path / "page.html").read_text()

    text = report()[1]
    assert all(each in text for each in ("-$2,708", "10.0%", "7%, 70 kW", ESTIMATE, *view["unconfirmed"]))


def test_a_dash_prints_that_form_alone(report):
    assert report("--csv", "-")[1].startswith("section,subject,item,")


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--month", "July"], "YYYY-MM"),
        (["--json", "--csv", "-"], "only one of"),
        (["--csv", "--json"], "not a file's name"),
        (["--html", "{}/nowhere/page.html"], "cannot write"),
        (["--csv", "{}/site.toml"], "would be lost"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(report, tmp_path, args, words):
    status, out, err = report(*(each.format(tmp_path) for each in args))
    assert (status, out) == (2, "") and words in err
    assert (tmp_path / "site.toml").read_text().startswith("[site]")


def test_a_real_curtailment_is_found_from_files_alone(cli, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("program,start,end\np,2017-06-13T14:00,2017-06-13T18:00\n")
    files = ["--meter", shared("data/meter/dr_event_2017/site_2.csv"), "--events", events]
    site = write_site(tmp_path, enrolled("coned-csrp-reservation"))
    view, settled = (
        json.loads(cli(c, "-c", site, "--month", "2017-06", "--json", *files)[1]) for c in ("report", "settle")
    )
    assert view["shed"]["kwh"]["low"] > 4 * 3500  # it fell from about 5,000 kW to about 330 for four hours
    assert view["programs_usd"] == settled["total_usd"] > 0
    assert view["supply_usd"] is None
