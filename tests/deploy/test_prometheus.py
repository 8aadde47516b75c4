"""The deployed configuration, rules and dashboard, against a real Prometheus and a real daemon."""

import json
import re

import trustme

from controller.model import DAY, QUARTER_HOUR, Reading, Span
from controller.service.access.accounts import make_token
from controller.settings.outputs import ALERT_KINDS
from tests.support import ROOT, eventually, free_port
from tests.support.prometheus import DEPLOYED, deployed, prometheus, promtool
from tests.support.rig import BASIC, METER, dr_event, price_event, running

DASHBOARD = json.loads((ROOT / "deploy/grafana/portfolio.json").read_text())
QUERIES = [(panel["title"], target["expr"]) for panel in DASHBOARD["panels"] for target in panel["targets"]]
RULES = [rule for name in DEPLOYED.glob("*.rules.yml") for group in deployed(name)["groups"] for rule in group["rules"]]


def test_the_rules_pass_their_tests_and_every_alert_is_seen_to_fire():
    promtool("check", "rules", *DEPLOYED.glob("*.rules.yml"))
    promtool("test", "rules", DEPLOYED / "rules.test.yml")
    cases = [case for each in deployed("rules.test.yml")["tests"] for case in each["alert_rule_test"]]
    fired = {case["alertname"] for case in cases if case.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in RULES if "alert" in rule}


def kinds_after(operator):
    lists = (each for rule in RULES for each in re.findall(f'kind{operator}"(.*?)"', rule["expr"]))
    return {kind for each in lists for kind in each.split("|")}


def test_every_kind_of_alert_has_a_rule_of_its_own_or_falls_to_the_general_one():
    own = kinds_after("=~?") | {"source"}  # which has a metric of its own
    assert kinds_after("!~") == own
    assert {"point", "left"} <= own <= ALERT_KINDS


async def test_every_query_of_the_dashboard_returns_data_from_a_scraped_daemon(tmp_path):
    centre, port, authority = tmp_path / "centre", free_port(), trustme.CA()
    (centre / "tokens").mkdir(parents=True)
    authority.cert_pem.write_to_path(centre / "gateways-ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "web.pem")
    source = f'[sources.iso]\nkind = "openadr3"\nven_name = "t"\nurl = "http://127.0.0.1:{free_port()}"\n'
    web = f'[web]\nlisten = "127.0.0.1:{port}"\ncert_file = "web.pem"\nbehind_tls_proxy = true\n'  # so it wants a token
    config = deployed("prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{port}"]

    async with running(tmp_path, BASIC + METER + source + web) as rig:
        # A building that draws 1,000 kW, and sheds half of its pledge of 200 kW.
        past = [Reading(each.start, each.end, 250) for each in Span(rig.now - 21 * DAY, rig.now).split(QUARTER_HOUR)]
        await rig.act(lambda history, _: history.store.readings.add(past, "file"))
        _, token = await rig.act(lambda history, actor: make_token(history.store, "prometheus", None, actor))
        (centre / "tokens/example-tower").write_text(token)
        await rig.send(price_event(rig.now, [80] * 12), dr_event(rig.now, rig.now + DAY / 6))
        rig.kw = 900
        await rig.run("20m", step="1m")

        async with prometheus(centre, config) as server:
            await eventually(lambda: server.query('site_kind:peakward_trouble:count{kind="shortfall"}'), 60)
            shown = {}
            for title, query in QUERIES:
                results = await eventually(lambda query=query: server.query(query))
                shown.setdefault(title, []).extend(round(value, 1) for _, value in results)
            for name in {name for rule in RULES for name in re.findall(r"(?<!:)\bpeakward_\w+", rule["expr"])}:
                assert await server.query(f'{name}{{site="example-tower"}}'), f"the rules need {name}"

    assert shown["Sites reporting"] == [1] and shown["Sites shedding"] == [1]
    assert shown["Load now"] == shown["Portfolio load"] == [900]
    assert shown["Shed against pledge"] == [100, 200]
    assert shown["Share of pledge (estimate)"] == [0.5]
    assert shown["Furthest from their pledge"] == [100]
    assert shown["Sites in trouble"] == [1, 1, 1]  # one site; its source is down, and it falls short
    assert shown["Sites in each mode"] == [0, 0, 0, 1]
    assert shown["Price"] == [80, 80]


async def test_an_agent_on_the_gateway_pushes_to_the_centre(tmp_path):
    port, gateway = free_port(), tmp_path / "gateway"
    gateway.mkdir()
    (gateway / "centre-password").write_text("unchecked")
    rules = {"global": {"evaluation_interval": "500ms"}, "rule_files": deployed("prometheus.yml")["rule_files"]}
    async with (
        running(tmp_path, f'[web]\nlisten = "127.0.0.1:{port}"\n'),
        prometheus(tmp_path / "centre", rules, "--web.enable-remote-write-receiver") as centre,
    ):
        config = deployed("agent.yml") | {"global": {"scrape_interval": "1s"}}
        config["scrape_configs"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{port}"]
        config["remote_write"][0] |= {
            "url": f"{centre.url}/api/v1/write",
            "queue_config": {"batch_send_deadline": "200ms"},
        }
        async with prometheus(gateway, config, "--enable-feature=agent"):
            await eventually(lambda: centre.value('site:peakward_up:max{site="example-tower"}'), 60)
            assert await eventually(lambda: centre.value('peakward_healthy{site="example-tower"}')) == 1
