"""What a workbook will swell to, worked out before it is opened.

Its reader makes room for the whole rectangle around a sheet's cells, and copies text into each cell that repeats it.
So one stray cell can use all memory.
"""

import re

from controller.files.formats.archives import Part, members_of
from controller.files.formats.delimited import check_size
from controller.files.formats.limits import MAX_FILE_BYTES
from controller.model import BadInput
from controller.signals.transport.limits import say_size

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]*>""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARING_CELL = re.compile(rb""" t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,10})<""")
_ODS_PIECE = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(?=[\s/>])([^<>]*)>")
_ODS_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\+?0*(\d{1,12})""")
_ODS_SPACES = re.compile(rb"""text:c\s*=\s*["']\+?0*(\d{1,12})""")
_SHORT_TEXT_BYTES = 300  # with its markup. The limit on cells is enough for these


def check_workbook(workbook: Part) -> None:
    name, members = workbook.name, list(members_of(workbook))
    if any(b"<!DOCTYPE" in each.data or b"<!ENTITY" in each.data for each in members):
        raise BadInput(f"{name}: it holds a DOCTYPE, which is never accepted; save it as CSV")
    shared = b"".join(each.data for each in members if each.name.lower().endswith("/sharedstrings.xml"))
    lengths = enumerate(map(len, _SHARED_TEXT.split(shared)[1:]))
    long_texts = {index: length for index, length in lengths if length > _SHORT_TEXT_BYTES}
    for member in members:
        if "/worksheets/" in member.name:
            _check_xlsx_sheet(name, member.data, long_texts)
        elif member.name.lower().endswith("/content.xml"):
            _check_ods(name, member.data)


def _check_xlsx_sheet(name: str, data: bytes, long_texts: dict[int, int]) -> None:
    check_size(name, data.count(b"</row>"), data.count(b"</c>"))
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(data):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    widths = (sum((char - 64) * 26**place for place, char in enumerate(reversed(each))) for each in letters)
    check_size(name, rows, rows * max(widths, default=0))
    if long_texts:
        _check_text(name, sum(long_texts.get(int(cell[1]), 0) for cell in _SHARING_CELL.finditer(data)))


def _check_ods(name: str, data: bytes) -> None:
    """All its sheets are held at once. Empty rows and cells at the end, which fill out every sheet, cost nothing."""
    earlier_cells = height = width = row = column = text_bytes = 0
    rows_alike = 1
    pieces = _ODS_PIECE.finditer(data)
    piece = next(pieces, None)
    while piece:
        following = next(pieces, None)
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(piece[2])) else 1
        if piece[1] == b"table":
            earlier_cells, height, width, row = earlier_cells + height * width, 0, 0, 0
        elif piece[1] == b"table-row":
            row, column, rows_alike = row + repeats, 0, repeats
        else:
            column += repeats
            if b"value" in piece[2]:
                height, width = row, max(width, column)
                cell = data[piece.start() : following.start() if following else None]
                size = len(cell) + sum(map(int, _ODS_SPACES.findall(cell)))
                text_bytes += size * repeats * rows_alike if size > _SHORT_TEXT_BYTES else 0
        piece = following
    check_size(name, height, earlier_cells + height * width)
    _check_text(name, text_bytes)


def _check_text(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise BadInput(f"{name}: it unpacks to more than the limit of {say_size(MAX_FILE_BYTES)}; split it")
