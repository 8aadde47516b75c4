"""The words by which a meter file says what a column, a row or a section measures."""

import re
from collections.abc import Iterable

from controller.files.columns.headers import words

ENERGY = {"usage", "consumption", "energy", "use", "used", "import", "imported", "delivered", "electricity"}
ENERGY |= {"consumed", "inflow"}
POWER = {"demand", "load", "power"}
PLAIN = {"value", "values", "reading", "read", "quantity", "qty", "amount", "column", "net", "total"}
MONEY = {"cost", "price", "rate", "charge", "charges", "$", "usd", "¢", "cents", "lbmp", "lmp", "€", "eur"}
OTHER = {"temp", "temperature", "id", "number", "no", "type", "quality", "status", "flag", "multiplier", "constant"}
OTHER |= {"baseline", "forecast", "co", "carbon", "emissions", "voltage", "volts", "amps", "duration", "length"}
REGISTER = {"register", "cumulative", "accumulated", "totalizer", "odometer", "counter"}
EXPORT = {"export", "exported", "exports", "received", "rec", "rev", "reverse", "surplus", "returned", "outflow"}
EXPORT |= {"exp", "sold", "einspeisung", "injection", "outbound", "outgoing"}
GENERATION = {"generation", "generated"}  # a utility means the export, and an inverter all that it made
PRODUCTION = {"solar", "produced", "production"}
OUTWARD = EXPORT | GENERATION | PRODUCTION
FROM_GRID = {"import", "imported", "imp", "purchased", "grid"}
REACTIVE = {"kvar", "kvarh", "kva", "kvah", "var", "varh", "reactive", "apparent", "factor", "pf"}
NOT_ELECTRIC = {"gas", "therm", "therms", "ccf", "mcf", "dth", "btu", "mmbtu", "water", "gal", "gallons", "steam"}
IDS = {"meter", "account", "acct", "service", "premise", "esiid", "site", "channel", "said", "building", "point", "id"}
IDS |= {"nmi"}
ROW_TYPES = {"type", "commodity", "fuel", "service", "direction", "flow", "channel", "description", "consumption"}

_GRID, _SITE = "(the )?(grid|utility|network)", "(the )?(customer|premises?)"
_OUT = re.compile(rf"\b(fe?ed ?in|sent out|(to|received by) {_GRID}|(from|delivered by) {_SITE})\b")
_IN = re.compile(rf"\b((from|delivered by) {_GRID}|(to|received by) {_SITE})\b")


def _phrase(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200]).lower()


def flow_words(name: str, beside: Iterable[str] = ()) -> frozenset[str]:
    """Its words, as a utility would put them. Who got the energy counts for more than "received" or "delivered".

    "kWh Out" is an export only `beside` a "kWh In": alone, it may be a generator's output.
    """
    phrase = _phrase(name)
    twin = re.sub(r"\bout\b", "in", phrase)
    if _OUT.search(phrase) or (twin != phrase and twin in map(_phrase, beside)):
        return words(name) | {"export"}
    return words(name) - EXPORT | {"delivered"} if _IN.search(phrase) else words(name)
