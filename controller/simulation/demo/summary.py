"""What the demo day came to, from what the daemon logged and what the twins would have used."""

from typing import Any

from controller.billing.demand_charges import ALL_HOURS, peaks_kw
from controller.model import HOUR, Mode, Reading, Span
from controller.settings.site import Site
from controller.simulation.demo.building import NORMAL
from controller.simulation.demo.runner import DemoRunner
from controller.simulation.demo.scenario import LIMIT_KW, WHOLE_DAY


def summary_of(demo: DemoRunner) -> dict[str, Any]:
    history, load = demo.daemon.storage.history, demo.building.load
    slots, logged, calls = history.modes(WHOLE_DAY), history.readings(WHOLE_DAY), history.calls(WHOLE_DAY)
    events = Span(calls[0].start, max(call.end for call in calls)) if calls else WHOLE_DAY
    rebound = Span(events.end, events.end + 2 * HOUR)
    answers = demo.dras.answers()
    return {
        "simulated": True,
        "hours": {
            mode.name: round(sum(s.shared(WHOLE_DAY) / HOUR for s in slots if s.mode is mode), 2) for mode in Mode
        },
        "events": [
            {
                "id": call.event.id,
                "program": call.key,
                "answer": next(iter(answers.get(call.event.id, {}).values()), None),
                "governed_hours": round(sum(slot.hours for slot in slots if slot.program == call.key), 2),
            }
            for call in calls
        ],
        "event_reduction_kw": _mean_kw(load["uncontrolled"], events) - _mean_kw(logged, events),
        "limit_kw": LIMIT_KW,
        "peak_kw": _peak_kw(history.site, logged, WHOLE_DAY),
        "uncontrolled_peak_kw": _peak_kw(history.site, load["uncontrolled"], WHOLE_DAY),
        "rebound_peak_kw": _peak_kw(history.site, logged, rebound),
        "unramped_rebound_peak_kw": _peak_kw(history.site, load["unramped"], rebound),
        "readings": len(logged),
        "logged_kwh": sum(each.kwh for each in logged),
        "used_kwh": sum(each.kwh for each in load["controlled"] if each.overlaps(WHOLE_DAY)),
        "restored": demo.building.points() == NORMAL,
    }


def _mean_kw(readings: list[Reading], span: Span) -> float:
    return sum(each.kwh for each in readings if each.overlaps(span)) / span.hours


def _peak_kw(site: Site, readings: list[Reading], span: Span) -> float:
    return peaks_kw(site, span, readings).get(ALL_HOURS, 0)
