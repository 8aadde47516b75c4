"""The demo's made-up site and day."""

from datetime import date, datetime, time
from functools import cache
from zoneinfo import ZoneInfo

from controller.model import DAY, HOUR, MINUTE, Event, Level, Price
from controller.model.spans import at_local, local_day
from controller.settings.devices import Channel
from controller.simulation.dras.operator_events import price_event

TZ = ZoneInfo("America/New_York")
HOT_DAY = date(2026, 7, 21)
WHOLE_DAY = local_day(HOT_DAY, TZ)
NEXT_HOT_DAY = HOT_DAY + 2 * DAY
STAYS_FROM = at_local(NEXT_HOT_DAY, time(16, 20), TZ)  # well into an event, so that a visitor has something to try
KWH_PER_PULSE = 0.05
LIMIT_KW = 1450
MODERATE_USD_PER_H, HIGH_USD_PER_H = 130, 300

CHANNELS = {
    "cooling_setpoint": Channel(address=0, type="float32"),
    "lighting_level": Channel(address=2),
    "zone": Channel(address=10, type="float32"),
    "pulses": Channel(address=20, type="uint32"),
}

_HOT_PRICES = (41, 37, 34, 33, 34, 38, 47, 58, 74, 112, 126, 138, 171, 243, 298, 342, 316, 264, 96, 83, 72, 61, 52, 45)
_MILD_PRICES = (30, 28, 26, 26, 27, 30, 34, 38, 42, 46, 50, 54, 58, 62, 66, 70, 68, 64, 56, 50, 46, 41, 36, 32)


def site_file(source: str, emcs_port: int) -> str:
    return f"""\
[site]
name = "Demo Tower (simulated)"
timezone = "{TZ.key}"
tariff = "coned-sc9-rate2-2026"

[sources.utility]
{source}
ven_name = "demo-tower"
poll = "5m"
timeout = "60s"

[programs.scr]
preset = "nyiso-scr"
match = "*/scr"
pledge_kw = 100

[programs.csrp]
preset = "coned-csrp-reservation"
match = "*/csrp"
pledge_kw = 100

[policy]
kind = "cost"
moderate = {MODERATE_USD_PER_H}
high = {HIGH_USD_PER_H}

[shed]
moderate = "3%"
high = "7%"
critical = "14%"

[control]
cycle = "1m"
recovery = "2h"

[demand]
limit_kw = {LIMIT_KW}

[devices.emcs]
kind = "modbus-tcp"
host = "127.0.0.1"
port = {emcs_port}
timeout = "30s"

[points.cooling_setpoint]
device = "emcs"
address = 0
type = "float32"
units = "F"
display_name = "Cooling setpoint"
min = 70
max = 81
offset = {{ moderate = 2, high = 4, critical = 6 }}

[points.lighting_level]
device = "emcs"
address = 2
units = "%"
display_name = "Lighting level"
min = 50
max = 100
value = {{ normal = 100, high = 85, critical = 70 }}

[comfort.offices]
device = "emcs"
address = 10
type = "float32"
units = "F"
max = 85
stale_after = "15m"

[meter]
device = "emcs"
address = 20
kwh_per_pulse = {KWH_PER_PULSE}
max_kw = 4000

[web]
listen = "127.0.0.1:0"
"""


def prices_of(day: date) -> tuple[Price, ...]:
    figures = _HOT_PRICES if day in (HOT_DAY, NEXT_HOT_DAY) else _MILD_PRICES
    return tuple(Price(h.start, h.end, usd) for h, usd in zip(local_day(day, TZ).split(HOUR), figures, strict=True))


@cache
def event_schedule() -> dict[datetime, Event]:
    """What the utility sends as the day goes on, and when."""
    return {
        _at(6): _program_event("csrp", "Commercial system relief", HOT_DAY, 14, 17, notice_hours=22),
        _at(11) + 30 * MINUTE: _program_event("scr", "Special case resources", HOT_DAY, 15, 18, notice_hours=3.5),
        _at(15): day_ahead_event(HOT_DAY + DAY),
        _at(15, HOT_DAY + DAY): day_ahead_event(NEXT_HOT_DAY),
        _at(6, NEXT_HOT_DAY): _program_event("csrp", "Commercial system relief", NEXT_HOT_DAY, 14, 18, notice_hours=22),
        _at(13, NEXT_HOT_DAY): day_ahead_event(NEXT_HOT_DAY + DAY),
    }


def _at(hour: int, day: date = HOT_DAY) -> datetime:
    return at_local(day, time(hour), TZ)


def day_ahead_event(day: date) -> Event:
    return price_event(prices_of(day), TZ)


def _program_event(program: str, name: str, day: date, first_hour: int, end_hour: int, notice_hours: float) -> Event:
    start, end = _at(first_hour, day), _at(end_hour, day)
    return Event(
        start,
        end,
        id=f"{program}-{day:%m%d}",
        name=name,
        context=f"http://dras.example/{program}",
        levels=(Level(start, end, 1),),
        issued_at=start - notice_hours * HOUR,
    )
