"""Reaching a running daemon through its data folder: the lock that it holds, and the socket that it answers on.

Live status goes over the socket and not through the database, so that an idle gateway does not wear out its flash.
"""

import fcntl
import hashlib
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from controller.model import Failure
from controller.model.errors import os_errors_as

SOCKET_NAME = "daemon.sock"
STAND_IN_NAME = "test-shed.running"  # marks a daemon that lasts only as long as a test
_ANSWER_WITHIN_S = 5


@contextmanager
def _folder(data_dir: Path) -> Iterator[int]:
    descriptor = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def sole_control(data_dir: Path) -> Iterator[None]:
    """Held by whatever writes to the building. It locks the folder itself, which works on a read-only disk too."""
    with os_errors_as(Failure, f"cannot use the data folder {data_dir}"):
        data_dir.mkdir(parents=True, exist_ok=True)
        os.listdir(data_dir)
    with _folder(data_dir) as descriptor:
        testing = (data_dir / STAND_IN_NAME).exists()
        # `daemon_running` holds the lock for an instant, and a test that was cut short until its points are back.
        for _ in range(600 if testing else 10):
            if _try_lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(0.05)
        else:
            holder = "`peakward test-shed`" if testing else "a Peakward daemon"
            raise Failure(f"{holder} is already running on {data_dir}; stop it first")
        with suppress(OSError):
            (data_dir / STAND_IN_NAME).unlink()
        yield


def daemon_running(data_dir: Path) -> bool:
    with suppress(OSError), _folder(data_dir) as descriptor:
        return not _try_lock(descriptor, fcntl.LOCK_SH)
    return False


@contextmanager
def addresses(data_dir: Path) -> Iterator[list[str]]:
    """Where the daemon listens: a file in the folder or, if none can be made there, a name in the kernel."""
    if sys.platform != "linux":
        yield [str(data_dir / SOCKET_NAME)]
        return
    with _folder(data_dir) as descriptor:
        digest = hashlib.sha256(os.fsencode(data_dir.resolve())).hexdigest()
        # Through the descriptor, because a socket's path may be only 107 bytes long.
        yield [f"/proc/self/fd/{descriptor}/{SOCKET_NAME}", f"\0peakward-{digest}"]


def live_status(data_dir: Path) -> dict[str, Any] | None:
    return _ask(data_dir, b"status\n")


def nudge(data_dir: Path) -> str | None:
    """Has a running daemon read the store again at once. Returns the name of the mode that results, if it is up."""
    status = _ask(data_dir, b"nudge\n")
    return status["mode"] if status else None


def connect(data_dir: Path) -> socket.socket | None:
    if not daemon_running(data_dir):
        return None
    with addresses(data_dir) as candidates:
        for address in candidates:
            link = socket.socket(socket.AF_UNIX)
            link.settimeout(_ANSWER_WITHIN_S)
            with suppress(OSError):
                link.connect(address)
                return link
            link.close()
    return None


def _ask(data_dir: Path, request: bytes) -> dict[str, Any] | None:
    if link := connect(data_dir):
        with suppress(OSError, ValueError), link, link.makefile("rb") as reply:
            link.sendall(request)
            return dict(json.load(reply))
    return None
