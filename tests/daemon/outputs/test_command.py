"""`peakward test-alert`, and what the site file refuses."""

import asyncio
import json
from importlib import util

import pytest

from controller.model import BadInput
from controller.service.commissioning.readiness import check_ready
from controller.settings.outputs import Destination, Mqtt
from tests.support import ROOT, make_site, write_site
from tests.support.smtp import destination


async def test_a_test_alert_reaches_each_destination_whatever_its_kinds(tmp_path, cli, mail, hook):
    toml = destination(tmp_path, "manager", mail.url()) + destination(tmp_path, "chat", hook.url(), 'kinds = ["plan"]')
    status, out, _ = await asyncio.to_thread(cli, "test-alert", "-c", write_site(tmp_path, toml))
    assert status == 0 and out.count("sent") == 2
    assert (
        [each["Subject"] for each in mail.mails] == [each["title"] for each in hook.posts] == ["Test Tower: test alert"]
    )
    assert not (tmp_path / "state").exists()


async def test_a_failure_is_explained_without_the_secret(tmp_path, cli, mail, hook):
    toml = destination(tmp_path, "manager", mail.url(password="wrong-secret")) + destination(
        tmp_path, "chat", hook.url()
    )
    config = write_site(tmp_path, toml)
    status, out, err = await asyncio.to_thread(cli, "test-alert", "-c", config, "--json")
    manager, chat = json.loads(out)["recipients"]
    assert status == 1 and "did not reach manager" in err and "wrong-secret" not in out + err
    assert not manager["sent"] and "535" in manager["error"]
    assert chat == {"name": "chat", "sent": True, "error": None}
    assert (await asyncio.to_thread(cli, "test-alert", "-c", config, "--to", "chat"))[0] == 0


@pytest.mark.parametrize(
    ("url", "flags", "complaint"),
    [
        (None, [], "no alerts are set up"),
        ("json://127.0.0.1:1", ["--to", "chta"], "did you mean 'chat'"),
        ("top-secret", [], "alerts.to.chat.url: the secret is not one Apprise URL"),
        ("", [], "is not one Apprise URL"),
        ("json://127.0.0.1:1/top-secret\njson://127.0.0.1:2", [], "is not one Apprise URL"),
    ],
)
def test_bad_input_is_named(tmp_path, cli, url, flags, complaint):
    config = write_site(tmp_path, "" if url is None else destination(tmp_path, "chat", url))
    status, _, err = cli("test-alert", "-c", config, *flags)
    assert status == 2 and complaint in err and str(config) in err and "top-secret" not in err


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        ("[alerts]", "alerts.to: is required"),
        ('[alerts.to.a]\nurl = "json://top-secret"', "alerts.to.a.url: a secret is not written here"),
        ('[alerts.to.a]\nurl = { env = "A" }\nkinds = ["events"]', "did you mean 'event'"),
        ('[mqtt]\nhost = "mqtts://me:top-secret@broker"', "mqtt.host: must be a name or an address alone"),
        ('[mqtt]\nhost = "broker:1883"', "the port has its own key"),
        ('[mqtt]\nhost = "b"\ntopic = "sites/#"', "mqtt.topic: must be names joined by /"),
        ('[mqtt]\nhost = "b"\npassword = { env = "A" }', "password needs username"),
        ('[mqtt]\nhost = "b"\ntls = false\nca_file = "ca.pem"', "ca_file needs tls"),
        ('[mqtt]\nhost = "b"\nca_file = "nowhere.pem"', "mqtt.ca_file: nowhere.pem does not exist"),
    ],
)
def test_a_wrong_setting_is_named(toml, complaint):
    with pytest.raises(BadInput) as refusal:
        check_ready(make_site(toml))
    assert complaint in str(refusal.value) and "top-secret" not in str(refusal.value)


def test_a_missing_extra_names_the_install_command(tmp_path, cli, monkeypatch):
    absent = ("apprise", "aiomqtt")
    monkeypatch.setattr(
        "controller.service.commissioning.readiness.find_spec", lambda m: None if m in absent else util.find_spec(m)
    )
    config = write_site(tmp_path, destination(tmp_path, "chat", "json://127.0.0.1:1") + '[mqtt]\nhost = "127.0.0.1"')
    for command, extras in (("test-alert", ["alerts"]), ("check", ["alerts", "mqtt"])):
        _, _, err = cli(command, "-c", config)
        assert all(f"[{extra}]" in err for extra in extras) and "pip install" in err


def test_the_manual_has_every_key():
    for section, page in ((Destination, "alerts.md"), (Mqtt, "portfolio.md")):
        text = (ROOT / "docs" / page).read_text()
        assert [key for key in section.model_fields if f"| `{key}` |" not in text] == []
