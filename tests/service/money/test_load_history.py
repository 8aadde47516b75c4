import csv
import io
from datetime import date

import pytest

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, BadInput, Cause, Mode, Price, Reading, Slot, Span
from controller.service.data.history import History
from controller.service.money.load_history import day_history, history_csv, period_history
from controller.store import Store
from tests.support import NEW_YORK, make_site, ny
from tests.support.rig import PROGRAMS, dr_event

NOW = ny("2026-11-20 12:05")
FORMULA = '=HYPERLINK("http://example.test")'


def stored(span, kw_at, toml=""):
    """400 kW, but where `kw_at` gives another load or None, and $50/MWh."""
    history = History(make_site(toml + PROGRAMS), Store.in_memory())
    loads = ((each, kw_at.get(each.start, 400)) for each in span.split(QUARTER_HOUR))
    history.store.readings.add([Reading(q.start, q.end, kw / 4) for q, kw in loads if kw is not None], "file")
    history.store.prices.put([Price(each.start, each.end, 50) for each in span.split(HOUR)], "file", NOW)
    return history


def test_the_day_that_the_clocks_go_back_with_a_gap_a_shed_and_an_event():
    two = ny("2026-11-01 14:00")
    loads = {two - HOUR: 1000, two - 2 * HOUR: None, two + 10 * HOUR: 2000}
    history = stored(Span(two - DAY, two + DAY), loads, '[billing]\ndemand_interval = "15m"\n')
    history.store.modes.put(Slot(two - HOUR, two + 5 * MINUTE, Mode.NORMAL, Cause.NOTHING, "nothing"))
    history.store.modes.put(Slot(two + 5 * MINUTE, two + 35 * MINUTE, Mode.HIGH, Cause.OVERRIDE, FORMULA))
    history.store.events.put([dr_event(two, two + HOUR, id="@e1"), dr_event(two + DAY, two + DAY + HOUR, id="later")])

    found = day_history(history, date(2026, 11, 1), NOW)
    assert (len(found.parts), len(found.rows)) == (25, 100)
    assert (found.total.kwh, found.total.shed_hours, found.total.high_hours) == (98 * 100 + 250, 0.5, 0.5)
    assert (found.peak.start, found.peak.kw) == (two - HOUR, 1000)
    assert [each.id for each in found.events] == ["@e1"]
    assert found.warnings == ["0.25 h have no reading, so the energy and the peak may be higher"]

    rows = {
        row["start"][11:]: list(row.values())[2:] for row in csv.DictReader(io.StringIO(history_csv(found, NEW_YORK)))
    }
    assert rows["01:00:00-04:00"] == rows["01:00:00-05:00"] == ["100", "400", "50", "", "", ""]
    assert rows["12:00:00-05:00"][:3] == ["", "", "50"]
    assert rows["13:00:00-05:00"] == ["250", "1000", "50", "NORMAL", "", "nothing"]
    assert rows["14:00:00-05:00"] == ["100", "400", "50", "HIGH", "'@e1", f"'{FORMULA}"]


def test_a_period_starts_on_the_billing_day_stops_at_now_and_has_the_billed_peak():
    spike = ny("2026-11-17 03:00")
    loads = {spike: 1000, spike + QUARTER_HOUR: 800, ny("2026-11-14 23:45"): 3000}
    history = stored(Span(ny("2026-11-14 00:00"), NOW), loads, '[billing]\nstart_day = 15\ndemand_interval = "30m"\n')
    found = period_history(history, date(2026, 11, 1), NOW)
    assert (found.start, found.end, found.rows[-1].end) == (ny("2026-11-15"), ny("2026-12-15"), ny("2026-11-20 12:00"))
    assert [each.kwh for each in found.parts] == [9600, 9600, 9850, 9600, 9600, 4800]
    assert (found.peak.start, found.peak.end, found.peak.kw) == (spike, spike + HOUR / 2, 900)
    assert found.total.highest_kw == 1000


def test_a_day_with_nothing_is_unknown_and_one_to_come_is_refused():
    history = History(make_site(), Store.in_memory())
    for now in (NOW, ny("2026-11-20 00:00")):
        found = day_history(history, date(2026, 11, 20), now)
        assert (found.total.kwh, found.total.mode, found.peak, found.warnings) == (None, None, None, [])
    with pytest.raises(BadInput, match="2026-11-21 is still to come"):
        day_history(history, date(2026, 11, 21), NOW)
