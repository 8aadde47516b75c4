"""Watches a meter for an installer: what load it shows, and whether a building could have that load."""

import asyncio
import time
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from math import ceil

from controller.devices.base import Device
from controller.metering.register import ANY_BUILDING_KW, Register, format_factor, registers_of
from controller.settings.meters import Meter

_PAUSE_S = 0.5
_SLACK_STEPS = 2


@dataclass(frozen=True)
class MeterCheck:
    kw: float | None = None  # negative for export
    problem: str | None = None
    notes: tuple[str, ...] = ()


async def watch_meter(device: Device, meter: Meter, value: float, watch: timedelta) -> MeterCheck:
    """`value` has just been read from the meter's own channel."""
    if meter.reads == "kw":
        kw = value * meter.weight
        return _judged(meter, kw, abs(kw), f"{kw:,.1f} kW")
    registers, began = list(registers_of("", meter, _PAUSE_S).values()), time.monotonic()
    samples = [[(began, value if each.sign > 0 else await device.read(each.meter))] for each in registers]
    pauses = max(ceil(watch.total_seconds() / _PAUSE_S), 1)
    for _ in range(pauses):
        await asyncio.sleep(watch.total_seconds() / pauses)
        for register, taken in zip(registers, samples, strict=True):
            read = await device.read(register.meter)
            taken.append((time.monotonic(), read))
    weight = meter.weight * (format_factor(await device.read(meter.format)) if meter.format else 1)
    watched = [_moved(register, taken, weight) for register, taken in zip(registers, samples, strict=True)]
    shown = [each for each in watched if each.kw is not None]
    if not shown or any(each.problem for each in watched):
        return next((each for each in watched if each.problem), watched[0])
    return MeterCheck(sum(each.kw or 0 for each in shown), notes=tuple(note for each in shown for note in each.notes))


def _moved(register: Register, samples: list[tuple[float, float]], weight: float) -> MeterCheck:
    """From its first move to its last, where a register stands still between moves."""
    meter, watched_s = register.meter, samples[-1][0] - samples[0][0]
    moves = [now for before, now in pairwise(samples) if now[1] != before[1]]
    if not moves:
        noun, remedy = ("pulse", "wiring") if meter.reads == "pulses" else ("change", "address")
        return MeterCheck(notes=(f"no {noun} in {watched_s:.1f} s; watch for longer, and then check the {remedy}",))
    coarse = len(moves) < len(samples) - 1
    (start, first), (end, last) = moves[0] if coarse and len(moves) > 1 else samples[0], moves[-1]
    counts = register.between(register.count_of(first), register.count_of(last))
    if counts < 0 and not register.is_net:
        return MeterCheck(problem="it runs backwards; check address, type and word_order")
    if coarse and len(moves) == 1 and abs(counts) * weight <= (meter.max_kw or ANY_BUILDING_KW) / 60:
        return MeterCheck(notes=(f"one step in {watched_s:.1f} s; watch for longer to see the load",))
    kw_per_count = weight * 3600 / (end - start)
    kw = counts * kw_per_count * register.sign
    least_kw = (abs(counts) - _SLACK_STEPS * register.resolution(last)) * kw_per_count
    amount = f"{counts:,.0f} pulses" if meter.reads == "pulses" else f"{abs(counts) * weight:,.4g} kWh"
    return _judged(meter, kw, least_kw, f"about {kw:,.0f} kW, from {amount} in {end - start:.1f} s")


def _judged(meter: Meter, kw: float, least_kw: float, said: str) -> MeterCheck:
    most_kw = meter.max_kw or ANY_BUILDING_KW
    if least_kw > most_kw:
        key = "kwh_per_pulse" if meter.reads == "pulses" else "scale"
        return MeterCheck(problem=f"{said}, which is more than {most_kw:,g} kW; check {key} and multiplier")
    backwards = "that is export; if the site is not exporting, the current transformers may be reversed"
    return MeterCheck(kw, notes=(said, backwards) if kw < 0 else (said,))
