"""What an object's name says: its role, and the zone that it belongs to.

Every word that is not known here is taken as part of the zone's name. So a point with a strange qualifier matches no
other, and is left unpaired.
"""

import re
from dataclasses import dataclass
from functools import cache

_WORDS = {
    "zone": "zone zn room rm space spc spce indoor",
    "temperature": "temperature temp tmp tem t",
    "setpoint": "setpoint setpnt setpt stpt stp sp spt set",
    "cooling": "cooling cool clg cl",
    "heating": "heating heat htg ht",
    "occupied": "occupied occ day comfort",
    "filler": "air sensor point pt value cfg setpoints active",
    # What a controller works out for itself, and writes over.
    "effective": "effective effect eff actual act ctl ctrl control",
    "unoccupied": "unoccupied unocc unoc uno night ngt nite setback standby stby stdby economy",
    "adjustment": "min max minimum maximum limit lim high low hi lo offset ofs adj adjust dial deadband db diff alarm",
    "elsewhere": "supply sup sa discharge disch dis da return ret ra mixed ma outdoor outside oa exhaust ea leaving "
    "entering duct coil aux water chw chws chwr hw hws hwr dhw cw reheat slab dew dewpoint",
    "quantity": "flow airflow cfm pressure press static humidity rh damper dmpr valve vlv fan speed",
}
_ABBREVIATIONS = {
    "zone temperature": "zt rt zat",
    "cooling setpoint": "csp ocsp",
    "heating setpoint": "hsp ohsp",
    "unoccupied setpoint": "ucsp uhsp",
    "elsewhere temperature": "lat eat",
    "elsewhere setpoint": "sasp dasp",
}
_MEANINGS = {
    word: frozenset(roles.split()) for roles, words in (_WORDS | _ABBREVIATIONS).items() for word in words.split()
}
_ROOM_WORDS = {"vav", "fcu", "vvt", "tstat", "thermostat", "office", "suite", "classroom", "conference", "lobby"}
# Runs of digits, and of letters, cut where the case turns as in "OccCoolSP" and "SATemp".
_TOKEN = re.compile(r"\d+|[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+")
_SEPARATORS = " _-.:/|,"


@dataclass(frozen=True)
class PointName:
    roles: frozenset[str]  # keys of `_WORDS`
    zone: tuple[str, ...]  # the other words, as they are compared
    label: str  # those, as they are written


def read_name(name: str) -> PointName:
    tokens = list(_TOKEN.finditer(name))
    meanings = [_meaning(each[0].lower()) for each in tokens]
    if sum(bool(each & {"temperature", "setpoint"}) for each in meanings) > 1:
        # Another word gives the role, so the "T" of "T3" or "101T" tells rooms apart.
        letters = {each.start() for each in re.finditer(r"(?<=\d)[Tt]|[Tt](?=\d)", name)}
        meanings = [
            frozenset() if len(token[0]) == 1 and token.start() in letters else roles
            for token, roles in zip(tokens, meanings, strict=True)
        ]
    zone = tuple(
        each[0].casefold().lstrip("0") or "0" for each, roles in zip(tokens, meanings, strict=True) if not roles
    )
    roles = frozenset[str]().union(*meanings) | ({"zone"} if _ROOM_WORDS.intersection(zone) else set())
    return PointName(roles, zone, _label(name, tokens, meanings))


def _label(name: str, tokens: list[re.Match[str]], meanings: list[frozenset[str]]) -> str:
    """The name less its role. The "Room" of "Room 101" stays."""
    pieces, start = [], 0
    for token, roles, following in zip(tokens, meanings, [*meanings[1:], None], strict=False):
        if roles and not (roles == {"zone"} and following == frozenset()):
            pieces.append(name[start : token.start()])
            start = token.end()
    pieces.append(name[start:])
    first, *others = pieces
    return " ".join(filter(None, (first.rstrip(_SEPARATORS).lstrip(), *(each.strip(_SEPARATORS) for each in others))))


@cache
def _meaning(word: str) -> frozenset[str]:
    """Of a known word, or of several run together, as in "clgocc". Empty for any other."""
    if word in _MEANINGS or len(word) > 30:
        return _MEANINGS.get(word, frozenset())
    for cut in range(len(word) - 1, 1, -1):
        if word[:cut] in _MEANINGS and (rest := _meaning(word[cut:])):
            return _MEANINGS[word[:cut]] | rest
    return frozenset()
