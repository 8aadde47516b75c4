"""ReadProperty, ReadPropertyMultiple, WriteProperty and Who-Is, and their replies.

They are built and read tag by tag, because bacpypes3's classes for whole messages cost too much to use every cycle.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

from bacpypes3.apdu import AbortReason, ConfirmedServiceChoice, RejectReason
from bacpypes3.basetypes import ErrorCode, PropertyIdentifier
from bacpypes3.primitivedata import (
    ClosingTag,
    Double,
    Enumerated,
    Integer,
    Null,
    ObjectIdentifier,
    OpeningTag,
    Real,
    Unsigned,
)

from controller.devices.bacnet.tags import Identifier, Kind, Tag, tags_in, value_of

_SIMPLE_ACK, _COMPLEX_ACK, _ERROR, _REJECT, _ABORT = 2, 3, 5, 6, 7  # the first four bits of a reply
_SEGMENTED = 0x08
_I_AM, _WHO_IS = b"\x10\x00", b"\x10\x08"
_REPLY_SIZES = {480: 3, 1024: 4}  # the code for each
_REMEMBERED = 1024  # each cycle asks what the last did, and many of the answers are the same
_MISSHAPEN = (IndexError, StopIteration, RuntimeError, ValueError, struct.error)


class Property(NamedTuple):
    object: str  # such as "analog-value,1"
    name: str  # such as "present-value"
    element: int | None = None  # of an array, from 1


class BacnetRequest(NamedTuple):
    service: int
    body: bytes

    @property
    def writes(self) -> bool:
        return bool(self.service == ConfirmedServiceChoice.writeProperty)

    def encoded(self, invoke_id: int, longest_reply: int) -> bytes:
        """It accepts no reply in segments."""
        return bytes([0, _REPLY_SIZES[longest_reply], invoke_id, self.service]) + self.body


class IAm(NamedTuple):
    instance: int
    max_apdu: int  # the longest message that it takes, in octets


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
    return _read_multiple(tuple(wanted))


@lru_cache(_REMEMBERED)
def _read_multiple(wanted: tuple[Property, ...]) -> BacnetRequest:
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


def with_property(request: BacnetRequest, wanted: Property) -> BacnetRequest:
    """Asks for one more, if the request is of the kind that can."""
    if request.service != ConfirmedServiceChoice.readPropertyMultiple:
        return request
    return request._replace(body=read_property_multiple([wanted]).body + request.body)


def who_is(instances: range) -> bytes:
    return _WHO_IS + _context(0, Unsigned(instances[0])) + _context(1, Unsigned(instances[-1]))


def i_am_in(apdu: bytes) -> IAm | None:
    with suppress(*_MISSHAPEN):
        match [value_of(each) for each in tags_in(apdu[2:])] if apdu.startswith(_I_AM) else None:
            case [Identifier("device", instance), int(max_apdu), *_]:
                return IAm(instance, max_apdu)
    return None


def invoke_id_in(apdu: bytes) -> int | None:
    """None unless it is a reply."""
    return apdu[1] if len(apdu) > 2 and apdu[0] >> 4 in (_SIMPLE_ACK, _COMPLEX_ACK, _ERROR, _REJECT, _ABORT) else None


def refusal_in(reply: bytes) -> Refusal | None:
    """Why the whole request was refused, if it was."""
    kind = reply[0] >> 4
    if kind in (_REJECT, _ABORT):
        return Refusal(str((RejectReason if kind == _REJECT else AbortReason)(reply[2])))
    if kind == _ERROR:
        with suppress(*_MISSHAPEN):
            return _error(list(tags_in(reply[3:])))
        return GARBLED
    return Refusal("in segments") if reply[0] & _SEGMENTED else None


def answers_in(reply: bytes, wanted: Sequence[Property]) -> dict[Property, Answer] | Refusal:
    """The reply to either kind of read. A value counts only under the name that the reply gives it."""
    if refusal := refusal_in(reply):
        return refusal
    try:
        found = _results(reply[2:])
    except _MISSHAPEN:
        return GARBLED
    return {each: found.get(_key(each), GARBLED) for each in wanted}


def first_answer(reply: bytes) -> Answer:
    """For a device's own identifier, which it may give under that name or under the one that was asked for."""
    with suppress(*_MISSHAPEN):
        return refusal_in(reply) or next(iter(_results(reply[2:]).values()))
    return GARBLED


_Key = tuple[int | None, ...]  # the numbers of an object, a property and an element


@lru_cache(_REMEMBERED)
def _results(service_and_body: bytes) -> Mapping[_Key, Answer]:
    tags = tags_in(service_and_body[1:])
    if service_and_body[0] == ConfirmedServiceChoice.readProperty:
        return dict([_result(next(tags).whole, next(tags), tags)])
    return dict(_many(tags))


def _many(tags: Iterator[Tag]) -> Iterator[tuple[_Key, Answer]]:
    for identifier in tags:
        next(tags)  # opens the object's results
        while (name := next(tags)).kind is not Kind.CLOSING:
            yield _result(identifier.whole, name, tags)


def _result(identifier: int, name: Tag, tags: Iterator[Tag]) -> tuple[_Key, Answer]:
    element, opening = None, next(tags)
    if opening.kind is Kind.CONTEXT:
        element, opening = opening.whole, next(tags)
    contents, depth = [], 1
    while depth:
        if (tag := next(tags)).kind is Kind.APPLICATION:
            contents.append(tag)
        else:
            depth += (tag.kind is Kind.OPENING) - (tag.kind is Kind.CLOSING)
    answer = _error(contents) if opening.number == 5 else [value_of(each) for each in contents]
    return (identifier, name.whole, element), answer


def _error(tags: Sequence[Tag]) -> Refusal:
    _error_class, code = (each for each in tags if each.kind is Kind.APPLICATION)
    return Refusal(str(ErrorCode(code.whole)))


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


def _octets(tags: Any) -> bytes:
    return bytes(tags.encode().pduData)
