"""The demo's summary. Each figure stands beside the one that it is compared with."""

from collections.abc import Iterator
from datetime import datetime
from textwrap import fill
from typing import Any

from controller.cli.output import print_table, say
from controller.model import HOUR
from controller.simulation.demo.summary import REBOUND
from controller.views.words import figure, minutes

_WIDTH = 80


def print_summary(day: dict[str, Any]) -> None:
    say("\n")
    say("Summary (simulated)", "bold")
    say(fill('"No control" is a copy of the building, in the same weather, that nothing sheds.', _WIDTH) + "\n")
    print_table(["", ">With Peakward", ">No control", ">Difference"], _comparisons(day))
    say()
    for label, text in _notes(day):
        say(fill(text, _WIDTH, initial_indent=f"{label:<11}", subsequent_indent=" " * 11))


def _comparisons(day: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    def row(label: str, key: str, uncontrolled: str, form: str, decimals: int = 0) -> tuple[str, ...]:
        """The difference is of the figures as printed, so that a reader's own subtraction agrees."""
        ours, theirs = (round(day[each], decimals) for each in (key, f"uncontrolled_{uncontrolled}"))
        cells = [form.format(figure(each, decimals)) for each in (ours, theirs, abs(ours - theirs))]
        return label, *cells[:2], ("-" if ours < theirs else "+") + cells[2]

    start, end = _events_span(day)
    yield row(f"Mean load in the events, {start:%H:%M}-{end:%H:%M}", "event_kw", "event_kw", "{} kW")
    yield row(f"Peak after them, {end:%H:%M}-{end + REBOUND:%H:%M}", "rebound_peak_kw", "rebound_peak_kw", "{} kW")
    yield row("Peak of the day", "peak_kw", "peak_kw", "{} kW")
    yield row("Energy for the day", "logged_kwh", "kwh", "{} kWh")
    yield row("Its cost at the hourly prices", "energy_usd", "energy_usd", "${}")
    yield row("Warmest indoors in office hours", "warmest_f", "warmest_f", "{} F", 1)


def _notes(day: dict[str, Any]) -> Iterator[tuple[str, str]]:
    stood = [("over" if day[key] > day["limit_kw"] else "under") for key in ("peak_kw", "uncontrolled_peak_kw")]
    yield (
        "Peaks",
        f"A peak is the highest half hour's mean load, which is what the utility bills. Against the demand limit of "
        f"{figure(day['limit_kw'])} kW, the day's is {stood[0]} with Peakward, and {stood[1]} with no control.",
    )
    yield (
        "Rebound",
        f"Easing the setpoints back kept the peak after the events to {figure(day['rebound_peak_kw'])} kW. A third "
        f"copy, which shed as much but went back all at once, reached {figure(day['unramped_rebound_peak_kw'])} kW.",
    )
    yield "Cost", "The cost above leaves out demand charges and what the events pay."
    for index, event in enumerate(day["events"]):
        start, end = (datetime.fromisoformat(event[key]) for key in ("start", "end"))
        governed = event["governed_hours"] * HOUR
        text = f"{event['id']} ran {start:%H:%M}-{end:%H:%M}, with a pledge of {figure(event['pledge_kw'])} kW"
        text += f", and was answered {event['answer']}." if event["answer"] else "."
        text += f" It set the mode for {minutes(governed)}, until the next outranked it." * (governed < end - start)
        yield "" if index else "Events", text
    spent = " + ".join(f"{mode} {minutes(hours * HOUR)}" for mode, hours in day["hours"].items())
    yield "Modes", f"{spent} = {sum(day['hours'].values()):.0f}h"
    yield (
        "Meter",
        f"Peakward logged {figure(day['logged_kwh'])} kWh in {day['readings']} quarter hours, from the meter's pulses. "
        f"The building used {figure(day['used_kwh'])} kWh.",
    )
    yield "Setpoints", "They are back at their originals." if day["restored"] else "They are not yet back."


def _events_span(day: dict[str, Any]) -> tuple[datetime, datetime]:
    times = [datetime.fromisoformat(event[key]) for event in day["events"] for key in ("start", "end")]
    return min(times), max(times)
