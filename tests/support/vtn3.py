"""The product's OpenADR 3 server, with scripted faults, and with both directions held to the OpenAPI files."""

import json
import re
from datetime import datetime
from functools import cache

import jsonschema
import yaml
from aiohttp import web

from controller.simulation.dras.v3 import Dras3
from tests.support import shared

FORMATS = jsonschema.FormatChecker(())


@FORMATS.checks("date-time", ValueError)
def _is_rfc3339(value):
    pattern = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"
    return not isinstance(value, str) or (re.fullmatch(pattern, value) and datetime.fromisoformat(value))


def _as_json_schema(node):
    """OpenAPI 3.0 says `nullable` where JSON Schema lists null as a type."""
    if isinstance(node, list):
        return [_as_json_schema(each) for each in node]
    if not isinstance(node, dict):
        return node
    node = {str(key): _as_json_schema(value) for key, value in node.items()}
    return node | {"type": [node["type"], "null"]} if node.get("nullable") and "type" in node else node


@cache
def spec(dialect):
    path = shared(f"data/openadr/v3/spec/{'3.1.0' if dialect == '3.1' else dialect}/openadr3.yaml")
    return _as_json_schema(yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def faults_of(dialect, schema, value):
    whole = {"allOf": [schema], "components": spec(dialect)["components"]}
    return [error.message for error in jsonschema.Draft4Validator(whole, format_checker=FORMATS).iter_errors(value)]


class Vtn3(Dras3):
    """With `validate`, whatever breaks the OpenAPI file lands in `faults`. That needs the shared data."""

    def __init__(self, *args, validate=False, **options):
        super().__init__(*args, **options)
        self.spec = spec(self.dialect) if validate else None
        self.faults = []
        self.requests = []  # each (method, path, query)
        self.script = {}  # path -> function(request) that returns a response, or None for the usual one
        self.gates = {}  # path -> an asyncio.Event that its requests wait for

    def site_toml(self, folder, name="utility"):
        (folder / "secret").write_text(self.client_secret)
        return (
            f'[sources.{name}]\nkind = "openadr3"\nurl = "{self.url}"\nven_name = "tower"\n'
            f'client_id = "{self.client_id}"\nclient_secret = {{ file = "{folder / "secret"}" }}\n'
        )

    def count(self, method, path):
        return sum(each[:2] == (method, path) for each in self.requests)

    def application(self):
        app = super().application()
        app.middlewares.insert(0, self._watch)
        return app

    @web.middleware
    async def _watch(self, request, handler):
        path = request.path.removeprefix(self._path)
        self.requests.append((request.method, path, request.query))
        if path in self.gates:
            await self.gates[path].wait()
        if path in self.script and (scripted := self.script[path](request)) is not None:
            return scripted
        # A 3.0.1 server is asked for this path, which it lacks, to tell it from a 3.1 server.
        if not self.spec or path == request.path or (path, self.dialect) == ("/auth/server", "3.0.1"):
            return await handler(request)
        try:
            operation = self.spec["paths"][re.sub("^/events/.+", "/events/{eventID}", path)][request.method.lower()]
            await self._check_request(operation, request)
            response = await handler(request)
            self._check_response(operation, response)
        except KeyError as error:
            self.faults.append(f"{request.method} {path}: the specification has no {error}")
            raise
        return response

    async def _check_request(self, operation, request):
        parameters = {each["name"]: each["schema"] for each in operation.get("parameters", ())}
        for name, text in request.query.items():
            kind = parameters[name].get("type")
            value = int(text) if kind == "integer" else [text] if kind == "array" else text
            self.faults += faults_of(self.dialect, parameters[name], value)
        if "requestBody" in operation:
            schema = operation["requestBody"]["content"][request.content_type]["schema"]
            body = await request.json() if request.content_type == "application/json" else dict(await request.post())
            self.faults += faults_of(self.dialect, schema, body)

    def _check_response(self, operation, response):
        described = operation["responses"][str(response.status)]
        if "$ref" in described:
            described = self.spec["components"]["responses"][described["$ref"].rpartition("/")[2]]
        schema = described["content"][response.content_type]["schema"]
        self.faults += faults_of(self.dialect, schema, json.loads(response.body))
