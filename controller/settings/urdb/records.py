"""A URDB rate in any of its wrappers, brought to the API's field names and plain values."""

import gzip
import json
import zlib
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from controller.model.spans import EPOCH
from controller.model.words import one_line

Record = dict[str, Any]

_LARGEST_BYTES = 16 << 20  # one rate is a few kB, and the bulk file would fill a gateway's memory

# The bulk file's names and older ones, where they differ from the API's by more than case.
_API_NAMES = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "basiccomments": "basicinformationcomments",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "demandkeyvals": "demandattrs",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentrateunits": "coincidentrateunit",
    "coincidentsched": "coincidentschedule",
    "coincidentrateschedule": "coincidentschedule",
    "fixedkeyvals": "fixedattrs",
}


def parse_json(path: Path) -> Any:
    """None for a file that is neither named as JSON nor starts as JSON does."""
    with path.open("rb") as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        try:
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(_LARGEST_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise ValueError("the archive is damaged; download it again") from None
    if len(data) > _LARGEST_BYTES:
        raise ValueError("it is too large to be one rate; pick one from it with `peakward tariff search`")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # only names and comments hold more than ASCII
    if path.suffix.lower() not in (".json", ".gz") and not "".join(text[:200].split()).startswith(("{", "[{")):
        return None
    try:
        return json.loads(text) or []
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"not valid JSON at {place}: {error.msg}; download the rate again as JSON") from None


def records_in(document: Any) -> list[Record]:
    """The rates of an API reply, of the bulk file's array, or of one bare object."""
    if isinstance(document, dict) and (error := document.get("error")):
        said = error.get("message", error) if isinstance(error, dict) else error
        raise ValueError(f"it is an error reply, not a rate: {one_line(str(said))[:200]}")
    items = document.get("items", document) if isinstance(document, dict) else document
    listed = items if isinstance(items, list) else [items]
    if not all(isinstance(each, dict) for each in listed):
        raise ValueError("it is not a URDB rate; download the rate as JSON, with detail=full")
    return [record_of(each) for each in listed]


def record_of(raw: dict[str, Any]) -> Record:
    """Empty fields are left out."""
    fields = {key.lower(): _plain(value) for key, value in raw.items()}
    return {_API_NAMES.get(key, key): value for key, value in fields.items() if value not in (None, "", [], {})}


def _plain(value: Any) -> Any:
    """Without the bulk file's wrappers: MongoDB's `$oid`, `$date` and `$numberLong`, and `...Tiers`."""
    if isinstance(value, list):
        return [_plain(each) if isinstance(each, dict | list) else each for each in value]
    if not isinstance(value, dict):
        return value
    for key, inner in value.items():
        if key.startswith("$number"):
            return number(inner, key)
        if key == "$date" and not isinstance(inner, str):
            return number(_plain(inner), key) / 1000
        if key in ("$date", "$oid") or (key.lower().endswith("tiers") and isinstance(inner, list)):
            return _plain(inner)
    return {key: _plain(inner) for key, inner in value.items()}


def number(value: Any, place: str) -> float:
    """Some numbers come as text. One that is absent is zero."""
    with suppress(TypeError, ValueError, OverflowError):
        figure = float(0 if value in (None, "") else value)
        if abs(figure) <= 1e39 and not isinstance(value, bool):  # 1e38 stands for no limit
            return figure
    raise ValueError(f"{place} is {one_line(repr(value))[:60]}, which is not a number; correct it")


def twelve(record: Record, field: str) -> list[Any]:
    """A field with a value for each month; nothing, if it is absent."""
    values = record.get(field, [])
    if not isinstance(values, list) or len(values) not in (0, 12):
        raise ValueError(f"{field} must list twelve months; correct it")
    return values


def date_in(record: Record, field: str) -> date | None:
    if not (value := record.get(field)):
        return None
    with suppress(ValueError, OverflowError):
        if isinstance(value, str) and "-" in value[1:]:
            return datetime.fromisoformat(value).date()
        seconds = number(value, field)
        return (EPOCH + timedelta(seconds=seconds / 1000 if seconds > 1e11 else seconds)).date()  # or milliseconds
    raise ValueError(f"{field} is {one_line(repr(value))[:60]}, which is not a date; correct or remove it")


def text_in(record: Record, field: str) -> str:
    return " ".join(one_line(str(record.get(field, ""))).split())
