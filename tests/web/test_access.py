import ssl
from datetime import timedelta

import pytest
import trustme

from controller.model import BadInput
from controller.service.access import accounts
from controller.service.commissioning.readiness import check_ready
from controller.store.accounts import Role
from controller.web.login_limit import LoginLimit
from tests.support import eventually, make_site
from tests.support.rig import CRITICAL
from tests.web.support import OWN_PAGE, PAGES, PASSWORD, SITE, WEB, dashboard

PROXIED = SITE + 'behind_tls_proxy = true\nhosts = ["Tower.Example"]\n'
# In an order in which each changes something.
CHANGES = {
    ("POST", "/events/opt-out"): {"data": {"event_id": "e1"}},
    ("POST", "/events/opt-in"): {"data": {"event_id": "e1"}},
    ("POST", "/events/opt-outs"): {"data": {"from": "2026-07-28T00:00", "until": "2026-07-29T00:00"}},
    ("POST", "/events/opt-outs/cancel"): {"data": {"id": "2"}},
    ("POST", "/settings"): {"data": {"policy.high": "250"}},
    ("POST", "/settings/reset"): {"data": {"name": "policy.high"}},
    ("POST", "/api/v1/settings"): {"json": {"policy.high": 250.5}},
    ("DELETE", "/api/v1/settings"): {},
    ("POST", "/override"): {"data": {"mode": "NORMAL", "for": "1h"}},
    ("POST", "/override/clear"): {},
    ("POST", "/api/v1/opt-outs"): {"json": {"for": "1h"}},
    ("DELETE", "/api/v1/opt-outs"): {},
    ("POST", "/api/v1/override"): {"json": {"mode": "NORMAL", "for": "1h"}},
    ("DELETE", "/api/v1/override"): {},
    ("POST", "/zones/release"): {"data": {"zone": "cooling", "for": "1h"}},
    ("POST", "/zones/resume"): {"data": {"zone": "cooling"}},
    ("POST", "/api/v1/releases"): {"json": {"zone": "cooling", "for": "1h"}},
    ("DELETE", "/api/v1/releases"): {},
}
# Each is sent with a point that somebody has just changed.
RULINGS = [("POST", f"{root}/points/{ruling}") for ruling in ("restore", "accept") for root in ("", "/api/v1")]


def routes(web, reading):
    found = ((each.method, each.resource.canonical) for each in web.server.app.router.routes())
    return {(method, path) for method, path in found if (method in ("GET", "HEAD")) == reading}


async def test_each_changing_route_refuses_a_stranger_a_viewer_and_a_forgery_and_obeys_a_manager(web):
    assert routes(web, reading=False) == {*CHANGES, *RULINGS, ("POST", "/login"), ("POST", "/logout")}
    await web.rig.call()
    manager = await web.login()
    refused = [
        (401, {}),
        (401, OWN_PAGE),
        (401, {"Authorization": "Bearer pw_guess"}),
        (401, OWN_PAGE | {"Cookie": manager["Cookie"][:-2]}),
        (403, OWN_PAGE | await web.login("viewer")),
        (403, await web.token("viewer")),
        (403, manager),
        (403, manager | {"Origin": "https://elsewhere.example"}),
        (403, manager | {"Origin": "http://127.0.0.1:1"}),
        (403, manager | {"Origin": "null"}),
        (403, manager | {"Sec-Fetch-Site": "cross-site"}),
        (403, manager | {"Sec-Fetch-Site": "same-site"}),
        (421, manager | OWN_PAGE | {"Host": "elsewhere.example"}),
    ]
    for done, ((method, path), body) in enumerate(CHANGES.items()):
        for status, headers in refused:
            assert (await web.send(method, path, headers, **body)).status == status, (path, headers)
        assert len(web.decisions()) == done
        assert (await web.send(method, path, manager | {"Origin": web.server.url}, **body)).status in (200, 303)
        assert len(web.decisions()) == done + 1
    await web.rig.settle()
    assert web.rig.points == CRITICAL
    await web.rig.run("2m", step="20s")
    for value, (method, path) in zip((71, 70, 69, 68), RULINGS, strict=True):
        web.rig.emcs.set("cooling", value)
        await web.rig.run("2m", step="20s")
        body, done = {"json" if "api" in path else "data": {"point": "cooling"}}, len(web.decisions())
        for status, headers in refused:
            assert (await web.send(method, path, headers, **body)).status == status, (path, headers)
        assert len(web.decisions()) == done
        assert (await web.send(method, path, manager | OWN_PAGE, **body)).status in (200, 303)
        await web.rig.run("10s")
        assert (web.rig.points["cooling"] == value) == path.endswith("accept")


