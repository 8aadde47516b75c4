"""`[zones.NAME]`: a table whose rows each stand for a point and a comfort guard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field, PrivateAttr

from controller.settings.base import Section, SitePath, Text

ROLES = {"setpoint": "points", "temperature": "comfort"}  # the table of the site that each one's entries join


class Zones(Section):
    file: SitePath
    device: Text | None = None
    setpoint: dict[str, Any] = Field(default_factory=dict)  # a point's keys
    temperature: dict[str, Any] = Field(default_factory=dict)  # a comfort guard's
    _warnings: tuple[str, ...] = PrivateAttr(())

    @property
    def warnings(self) -> tuple[str, ...]:
        """From the reading of its file."""
        return self._warnings

    def with_warnings(self, warnings: Sequence[str]) -> "Zones":
        copy = self.model_copy()
        copy._warnings = tuple(warnings)
        return copy


@dataclass(frozen=True)
class ZoneRow:
    """What one row says. A blank cell says nothing."""

    place: str  # its file and row
    name: str
    device: str | None
    group: str | None
    keys: Mapping[str, Mapping[str, Any]]  # by role; dotted for a mode's figure, as "offset.high"


@dataclass(frozen=True)
class ZoneTable:
    rows: Sequence[ZoneRow]
    problems: Sequence[str] = ()  # of the rows that are left out
    warnings: Sequence[str] = ()


# The readers of files lie above the settings, so whoever loads a site hands one in. It raises BadInput.
# Its second argument says that the zones are meant to have guards, so that the file must give temperatures.
ZoneReader = Callable[[Zones, bool], ZoneTable]
