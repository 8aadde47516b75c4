"""The wording of letters, and the bookkeeping of readings."""

from hypothesis import given, settings
from hypothesis import strategies as st

from controller.daemon.outputs.alerts.messages import compose
from controller.daemon.outputs.alerts.outbox import Message
from controller.daemon.outputs.mqtt.unsent_readings import SentReadings
from controller.daemon.runtime.alert_board import Change
from controller.model import DAY, QUARTER_HOUR, Quality, Reading, Span
from tests.support import NEW_YORK, ny

NOON = ny("2026-07-21 12:00")


def readings(start, days, quality=Quality.MEASURED):
    return [Reading(each.start, each.end, 1, quality) for each in Span(start, start + days * DAY).split(QUARTER_HOUR)]


@settings(max_examples=40)
@given(st.lists(st.integers(1, 600), min_size=1, max_size=30), st.sampled_from([140, 160, 1000, 8000]))
def test_a_letter_fits_its_service_and_cuts_no_message_that_shares_it(lengths, room):
    messages = [Message(n, Change.RAISED, "device", "x" * length, NOON) for n, length in enumerate(lengths)]
    letter, count = compose("Tower", NEW_YORK, messages, room)
    assert len(f"{letter.title}\r\n{letter.body}") <= room
    assert len(letter.body.splitlines()) == count >= 1
    assert count == 1 or letter.body.count("x") == sum(lengths[:count])


def test_a_servers_text_pings_nobody_in_a_chat():
    text = "<!channel> @everyone <https://x.example|here> a@b.example"
    letter, _ = compose("Tower", NEW_YORK, [Message(1, Change.NOTICE, "event", text, NOON)], 1000)
    defused = "< !channel> @ everyone < https://x.example|here> a@b.example"
    assert letter.title.endswith(defused) and letter.body.endswith(defused)


def test_only_the_latest_readings_are_remembered():
    sent = SentReadings(NOON).with_also(readings(NOON, 3))
    assert sent.since == NOON + 2 * DAY and len(sent.readings) == 96


def test_days_of_partial_readings_stay_open_to_correction():
    sent = SentReadings(NOON).with_also(readings(NOON, 1)).with_also(readings(NOON + DAY, 3, Quality.PARTIAL))
    assert sent.since == NOON + DAY
    corrected = readings(NOON + DAY, 3, Quality.ESTIMATED)
    assert all(map(sent.lacks, corrected))
    assert sent.with_also(corrected).since == NOON + 3 * DAY


def test_a_clock_that_was_years_ahead_holds_nothing_back():
    sent = SentReadings(NOON).with_also(readings(NOON + 3650 * DAY, 2)).as_of(NOON + DAY)
    assert sent.since == NOON and not sent.readings
