"""What differs between two outputs."""

import difflib
import json
import math
import re

from lxml import html

_FRACTION = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")


def differences(old, new, path=""):
    """One line for each. The order of an object's keys does not count, but 1 is not 1.0."""
    if type(old) is not type(new):
        yield f"{path}: {old!r:.200} -> {new!r:.200}"
    elif isinstance(old, dict):
        for key in old | new:
            if key in old and key in new:
                yield from differences(old[key], new[key], f"{path}.{key}".lstrip("."))
            else:
                yield f"{path}: {key} is {'gone' if key in old else 'new'}"
    elif isinstance(old, list):
        if len(old) != len(new):
            yield f"{path}: {len(old)} items -> {len(new)}"
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{path}[{index}]")
    elif isinstance(old, str):
        yield from _in_text(old, new, path)
    elif not (_close(old, new) if isinstance(old, float) else old == new):
        yield f"{path}: {old!r} -> {new!r}"


def parsed(text):
    """The document, if the text is JSON."""
    try:
        return json.loads(text)
    except ValueError:
        return text


def visible_text(page):
    tree = html.fromstring(page)
    pieces = tree.xpath("//text()[not(ancestor::style or ancestor::script)]")
    return "\n".join(" ".join(piece.split()) for piece in pieces if piece.strip())


def _in_text(old, new, path):
    if old == new:
        return
    before, after = old.split("\n"), new.split("\n")
    if len(before) == len(after):
        for was, now in zip(before, after, strict=True):
            if was != now and not _same_line(was, now):
                yield f"{path}:\n    - {was}\n    + {now}"
    else:
        lines = list(difflib.unified_diff(before, after, n=0))[2:]
        yield from (f"{path}: {line}" for line in lines if not line.startswith("@@"))


def _same_line(old, new):
    was, now = _FRACTION.split(old), _FRACTION.split(new)
    figures = zip(was[1::2], now[1::2], strict=False)
    # 1.5 for 1.50 is another wording, not a rounding error.
    return was[::2] == now[::2] and all(
        a == b or (float(a) != float(b) and _close(float(a), float(b))) for a, b in figures
    )


def _close(old, new):
    return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
