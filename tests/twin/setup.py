"""What a round's building is made of, drawn from its seed, and the site file that describes it."""

import math
from dataclasses import dataclass, replace

from controller.model import Mode
from controller.settings.devices import ModbusTcp
from tests.twin.building import Meter, Quirks
from tests.twin.fronts import Place

CYCLE_S, SETTLE_S, TIMEOUT_S, STALE_AFTER_S = 5, 10, 1, 15
LONGEST_QUIRK_S = SETTLE_S - 1
INTERVAL_S = 30
LOW_KW, HIGH_KW = 300, 400  # the building's load stays between these
GUARD_MAX = 78
# So that the campaign can be played against the first release, which has no `settle` and reads only pulses.
_FIRST_RELEASE = "settle" not in ModbusTcp.model_fields


@dataclass(frozen=True)
class PointSetup:
    place: Place
    sheds: tuple  # the figure for MODERATE, HIGH and CRITICAL; None is as in NORMAL
    direction: int  # which way it moves for less load
    usual: tuple  # what schedules and people set it to
    normal: float | None = None  # None: the figures are offsets
    limits: tuple = (-math.inf, math.inf)
    ramps: bool = True
    tolerance: float = 0
    power_up: float | None = None
    first: float = 0
    quirks: Quirks = Quirks()  # noqa: RUF009  (it is frozen)

    def within_limits(self, value):
        return self.limits[0] <= value <= self.limits[1]

    def keys(self, protocol):
        figures = zip((each.name.lower() for each in Mode), (self.normal, *self.sheds), strict=True)
        keys = {
            "offset" if self.normal is None else "value": {mode: each for mode, each in figures if each is not None}
        }
        keys |= {key: each for key, each in zip(("min", "max"), self.limits, strict=True) if math.isfinite(each)}
        keys |= {} if self.power_up is None else {"power_up": self.power_up}
        return keys | {"device": "emcs", "ramp": self.ramps, "tolerance": self.tolerance} | self.place.keys(protocol)


_POINTS = {
    "cooling": PointSetup(
        Place("analog-value,1", 100, "float32"),
        (2, 4, 6),
        +1,
        (74, 72, 73.5, 70, 75, 76.5, 78, 80, 84),
        limits=(68, 80),
    ),
    "heating": PointSetup(
        Place("analog-value,2", 102, "int16", 0.1),
        (-1.5, -3, -4.5),
        -1,
        (70, 68, 71, 60, 66.5, 67, 50),
        limits=(55, 75),
    ),
    "lights": PointSetup(
        Place("analog-output,3", 103), (None, 85, 70), -1, (100, 100, 90, 60, 80, 70, 10, 0), 100, limits=(0, 100)
    ),
    "mode": PointSetup(Place("analog-value,4", 106), (1, 2, 3), +1, (0, 0, 0, 0, 4), 0, ramps=False),
    "fan": PointSetup(Place("binary-output,5", 7, "coil"), (None, None, 0), -1, (1, 1, 1, 0), 1),
}
_CLAMPS = {"cooling": (60, 77), "heating": (67, 80), "lights": (0, 100)}
_LAGS_S = ((0.2, 0), (2.5, 0), (7, 0), (0, 3.1), (0, 6.9), (2.5, 3.1))  # of writes, and of reads
_ZONE = Place("analog-input,1", 104, "int16", 0.1)
_METERS = {
    "pulses": Place("accumulator,1", 108, "uint32"),
    "kwh": Place("accumulator,1", 108, "uint32"),
    "kw": Place("analog-input,2", 108, "float32"),
}


