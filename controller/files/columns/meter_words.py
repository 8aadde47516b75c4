"""The words by which a meter file says what a column, a row or a section measures."""

EXPORT = {"export", "exported", "exports", "received", "rec", "rev", "reverse", "surplus", "returned", "outflow"}
EXPORT |= {"einspeisung", "injection"}
GENERATION = {"generation", "generated"}  # a utility means the export, and an inverter all that it made
OUTWARD = EXPORT | GENERATION | {"solar", "produced", "production"}
REACTIVE = {"kvar", "kvarh", "kva", "kvah", "var", "varh", "reactive", "apparent", "factor", "pf"}
NOT_ELECTRIC = {"gas", "therm", "therms", "ccf", "mcf", "dth", "btu", "mmbtu", "water", "gal", "gallons", "steam"}
IDS = {"meter", "account", "acct", "service", "premise", "esiid", "site", "channel", "said", "building", "point", "id"}
IDS |= {"nmi"}
ROW_TYPES = {"type", "commodity", "fuel", "service", "direction", "flow", "channel", "description", "consumption"}
