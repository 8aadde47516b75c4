"""URDB's bulk file, a rate at a time. Whole, its tens of thousands of rates would fill a gateway's memory."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

_CHUNK = 1 << 18  # characters
_LARGEST = 4 << 20  # of one rate, which is usually a few kB
_OPENING = re.compile(r'\s*(?:\{\s*"items"\s*:\s*)?\[')
_BETWEEN = re.compile(r"[\s,]*")


def rates_in(path: Path) -> Iterator[dict[str, Any]]:
    """As written: from an array, an API reply, or one object after another. Raises ValueError, naming the file."""
    try:
        with path.open("rb") as file:
            data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            encoding = json.detect_encoding(data.peek(4)[:4])
            for each in _objects(io.TextIOWrapper(data, encoding, "replace")):
                items = each.get("items")
                yield from (item for item in items if isinstance(item, dict)) if isinstance(items, list) else [each]
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError(f"{path}: the archive is damaged or cut off; download it again") from None
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}; download usurdb.json.gz from OpenEI, and give it as it is") from None


def _objects(file: TextIO) -> Iterator[dict[str, Any]]:
    decoder, text, count = json.JSONDecoder(), file.read(_CHUNK), 0
    opening = _OPENING.match(text)
    at = opening.end() if opening else 0
    while True:
        at = gap.end() if (gap := _BETWEEN.match(text, at)) else at
        if opening and text.startswith("]", at):
            return
        if at < len(text) and text[at] != "{":
            raise ValueError(f"it is not JSON of URDB rates{f' after rate {count:,}' if count else ''}")
        try:
            found, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError):  # as a rule, only because the rest has not been read yet
            text, at = text[at:], 0
            if more := "" if len(text) > _LARGEST else file.read(_CHUNK):
                text += more
            elif text or opening or not count:
                raise ValueError(f"it is cut off or malformed at rate {count + 1:,}") from None
            else:
                return
        else:
            count += 1
            yield found
