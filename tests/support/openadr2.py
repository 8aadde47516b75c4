"""What the tests of the 2.0b client share."""

from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from controller.model import HOUR, Event, Level
from controller.settings.sources import OpenAdr2
from controller.signals.base import SourceError
from controller.signals.openadr2.source import OpenAdr2Source
from tests.support import ny

NOON = ny("2012-06-21 12:00")


def called(id="e1", start=NOON + HOUR, hours=2, **fields):
    end = start + hours * HOUR
    fields = {"context": "http://dras.example/scr", "levels": (Level(start, end, 1),), "issued_at": NOON} | fields
    return Event(start, end, id=id, **fields)


@asynccontextmanager
async def connected(server, link, background_wait=timedelta(minutes=1), **keys):
    """A source whose polls wait until all is sent, so that tests need not."""
    settings = OpenAdr2.model_validate({"kind": "openadr2", "url": server.url, "ven_name": "tower"} | keys)
    source = OpenAdr2Source(settings, link, background_wait=background_wait)
    try:
        yield source
    finally:
        await source.close()


async def fails(source, why=None):
    with pytest.raises(SourceError, match=why):
        await source.poll()
