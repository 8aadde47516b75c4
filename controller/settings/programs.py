"""A demand response program that the site is enrolled in: a preset, with the site's keys laid over it."""

import re
from datetime import timedelta
from typing import Any, Literal

from pydantic import Field

from controller.settings.base import Context, Duration, Section, Text
from controller.settings.tomlfile import read_preset

BaselineMethod = Literal["cbl", "cbl-weather", "ecbl"]
HolidaySet = Literal["nerc", "federal"]


class Program(Section):
    preset: Text
    match: Text | None = None
    pledge_kw: float | None = Field(None, gt=0)
    early_start: Duration = timedelta()

    title: Text
    rank: int = Field(ge=1)  # 1 governs all others
    mandatory: bool
    least_kw: float = Field(ge=0)
    excludes: tuple[str, ...] = ()  # presets that a site cannot be in as well
    penalty: str = ""  # what leaving an event may cost, in words
    baseline: BaselineMethod = "cbl"
    holidays: HolidaySet = "nerc"

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: Context) -> dict[str, Any]:
        if "preset" not in raw:
            raise ValueError("preset is missing")
        return read_preset("programs", raw["preset"], context.folder) | raw

    def matches(self, context: str) -> bool:
        """Only * is special, because contexts are URLs and may hold ? and brackets."""
        if self.match is None:
            return False
        pattern = ".*".join(map(re.escape, self.match.strip().split("*")))
        return re.fullmatch(pattern, context.strip(), re.IGNORECASE) is not None
