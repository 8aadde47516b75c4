"""Typed values out of JSON that nothing has validated. A wrong one raises ValueError, and names its field."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from controller.model import FOREVER
from controller.model.spans import EPOCH
from controller.signals.checks import wrong

Json = dict[str, Any]

ENDLESS = FOREVER - EPOCH  # what P9999Y reads as
NOW = ("0001-01-01", "0000-00-00")  # a start that means "now"; the second is 3.0.1's spelling

_NUMBER = r"(\d{1,12}(?:\.\d+)?)"
_DURATION = re.compile(
    rf"([+-]?)P(?=T?\d)(?:{_NUMBER}Y)?(?:{_NUMBER}M)?(?:{_NUMBER}W)?(?:{_NUMBER}D)?"
    rf"(?:T(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?)?"
)
_SECONDS = (365 * 86400, 30 * 86400, 7 * 86400, 86400, 3600, 60, 1)


def table(parent: Json, key: str) -> Json:
    value = parent.get(key)
    if not isinstance(value, dict | None):
        raise wrong(key, value, "an object")
    return value or {}


def tables(parent: Json, key: str) -> list[Json]:
    value = parent.get(key)
    if value is not None and not (isinstance(value, list) and all(isinstance(each, dict) for each in value)):
        raise wrong(key, value, "a list of objects")
    return value or []


def text(parent: Json, key: str) -> str:
    """Empty if it is absent or is no text. Some servers write their ids as numbers."""
    value = parent.get(key)
    # JSON can spell half a surrogate pair, which no database or log can hold.
    return str(value).strip().encode(errors="replace").decode() if type(value) in (str, int) else ""


def integer(parent: Json, key: str) -> int | None:
    value = parent.get(key)
    if value is None:
        return None
    if re.fullmatch(r"-?[0-9]{1,10}(\.0)?", str(value)):  # some servers write 1.0, or "1"
        value = int(float(value))
    if type(value) is not int or abs(value) > 2**31:
        raise wrong(key, value, "a 32-bit whole number")
    return value


def moment(parent: Json, key: str) -> datetime | None:
    """None if it is absent or means "now". A time without an offset is in UTC."""
    value = parent.get(key)
    if value is None or str(value).startswith(NOW):
        return None
    with suppress(AttributeError, ValueError):
        at = datetime.fromisoformat(value.strip().upper())
        at = at if at.tzinfo else at.replace(tzinfo=UTC)
        if EPOCH <= at < FOREVER:
            return at.astimezone(UTC)
    raise wrong(key, value, "a date and time")


def stamp(parent: Json, key: str) -> datetime | None:
    """A server's own record of when it did something. These are often malformed, and no event hangs on one."""
    try:
        return moment(parent, key)
    except ValueError:
        return None


def duration(parent: Json, key: str, *, either_way: bool = False) -> timedelta | None:
    value = parent.get(key)
    if value is None:
        return None
    match = _DURATION.fullmatch(str(value).strip().upper())
    if not match or (match[1] == "-" and not either_way):
        raise wrong(key, value, "a duration such as PT1H")
    seconds = sum(float(count) * unit for count, unit in zip(match.groups()[1:], _SECONDS, strict=True) if count)
    return timedelta(seconds=min(seconds, ENDLESS.total_seconds()))


def after(start: datetime, length: timedelta) -> datetime:
    return FOREVER if length >= FOREVER - start else start + length
