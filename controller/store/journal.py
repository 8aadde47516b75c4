"""The points that Peakward has moved, and what they held before.

This is a small file of its own, and each entry says how to reach its point. So the building can be put back
with the database damaged, or with the point gone from the site file.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from controller.control.hold import Hold
from controller.model.errors import os_errors_as
from controller.settings.devices import DeviceSettings
from controller.settings.points import Point
from controller.store.database import Damaged, StorageError
from controller.store.durable import sync_folder, write_synced
from controller.store.journal_v1 import DocumentV1

JOURNAL_NAME = "journal.json"
REMOVED = " (removed)"  # ends the name of a point that has left the site file


@dataclass(frozen=True)
class JournalEntry:
    point: Point
    device: DeviceSettings
    hold: Hold


@dataclass(frozen=True)
class _Document:
    version: Literal[2]
    points: dict[str, JournalEntry]


@cache
def _codec() -> TypeAdapter[_Document]:
    return TypeAdapter(_Document)


def read_journal(data_dir: Path) -> dict[str, JournalEntry]:
    path = data_dir / JOURNAL_NAME
    try:
        return _entries_in(path.read_bytes())
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from error
    except ValidationError as error:
        raise Damaged(f"{path} is damaged") from error


def _entries_in(stored: bytes) -> dict[str, JournalEntry]:
    try:
        return _codec().validate_json(stored).points
    except ValidationError:
        old = TypeAdapter(DocumentV1).validate_json(stored)
        return {name: JournalEntry(*entry.upgraded()) for name, entry in old.points.items()}


def write_journal(data_dir: Path, entries: Mapping[str, JournalEntry]) -> None:
    """After a power cut at any moment, the file holds either all of the old entries or all of the new."""
    path = data_dir / JOURNAL_NAME
    with os_errors_as(StorageError, f"cannot write {path}"):
        if entries:
            write_synced(path.with_suffix(".new"), _codec().dump_json(_Document(2, dict(entries)), indent=1))
            path.with_suffix(".new").replace(path)
        else:
            path.unlink(missing_ok=True)  # needs no free space
        sync_folder(data_dir)


def check_writable(data_dir: Path) -> None:
    """Asks for more room than a journal needs, so that a nearly full disk does not pass and then fail."""
    path = (data_dir / JOURNAL_NAME).with_suffix(".new")
    with os_errors_as(StorageError, f"cannot write in {data_dir}"):
        try:
            write_synced(path, bytes(64 * 1024))
        finally:
            path.unlink(missing_ok=True)


def set_aside(data_dir: Path, stamp: str) -> None:
    """Keeps a damaged journal for whoever looks into it."""
    with suppress(OSError):
        (data_dir / JOURNAL_NAME).rename(data_dir / f"{JOURNAL_NAME}.damaged-{stamp}")
