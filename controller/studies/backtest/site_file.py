"""The site file that would run the best policy."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from controller.settings.policy import Policy
from controller.studies.backtest import assumptions
from controller.studies.backtest.results import Backtest, Kind


def site_file(study: Backtest, kind: Kind, tables: Mapping[str, Any]) -> str:
    """`tables` holds what the flags gave, as a site file has it."""
    shed = study.site.shed
    amounts = {mode: str(amount) for mode in assumptions.SHED if (amount := getattr(shed, mode))}
    document = {**tables, "policy": _policy(study.results[kind].policy), "shed": amounts}
    return "\n\n".join(table for name, keys in document.items() for table in _tables(name, keys)) + "\n"


def _policy(policy: Policy) -> dict[str, Any]:
    if policy.kind == "optimize":
        return {"kind": policy.kind, "budget": (policy.budget or assumptions.BUDGET).model_dump()}
    bars = {"moderate": policy.moderate, "high": policy.high}
    return {"kind": policy.kind} | {
        mode: bar.number if bar.form == "absolute" else str(bar) for mode, bar in bars.items() if bar
    }


def _tables(name: str, keys: Mapping[str, Any]) -> Iterator[str]:
    if name == "programs":
        for key, program in keys.items():
            yield from _tables(f"programs.{key}", program)
    else:
        yield "\n".join([f"[{name}]", *(f"{key} = {_value(value)}" for key, value in keys.items())])


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(each)}' for key, each in value.items())} }}"
    # JSON's escapes are all TOML's too.
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
