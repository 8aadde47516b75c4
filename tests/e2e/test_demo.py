import json
import re
import subprocess
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from controller.cli.demo_text import print_summary
from tests.support import PEAKWARD


def read_until(stream, words):
    said = ""
    while words not in said:
        line = stream.readline()
        assert line, said
        said += line
    return said


def test_the_demo_plays_the_whole_day_with_no_terminal_and_stays_up_in_an_event(capsys):
    # As in a script's background job, where SIGINT is ignored.
    command = ["sh", "-c", 'trap "" INT; exec "$0" demo --seconds 0 --json --stay', PEAKWARD]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        try:
            said = read_until(demo.stderr, "stays up")
            url, password = re.search(r"Dashboard +(\S+) +name: demo +one-time password: (\S{10,})", said).groups()
            with urlopen(f"{url}/login", urlencode({"name": "demo", "password": password}).encode()) as now_page:
                assert b"Shedding for a demand response event" in now_page.read()
            assert password not in read_until(demo.stderr, "that password is used up")
        finally:
            demo.terminate()
        day = json.load(demo.stdout)
    assert demo.returncode == 0
    assert "building is simulated" in said
    assert "stale" not in said  # winding on takes long steps
    assert all(day["hours"][mode] > 0 for mode in ("NORMAL", "MODERATE", "HIGH", "CRITICAL"))
    # CSRP runs from 14:00 to 17:00, and SCR, which outranks it, from 15:00 to 18:00.
    governed = [(each["program"], each["governed_hours"], each["answer"]) for each in day["events"]]
    assert governed == [("csrp", 1, "optIn"), ("scr", 3, "optIn")]
    assert day["event_reduction_kw"] > 100
    assert day["peak_kw"] <= day["limit_kw"] < day["uncontrolled_peak_kw"]
    assert day["rebound_peak_kw"] < day["unramped_rebound_peak_kw"]
    assert (day["readings"], day["restored"]) == (96, True)
    assert day["logged_kwh"] == pytest.approx(day["used_kwh"], abs=0.1)

    print_summary(day)
    summary = capsys.readouterr().out
    rows = re.findall(r"  \$?([\d,.]+)[ a-zA-Z]*  \$?([\d,.]+)[ a-zA-Z]*  ([-+]\$?[\d,.]+)", summary)
    figures = [[float(re.sub("[$,]", "", cell)) for cell in row] for row in rows]
    assert len(figures) == 6
    assert all(ours - theirs == pytest.approx(difference) for ours, theirs, difference in figures)
    assert figures[0][2] == pytest.approx(-day["event_reduction_kw"], abs=1)
    assert 33 < day["energy_usd"] / day["logged_kwh"] * 1000 < 342  # the day's lowest and highest prices
    assert "= 24h" in summary
