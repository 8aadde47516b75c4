"""From a path to the plain files inside it. Content decides the format, never the file's name."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from controller.files.formats.limits import MAX_FILE_BYTES, MAX_PACKING, MAX_PARTS
from controller.model import BadInput
from controller.signals.transport.limits import say_size

_GZIP, _ZIP, _ZIP_ENTRY, _OLD_OFFICE = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06"), b"PK\x01\x02", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


@dataclass(frozen=True)
class Part:
    name: str  # as messages give it: "prices.zip/20220701.csv"
    data: bytes
    workbook: bool = False


class _UnpackLimit:
    """Counts what one file unpacks to, since the sizes that an archive declares can be false."""

    def __init__(self, name: str) -> None:
        self._name, self._bytes, self._parts = name, MAX_FILE_BYTES, MAX_PARTS

    def read(self, file: IO[bytes] | gzip.GzipFile) -> bytes:
        data = io.BytesIO()
        while chunk := file.read(2**20):
            self.expect(len(chunk))
            self._bytes -= data.write(chunk)
        return data.getvalue()

    def expect(self, size_bytes: int, parts: int = 0) -> None:
        self._parts -= parts
        if size_bytes > self._bytes:
            raise BadInput(f"{self._name}: it unpacks to more than the limit of {say_size(MAX_FILE_BYTES)}; split it")
        if self._parts < 0:
            raise BadInput(f"{self._name}: it holds more than the limit of {MAX_PARTS:,} files; split it")


def parts_of(path: Path) -> Iterator[Part]:
    too_large = BadInput(f"{path}: it is larger than the limit of {say_size(MAX_FILE_BYTES)}; split it")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}; check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    return _unpacked(str(path), data, _UnpackLimit(str(path)), 0)


def members_of(workbook: Part) -> Iterator[Part]:
    """The files that make up a zipped workbook, within the same limits as any archive's."""
    if workbook.data.startswith(_ZIP):
        yield from _members(workbook.name, workbook.data, _UnpackLimit(workbook.name))


def _unpacked(name: str, data: bytes, limit: _UnpackLimit, depth: int) -> Iterator[Part]:
    if not data.startswith((_GZIP, *_ZIP)):
        yield Part(name, data, workbook=data.startswith(_OLD_OFFICE))
    elif depth == MAX_PACKING:
        raise BadInput(f"{name}: it is packed deeper than the limit of {MAX_PACKING} levels; unpack it first")
    elif data.startswith(_GZIP):
        try:
            inner = limit.read(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except _DAMAGE:
            raise _damaged(name) from None
        yield from _unpacked(name, inner, limit, depth + 1)
    elif _WORKBOOK_MEMBERS & set(_opened(name, data).namelist()):
        yield Part(name, data, workbook=True)
    else:
        for member in _members(name, data, limit):
            if not _is_system_file(member.name.removeprefix(name)):
                yield from _unpacked(member.name, member.data, limit, depth + 1)


def _opened(name: str, data: bytes) -> zipfile.ZipFile:
    _UnpackLimit(name).expect(0, data.count(_ZIP_ENTRY))  # listing a million entries is itself slow
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE:
        raise _damaged(name) from None


def _members(name: str, data: bytes, limit: _UnpackLimit) -> Iterator[Part]:
    archive = _opened(name, data)
    members = sorted((each for each in archive.infolist() if each.file_size), key=lambda each: each.filename)
    limit.expect(sum(each.file_size for each in members), len(members))
    for member in members:
        if member.flag_bits & 1:
            raise BadInput(f"{name}: it is locked with a password; unpack it first")
        # Python bounds what it unpacks at a time for these two methods alone.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BadInput(f"{name}: it is packed by an unusual method; unpack it first")
        try:
            with archive.open(member) as file:
                inner = limit.read(file)
        except _DAMAGE:
            raise _damaged(name) from None
        yield Part(f"{name}/{member.filename}", inner)


def _is_system_file(member: str) -> bool:
    """What macOS, Windows and Excel leave in a folder."""
    return "/__MACOSX/" in member or member.rpartition("/")[2].startswith((".", "~$", "Thumbs.db", "desktop.ini"))


def _damaged(name: str) -> BadInput:
    return BadInput(f"{name}: the archive is cut off or damaged; download it again")
