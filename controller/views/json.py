"""Turns typed values into JSON, as they leave for a terminal, a socket or a file."""

from collections.abc import Iterable, Mapping
from dataclasses import Field, fields, is_dataclass
from datetime import date, datetime, tzinfo
from enum import Enum
from typing import Any

from controller.model import Reading
from controller.model.words import iso

# Metadata for a dataclass's field, as in `span: Span = field(metadata=INLINE)`.
INLINE = {"json": "inline"}  # its own keys stand in its place
HIDDEN = {"json": "hidden"}  # left out
OPTIONAL = {"json": "optional"}  # left out if it is None


def to_json(value: object, tz: tzinfo) -> Any:
    """A dataclass becomes an object, a time ISO text in `tz`, and a mode its name."""
    match value:
        case Enum():
            return value.value if isinstance(value, str) else value.name
        case None | str() | int() | float():
            return value
        case datetime():
            return iso(value, tz)
        case date():
            return value.isoformat()
        case Mapping():
            return {to_json(key, tz): to_json(each, tz) for key, each in value.items()}
        case list() | tuple():
            return [to_json(each, tz) for each in value]
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    document: dict[str, Any] = {}
    for field in fields(value):
        document |= _keys(field, getattr(value, field.name), tz)
    return document


def reading_rows(readings: Iterable[Reading], tz: tzinfo) -> list[dict[str, Any]]:
    return [
        {"start": iso(each.start, tz), "end": iso(each.end, tz), "kwh": round(each.kwh, 6), "quality": each.quality}
        for each in readings
    ]


def _keys(field: Field[Any], value: object, tz: tzinfo) -> dict[str, Any]:
    if field.metadata == HIDDEN or (value is None and field.metadata in (OPTIONAL, INLINE)):
        return {}
    made = to_json(value, tz)
    return dict(made) if field.metadata == INLINE else {field.name: made}
