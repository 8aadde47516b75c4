"""TOML as editors save it, and the presets that ship as TOML."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from controller.settings.base import suggestion

PRESETS = Path(__file__).parent / "presets"
_MAX_DEPTH = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a word processor or a web page leaves in pasted text.
_PASTED = {
    "\u201c\u201d\u2018\u2019": 'use straight quotes (") in place of curly ones',
    "\u00a0\u202f\u200b": "the file holds no-break or zero-width spaces; type plain ones in their place",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Raises ValueError with a message that names the file."""
    text = read_text(path)
    try:
        document = tomllib.loads(text)
        _check_depth(document)
        return document
    except RecursionError:
        raise ValueError(f"{path}: it is nested deeper than the limit of {_MAX_DEPTH} levels") from None
    except ValueError as error:
        hints = "".join(f"; {hint}" for marks, hint in _PASTED.items() if {*marks} & {*text})
        raise ValueError(f"{path}: not valid TOML: {error}{hints}") from None


def _check_depth(node: object, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise RecursionError
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _check_depth(child, depth + 1)


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode(_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}: line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if b"\0" in data[:2]:  # UTF-16 with no mark: TOML starts with an ASCII character
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def preset_names(family: str) -> list[str]:
    return sorted(path.stem for path in (PRESETS / family).glob("*.toml"))


def read_preset(family: str, name: object, folder: Path) -> dict[str, Any]:
    """A shipped preset by name, or the user's own file in the same form."""
    text = str(name).strip()
    if text.lower() in preset_names(family):
        return read_toml(PRESETS / family / f"{text.lower()}.toml")
    if text.endswith(".toml") or "/" in text:
        return read_toml(folder / text)
    raise ValueError(f"unknown preset {text!r}; {suggestion(text, preset_names(family))}")
