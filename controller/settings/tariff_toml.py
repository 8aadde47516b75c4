"""A tariff written out as a file to correct by hand. Reading it back gives the same tariff."""

import json
from datetime import date
from typing import Any

from controller.settings.tariffs import Tariff

_FIRST = ("name", "months", "days", "hours", "windows")
_LINE = 100


def tariff_toml(tariff: Tariff) -> str:
    keys = tariff.model_dump(exclude_defaults=True)
    keys["demand_interval"] = tariff.model_dump(include={"demand_interval"})["demand_interval"]
    tables = [(f"[[{key}]]", each) for key in ("energy", "demand", "ratchets") for each in keys.pop(key, ())]
    tables += [("[critical_peak]", keys.pop("critical_peak"))] if tariff.critical_peak else []
    return "\n".join([_lines(keys), *(f"{heading}\n{_lines(table)}" for heading, table in tables)])


def _lines(table: dict[str, Any]) -> str:
    lines = []
    for key, value in _in_order(table):
        text = _value(value)
        if isinstance(value, list | tuple) and (len(text) > _LINE or isinstance(value[0], dict)):
            text = "[\n" + "".join(f"    {_value(each)},\n" for each in value) + "]"
        lines.append(f"{key} = {text}\n")
    return "".join(lines)


def _in_order(table: dict[str, Any]) -> list[tuple[str, Any]]:
    """What it is and when it applies, before what it costs."""
    return list(({key: table[key] for key in _FIRST if key in table} | table).items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(each)}" for key, each in _in_order(value)) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML spells these as JSON does
