"""The units that a point's figures are in."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

from controller.settings.base import Text

FAHRENHEIT, CELSIUS = "°F", "°C"
METRIC = (CELSIUS, "Pa")
WATERSHED = 40  # a building's air is above it in °F, and below it in °C

_SPELLINGS = {
    FAHRENHEIT: r"(deg(rees?)?)?(f|fahrenheit)",
    CELSIUS: r"(deg(rees?)?)?(c|celsius|centigrade)",
    "%": r"%|percent|pct",
    "Pa": r"pa|pascals?",
    "inH2O": r"in(ch(es)?)?(h2o|wc|wg|(of)?water)",
}


def symbol(units: object) -> object:
    """One spelling for "C", "deg C" and "degrees-celsius". Units that are not known stay as they were typed."""
    if not isinstance(units, str):
        return units
    bare = re.sub(r"[\s._°º˚-]", "", units.lower())
    return next((each for each, spelling in _SPELLINGS.items() if re.fullmatch(spelling, bare)), units.strip())


Units = Annotated[Text, BeforeValidator(symbol)]
TemperatureUnits = Annotated[Literal["°F", "°C"], BeforeValidator(symbol)]


def with_units(value: float, units: str | None) -> str:
    """As "74 °F", "70%" or a bare "3"."""
    return f"{value:g}{'' if units in (None, '%') else ' '}{units or ''}"
