"""JSON from outside, read within limits."""

import json
import math
from typing import Any

from controller.signals.base import BadMessage
from controller.signals.transport.limits import MAX_DEPTH, MAX_REPLY_BYTES, say_size

MAX_VALUES = 500_000  # a value costs far more memory than the few bytes that spell it


def parse_json(data: bytes) -> Any:
    """Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Anything amiss is a `BadMessage`.

    A number that is not finite is left as its text, so that it spoils only the value that holds it.
    """
    if len(data) > MAX_REPLY_BYTES:
        raise BadMessage(f"the JSON is larger than the limit of {say_size(MAX_REPLY_BYTES)}")
    if sum(map(data.count, (b",", b"[", b"{"))) > MAX_VALUES:
        raise BadMessage(f"the JSON holds more than the limit of {MAX_VALUES:,} values")
    too_deep = BadMessage(f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        document = json.loads(data, parse_float=_finite, parse_constant=_finite)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise BadMessage(_fault(error)) from None
    except UnicodeError:
        raise BadMessage("the JSON is not Unicode text; save it as UTF-8") from None
    except ValueError:
        raise BadMessage("the JSON holds a number that is too long") from None
    if _depth(document) > MAX_DEPTH:
        raise too_deep
    return document


def _finite(text: str) -> float | str:
    return number if math.isfinite(number := float(text)) else text


def _fault(error: json.JSONDecodeError) -> str:
    text = error.doc.strip()
    if not text:
        return "the JSON is empty"
    if text.startswith("<"):
        return "this is HTML or XML, not JSON"
    return f"the JSON is cut off or malformed at line {error.lineno}, column {error.colno}"


def _depth(document: object) -> int:
    depth, layer = 0, [document]
    while containers := [each for each in layer if isinstance(each, dict | list)]:
        layer = [value for each in containers for value in (each.values() if isinstance(each, dict) else each)]
        depth += 1
    return depth
