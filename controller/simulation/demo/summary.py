"""What the demo day came to, from what the daemon logged and what the twins would have used."""

from typing import Any

from controller.billing.demand_charges import ALL_HOURS, peaks_kw
from controller.model import HOUR, Mode, Reading, Span
from controller.model.words import iso
from controller.settings.site import Site
from controller.simulation.demo.building import NORMAL
from controller.simulation.demo.runner import DemoRunner
from controller.simulation.demo.scenario import HOT_DAY, LIMIT_KW, TZ, WHOLE_DAY, prices_of

REBOUND = 2 * HOUR  # after the events


def summary_of(demo: DemoRunner) -> dict[str, Any]:
    history, load = demo.daemon.storage.history, demo.building.load
    slots, logged, calls = history.modes(WHOLE_DAY), history.readings(WHOLE_DAY), history.calls(WHOLE_DAY)
    events = Span(calls[0].start, max(call.end for call in calls)) if calls else WHOLE_DAY
    rebound = Span(events.end, events.end + REBOUND)
    answers, uncontrolled = demo.dras.answers(), load["uncontrolled"]
    return {
        "simulated": True,
        "hours": {
            mode.name: round(sum(s.shared(WHOLE_DAY) / HOUR for s in slots if s.mode is mode), 2) for mode in Mode
        },
        "events": [
            {
                "id": call.event.id,
                "program": call.key,
                "start": iso(call.start, TZ),
                "end": iso(call.end, TZ),
                "pledge_kw": call.program.pledge_kw,
                "answer": next(iter(answers.get(call.event.id, {}).values()), None),
                "governed_hours": round(sum(slot.hours for slot in slots if slot.program == call.key), 2),
            }
            for call in calls
        ],
        "event_kw": _mean_kw(logged, events),
        "uncontrolled_event_kw": _mean_kw(uncontrolled, events),
        "event_reduction_kw": _mean_kw(uncontrolled, events) - _mean_kw(logged, events),
        "limit_kw": LIMIT_KW,
        "peak_kw": _peak_kw(history.site, logged, WHOLE_DAY),
        "uncontrolled_peak_kw": _peak_kw(history.site, uncontrolled, WHOLE_DAY),
        "rebound_peak_kw": _peak_kw(history.site, logged, rebound),
        "uncontrolled_rebound_peak_kw": _peak_kw(history.site, uncontrolled, rebound),
        "unramped_rebound_peak_kw": _peak_kw(history.site, load["unramped"], rebound),
        "readings": len(logged),
        "logged_kwh": sum(each.kwh for each in logged),
        "used_kwh": _kwh(load["controlled"], WHOLE_DAY),
        "uncontrolled_kwh": _kwh(uncontrolled, WHOLE_DAY),
        "energy_usd": _cost_usd(logged),
        "uncontrolled_energy_usd": _cost_usd(uncontrolled),
        "warmest_f": demo.building.warmest_f["controlled"],
        "uncontrolled_warmest_f": demo.building.warmest_f["uncontrolled"],
        "restored": demo.building.points() == NORMAL,
    }


def _kwh(readings: list[Reading], span: Span) -> float:
    return sum(each.kwh for each in readings if each.overlaps(span))


def _mean_kw(readings: list[Reading], span: Span) -> float:
    return _kwh(readings, span) / span.hours


def _cost_usd(readings: list[Reading]) -> float:
    return sum(_kwh(readings, price) * price.usd_per_mwh / 1000 for price in prices_of(HOT_DAY))


def _peak_kw(site: Site, readings: list[Reading], span: Span) -> float:
    return peaks_kw(site, span, readings).get(ALL_HOURS, 0)
