"""What tests share: sites, times, the command as a process, and the optional real data."""

import asyncio
import json
import os
import secrets
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from controller.service.site_file import read_zones
from controller.settings.load import parse_site

ROOT = Path(__file__).parents[2]
PEAKWARD = str(Path(sys.executable).with_name("peakward"))
NEW_YORK = ZoneInfo("America/New_York")
HEADER = '[site]\nname = "Test Tower"\ntimezone = "America/New_York"\n'


def unavailable(why):
    """Skips on a developer's machine. CI has everything, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(why)
    pytest.skip(why)


def shared(name):
    """A file of the real data that lies beside the checkout, such as "data/expected.json"."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        unavailable(f"needs real data that is not part of the project: ../shared/{name}")
    return path


def ny(text):
    """The UTC moment of a New York clock time, such as "2012-06-21 13:00"."""
    return datetime.fromisoformat(text).replace(tzinfo=NEW_YORK).astimezone(UTC)


def make_site(toml="", folder=Path()):
    """A New York site. Keys before the first table in `toml` go under [site]."""
    return parse_site(tomllib.loads(HEADER + toml), folder, read_zones=read_zones)


def write_site(folder, toml=""):
    path = folder / "site.toml"
    path.write_text(HEADER + toml)
    return path


def peakward(*args, **options):
    """Runs the installed command."""
    return subprocess.run([PEAKWARD, *map(str, args)], capture_output=True, text=True, timeout=200, **options)


def peakward_json(*args):
    done = peakward(*args, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def free_port():
    """Below the range that the kernel hands out, so that no other test's socket takes it in the meantime."""
    while True:
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", 10_000 + secrets.randbelow(22_000)))
            return probe.getsockname()[1]


async def eventually(condition, seconds=30, every_s=0.02):
    """Waits for a truthy result, and returns it. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while True:
        result = condition()
        if result := await result if asyncio.iscoroutine(result) else result:
            return result
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        await asyncio.sleep(every_s)
