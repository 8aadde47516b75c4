"""The one way in for XML, from a server or from a user's file.

The bytes are decoded here and the parser is given UTF-8, so the text that was checked is the text that is parsed:
no encoding can hide a DOCTYPE.
"""

import codecs
import re
from typing import TypeAlias

from lxml import etree

from controller.signals.base import BadMessage
from controller.signals.transport.encodings import wide_encoding
from controller.signals.transport.limits import (
    MAX_DEPTH,
    MAX_REPLY_BYTES,
    MAX_REPLY_ELEMENTS,
    MAX_XML_ELEMENTS,
    say_size,
)

Element: TypeAlias = etree._Element

_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_NARROW = re.compile(r"(iso|cp|mac|koi|euc|gb|big5|shift)")  # Python has other codecs, which are not for text
_PREAMBLE = re.compile(rb"(?:\s|\xef\xbb\xbf)*+(?:<\?xml\s[^>]*>)?")
_WEB_PAGE = re.compile(rb"\s*<(!doctype\s+)?html\b", re.IGNORECASE)
_DOCTYPE = re.compile(rb"<!(doctype|entity)", re.IGNORECASE)
_TOO_DEEP = f"boolean({'/*' * (MAX_DEPTH + 1)})"


def parse_message(data: bytes) -> Element:
    """What comes over the network is held to tighter limits than a file: a gateway reads it while it controls."""
    return parse_xml(data, max_elements=MAX_REPLY_ELEMENTS)


def parse_xml(data: bytes, *, max_bytes: int = MAX_REPLY_BYTES, max_elements: int = MAX_XML_ELEMENTS) -> Element:
    """The root element, without comments or processing instructions."""
    if len(data) > max_bytes:
        raise BadMessage(f"it is larger than the limit of {say_size(max_bytes)}")
    body = _without_preamble(_as_utf8(data))
    if not body or body.isspace():
        raise BadMessage("it is empty")
    if _WEB_PAGE.match(body):
        raise BadMessage("it is a web page (HTML), where XML was expected")
    if _DOCTYPE.search(body):
        raise BadMessage("it holds a DOCTYPE, which is never accepted")
    if body.count(b"<") - body.count(b"</") > max_elements:
        raise BadMessage(f"it holds more than the limit of {max_elements:,} XML elements")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    too_deep = BadMessage(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise too_deep from None
        raise BadMessage(f"it is cut off or is not XML: {error.msg[:200]}") from None
    if root.xpath(_TOO_DEEP):
        raise too_deep
    return root


def _without_preamble(body: bytes) -> bytes:
    """Drops the declaration, and keeps its line breaks so that errors name the right line."""
    preamble = _PREAMBLE.match(body)
    return b"\n" * preamble[0].count(b"\n") + body[preamble.end() :] if preamble else body


def _as_utf8(data: bytes) -> bytes:
    try:
        if encoding := wide_encoding(data):
            return data.decode(encoding).encode()
        try:
            # An editor that saves a file as UTF-8 leaves its declaration as it was.
            data.isascii() or data.decode()
        except UnicodeDecodeError:
            return data.decode(_narrow_encoding(data)).encode()
    except UnicodeError:
        raise BadMessage("it is cut off or is not text") from None
    return data


def _narrow_encoding(data: bytes) -> str:
    declared = _DECLARED.match(data[:200])
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else ""
    except LookupError:
        name = ""
    return name if _NARROW.match(name) else "cp1252"