async def test_another_site_can_log_nobody_in_or_out(web):
    manager, elsewhere = await web.login(), {"Sec-Fetch-Site": "cross-site"}
    assert (await web.try_password("manager", PASSWORD, elsewhere)).status == 403
    assert (await web.send("POST", "/logout", manager | elsewhere)).status == 403
    assert (await web.page("/", manager)).xpath("//form[@action='/logout']")


async def test_behind_a_proxy_every_route_but_health_needs_a_login_to_read(tmp_path):
    async with dashboard(tmp_path, PROXIED) as web:
        viewer = await web.token("viewer")
        for path in {path for _, path in routes(web, reading=True)} - {"/healthz", "/login", "/static/{name}"}:
            response = await web.send("GET", path)
            assert response.status == 401 or response.headers["Location"].startswith("/login?next="), path
        for path in (*PAGES, "/metrics", "/api/v1/status"):
            assert (await web.send("GET", path, viewer | {"Host": "tower.example"})).status == 200
        assert await web.json("/healthz") == {"healthy": True}
        assert "Test Tower" not in await (await web.send("GET", "/login")).text()


async def test_loopback_reads_freely_unless_a_proxy_shows_itself(web):
    assert (await web.send("GET", "/api/v1/status")).status == 200
    assert (await web.send("GET", "/api/v1/status", {"X-Forwarded-For": "192.0.2.7"})).status == 401


async def test_only_its_own_names_are_answered(web):
    for host in ("localhost:8700", "127.0.0.1", "[::1]:9", "LOCALHOST."):
        assert (await web.send("GET", "/", {"Host": host})).status == 200
    for host in ("elsewhere.example", "127.0.0.1.elsewhere.example", "192.0.2.7:8700", "[", ""):
        response = await web.send("GET", "/", {"Host": host})
        assert response.status == 421
        assert "Test Tower" not in await response.text()


async def test_tls_serves_and_marks_its_cookie(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "web.pem")
    async with dashboard(tmp_path, WEB + 'cert_file = "web.pem"') as web:
        await web.enrol("pat")
        response = await web.send("POST", "/login", ssl=trust, data={"name": " Pat ", "password": PASSWORD})
        cookie = response.headers["Set-Cookie"]
        assert web.server.url.startswith("https://")
        assert all(part in cookie for part in ("__Host-", "Secure", "HttpOnly", "SameSite=Lax"))


async def test_a_bad_certificate_is_an_alert_and_control_goes_on(tmp_path):
    toml = SITE + 'cert_file = "web.pem"'
    with pytest.raises(BadInput, match=r"web\.cert_file: .* does not exist"):
        check_ready(make_site(toml.replace("{port}", "502"), tmp_path))
    (tmp_path / "web.pem").write_text("not a certificate")
    async with dashboard(tmp_path, toml) as web:
        await web.rig.call()
        assert web.rig.points == CRITICAL
        assert "matching PEM pair" in web.rig.alerts("output")[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('listen = "0.0.0.0:8700"', "passwords need TLS"),
        ('listen = "[::]:8700"', "passwords need TLS"),
        ('listen = "gateway.example:8700"', "passwords need TLS"),
        ('key_file = "key.pem"', "needs cert_file"),
        ('hosts = ["https://gateway.example/"]', "is not a host"),
    ],
)
def test_unsafe_settings_are_refused(keys, message):
    with pytest.raises(BadInput, match=message):
        make_site(f"[web]\n{keys}")


def test_the_default_is_loopback_and_any_other_address_needs_a_login():
    assert str(make_site("[web]").web.listen) == "127.0.0.1:8700"
    assert not make_site('[web]\nlisten = "0.0.0.0:8700"\ncert_file = "web.pem"').web.local_only


