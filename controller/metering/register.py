"""One of a meter's registers, and how to do arithmetic on its values."""

import math
from dataclasses import dataclass
from functools import cached_property

from controller.settings.meters import Meter

ANY_BUILDING_KW = 50_000
_FLOAT32_COARSER = 2**29  # than a float64, at the same magnitude
_CODE_COUNTS = 3


@dataclass(frozen=True)
class Register:
    """A count is one unit of the channel's value: a pulse, a kWh or a kW, before `Meter.weight`."""

    meter: Meter  # with this register's own address
    cycle_s: float
    sign: int = 1  # -1 for an export register

    @cached_property
    def is_net(self) -> bool:
        """Whether running backwards is export, and no fault."""
        return self.meter.reads == "kwh" and self.meter.export is None

    @cached_property
    def modulus(self) -> float | None:
        """Where it wraps. A float never does."""
        return 2 ** (16 * self.meter.words) * self.meter.scale if self.meter.resolution else None

    @property
    def longest_pause_s(self) -> float:
        """Samples that are further apart than this have a gap between them."""
        return 2.5 * self.cycle_s

    def per_s(self, kw: float) -> float:
        return kw / 3600 / self.meter.weight

    def count_of(self, value: float) -> float:
        """Of two registers, some meters give one a minus sign."""
        return abs(value) if self.meter.reads == "kwh" and not self.is_net else value

    def between(self, earlier: float, later: float) -> float:
        """The counts from one value to the next, through a wrap. Only a net register or a float gives fewer than 0."""
        counts = later - earlier
        if self.modulus is None:
            return counts
        return math.remainder(counts, self.modulus) if self.is_net else counts % self.modulus

    def resolution(self, count: float) -> float:
        """The least step that it can take from here."""
        meter = self.meter
        if meter.resolution:
            return meter.resolution
        raw = count / meter.scale
        spacing = math.ulp(raw) * (1 if meter.type == "float64" and not meter.object else _FLOAT32_COARSER)
        return meter.scale * (max(spacing, 1) if meter.reads == "pulses" else spacing)

    def is_code(self, count: float) -> bool:
        """Whether it lies at an end of its type, where devices put "no value"."""
        ends = [end for end in self.meter.limits if end]
        return any(abs(count - end) <= _CODE_COUNTS * self.meter.resolution for end in ends)


def registers_of(name: str, meter: Meter, cycle_s: float) -> dict[str, Register]:
    """By the names that they are stored under."""
    export = {f"{name} (export)": Register(meter.export, cycle_s, -1)} if meter.export else {}
    return {name: Register(meter, cycle_s)} | export


def format_factor(word: float) -> float:
    """What a Shark's energy format multiplies a count by: bits 4-6 hold a power of ten, and bits 0-2 the decimals."""
    return 10.0 ** ((int(word) >> 4 & 7) - (int(word) & 7))
