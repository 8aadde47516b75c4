"""What the readers of events check in every OpenADR version.

A ValueError makes one event unreadable, and a `BadMessage` the whole message.
"""

import reprlib
from contextlib import suppress
from typing import Any

from controller.signals.base import BadMessage
from controller.signals.transport.limits import MAX_EVENTS, MAX_INTERVALS

_LARGEST = 1e9


def wrong(name: str, value: object, expected: str) -> ValueError:
    return ValueError(f"{name} is {reprlib.repr(value)}, which is not {expected}")


def usable_number(name: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and abs(number := float(value)) <= _LARGEST:
            return number
    raise wrong(name, value, "a usable number")


def check_event_count(count: int) -> None:
    if count > MAX_EVENTS:
        raise BadMessage(f"there are more than the limit of {MAX_EVENTS:,} events")


def check_interval_count(count: int) -> None:
    if count > MAX_INTERVALS:
        raise ValueError(f"it has more than the limit of {MAX_INTERVALS:,} intervals")
