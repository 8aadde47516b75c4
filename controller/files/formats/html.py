"""The tables of a web page, which is what many portals send under the name of an Excel file.

The parser here is for HTML alone: it reads no DTD, and knows only HTML's own entities.
"""

import re
import unicodedata
from collections.abc import Mapping
from sys import intern

from lxml import etree

from controller.files.base import NotData, Notes
from controller.files.cells.numbers import is_number
from controller.files.cells.timestamps import is_dated
from controller.files.formats.archives import Part
from controller.files.formats.delimited import Cells, Sheet, check_size
from controller.files.formats.limits import MAX_LINE_CHARS, MAX_PAGE_BYTES, MAX_PAGE_TAGS
from controller.files.formats.text import decode
from controller.model import BadInput
from controller.signals.transport.limits import say_size

_PAGE = re.compile(
    r"(?:<\?xml[^>]*>|<!--.*?-->|\s)*+"
    r"<(?:!doctype\s+html|html|head|meta|title|style|link|body|form|div|span|p|h\d|table)[\s>]",
    re.IGNORECASE | re.DOTALL,
)
_DECLARATIONS = re.compile(r"<!entity|<!doctype", re.IGNORECASE)
_TABLE_EDGE = re.compile(r"<(/?)table\b", re.IGNORECASE)
_HIDDEN = {"script", "style", "title", "xml", "select"}
_BLOCKS = {"br", "p", "div", "caption", "h1", "h2", "h3", "h4"}


def is_page(opening: str) -> bool:
    return bool(_PAGE.match(opening))


def sheet_of(part: Part, notes: Notes) -> Sheet:
    """All of its tables, one under another as Excel shows them. Text outside them makes rows of one cell."""
    if len(part.data) > MAX_PAGE_BYTES or part.data.count(b"<") > MAX_PAGE_TAGS:
        limits = f"{say_size(MAX_PAGE_BYTES)} or {MAX_PAGE_TAGS:,} tags"
        raise BadInput(f"{part.name}: it is a web page (HTML) past the limit of {limits}; open it and save it as CSV")
    own = Notes()  # a page that is passed over leaves no notes
    text = decode(part.name, part.data, own)
    if _DECLARATIONS.search(text):
        raise NotData(
            f"{part.name}: it is a web page (HTML) with a DOCTYPE, which is never accepted. If it is a sign-in or "
            "error page, download it again; if it holds data, open it and save it as CSV"
        )
    grid = _Grid(part.name)
    parser = etree.HTMLParser(encoding="utf-8", no_network=True, target=grid)  # type: ignore[arg-type]
    etree.fromstring(text.encode(), parser)
    if not any(sum(is_number(cell) or is_dated(cell) for cell in row[:12]) > 1 for row in grid.rows[:1000]):
        raise NotData(
            f"{part.name}: it is a web page (HTML) with no table of data, such as a sign-in or error page; "
            "download it again, or ask for CSV"
        )
    edges = _TABLE_EDGE.findall(text)
    if edges[-1:] != ["/"] or edges.count("/") > grid.tables:
        raise BadInput(f"{part.name}: its table is cut off or damaged; download it again")
    notes.extend(own)
    notes.tell("it is a web page (HTML)")
    return Sheet(part.name, grid.rows, range(1, len(grid.rows) + 1), "\t")  # its cells are text, unlike a workbook's


class _Grid:
    """Takes the parser's events. A merged cell has its text at the top left, and blanks for the rest."""

    def __init__(self, name: str) -> None:
        self.rows: list[Cells] = []
        self.tables = 0
        self._name, self._cells, self._hidden = name, 0, 0
        self._row: list[str] = []
        self._text: list[str] = []
        self._span: tuple[int, int] | None = None  # the columns and rows of the open cell
        self._covered: dict[int, int] = {}  # by column, the last row that a cell from above reaches
        self._at = 0  # counts empty rows too

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._hidden += tag in _HIDDEN
        if tag in ("td", "th"):
            self._end_cell()
            self._span = _count(attributes.get("colspan", "")), _count(attributes.get("rowspan", ""))
        else:
            self._break(tag)
            self._at += tag == "tr"

    def end(self, tag: str) -> None:
        self._hidden -= tag in _HIDDEN
        self.tables += tag == "table"
        if tag in ("td", "th"):
            self._end_cell()
        else:
            self._break(tag)

    def data(self, text: str) -> None:
        if not self._hidden:
            self._text.append(text)

    def close(self) -> None:
        self._end_row()

    def _break(self, tag: str) -> None:
        if tag in _BLOCKS and (self._span or self._row):
            self._text.append(" ")
        elif tag in _BLOCKS or tag in ("tr", "table"):
            self._end_row()
        if tag == "table":
            self._covered = {}

    def _end_cell(self) -> None:
        text = intern(" ".join(unicodedata.normalize("NFKC", "".join(self._text)).split())[:MAX_LINE_CHARS])
        if self._span:
            (columns, rows), before = self._span, len(self._row)
            while self._covered.get(len(self._row), -1) >= self._at:
                self._row.append("")
            if rows > 1:
                self._covered |= {len(self._row) + each: self._at + rows - 1 for each in range(columns)}
            self._row += [text, *[""] * (columns - 1)]
            self._cells += len(self._row) - before
            check_size(self._name, len(self.rows), self._cells)
        elif text:
            self.rows.append((text,))
        self._text, self._span = [], None

    def _end_row(self) -> None:
        self._end_cell()
        if any(self._row):
            self.rows.append(tuple(self._row))
        self._row = []


def _count(span: str) -> int:
    return max(int(span), 1) if span.isdecimal() and len(span) < 3 else 1
