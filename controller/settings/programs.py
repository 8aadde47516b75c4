"""A demand response program that the site is enrolled in: a preset, with the site's keys laid over it."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from controller.settings.base import AnyCase, Duration, Section, Text, ValidationContext, suggestion
from controller.settings.baseline_methods import NamedMethod, is_file, preset_method
from controller.settings.pay import Kind, Label, Pay, by_kind
from controller.settings.tomlfile import read_preset

HolidaySet = Literal["nerc", "federal"]


def _hour_start(value: object) -> datetime:
    try:
        at = datetime.fromisoformat(str(value).strip())
        if ":" in str(value) and not (at.minute or at.second) and 1970 < at.year < 3000:
            return at
    except ValueError:
        pass
    raise ValueError(f"{str(value)!r} is not the start of an hour; write it like 2025-07-29T17:00")


HourStart = Annotated[datetime, PlainValidator(_hour_start)]


class Program(Section):
    preset: Text
    match: Text | None = None
    pledge_kw: float | None = Field(None, gt=0)
    early_start: Duration = timedelta()
    rates: Label | None = None  # which of the preset's dated rate sets is in `pay`
    tier: Label | None = None
    acl_kw: float | None = Field(None, gt=0)
    accreditation_factor: float | None = Field(None, gt=0, le=1)  # the share of the pledge that may be sold
    peak_hours: tuple[HourStart, ...] = ()  # local, unless they have an offset

    title: Text
    operator: Label | None = None
    rank: int = Field(ge=1)  # 1 governs all others
    mandatory: bool
    least_kw: float = Field(ge=0)
    excludes: tuple[str, ...] = ()  # presets that a site cannot be in as well
    penalty: str = ""  # what leaving an event may cost, in words
    baseline: NamedMethod = Field(default_factory=lambda: preset_method("cbl"))
    holidays: Annotated[HolidaySet, AnyCase] = "nerc"
    notice: dict[Kind, Duration] = Field(default_factory=dict)  # the least that each kind of event has
    pay: Pay = Field(default_factory=Pay)

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: ValidationContext) -> dict[str, Any]:
        if "preset" not in raw:
            raise ValueError("preset is missing")
        preset = read_preset("programs", raw["preset"], context.folder)
        if isinstance(method := preset.get("baseline"), str) and is_file(method):  # it lies beside the program's file
            preset["baseline"] = str(Path(str(raw["preset"]).strip()).parent / method.strip())
        dated = _rate_set(preset.pop("rate_sets", {}), raw.get("rates", preset.get("rates")), raw["preset"])
        return preset | raw | {"pay": _layered(preset.get("pay", {}), dated, raw.get("pay", {}))}

    @model_validator(mode="after")
    def _known_tier(self) -> Self:
        tiers = {step.tier for step in self.pay.capacity_steps if step.tier}
        if tiers and self.tier not in tiers:
            raise ValueError(f"unknown tier {self.tier!r}; {suggestion(self.tier or '', tiers)}")
        return self

    @model_validator(mode="after")
    def _accredited_at_auction(self) -> Self:
        if self.accreditation_factor and self.pay.capacity != "auction":
            raise ValueError("accreditation_factor is for capacity that is sold at auction; remove it")
        return self

    def matches(self, context: str) -> bool:
        """Only * is special, because contexts are URLs and may hold ? and brackets."""
        if self.match is None:
            return False
        pattern = ".*".join(map(re.escape, self.match.strip().split("*")))
        return re.fullmatch(pattern, context.strip(), re.IGNORECASE) is not None


def _rate_set(sets: object, name: object, preset: object) -> object:
    if not isinstance(sets, dict):
        raise ValueError(f"{preset}: rate_sets must be tables, such as [rate_sets.2026]")
    if name is None and not sets:
        return {}
    if (label := str(name).strip()) not in sets:
        problem = "rates is not set" if name is None else f"{preset} has no rates {label!r}"
        raise ValueError(f"{problem}; {'choose from ' + ', '.join(sets) if sets else 'leave the key out'}")
    return sets[label]


def _layered(*layers: object) -> dict[str, Any]:
    """Later keys win. An energy rate or scored hours for one kind of event leave the other kinds' as they were."""
    pay: dict[str, Any] = {}
    for layer in layers:
        if not isinstance(layer, dict):
            raise ValueError("pay must be a table of keys")
        tables = [key for key in ("energy_usd_per_kwh", "scored_hours") if isinstance(layer.get(key), dict)]
        pay |= layer | {key: by_kind(pay.get(key, {})) | layer[key] for key in tables}
    return pay
