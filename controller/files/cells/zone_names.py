"""Time zones as files and people name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

_REGIONS = {
    "eastern": ("America/New_York", -5),
    "central": ("America/Chicago", -6),
    "mountain": ("America/Denver", -7),
    "pacific": ("America/Los_Angeles", -8),
}
_BY_LETTER = {region[0]: region for region in _REGIONS}
_OTHERS = {"akst": -9, "akdt": -8, "hst": -10, "cet": 1, "cest": 2, "bst": 1}
_OTHERS_FOLLOW = {"CET": "Europe/Berlin", "CEST": "Europe/Berlin", "BST": "Europe/London"}
_OTHERS_FOLLOW |= {"AKST": "America/Anchorage", "AKDT": "America/Anchorage"}
_OFFSET = r"(?P<sign>[-+\u2212])\s?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d)"
_NAMED = re.compile(
    rf"""(?<![a-z])(?:
        (?P<utc>utc|gmt|zulu)(?![_\s]?offset)(?:\s?{_OFFSET})?
      | (?P<letter>[ecmp])(?P<season>[sdp])t
      | (?P<bare>[ep])t
      | (?P<other>{"|".join(_OTHERS)})
      | (?P<iana>(?:america|europe|pacific|us|canada|asia|australia)/[a-z_]+)
      | (?P<region>{"|".join(_REGIONS)})
        (?:[\s_]+(?P<kind>standard|daylight|prevailing)|(?=[\s_]+(?:time|date)|\s*\)|\s*$))
    )(?![a-z])""",
    re.VERBOSE,
)


def zone_in(label: str) -> tzinfo | None:
    """The zone that a header or a title names. EST is the same all year; ET and EST/EDT follow the clock."""
    zones = [
        zone
        for found in _NAMED.finditer(re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", label).lower())
        if (zone := _zone(found))
    ]
    if len({str(zone) for zone in zones}) > 1:
        both = next(filter(None, map(prevailing, zones)), None)
        return next((zone for zone in zones if isinstance(zone, ZoneInfo)), both or zones[0])
    return zones[0] if zones else None


def zone_of(text: str) -> tzinfo | None:
    """The zone that a whole cell or flag gives: "Z", "-05:00", "EDT", "UTC-5" or "America/Chicago"."""
    text = text.strip("()[] ").lower()
    if text == "z":
        return UTC
    if found := re.fullmatch(_OFFSET, text):
        return _offset(found)
    if text in ("ct", "mt"):
        return ZoneInfo(_REGIONS[_BY_LETTER[text[0]]][0])
    found = _NAMED.fullmatch(text.removesuffix(" time"))
    return _zone(found) if found else None


def offset_of(text: str) -> tzinfo | None:
    """An offset from UTC: "-05:00", "UTC-5", or a number of hours, minutes or seconds, as its size shows."""
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,4})(\.\d+)?", text):
        size = abs(float(text))
        ahead = timedelta(seconds=float(text) * (3600 if size <= 14 else 60 if size <= 14 * 60 else 1))
        if abs(ahead) <= timedelta(hours=14) and not ahead % timedelta(minutes=15):
            return timezone(ahead)
    return zone_of(text) if re.search(_OFFSET, text) else None


def prevailing(zone: tzinfo) -> ZoneInfo | None:
    """The clock that people mean when they say EST or EDT loosely."""
    found = re.fullmatch(r"([ECMP])[SD]T", str(zone))
    name = _REGIONS[_BY_LETTER[found[1].lower()]][0] if found else _OTHERS_FOLLOW.get(str(zone))
    return ZoneInfo(name) if name else None


def standard(zone: tzinfo, year: int) -> tzinfo:
    """The zone without its daylight saving."""
    winter = min((datetime(year, month, 1, tzinfo=zone) for month in (1, 7)), key=lambda at: at.dst() or timedelta())
    return timezone(winter.utcoffset() or timedelta())


def fixed_name(zone: tzinfo) -> str:
    """How --timezone spells a zone that has one offset all year. Standard times have the names that people know."""
    hours = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
    return next((f"{region[0]}st".upper() for region, (_, own) in _REGIONS.items() if own == hours), str(zone))


def offsets_of(zone: tzinfo, year: int) -> set[timedelta | None]:
    return {datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)}


def _zone(found: re.Match[str]) -> tzinfo | None:
    if found["utc"]:
        return _offset(found) if found["sign"] else UTC
    if found["other"]:
        return timezone(timedelta(hours=_OTHERS[found["other"]]), found["other"].upper())
    if found["iana"]:
        return next((ZoneInfo(name) for name in available_timezones() if name.lower() == found["iana"]), None)
    region = found["region"] or _BY_LETTER[found["letter"] or found["bare"]]
    name, hours = _REGIONS[region]
    season = found["season"] or (found["kind"] or "p")[0]
    if season == "p":
        return ZoneInfo(name)
    return timezone(timedelta(hours=hours + (season == "d")), f"{region[0]}{season}t".upper())


def _offset(found: re.Match[str]) -> tzinfo:
    ahead = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timezone(ahead if found["sign"] == "+" else -ahead)
