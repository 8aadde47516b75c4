import json
from importlib.resources import files

from jsonschema import Draft202012Validator
from prometheus_client.parser import text_string_to_metric_families

from controller.model import HOUR
from tests.support import ROOT, eventually, ny, write_site
from tests.support.rig import CRITICAL, NORMAL, dr_event, price_event
from tests.web.support import SITE, dashboard

SPEC = json.loads((files("controller.web") / "openapi.json").read_text())
OPERATIONS = {(method.upper(), path) for path, methods in SPEC["paths"].items() for method in methods}
GUARDED = '[demand]\nlimit_kw = 2000\n[comfort.offices]\ndevice = "emcs"\naddress = 120\ntype = "float32"\nmax = 80\n'


def closed(schema):
    """So that a field which the description leaves out fails too."""
    if not isinstance(schema, dict | list):
        return schema
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    return {key: closed(each) for key, each in schema.items()} | (
        {"additionalProperties": False} if "properties" in schema else {}
    )


def validate(document, content):
    schema = content["application/json"]["schema"] | {"components": SPEC["components"]}
    Draft202012Validator(closed(schema)).validate(document)


async def as_described(web, method, address, status=200, headers=None, **options):
    operation = SPEC["paths"][address.partition("?")[0]][method.lower()]
    response = await web.send(method, address, headers, **options)
    assert response.status == status, await response.text()
    described = operation["responses"][str(status)]
    described = SPEC["components"]["responses"].get(described.get("$ref", "").rpartition("/")[2], described)
    assert response.content_type in described["content"]
    if status == 200 and "json" in options:
        validate(options["json"], operation["requestBody"]["content"])
    if response.content_type == "application/json":
        validate(await response.json(), described["content"])
        return await response.json()
    return None


async def busy_day(rig):
    rig.kw = 900
    await rig.send(price_event(ny("2026-07-21 00:00"), [50] * 24), dr_event(rig.now, rig.now + 4 * HOUR))
    await rig.run("31m", step="1m")


