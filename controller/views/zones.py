"""A zone's figures with their units, the same in the terminal and on the pages."""

from controller.settings.units import with_units
from controller.views.words import UNKNOWN, figure


def say_temperature(value: float | None, units: str | None) -> str:
    """Always to a tenth, so that a column of them lines up."""
    return UNKNOWN if value is None else figure(value, 1) + with_units(0, units).removeprefix("0")


def say_setting(value: float | None, original: float | None, units: str | None) -> str:
    """As "76 °F (usually 72 °F)"."""
    usual = f" (usually {with_units(original, units)})" if original is not None and original != value else ""
    return (UNKNOWN if value is None else with_units(value, units)) + usual