@dataclass(frozen=True)
class Setup:
    protocol: str
    points: dict[str, PointSetup]
    guarded: str | None  # the point that the zone's sensor guards
    recovery_s: int
    plain: bool  # no function 6 and no reads across a gap; no ReadPropertyMultiple
    meter_reads: str | None
    max_kw: float | None
    first_count: int

    @classmethod
    def drawn(cls, protocol, draw):
        names = draw.sample(list(_POINTS), draw.choice([1, 2, 2, 3]))
        if draw.random() < 0.4:
            names = ["cooling", *(each for each in names[1:] if each != "cooling")]
        reads = draw.choice([None, None, "pulses", "pulses", "kwh", "kw"])
        return cls(
            protocol,
            {name: _point(name, protocol, draw) for name in names},
            guarded=names[0] if draw.random() < 0.4 else None,
            recovery_s=draw.choice([0, 0, 5, 20]),
            plain=draw.random() < 0.1,
            meter_reads=reads and "pulses" if _FIRST_RELEASE else reads,
            max_kw=draw.choice([None, 1000]),
            first_count=draw.choice([5_000_000, 5_000_000, 123_456, 2**32 - 500 if reads == "pulses" else 40_000]),
        )

    def __str__(self):
        lines = [", ".join(f"{key} {each}" for key, each in vars(self).items() if key != "points")]
        for name, point in self.points.items():
            traits = {key: vars(point)[key] for key in ("limits", "tolerance", "power_up")} | vars(point.quirks)
            plain = (None, 0, Quirks.clamp)
            lines.append(f"{name}: {', '.join(f'{key} {each}' for key, each in traits.items() if each not in plain)}")
        return "\n".join(lines)

    @property
    def places(self):
        places = {name: each.place for name, each in self.points.items()}
        places |= {"zone": _ZONE} if self.guarded else {}
        return places | ({"meter": _METERS[self.meter_reads]} if self.meter_reads else {})

    def site_file(self, port):
        device = {"kind": "bacnet" if self.protocol == "bacnet" else "modbus-tcp", "host": "127.0.0.1", "port": port}
        device |= {"timeout": f"{TIMEOUT_S}s"} | ({} if _FIRST_RELEASE else {"settle": f"{SETTLE_S}s"})
        site = {
            "site": {"name": "Twin Tower", "timezone": "America/New_York"},
            "programs": {
                "csrp": {"preset": "coned-csrp-reservation", "match": "http://dras.example/csrp", "pledge_kw": 50}
            },
            "policy": {"moderate": 100, "high": 200},
            "control": {"cycle": f"{CYCLE_S}s", "recovery": f"{self.recovery_s}s"},
            "devices": {"emcs": device},
            "points": {name: each.keys(self.protocol) for name, each in self.points.items()},
        }
        if self.guarded:
            guard = {"device": "emcs", "max": GUARD_MAX, "stale_after": f"{STALE_AFTER_S}s", "points": [self.guarded]}
            site["comfort"] = {"zone": guard | _ZONE.keys(self.protocol)}
        if self.meter_reads:
            site["meter"] = {"device": "emcs", "interval": f"{INTERVAL_S}s"} | self._meter_keys()
        return site

    def _meter_keys(self):
        keys = _METERS[self.meter_reads].keys(self.protocol) | ({"max_kw": self.max_kw} if self.max_kw else {})
        if self.meter_reads == "pulses":
            return keys | {"kwh_per_pulse": Meter.KWH_PER_COUNT}
        return (
            keys | {"reads": self.meter_reads} | ({"scale": Meter.KWH_PER_COUNT} if self.meter_reads == "kwh" else {})
        )


def _point(name, protocol, draw):
    point, quirks = _POINTS[name], {}
    if name in ("cooling", "heating"):
        if draw.random() < 0.25:
            quirks |= {"clamp": _CLAMPS[name], "clamps_after_s": draw.choice([0, 0.3, 2])}
        quirks["rounds_down"] = draw.random() < 0.2
        point = replace(point, tolerance=draw.choice([0, 0, 0.5]), power_up=draw.choice([None, None, None, 69]))
    elif name == "lights" and draw.random() < 0.4:
        point = replace(point, limits=(50, 100), usual=point.usual[:-1])
    elif name == "fan" and protocol == "bacnet":
        quirks["timer_s"] = draw.choice([0, 8, 30])
    late_s, cached_s = draw.choice([(0, 0), draw.choice(_LAGS_S)])
    quirks = Quirks(late_s=late_s, cached_s=cached_s, **quirks)
    return replace(point, quirks=quirks, first=quirks.made_of(draw.choice(point.usual[:4])))