async def test_guessing_is_stopped_for_the_guesser_alone(tmp_path):
    async with dashboard(tmp_path, PROXIED) as web:
        await web.enrol("pat")
        for claimed in range(5):
            guesser = {"X-Forwarded-For": f"10.0.0.{claimed}, 192.0.2.7"}
            assert (await web.try_password("pat", "a wrong guess", guesser)).status == 403
        blocked = await web.try_password("PAT", PASSWORD, guesser)
        assert blocked.status == 429
        assert 0 < int(blocked.headers["Retry-After"]) <= 300
        assert (await web.try_password("pat", PASSWORD, {"X-Forwarded-For": "192.0.2.8"})).status == 303


def test_attempts_are_counted_across_names_and_come_back_with_time():
    attempts = LoginLimit()
    assert not any(attempts.admit("here", f"name {n}", now_s=n) for n in range(20))
    assert attempts.admit("here", "another", now_s=100) == 200
    assert attempts.admit("here", "another", now_s=300) == 0


async def test_a_token_is_no_password_and_no_cookie(web):
    token = (await web.token())["Authorization"].split()[1]
    cookie_name = (await web.login())["Cookie"].partition("=")[0]
    assert (await web.try_password("manager-bot", token)).status == 403
    assert (await web.send("POST", "/override/clear", OWN_PAGE | {"Cookie": f"{cookie_name}={token}"})).status == 401


async def test_a_login_leads_on_only_to_its_own_pages(web):
    await web.enrol("pat")
    away = ("//elsewhere.example", "/\\elsewhere.example", "https://elsewhere.example", "/?\r\nSet-Cookie: a=b")
    for wanted, given in {"/events/opt-out?id=e%201": "/events/opt-out?id=e%201", **dict.fromkeys(away, "/")}.items():
        assert (await web.try_password("pat", PASSWORD, next=wanted)).headers["Location"] == given


async def test_a_login_survives_a_reload_and_a_jump_of_the_sites_clock(web):
    manager = await web.login()
    await web.rig.stop()
    web.rig.clock.advance(timedelta(days=400))
    await web.rig.start()
    assert (await web.send("POST", "/override/clear", manager | OWN_PAGE)).status == 303


async def test_a_login_ends_with_logout_a_new_password_revoking_or_age(web, monkeypatch):
    async def status_of(headers):
        return (await web.send("POST", "/override/clear", headers | OWN_PAGE)).status

    for end in (
        lambda who: web.send("POST", "/logout", who | OWN_PAGE),
        lambda _: web.enrol("manager"),
        lambda _: web.rig.act(lambda history, actor: accounts.revoke(history.store, "manager", actor)),
    ):
        manager = await web.login()
        assert await status_of(manager) == 303
        await end(manager)
        assert await status_of(manager) == 401
    manager = await web.login()
    await web.rig.act(lambda history, actor: accounts.set_role(history.store, "manager", Role.VIEWER, actor))
    assert await status_of(manager) == 403
    monkeypatch.setattr(accounts, "LOGIN_LASTS", timedelta())
    assert await status_of(await web.login()) == 401


async def test_a_revoked_token_soon_stops_reading(web):
    async def is_refused():
        return (await web.send("GET", "/metrics", viewer)).status == 401

    viewer = await web.token("viewer")
    assert not await is_refused()
    await web.rig.act(lambda history, actor: accounts.revoke(history.store, "viewer-bot", actor))
    await eventually(is_refused)


async def test_the_demos_login_is_a_managers_and_works_once(web):
    first, (name, password) = [await web.rig.act(lambda h, a: accounts.one_time_login(h.store, a.at)) for _ in range(2)]
    assert (await web.try_password(*first)).status == 403
    cookie = (await web.try_password(name, password)).headers["Set-Cookie"].partition(";")[0]
    assert (await web.try_password(name, password)).status == 403
    assert await web.rig.act(lambda history, _: accounts.one_time_login_is_spent(history.store))
    another = await web.rig.act(lambda history, actor: accounts.one_time_login(history.store, actor.at))
    assert (await web.try_password(*another)).status == 303
    assert (await web.send("POST", "/override/clear", OWN_PAGE | {"Cookie": cookie})).status == 303
