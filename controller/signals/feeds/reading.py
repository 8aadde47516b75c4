"""What the readers of feeds share. A reader says what is wrong, and `naming` says where."""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

from controller.model import HOUR, BadInput, Price
from controller.model.words import one_line
from controller.signals.base import BadMessage
from controller.signals.checks import usable_number, wrong
from controller.signals.transport.limits import MAX_REPLY_BYTES, say_size

_YEARS = range(1990, 2200)
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Python unpacks the others with no limit on size


class NoSuchNode(BadMessage):
    """A table of every node lacks the site's."""


@contextmanager
def naming(what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, BadInput, BadMessage) as problem:
        kind = type(problem) if isinstance(problem, BadMessage) else BadMessage
        raise kind(f"{what}: {one_line(str(problem))}") from None


@contextmanager
def zip_archive(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise BadMessage("the archive is cut off or is not a zip file") from None


def unpacked(archive: zipfile.ZipFile, ending: str, max_bytes: int = MAX_REPLY_BYTES) -> bytes | None:
    """The first file whose name has that ending."""
    for member in archive.infolist():
        if member.filename.lower().endswith(ending) and member.compress_type in _BOUNDED_METHODS:
            with archive.open(member) as file:
                return within_limit(file.read(max_bytes + 1), max_bytes)
    return None


def within_limit(data: bytes, max_bytes: int) -> bytes:
    if len(data) > max_bytes:
        raise BadMessage(f"it is larger than the limit of {say_size(max_bytes)}")
    return data


def csv_rows(data: bytes, of: str = "prices") -> Iterator[list[str]]:
    """One at a time, because a day of every node's prices would take tens of megabytes as a list."""
    try:
        yield from filter(None, csv.reader(io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", newline="")))
    except (UnicodeError, csv.Error):
        raise ValueError(f"it is not a table of {of}; check url") from None


def columns(rows: Iterator[list[str]], titles: Sequence[str], of: str = "prices") -> Iterator[list[str]]:
    """The cells under those titles, which the first row holds."""
    header = [cell.strip() for cell in next(rows, [])]
    if missing := [title for title in titles if title not in header]:
        raise ValueError(f"it is not a table of {of}, as it has no {missing[0]!r} column; check url")
    places = [header.index(title) for title in titles]
    for row in rows:
        if len(row) < len(header):
            raise ValueError(f"a row has {len(row)} of {len(header)} columns, so it may be cut off")
        yield [row[place].strip() for place in places]


def dig(document: Any, *keys: str) -> Any:
    """A value in nested JSON objects, or None."""
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document


def as_list(value: Any) -> list[Any]:
    """JSON that was made from XML has a lone object for a list of one, and an empty string for a list of none."""
    return value if isinstance(value, list) else [value] if value else []


def moment(name: str, value: Any, assumed: tzinfo | None = None) -> datetime:
    """An ISO 8601 time, in UTC. It must state its offset unless a zone is `assumed`."""
    with suppress(TypeError, ValueError):
        at = datetime.fromisoformat(value)
        if at.year in _YEARS and (tz := at.tzinfo or assumed):
            return at.replace(tzinfo=tz).astimezone(UTC)
    raise wrong(name, value, "a time" if assumed else "a time with its offset")


def hour_ending(us_date: str, hour: str, tz: tzinfo, *, repeated: bool) -> datetime:
    """The start of a day's hour ending 1 to 24. Spring's second hour ends at both 2 and 3, and may be called either."""
    with suppress(ValueError):
        month, day, year = map(int, us_date.split("/"))
        if year in _YEARS and max(month, day) <= 31:
            clock = datetime.combine(date(year, month, day), time(int(hour[:3].rstrip(":X")) - 1), tz)
            first, second = (clock.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
            return second if repeated else min(first, second)
    raise wrong("the hour", f"{us_date} {hour}", "a date and an hour ending")


def hourly(start: datetime, usd_per_mwh: object) -> Price:
    return Price(start, start + HOUR, usable_number("the price", usd_per_mwh))


def no_such_node(node: object, examples: Iterable[str]) -> NoSuchNode:
    listed = ", ".join(name[:30] for name in sorted(examples)[:20])
    return NoSuchNode(f"it holds no prices for {node}; check node" + (f", which may be {listed}" if listed else ""))
