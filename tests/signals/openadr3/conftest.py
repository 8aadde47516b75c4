from contextlib import AsyncExitStack

import pytest

from controller.model import HOUR, MINUTE
from controller.signals.openadr3.source import OpenAdr3Source
from tests.support import make_site
from tests.support.link import MemoryLink
from tests.support.openadr3 import T
from tests.support.vtn3 import Vtn3


@pytest.fixture
def link():
    return MemoryLink(T - HOUR)


@pytest.fixture
async def connect(link, tmp_path):
    """Returns a server, and a function that starts the site's source afresh, as a restart does."""
    async with AsyncExitStack() as stack:

        async def start(dialect="3.1", validate=False):
            vtn = Vtn3(now=link.now, dialect=dialect, validate=validate)
            await vtn.start()
            stack.push_async_callback(vtn.stop)

            def boot(keys="", background_wait=MINUTE):
                site = make_site(vtn.site_toml(tmp_path) + keys)
                source = OpenAdr3Source(site.sources["utility"], link, background_wait=background_wait)
                stack.push_async_callback(source.close)
                return source

            return vtn, boot

        yield start
