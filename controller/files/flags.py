"""A flag that is given is obeyed, or refused. Each step of reading notes those it obeys, and the rest are refused."""

from collections.abc import Sequence

from controller.files.base import Hints, Notes
from controller.model import BadInput

_SPELLINGS = {"columns": "column", "meter_ids": "meter-id"}
_USES = {
    "zone": "prices",
    "market": "prices",
    "unit": "readings, prices and temperatures, in a table or in Green Button XML",
    "dates": "the dates of a table",
    "stamps": "a table of intervals",
    "interval": "a table of readings or prices",
    "decimal": "the numbers of a table",
    "columns": "a table of readings, prices or temperatures",
    "meter_ids": "the meters or the weather stations in a file",
    "year": "an EPW file",
}


def flag_of(hint: str) -> str:
    return f"--{_SPELLINGS.get(hint, hint)}"


def refuse_ignored(name: str, hints: Hints, readings: Sequence[Notes]) -> None:
    """Of several files or parts that are read with the same flags, one that obeys a flag is enough."""
    notes = Notes()
    for each in readings:
        notes.extend(each)
    notes.obey("kind", "part")  # these choose what is read at all
    for hint in hints.given:
        if hint not in notes.obeyed:
            why = notes.objections.get(hint) or f"that flag is only for {_USES.get(hint, 'other files')}"
            raise BadInput(f"{name}: {flag_of(hint)} cannot be obeyed: {why}; leave out {flag_of(hint)}")
