"""Site files, with tariff, program and meter files of their own. New keys are found in the settings' own models."""

import json
import re
import tomllib
from datetime import date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from controller.settings.load import parse_site
from controller.settings.tomlfile import PRESETS, preset_names
from tests.fuzz.mutations import LENGTHS, NUMBERS, encoded, mutated_tree, odd_value
from tests.fuzz.runner import Case
from tests.support import ROOT

_DATES = (date(2026, 7, 21), date.min, date.max, time(12), datetime(2026, 7, 21, 12), datetime.max)
_PATHS = ("", ".", "own", "site.toml", "site.toml/x", "~", "~nobody-here/x", "a\0b", "x" * 5000)
_SOURCES = """
[sources.one]
kind = "openadr1"
url = "http://127.0.0.1:8081/"
username = "tower"
password = { env = "PASSWORD" }
[sources.three]
kind = "openadr3"
url = "http://127.0.0.1:8083/"
ven_name = "tower"
[sources.prices]
kind = "nyiso"
url = "http://127.0.0.1:8084/"
[billing.adders_usd_per_mwh]
ancillary = { "2026-07" = 2.1 }
"""


def site_file(rng):
    text = rng.choice(_examples())
    site, own = tomllib.loads(text), {}
    tables = list(_tables(site, _parsed(text)))
    match rng.randrange(10):
        case 0:
            own["tariff.toml"] = _preset(rng, "tariffs")
            site["site"] = {"name": "Tower", "timezone": "America/New_York", "tariff": "tariff.toml"}
        case 1:
            own["program.toml"] = _preset(rng, "programs")
            site["programs"] = {"scr": {"preset": "program.toml", "match": "*scr", "pledge_kw": 200}}
        case 2:
            own["meter.toml"] = _preset(rng, "meters")
            site["meter"] = {"preset": "meter.toml", "device": next(iter(_parsed(text).devices), "emcs")}
        case 3 | 4:
            site = mutated_tree(rng, site)
        case _:
            for table, model in rng.choices(tables, k=rng.choice((1, 1, 1, 2))):
                name, field = rng.choice(list(model.model_fields.items()))
                table[field.alias or name] = _value_for(rng, field.annotation)
    return Case({name: encoded(rng, _toml(each)) for name, each in {"site.toml": site, **own}.items()})


@cache
def _examples():
    """The shipped ones, and the starter with every table switched on."""
    starter = re.sub(r"(?m)^# (?=\[|\w+ = )", "", (PRESETS / "site.toml").read_text())
    return [starter + _SOURCES, *(path.read_text() for path in sorted((ROOT / "config").glob("*.toml")))]


@cache
def _parsed(text):
    return parse_site(tomllib.loads(text), ROOT / "config")


def _preset(rng, family):
    return mutated_tree(rng, tomllib.loads((PRESETS / family / f"{rng.choice(preset_names(family))}.toml").read_text()))


def _tables(raw, parsed):
    """Each table of the file, with the model that says which keys it can hold."""
    if isinstance(parsed, BaseModel):
        yield raw, type(parsed)
        parsed = {field.alias or name: getattr(parsed, name) for name, field in type(parsed).model_fields.items()}
    for key, value in raw.items():
        if isinstance(value, dict) and isinstance(parsed, dict) and key in parsed:
            yield from _tables(value, parsed[key])


def _value_for(rng, kind):
    """Mostly of the right type."""
    origin, inner = get_origin(kind), [each for each in get_args(kind) if each not in (type(None), ...)]
    if rng.random() < 0.1:
        return rng.choice((odd_value(rng), odd_value(rng), rng.choice(_DATES)))
    if origin is Literal:
        return rng.choice(inner)
    if origin in (tuple, frozenset, list):
        return [_value_for(rng, inner[0]) for _ in range(rng.randrange(3))]
    if origin is dict:
        return {rng.choice(("own", "planned", "high", "2026-07")): _value_for(rng, inner[1])}
    if inner:  # a union, or a type with its annotations
        return _value_for(rng, inner[0] if hasattr(kind, "__metadata__") else rng.choice(inner))
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = [(name, each) for name, each in kind.model_fields.items() if each.is_required() or rng.random() < 0.2]
        return {each.alias or name: _value_for(rng, each.annotation) for name, each in fields}
    fitting = {bool: (True, False), int: NUMBERS, float: NUMBERS, timedelta: LENGTHS[12:20], date: _DATES}
    fitting[Path] = _PATHS
    return rng.choice(fitting[kind]) if kind in fitting else odd_value(rng, "emcs")


def _toml(document):
    if not isinstance(document, dict):
        return _inline(document)
    return "".join(f"{_inline(key)} = {_inline(value)}\n" for key, value in document.items())


def _inline(value):
    match value:
        case dict():
            return "{" + ", ".join(f"{_inline(key)} = {_inline(each)}" for key, each in value.items()) + "}"
        case list():
            return "[" + ", ".join(map(_inline, value)) + "]"
        case str() | bool() | None:
            return json.dumps("" if value is None else value, ensure_ascii=False)
    return str(value)
