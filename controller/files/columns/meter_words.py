"""The words by which a meter file says what a column, a row or a section measures."""

import re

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
EXPORT |= {"einspeisung", "injection"}
GENERATION = {"generation", "generated"}  # a utility means the export, and an inverter all that it made
PRODUCTION = {"solar", "produced", "production"}
OUTWARD = EXPORT | GENERATION | PRODUCTION
FROM_GRID = {"import", "imported", "grid"}
REACTIVE = {"kvar", "kvarh", "kva", "kvah", "var", "varh", "reactive", "apparent", "factor", "pf"}
NOT_ELECTRIC = {"gas", "therm", "therms", "ccf", "mcf", "dth", "btu", "mmbtu", "water", "gal", "gallons", "steam"}
IDS = {"meter", "account", "acct", "service", "premise", "esiid", "site", "channel", "said", "building", "point", "id"}
IDS |= {"nmi"}
ROW_TYPES = {"type", "commodity", "fuel", "service", "direction", "flow", "channel", "description", "consumption"}

_EXPORT_PHRASE = re.compile(r"fe?ed[ _-]?in(?![a-z])|(?<![a-z])to[ _](the )?grid|sent[ _]out", re.IGNORECASE)


def flow_words(name: str) -> frozenset[str]:
    """Its words, with "export" among them if it says that in a phrase, such as "Feed-in"."""
    return words(name) | {"export"} if _EXPORT_PHRASE.search(name[:200]) else words(name)
