import subprocess
import sys

import pytest

from controller.model import BadInput
from tests.support import ROOT, make_site

V3 = '[sources.a]\nkind = "openadr3"\nurl = "http://127.0.0.1"\nven_name = "tower"\n'
LOGIN = 'client_id = "a"\nclient_secret = { env = "SECRET" }\n'


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT
        ).stdout.split()
    )


def test_only_the_protocol_in_use_is_imported():
    loaded = modules_after(
        "from controller.signals.sources import open_source\n"
        "from tests.support import make_site\nfrom tests.support.link import MemoryLink\n"
        f"site = make_site({V3!r})\nopen_source(site.sources['a'], MemoryLink(), site)"
    )
    assert "controller.signals.openadr3.source" in loaded
    assert not loaded & {"openleadr", "lxml", "controller.signals.openadr1", "controller.signals.feeds.nyiso_prices"}


def test_the_readers_of_files_need_no_http_client():
    assert "aiohttp" not in modules_after(
        "import controller.signals.openadr1.events, controller.signals.openadr3.events"
    )


@pytest.mark.parametrize(("written", "version"), [("3.1", "3.1"), ('"3.1.0"', "3.1"), ('"3.0.1"', "3.0.1")])
def test_spellings_of_a_version(written, version):
    assert make_site(f"{V3}version = {written}").sources["a"].version == version


@pytest.mark.parametrize(
    ("keys", "why"),
    [('client_id = "a"', "go together"), ('scope = "a"', "need client_id"), (f'{LOGIN}username = "a"', "not both")],
)
def test_half_a_login_is_refused(keys, why):
    with pytest.raises(BadInput, match=why):
        make_site(V3 + keys)
