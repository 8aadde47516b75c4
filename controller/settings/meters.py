"""The meters that Peakward reads."""

from datetime import timedelta
from typing import Any, Literal

from pydantic import Field

from controller.model import QUARTER_HOUR
from controller.settings.base import Context, Period, Text
from controller.settings.devices import DeviceChannel
from controller.settings.tomlfile import read_preset


class Meter(DeviceChannel):
    preset: Text | None = None
    role: Literal["site", "generator"] = "site"
    kwh_per_pulse: float = Field(gt=0)
    wiring: Literal["three-wire", "two-wire"] = "three-wire"
    multiplier: float = Field(1, gt=0)  # CT ratio x PT ratio
    max_kw: float | None = Field(None, gt=0)
    interval: Period = QUARTER_HOUR
    stuck_after: Period = timedelta(minutes=30)

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: Context) -> dict[str, Any]:
        preset = read_preset("counters", raw["preset"], context.folder) if raw.get("preset") else {}
        return {"type": "uint32"} | preset | raw

    @property
    def kwh_per_count(self) -> float:
        """A counter on one leg sees a closure for every two transitions of the kyz relay."""
        return self.kwh_per_pulse * self.multiplier * (2 if self.wiring == "two-wire" else 1)

    @property
    def modulus(self) -> int:
        return int(2 ** (16 * self.words))
