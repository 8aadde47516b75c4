"""From a site file to a `Site`, with every fault in it reported at once."""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from controller.model import BadInput
from controller.settings import checks
from controller.settings.base import Section, ValidationContext, suggestion
from controller.settings.expansion import Expansion
from controller.settings.site import Site
from controller.settings.tomlfile import read_text
from controller.settings.zones import ZoneReader

Place = tuple[str | int, ...]

# Stands in for a broken [site], so that the rest of the file can still be checked.
_STAND_IN = {"name": "?", "timezone": "UTC"}


def load_as(kind: Any, value: object, label: str) -> Any:
    """A setting that is given on the command line, with its faults worded as a site file's are."""
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as invalid:
        faults = (": ".join(filter(None, (_dotted(each["loc"]), _explain(each)))) for each in invalid.errors())
        named = (each if each.startswith(f"{label}: ") else f"{label}: {each}" for each in faults)
        raise BadInput("\n".join(map(_clipped, named))) from None


def value_for(section: Section, key: str, value: object) -> Any:
    """Another value for one of a section's keys, read as the site file's would be."""
    model = type(section)
    required = {name: getattr(section, name) for name, field in model.model_fields.items() if field.is_required()}
    try:
        return getattr(model.model_validate(required | {key: value}), key)
    except ValidationError as invalid:
        raise BadInput(_clipped(_explain(invalid.errors()[0]))) from None


def bare_site(path: Path) -> Site | None:
    """The data folder and time zone of a site file that does not load, and nothing else of it."""
    try:
        text = read_text(path)
    except ValueError:
        return None
    found = dict(re.findall(r"""^\s*(name|timezone|data_dir)\s*=\s*["']([^"'\n]+)""", text, re.MULTILINE)[::-1])
    return _salvage({"site": found}, path.absolute().parent)[0]


def parse_site(
    raw: Mapping[str, Any], folder: Path, label: str = "site file", read_zones: ZoneReader | None = None
) -> Site:
    full = copy.deepcopy(dict(raw))
    expansion = Expansion(full, folder, read_zones)
    site, problems, dropped = _salvage(full, folder)
    if site:
        problems += checks.problems(site, dropped | expansion.dropped)
    problems = expansion.problems(problems)
    if site is None or problems:
        count = f"{len(problems)} problems" if len(problems) > 1 else "1 problem"
        raise BadInput("\n  ".join([f"{label}: {count}", *map(_clipped, problems)]))
    return site


def _clipped(problem: str) -> str:
    """A huge value must not bury the key before it, or the remedy after it."""
    return problem if len(problem) <= 1000 else f"{problem[:200]} ... {problem[-200:]}"


def _salvage(raw: dict[str, Any], folder: Path) -> tuple[Site | None, list[str], set[str]]:
    """Validates, drops what is at fault and tries again, so that one fault hides no other."""
    problems: dict[str, str] = {}
    dropped: set[str] = set()
    while True:
        try:
            return Site.model_validate(raw, context=ValidationContext(folder)), list(problems.values()), dropped
        except ValidationError as invalid:
            errors = invalid.errors()
        places = []
        for error in errors:
            place, name = _locate(raw, error)
            if name not in dropped and name not in problems:
                problems[name] = f"{name}: {_explain(error)}"
            places.append(place)
        before = copy.deepcopy(raw)
        for place in places:
            dropped.add(_drop(raw, place))
        raw["site"] = _STAND_IN | raw.get("site", {})
        if raw == before:
            return None, list(problems.values()), dropped


def _locate(raw: dict[str, Any], error: ErrorDetails) -> tuple[Place, str]:
    """The deepest place in the file that the error lies in, and the error's own dotted name."""
    steps = list(error["loc"])
    if len(steps) > 2 and steps[0] in ("sources", "devices"):
        del steps[2]  # pydantic puts the entry's kind here
    place: Place = ()
    for step in steps:
        if _at(raw, (*place, step)) is None:
            break
        place = (*place, step)
    return place, _dotted(tuple(steps))


def _at(node: Any, place: Place) -> Any:
    for step in place:
        if isinstance(node, dict):
            node = node.get(step)
        else:
            node = node[step] if isinstance(node, list) and isinstance(step, int) else None
    return node


def _dotted(place: Place) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")


def _drop(raw: dict[str, Any], place: Place) -> str:
    """A fault in a list takes the whole list with it, so that no index shifts."""
    keys = place[: next((n for n, step in enumerate(place) if isinstance(step, int)), len(place))]
    if keys and isinstance(parent := _at(raw, keys[:-1]), dict):
        parent.pop(keys[-1], None)
    return _dotted(keys)


def _explain(error: ErrorDetails) -> str:
    details = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key; {suggestion(str(error['loc'][-1]), error['input'].known)}"
        case "missing":
            return "is required"
        case "union_tag_not_found":
            return "kind is required"
        case "union_tag_invalid":
            kinds = details["expected_tags"].replace("'", "").split(", ")
            return f"unknown kind {details['tag']!r}; {suggestion(details['tag'], kinds)}"
        case "value_error":
            return str(details["error"])
        case "model_type" | "dict_type" | "model_attributes_type":
            return "must be a table of keys"
        case "float_parsing":
            return f"{error['input']!r} is not a number; write it in figures, with no unit"
        case "tuple_type" | "frozen_set_type":
            return "must be a list, in square brackets"
        case "literal_error" if isinstance(error["input"], str) and details["expected"].isdigit():
            return f"must be the number {details['expected']}, with no quotes"
        case _:
            return error["msg"].replace("Input should", "must").replace("String should", "must")
