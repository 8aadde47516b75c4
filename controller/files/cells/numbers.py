"""Numbers as people write them. The decimal mark is settled for a whole column, never cell by cell."""

import re
from collections.abc import Iterable

from controller.files.base import DecimalMark

LARGEST = 1e12

_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", "?", "*", ".", "m", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_MISSING |= {"none", "nil", "missing", "no data", "not available", "$-", "$ -"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a formula that gave no value
_WRITTEN = re.compile(
    r"""(?P<before>[-+(\s$€£]*)
        (?P<digits>\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)
        (?P<exponent>e[-+]?\d{1,3})?
        \s*(?P<unit>(?:[a-z°º¢$€£%][a-z°º¢$€£%/\s]*)?)(?P<after>[-)]?)""",
    re.VERBOSE | re.IGNORECASE,
)
_SPACING = re.compile(r"[\s'\u2019]")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def unit_in(cell: str) -> str:
    """What follows the number, as in "12.5 kWh"."""
    parts = _parts(cell)
    return parts["unit"].strip() if parts else ""


def marks_in(cells: Iterable[str]) -> dict[str, str]:
    """An example of each way of writing that the cells show: "point", "comma", and the undecided "," and "."."""
    examples: dict[str, str] = {}
    for cell in cells:
        if ("," in cell or "." in cell) and (parts := _parts(cell)):
            digits = parts["digits"]
            if _EITHER.fullmatch(digits) and not parts["exponent"]:
                examples.setdefault(digits[-4], cell)
            elif len(fits := [mark for mark, form in _FORMS.items() if form.fullmatch(_SPACING.sub("", digits))]) < 2:
                examples.setdefault(fits[0] if fits else "", cell)
    return examples


def to_number(cell: str, mark: DecimalMark) -> float | None:
    """None for a blank or "N/A". Raises ValueError for anything else that is not a number."""
    if is_missing(cell):
        return None
    parts = _parts(cell)
    if not parts or not _FORMS[mark].fullmatch(digits := _SPACING.sub("", parts["digits"])):
        raise ValueError(cell)
    digits = digits.replace(",", "") if mark == "point" else digits.replace(".", "").replace(",", ".")
    number = float(digits + (parts["exponent"] or ""))
    signs = (parts["before"] + parts["after"]).replace(")", "")
    if number > LARGEST or ("(" in signs) != (parts["after"] == ")") or sum(map(signs.count, "-+(")) > 1:
        raise ValueError(cell)
    return -number if "-" in signs or "(" in signs else number


def _parts(cell: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(cell.replace("\u2212", "-").replace("\u2013", "-")) if len(cell) < 60 else None