async def samples(web):
    text = await (await web.send("GET", "/metrics")).text()
    families = text_string_to_metric_families(text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


async def test_the_description_and_the_manual_name_every_route_and_metric(web):
    served = {(each.method, each.resource.canonical) for each in web.server.app.router.routes()}
    assert {(m, p) for m, p in served if m != "HEAD" and p.startswith(("/api", "/healthz", "/metrics"))} == OPERATIONS
    assert await web.json("/api/v1/openapi.json") == SPEC
    manual = (ROOT / "docs/api.md").read_text()
    metrics = [
        line.split()[2] for line in (await (await web.send("GET", "/metrics")).text()).splitlines() if "# TYPE" in line
    ]
    assert all(name.startswith("peakward_") for name in metrics)
    assert [name for name in (*metrics, *map(" ".join, OPERATIONS)) if f"`{name}`" not in manual] == []


async def test_every_answer_is_as_described_on_a_new_site_and_a_busy_one(tmp_path):
    async def read_all():
        for path in sorted(path for method, path in OPERATIONS if method == "GET"):
            await as_described(web, "GET", path)

    async with dashboard(tmp_path, GUARDED + SITE) as web:
        await read_all()
        await busy_day(web.rig)
        await read_all()
        manager, viewer = await web.token(), await web.token("viewer")
        period = {"for": "1h", "from": "2026-07-22T09:00", "reason": "a visit"}
        await as_described(web, "POST", "/api/v1/opt-outs", 200, manager, json=period)
        await as_described(web, "POST", "/api/v1/opt-outs", 200, manager, json={"event_id": "e1"})
        await as_described(web, "POST", "/api/v1/override", 200, manager, json={"mode": "high", "for": "1h"})
        await as_described(web, "POST", "/api/v1/opt-outs", 200, manager, json={"until": "2026-07-21T13:00"})
        await as_described(web, "GET", "/api/v1/settings/preview?comfort.offices.max=70&demand.limit_kw=800")
        await as_described(web, "POST", "/api/v1/settings", 200, manager, json={"policy.moderate": 40})
        await as_described(web, "GET", "/api/v1/history?month=2026-07")
        await read_all()
        await as_described(web, "DELETE", "/api/v1/settings?name=policy.moderate", 200, manager)
        await as_described(web, "DELETE", "/api/v1/override?reason=done", 200, manager)
        await as_described(web, "DELETE", "/api/v1/opt-outs?id=1", 200, manager)
        for method, path in (each for each in OPERATIONS if each[0] != "GET"):
            await as_described(web, method, path, 401)
            await as_described(web, method, path, 403, viewer)
            await as_described(web, method, path, 400, manager, data="[]")
            await as_described(web, method, path, 413, manager, json={"reason": "x" * 17000})


async def test_an_opt_out_and_an_override_move_the_building_and_are_audited(web):
    async def change(method, path, **options):
        done = await (await web.send(method, f"/api/v1/{path}", manager, **options)).json()
        await web.rig.settle()
        return done

    manager = await web.token()
    await web.rig.call(program="scr")
    left = await change("POST", "opt-outs", json={"event_id": "e1", "reason": "a\nsurgery"})
    assert (left["mode"], web.rig.points) == ("NORMAL", NORMAL)
    assert "mandatory" in left["warnings"][0]
    assert (await web.json("/api/v1/events"))["events"][0]["answer"] == "optOut"
    assert (await change("DELETE", "opt-outs?event_id=e1"))["mode"] == "CRITICAL"
    await change("POST", "override", json={"mode": "normal", "for": "90m"})
    assert (await web.json("/api/v1/override"))["override"]["end"] == "2026-07-21T13:30:00-04:00"
    assert web.rig.points == NORMAL
    await change("DELETE", "override")
    assert web.rig.points == CRITICAL
    assert [(each.who, each.action, each.reason) for each in web.decisions()] == [
        ("manager-bot", "opt-out", "a surgery"),
        ("manager-bot", "opt-in", ""),
        ("manager-bot", "override", ""),
        ("manager-bot", "override-clear", ""),
    ]


async def test_the_api_and_the_commands_give_the_same(web, cli, monkeypatch):
    await busy_day(web.rig)
    web.rig.daemon.mode_log.save()
    monkeypatch.setattr("controller.cli.options.now", lambda: web.rig.now)
    config = write_site(web.rig.folder, SITE.replace("{port}", "502"))
    for name in ("plan", "events"):
        assert await web.json(f"/api/v1/{name}") == json.loads(cli(name, "-c", config, "--json")[1])


async def test_the_meter_gives_readings_for_a_span(web):
    await busy_day(web.rig)
    rows = (await web.json("/api/v1/meter?from=2026-07-21T12:15&to=2026-07-21T16:30Z"))["rows"]
    assert rows == [
        {"start": "2026-07-21T12:15:00-04:00", "end": "2026-07-21T12:30:00-04:00", "kwh": 225, "quality": "measured"}
    ]


async def test_bad_input_is_explained_and_changes_nothing(web):
    manager = await web.token()
    await web.rig.call()
    for method, path, body, words in [
        ("GET", "plan?day=2026-02-30", None, "YYYY-MM-DD"),
        ("GET", "plan?day=9999-12-31", None, "YYYY-MM-DD"),
        ("GET", "plan?date=today", None, "unknown field 'date'"),
        ("GET", "events?days=-1", None, "whole number"),
        ("GET", "meter?from=2025-01-01", None, "at most 35 days"),
        ("GET", "meter?from=0001-01-01", None, "is not a time"),
        ("POST", "override", '{"mode": "OFF", "for": "1h"}', "is not a mode"),
        ("POST", "override", '{"mode": "HIGH"}', "for is missing"),
        ("POST", "override", '{"mode": "HIGH", "for": 2}', "is not a duration"),
        ("POST", "override", '{"mode": "HIGH", "for": "0"}', "more than zero"),
        ("POST", "override", '{"mode": "HIGH", "for": "99d"}', "at most 31d"),
        ("POST", "override", json.dumps({"mode": "HIGH", "for": "1h", "reason": "x" * 201}), "200 characters"),
        ("POST", "override", "[" * 9000, "JSON object"),
        ("POST", "override", b"\xff\xfe\xfd", "JSON object"),
        ("POST", "opt-outs", '{"event_id": "\\ud800"}', "JSON object"),
        ("POST", "opt-outs", '{"event_id": "e1", "for": "1h"}', "either"),
        ("POST", "opt-outs", '{"event_id": "e2"}', "no event 'e2'"),
        ("DELETE", "opt-outs?event=e1", None, "did you mean 'event_id'"),
        ("DELETE", "opt-outs", '{"event_id": null}', "leave it out"),
    ]:
        answer = await as_described(web, method, f"/api/v1/{path}", 400, manager, data=body)
        assert words in answer["error"], path
    assert web.decisions() == []
    wrong = await web.send("PUT", "/api/v1/override", manager)
    assert (wrong.status, wrong.headers["Allow"]) == (405, "DELETE,GET,HEAD,POST")
    assert "/api/v1/openapi.json" in await (await web.send("GET", "/api/v1/")).text()


async def test_health_fails_while_the_cycle_is_stalled(web):
    async def is_failing():
        return (await web.send("GET", "/healthz")).status == 503

    assert not await is_failing()
    web.rig.clock.advance(HOUR)
    await eventually(is_failing)
    await as_described(web, "GET", "/healthz", 503)
    assert (await samples(web))["peakward_healthy",] == 0
    assert "The control cycle has stalled" in await web.words("/")
    await web.rig.settle()
    assert not await is_failing()


async def test_metrics_follow_the_building_and_leave_out_what_is_unknown(web):
    assert not {("peakward_load_kw",), ("peakward_price_usd_per_mwh",)} & set(await samples(web))
    await busy_day(web.rig)
    await web.rig.emcs.stop()
    await web.rig.run("30s")
    await web.rig.emcs.start()
    wanted = {
        ("peakward_mode",): 3,
        ("peakward_energy_kwh_total",): 465,
        ("peakward_price_usd_per_mwh",): 50,
        ("peakward_event_active",): 1,
        ("peakward_event_pledge_kw",): 200,
        ("peakward_device_up", "emcs"): 0,
        ("peakward_alerts", "device"): 1,
    }
    found = await samples(web)
    assert {key: found.get(key) for key in wanted} == wanted
