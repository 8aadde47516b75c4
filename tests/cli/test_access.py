import hashlib
import io
import json
from datetime import UTC, datetime

import pytest

from controller.service.access import accounts
from controller.store import Store
from tests.support import write_site


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    config = write_site(tmp_path)

    def with_input(*args, piped=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return cli(*args, "-c", config)

    return with_input


def roles(run):
    return {each["name"]: each["role"] for each in json.loads(run("accounts", "--json")[1])["accounts"]}


def test_a_piped_password_is_stored_as_scrypt_and_logs_in(run, tmp_path):
    assert "peakward password NAME" in run("accounts")[1]
    assert run("password", "Pat", piped="café au lait \r\n".encode()) == (0, "pat can now log in as a manager.\n", "")
    with Store.open(tmp_path / "state") as store:
        *cost, salt, key = store.accounts.get("pat").hashed.split("$")
        assert accounts.log_in(store, "pat", "cafe\N{COMBINING ACUTE ACCENT} au lait ", datetime.now(UTC))
    assert cost == ["scrypt", "16384", "8", "5"]
    assert key == hashlib.scrypt("café au lait ".encode(), salt=bytes.fromhex(salt), n=16384, r=8, p=5, dklen=32).hex()


def test_at_a_terminal_the_password_is_asked_twice(cli, tmp_path, monkeypatch):
    typed = iter(["the first try", "the second try", "a good password", "a good password"])
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda _: next(typed))
    command = ("password", "pat", "--role", "Viewer", "-c", write_site(tmp_path))
    assert "differ" in cli(*command)[2]
    assert cli(*command)[:2] == (0, "pat can now log in as a viewer.\n")


def test_a_token_is_printed_alone_kept_hashed_and_replaced_by_the_next(run, tmp_path):
    first = run("token", "grafana")[1].removesuffix("\n")
    assert roles(run) == {"grafana": "viewer"}
    assert run("role", "grafana", "manager", "--reason", "it acts now")[0] == 0
    second = json.loads(run("token", "grafana", "--json")[1])
    assert second["role"] == "manager"
    assert len(first) == len(second["token"])
    with Store.open(tmp_path / "state") as store:
        assert [each.hashed for each in store.accounts.all()] == [hashlib.sha256(second["token"].encode()).hexdigest()]
    assert not any(second["token"].encode() in each.read_bytes() for each in (tmp_path / "state").iterdir())
    assert "grafana" in run("accounts")[1]
    assert run("revoke", "grafana")[0] == 0
    assert roles(run) == {}
    trail = json.loads(run("audit", "--json")[1])["entries"]
    assert [each["reason"] for each in trail] == ["", "it acts now", "", ""]


@pytest.mark.parametrize(
    ("args", "piped", "words"),
    [
        (("password", "pat"), b"", "no password came"),
        (("password", "pat"), b"short\n", "10 to 256 characters"),
        (("password", "pat"), b"\xff" * 12, "not UTF-8"),
        (("password", "grafana"), b"a good password", "grafana has a token"),
        (("token", "<b>two words"), b"", "cannot be a name"),
        (("token", "other", "--role", "admin"), b"", "viewer or manager"),
        (("role", "grafna", "manager"), b"", "did you mean 'grafana'"),
        (("revoke", "pat"), b"", "no account 'pat'"),
    ],
)
def test_bad_input_changes_nothing(run, args, piped, words):
    run("token", "grafana")
    status, _, errors = run(*args, piped=piped)
    assert (status, words in errors) == (2, True)
    assert roles(run) == {"grafana": "viewer"}
