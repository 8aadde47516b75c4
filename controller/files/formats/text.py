"""From bytes to text, in whatever encoding a portal or a spreadsheet saved."""

import codecs
import re
import unicodedata

from controller.files.base import NotData, Notes
from controller.model import BadInput
from controller.signals.transport.encodings import wide_encoding

# What Excel writes on Windows, on a Mac and as "MS-DOS". A table has too few words for statistics to tell them apart.
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_LIKELY = re.compile("[°¢€£\xa0\u2013\u2014\u2019\u201c\u201dáàâäçéèêíñóôöúüß]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_BINARY = re.compile("[\x01-\x08\x0e-\x19]")


def opening(data: bytes) -> str:
    """The first characters that are not blank, which are enough to tell a format."""
    return data[:8192].decode(wide_encoding(data) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")


def decode(name: str, data: bytes, notes: Notes) -> str:
    """No-break spaces, full-width digits and the like come out as their plain forms."""
    if data.startswith(b"%PDF"):
        raise NotData(f"{name}: it is a PDF; download the data as CSV, Excel or Green Button XML")
    wide = wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
        notes.tell(f"the text is {(wide or 'utf-8').upper()}")
    except UnicodeError:
        if wide:
            raise BadInput(f"{name}: its {wide.upper()} text is cut off or damaged; save it again") from None
        text = _legacy(data.removeprefix(codecs.BOM_UTF8), notes)
    if _BINARY.search(text, 0, 8192):
        raise NotData(f"{name}: it is not text, a workbook, gzip or zip; save it as CSV")
    for invisible in "\x00\x1a\ufeff\u200b\u200e":  # padding, the end-of-file mark of DOS, and marks of no width
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFKC", text)


def _legacy(data: bytes, notes: Notes) -> str:
    sample = data[: 2**20]
    if len(_LIKELY.findall(sample.decode("utf-8", "ignore"))) > sample.decode("utf-8", "replace").count("\ufffd"):
        notes.tell("the text is UTF-8, with stray bytes that are taken as Windows-1252")
        return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    unusual = sample.translate(None, bytes(range(128)))
    page = max(_CODE_PAGES, key=lambda each: len(_LIKELY.findall(unusual.decode(each, "replace"))))
    notes.tell(f"the text is not UTF-8, and is taken as {_CODE_PAGES[page]}")
    if len(_LIKELY.findall(unusual.decode(page, "replace").lower())) < len(unusual) * 0.9:
        notes.warn(f"some of its letters are rare in {_CODE_PAGES[page]}; if names look wrong, save it as UTF-8")
    return data.decode(page, "replace")
