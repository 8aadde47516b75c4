"""What each type of payload asks of a building."""

from collections.abc import Iterable

from controller.signals.openadr3 import fields
from controller.signals.openadr3.fields import Json

RELATIVE, ABSOLUTE = "DISPATCH_SETPOINT_RELATIVE", "DISPATCH_SETPOINT"

_SHEDS = {"SIMPLE", RELATIVE, ABSOLUTE}
# Each of these is the start of a type's name. The first can ask for less load, in terms that no mode stands for.
_INSTRUCTIONS = (
    *("CONTROL_", "DISPATCH_", "IMPORT_CAPACITY_LIMIT", "OLS"),
    *("ALERT_GRID_EMERGENCY", "ALERT_BLACK_START", "ALERT_FLEX_ALERT"),
)
_INFORMATION = ("PRICE", "GHG", "EXPORT_", "IMPORT_CAPACITY_", "ALERT_")


def types_in(payloads: Iterable[Json]) -> set[str]:
    return {fields.text(each, "type").upper() for each in payloads}


def unfollowed(event: Json, *, alone: bool) -> list[str]:
    """The types that ask for what the site will not do, in intervals that have no level to say how far to shed.

    An unknown type counts only if the event holds nothing that is followed (`alone`).
    """
    held = (types_in(each) for each in _payload_lists(event))
    kinds = {kind for each in held if not each & _SHEDS for kind in each}
    return sorted(k[:40] for k in kinds if k.startswith(_INSTRUCTIONS) or (alone and not k.startswith(_INFORMATION)))


def _payload_lists(event: Json) -> Iterable[list[Json]]:
    lists = (each.get("payloads") for each in fields.tables(event, "intervals"))
    return ([payload for payload in each if isinstance(payload, dict)] for each in lists if isinstance(each, list))
