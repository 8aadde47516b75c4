import json
import re

import pytest

from tests.support import peakward


def test_the_demo_plays_the_whole_day_with_no_terminal():
    done = peakward("demo", "--seconds", "0", "--json")
    assert done.returncode == 0, done.stderr
    day = json.loads(done.stdout)
    assert "building is simulated" in done.stderr
    assert re.search(r"Dashboard +http://127.0.0.1:\d+ +name: demo +one-time password: \S{10,}", done.stderr)
    assert all(day["hours"][mode] > 0 for mode in ("NORMAL", "MODERATE", "HIGH", "CRITICAL"))
    # CSRP runs from 14:00 to 17:00, and SCR, which outranks it, from 15:00 to 18:00.
    governed = [(each["program"], each["governed_hours"], each["answer"]) for each in day["events"]]
    assert governed == [("csrp", 1, "optIn"), ("scr", 3, "optIn")]
    assert day["event_reduction_kw"] > 100
    assert day["peak_kw"] <= day["limit_kw"] < day["uncontrolled_peak_kw"]
    assert day["rebound_peak_kw"] < day["unramped_rebound_peak_kw"]
    assert (day["readings"], day["restored"]) == (96, True)
    assert day["logged_kwh"] == pytest.approx(day["used_kwh"], abs=0.1)
