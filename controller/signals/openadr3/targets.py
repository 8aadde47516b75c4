"""Whether an event is aimed at this site. A server may show every site's events, whatever it was asked for."""

from collections.abc import Iterable

from controller.settings.source_kinds import OpenAdr3
from controller.signals.openadr3 import fields
from controller.signals.openadr3.fields import Json

Target = tuple[str, str]  # its type, which is empty in 3.1, and its value

_PROGRAM, _EVENT, _VEN = "PROGRAM_NAME", "EVENT_NAME", "VEN_NAME"


def targets_of(owner: Json) -> list[Target]:
    """Those of an event, a VEN or a resource, in either dialect."""
    found = []
    for target in _as_list(owner.get("targets")):
        typed = target if isinstance(target, dict) else {"values": target}
        values = (fields.text({"value": each}, "value") for each in _as_list(typed.get("values")))
        found += [(fields.text(typed, "type").upper(), value) for value in values if value]
    return found


def granted_to(ven: Json, resources: Iterable[object]) -> list[Target]:
    """What the server's own records say that the site belongs to."""
    own = [each for each in (*_as_list(ven.get("resources")), *resources) if isinstance(each, dict)]
    names = [("RESOURCE_NAME", name) for each in own if (name := fields.text(each, "resourceName"))]
    return [*names, *(target for each in (ven, *own) for target in targets_of(each))]


def why_not_ours(event: Json, program_name: str, settings: OpenAdr3, granted: Iterable[Target]) -> str | None:
    """One matching target is enough. A 3.0.1 type of target that the site knows nothing of rules nothing out."""
    targets, granted = targets_of(event), list(granted)
    own = {name.casefold() for name in (settings.ven_name, program_name, *settings.targets, *(v for _, v in granted))}
    known = {"", _VEN, *(kind for kind, _ in granted)}
    programs = [value for kind, value in targets if kind == _PROGRAM and program_name]
    sites = [v for kind, v in targets if kind not in (_PROGRAM, _EVENT) and (settings.targets or kind in known)]
    for values in (programs, sites):
        if values and own.isdisjoint(map(str.casefold, values)):
            return f"it targets {', '.join(values)[:200]}; if that includes this site, add it to targets"
    return None


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [] if value is None else [value]
