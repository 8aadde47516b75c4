"""Reading an XML message. Elements are found by local name, because real servers mix up the namespaces."""

import math
from datetime import UTC, datetime, timedelta

import isodate

from controller.model.spans import EPOCH, FOREVER
from controller.signals.transport.safe_xml import Element

_LONGEST = timedelta(days=36525)


def name_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def payload_of(root: Element) -> Element:
    """An OpenADR 2.0 message itself, with or without its envelope."""
    while name_of(root) in ("oadrPayload", "oadrSignedObject"):
        inner = [child for child in root if name_of(child) != "Signature"]
        if not inner:
            break
        root = inner[0]
    return root


def find_all(element: Element, path: str) -> list[Element]:
    return element.findall("/".join(f"{{*}}{step}" for step in path.split("/")))


def find(element: Element, path: str) -> Element | None:
    return next(iter(find_all(element, path)), None)


def text_of(element: Element | None) -> str:
    """All the text inside, so that it does not matter whether a value has its wrapper."""
    return "" if element is None else "".join(map(str, element.itertext())).strip()


def text(element: Element, path: str) -> str:
    return text_of(find(element, path))


def texts(element: Element, path: str) -> list[str]:
    return [found for each in find_all(element, path) if (found := text_of(each))]


def flag(element: Element, path: str) -> bool:
    return text(element, path).lower() not in ("", "false", "0")


def number(element: Element, path: str) -> float | None:
    if not (written := text(element, path)):
        return None
    try:
        value = float(written)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:  # also leaves room to scale it
        raise _wrong(path, written, "a finite number")
    return value


def moment(element: Element, path: str) -> datetime | None:
    """A time with no offset is in UTC, as the standard has it."""
    if not (written := text(element, path)):
        return None
    try:
        at = datetime.fromisoformat(written.upper())
        at = at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise _wrong(path, written, "a time") from None
    if not EPOCH <= at < FOREVER - 2 * _LONGEST:
        raise _wrong(path, written, "a credible time")
    return at


def duration(element: Element, path: str) -> timedelta | None:
    if not (written := text(element, path)):
        return None
    try:
        parsed = isodate.parse_duration(written.upper() if "P" in written.upper() else f"P{written}")
        length: timedelta = parsed if isinstance(parsed, timedelta) else parsed.totimedelta(EPOCH)
    except (ValueError, ArithmeticError):
        raise _wrong(path, written, "a duration") from None
    return max(-_LONGEST, min(length, _LONGEST))


def _wrong(path: str, written: str, expected: str) -> ValueError:
    return ValueError(f"{path.rpartition('/')[2]} {written[:40]!r} is not {expected}")
