"""The tagged values in a reply (ASHRAE 135, clause 20.2)."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

from bacpypes3.primitivedata import ObjectType

_NULL, _BOOLEAN, _UNSIGNED, _SIGNED, _REAL, _DOUBLE, _TEXT, _BITS, _ENUMERATED, _IDENTIFIER = *range(6), 7, 8, 9, 12
_CODE_PAGE, _JIS = 1, 2
_CHARACTER_SETS = {0: "utf-8", _JIS: "iso2022_jp", 3: "utf-32-be", 4: "utf-16-be"}


class Kind(Enum):
    APPLICATION = auto()
    CONTEXT = auto()
    OPENING = auto()
    CLOSING = auto()


class Tag(NamedTuple):
    kind: Kind
    number: int
    octets: bytes

    @property
    def whole(self) -> int:
        return int.from_bytes(self.octets)


class Identifier(NamedTuple):
    type: str  # such as "analog-value", or the number of a maker's own
    instance: int

    def __str__(self) -> str:
        return f"{self.type},{self.instance}"


def tags_in(body: bytes) -> Iterator[Tag]:
    """Raises IndexError if it is cut short."""
    at = 0
    while at < len(body):
        number, context, size = body[at] >> 4, body[at] & 8, body[at] & 7
        at += 1
        if number == 15:
            number, at = body[at], at + 1
        if context and size > 5:
            yield Tag(Kind.OPENING if size == 6 else Kind.CLOSING, number, b"")
        elif number == _BOOLEAN and not context:
            yield Tag(Kind.APPLICATION, number, bytes([size]))
        else:
            if size == 5:
                size, at = body[at], at + 1
                if more := {254: 2, 255: 4}.get(size):
                    size, at = int.from_bytes(body[at : at + more]), at + more
            at += size
            if at > len(body):
                raise IndexError(at)
            yield Tag(Kind.CONTEXT if context else Kind.APPLICATION, number, body[at - size : at])


def value_of(tag: Tag) -> Any:
    """A date, a time or a string of octets stays as its octets."""
    number, octets = tag.number, tag.octets
    if number == _NULL:
        return None
    if number in (_BOOLEAN, _UNSIGNED, _ENUMERATED, _SIGNED):
        return int.from_bytes(octets, signed=number == _SIGNED)
    if number in (_REAL, _DOUBLE):
        return struct.unpack(">f" if number == _REAL else ">d", octets)[0]
    if number == _BITS:
        return [octet >> shift & 1 for octet in octets[1:] for shift in range(7, -1, -1)][: -octets[0] or None]
    if number == _IDENTIFIER:
        return Identifier(_type_name(tag.whole >> 22), tag.whole & (1 << 22) - 1)
    return _text(octets) if number == _TEXT else octets


@cache
def _type_name(number: int) -> str:
    return str(ObjectType(number))


def _text(octets: bytes) -> str:
    """Many older controllers say UTF-8 and send Windows' Western characters. Some pad a name with zeros."""
    character_set, encoded = int.from_bytes(octets[:1]), octets[1:]
    codec = _CHARACTER_SETS.get(character_set, "latin-1")
    if character_set == _CODE_PAGE:
        codec, encoded = f"cp{int.from_bytes(encoded[:2])}", encoded[2:]
    elif character_set == _JIS:
        encoded = b"\x1b$B" + encoded  # the escape that selects JIS X 0208
    with suppress(UnicodeError, LookupError):
        return encoded.decode(codec).rstrip("\0")
    return encoded.decode("cp1252", "replace").replace("\0", "")
