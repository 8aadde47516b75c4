"""A made-up office of about 1,500 kW, and made-up weather for it. No figure from here describes a real building."""

import math
import random
from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

from controller.model import HOUR

SETPOINT_F = 74.0

_ALWAYS_KW = 330  # lifts, pumps, computer rooms
_PLUGS_KW = 400
_LIGHTS_KW = 230
_STANDBY = 0.2  # the share of plugs and lights that stays on in an empty building
_SUN_KW = 200
_LEAK_KW_PER_F = 45  # through the walls and with the fresh air
_MASS_KWH_PER_F = 120
_CHILLER_KW = 2800  # of heat moved
_COP = 3.3
_SETTLING_H = 1.0  # the time constant with which the plant closes in on its setpoint
_SETBACK_F = 4  # added to the setpoint in an empty building
_HEATED_TO_F = 68  # by steam, which the meter does not see
_PLUG_NOISE = 0.04


@dataclass(frozen=True)
class OfficeStep:
    kw: float  # the mean over the step
    zone_f: float  # at its end


@dataclass
class Office:
    """One zone with mass. A higher setpoint sheds while the mass warms, and the heat is owed back afterwards."""

    tz: tzinfo
    seed: int = 0
    zone_f: float = SETPOINT_F

    def step(
        self, at: datetime, dt: timedelta, outdoor_f: float, setpoint_f: float = SETPOINT_F, lighting_pct: float = 100
    ) -> OfficeStep:
        """Moves from `at` to `at + dt`, which is longer than zero and at most an hour."""
        local, hours = (at + dt / 2).astimezone(self.tz), dt / HOUR
        present = occupancy(local)
        in_use = _STANDBY + (1 - _STANDBY) * present
        plugs_kw = _PLUGS_KW * (1 + _PLUG_NOISE * _wobble(self.seed, int(local.timestamp() // 900)))
        indoor_kw = in_use * (plugs_kw + _LIGHTS_KW * lighting_pct / 100)
        sun_kw = _SUN_KW * max(0, math.sin(math.pi * (_hour(local) - 7) / 13))

        aim_f = setpoint_f + _SETBACK_F * (1 - occupancy(local + 2 * HOUR if local.hour < 12 else local))
        pull_f = (self.zone_f - aim_f) * (1 - math.exp(-hours / _SETTLING_H))
        gain_kw = indoor_kw + sun_kw + _LEAK_KW_PER_F * (outdoor_f - self.zone_f)
        cooling_kw = min(max(gain_kw + _MASS_KWH_PER_F * pull_f / hours, 0), _CHILLER_KW)

        self.zone_f = max(self.zone_f + (gain_kw - cooling_kw) * hours / _MASS_KWH_PER_F, _HEATED_TO_F)
        return OfficeStep(_ALWAYS_KW + indoor_kw + cooling_kw / _COP, self.zone_f)


def occupancy(local: datetime) -> float:
    """From 0 to 1. On weekdays people arrive from 06:00 to 09:00 and leave from 18:00 to 21:00."""
    hour = _hour(local)
    return min(max(min(hour - 6, 21 - hour) / 3, 0), 1) * (1 if local.weekday() < 5 else 0.1)


def outdoor_f(at: datetime, tz: tzinfo, hot_days: Container[date] = (), seed: int = 0) -> float:
    """Seasons like New York's, warmest at 15:00. Each of `hot_days` reaches 97 F, whatever the season."""
    local = at.astimezone(tz)
    since_peak = local - 15 * HOUR
    day, share = since_peak.date(), _hour(since_peak) / 24
    high, next_high = (_high_f(each, seed, each in hot_days) for each in (day, day + timedelta(days=1)))
    return high + (next_high - high) * share - 16 * math.sin(math.pi * share) ** 2


def _high_f(day: date, seed: int, hot: bool) -> float:
    season = math.cos(2 * math.pi * (day.timetuple().tm_yday - 203) / 365)
    return 97 if hot else 62 + 23 * season + 6 * _wobble(seed, day.toordinal())


def _hour(local: datetime) -> float:
    return local.hour + local.minute / 60 + local.second / 3600


@lru_cache(maxsize=64)
def _wobble(seed: int, index: int) -> float:
    """From -1 to 1. It depends on the time alone, so runs that differ in their control see the same noise."""
    return random.Random(seed << 32 | index).uniform(-1, 1)
