"""A tariff written out as a file to correct by hand. Reading it back gives the same tariff."""

import json
from datetime import date
from typing import Any

from controller.settings.tariffs import Tariff

_FIRST = ("name", "months", "days", "hours", "windows")
_TABLES = ("energy", "demand", "ratchets", "critical_peak")
_LINE = 100

_HEADER = """\
# A tariff for Peakward. Hold each figure against a recent bill, and correct it here.
# `peakward tariff show FILE` reads it back, and `peakward bill` uses it once site.tariff names it.
"""
# Each stands above its key, or above the first table of its kind.
_COMMENTS = {
    "ends": "Remove this once the prices are today's.",
    "includes_supply": "False if the energy itself is bought beside this rate, by the hour or on a contract.",
    "demand_interval": 'Demand is the mean over "15m", "30m" or "1h". The bill or the rate sheet says which.',
    "holidays": 'Days that are billed as Sundays: "nerc", "federal", or dates.',
    "fuel_usd_per_kwh": "Added to each kWh: one figure, or twelve from January. Riders by the kWh can go here too.",
    "export": '"net-billing", "net-billing-hourly" or "net-metering".',
    "not_applied": "No bill includes these. Remove each one that you add below, or that does not apply to you.",
    "unconfirmed": "Every bill repeats these doubts. Remove each one that you have checked.",
    "notes": "Only for the reader.",
    "energy": "Prices for a kWh. Where hours overlap, the first period applies, so the last needs no hours.\n"
    "Left out, months, days and hours mean all. A tier's limit counts from zero.",
    "demand": "Each charge bills the highest demand in its own hours, and the charges add up.\n"
    "For a contract demand, add least_kw.",
    "ratchets": "The demand that is billed is at least this share of the highest in the last lookback_months (11).",
    "critical_peak": "On top of the usual price, when an event of this program calls it.",
}
# What a bill often has and a published rate lacks, ready to be switched on.
_OFTEN_MISSING = {"holidays": '["nerc"]', "fuel_usd_per_kwh": "0.01"}


def tariff_toml(tariff: Tariff) -> str:
    stated = {*tariff.model_dump(exclude_defaults=True), "includes_supply", "demand_interval"}
    keys = {key: value for key, value in tariff.model_dump(include=stated).items() if key not in _TABLES}
    blocks = [_HEADER, "\n"]
    blocks += (_lines({key: value}) for key, value in keys.items() if key not in _COMMENTS)
    blocks += (_comment(key) + _lines({key: value}) for key, value in keys.items() if key in _COMMENTS)
    blocks += (f"{_comment(key)}# {key} = {example}\n" for key, example in _OFTEN_MISSING.items() if key not in keys)
    for key, tables in tariff.model_dump(include=set(_TABLES), exclude_defaults=True).items():
        listed = [(f"[{key}]", tables)] if isinstance(tables, dict) else [(f"[[{key}]]", each) for each in tables]
        blocks += [_comment(key), "\n".join(f"{heading}\n{_lines(table)}" for heading, table in listed)]
    return "".join(blocks)


def _comment(key: str) -> str:
    return "\n" + "".join(f"# {line}\n" for line in _COMMENTS[key].splitlines())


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
