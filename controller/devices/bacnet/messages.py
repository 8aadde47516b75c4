"""ReadProperty, ReadPropertyMultiple and WriteProperty, and their replies.

They are built and read tag by tag, because bacpypes3's classes for whole messages cost too much to use every cycle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from bacpypes3.apdu import APDU, AbortPDU, ConfirmedServiceChoice, ErrorPDU, RejectPDU
from bacpypes3.basetypes import ErrorCode, PropertyIdentifier
from bacpypes3.pdu import PDUData
from bacpypes3.primitivedata import (
    ClosingTag,
    Double,
    Enumerated,
    Integer,
    Null,
    ObjectIdentifier,
    OpeningTag,
    Real,
    Tag,
    TagClass,
    TagList,
    TagNumber,
    Unsigned,
)


class Property(NamedTuple):
    object: str  # such as "analog-value,1"
    name: str  # such as "present-value"
    element: int | None = None  # of an array, from 1


class BacnetRequest(NamedTuple):
    service: int
    body: bytes


@dataclass(frozen=True)
class Refusal:
    reason: str  # BACnet's own name for it, such as "unknown-object"


Answer = list[Any] | Refusal  # a property's one value, or an array's elements; a null is None

GARBLED = Refusal("with a reply that cannot be read")

# The datatype of the present value, by the first word of the object's type.
_DATATYPES = {
    "analog": Real,
    "large": Double,
    "binary": Enumerated,
    "multi": Unsigned,
    "positive": Unsigned,
    "integer": Integer,
}


def read_property(wanted: Property) -> BacnetRequest:
    return BacnetRequest(ConfirmedServiceChoice.readProperty, _identifier(wanted.object) + _reference(1, wanted))


def read_property_multiple(wanted: Sequence[Property]) -> BacnetRequest:
    body = b"".join(
        _identifier(name) + _enclosed(1, b"".join(_reference(0, each) for each in properties))
        for name, properties in groupby(wanted, lambda each: each.object)
    )
    return BacnetRequest(ConfirmedServiceChoice.readPropertyMultiple, body)


def write_property(name: str, raw: float | None, priority: int) -> BacnetRequest:
    """Commands an object's present value. None relinquishes."""
    value = Null(()) if raw is None else _DATATYPES[name.partition("-")[0]](raw)
    target = read_property(Property(name, "present-value")).body
    body = target + _enclosed(3, _octets(value.encode())) + _context(4, Unsigned(priority))
    return BacnetRequest(ConfirmedServiceChoice.writeProperty, body)


def refusal_in(reply: APDU) -> Refusal | None:
    """Why the whole request was refused, if it was."""
    if isinstance(reply, RejectPDU | AbortPDU):
        return Refusal(str(reply.reason))
    if isinstance(reply, ErrorPDU):
        try:
            return _error(list(TagList.decode(reply)))
        except Exception:  # bacpypes3 raises many kinds on a reply of the wrong shape
            return GARBLED
    return None


def answers_in(reply: APDU, wanted: Sequence[Property]) -> dict[Property, Answer] | Refusal:
    """The reply to either kind of read. A value counts only under the name that the reply gives it."""
    if refusal := refusal_in(reply):
        return refusal
    try:
        tags = iter(TagList.decode(reply))
        found = dict(_one(tags) if reply.apduService == ConfirmedServiceChoice.readProperty else _many(tags))
    except Exception:
        return GARBLED
    return {each: found.get(_key(each), GARBLED) for each in wanted}


_Key = tuple[int | None, ...]  # the numbers of an object, a property and an element


def _one(tags: Iterator[Tag]) -> Iterator[tuple[_Key, Answer]]:
    yield _result(_whole(next(tags)), next(tags), tags)


def _many(tags: Iterator[Tag]) -> Iterator[tuple[_Key, Answer]]:
    for identifier in tags:
        next(tags)  # opens the object's results
        while (name := next(tags)).tag_class != TagClass.closing:
            yield _result(_whole(identifier), name, tags)


def _result(identifier: int, name: Tag, tags: Iterator[Tag]) -> tuple[_Key, Answer]:
    element, opening = None, next(tags)
    if opening.tag_class == TagClass.context:
        element, opening = _whole(opening), next(tags)
    contents, depth = [], 1
    while depth:
        if (tag := next(tags)).tag_class == TagClass.application:
            contents.append(tag)
        else:
            depth += (tag.tag_class == TagClass.opening) - (tag.tag_class == TagClass.closing)
    answer = _error(contents) if opening.tag_number == 5 else [_value(each) for each in contents]
    return (identifier, _whole(name), element), answer


def _value(tag: Tag) -> Any:
    return None if tag.tag_number == TagNumber.null else tag.app_to_object()


def _error(tags: Sequence[Tag]) -> Refusal:
    _error_class, code = (each for each in tags if each.tag_class == TagClass.application)
    return Refusal(str(ErrorCode(_whole(code))))


def _whole(tag: Tag) -> int:
    return int.from_bytes(tag.tag_data)


@cache
def _key(wanted: Property) -> _Key:
    return int(ObjectIdentifier(wanted.object)), int(PropertyIdentifier(wanted.name)), wanted.element


@cache
def _identifier(name: str) -> bytes:
    return _context(0, ObjectIdentifier(name))


@cache
def _reference(number: int, wanted: Property) -> bytes:
    element = b"" if wanted.element is None else _context(number + 1, Unsigned(wanted.element))
    return _context(number, PropertyIdentifier(wanted.name)) + element


def _context(number: int, value: Any) -> bytes:
    return _octets(value.encode()[0].app_to_context(number))


def _enclosed(number: int, contents: bytes) -> bytes:
    return _octets(OpeningTag(number)) + contents + _octets(ClosingTag(number))


def _octets(tags: Tag | TagList) -> bytes:
    encoded: PDUData = tags.encode()
    return bytes(encoded.pduData)
