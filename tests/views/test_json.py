from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from controller.model import HOUR, Mode, Span
from controller.views.json import HIDDEN, INLINE, OPTIONAL, to_json

NEW_YORK = ZoneInfo("America/New_York")
NOON = datetime(2024, 6, 21, 16, tzinfo=UTC)


@dataclass(frozen=True)
class Shed:
    span: Span = field(metadata=INLINE)
    secret: str = field(metadata=HIDDEN)
    note: str | None = field(metadata=OPTIONAL)
    kw: float | None
    days: dict[Mode, tuple[date, ...]]


def test_times_are_local_modes_are_named_and_fields_follow_their_metadata():
    shed = Shed(Span(NOON, NOON + HOUR), "key", None, None, {Mode.HIGH: (date(2024, 6, 20),)})
    assert to_json([shed], NEW_YORK) == [
        {
            "start": "2024-06-21T12:00:00-04:00",
            "end": "2024-06-21T13:00:00-04:00",
            "kw": None,
            "days": {"HIGH": ["2024-06-20"]},
        }
    ]


def test_a_value_with_no_json_form_is_refused():
    with pytest.raises(TypeError, match="timedelta has no JSON form"):
        to_json(HOUR, NEW_YORK)
