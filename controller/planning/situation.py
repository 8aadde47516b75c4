"""Everything that has a say in the mode, gathered into one frozen value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product

from controller.baselines.adjustment import adjustment_hours
from controller.model import FOREVER, Choice, Event, Mode, OptOut, Override, Span
from controller.planning.calls import (
    Call,
    acted_on,
    by_priority,
    calls_of,
    copies_of,
    distinct,
    end_of,
    leaves_any,
    levels_of,
    program_of,
    shifted,
)
from controller.settings.site import Site


@dataclass(frozen=True, slots=True)
class Pause(Span):
    """A time in which the policy and the server's own modes are not followed."""

    reason: str


@dataclass(frozen=True)
class Situation:
    choices: Sequence[Choice] = ()  # the policy's
    calls: Sequence[Call] = ()  # best rank first
    server_modes: Sequence[Choice] = ()  # best priority first
    overrides: Sequence[Override] = ()  # oldest first
    opt_outs: Sequence[OptOut] = ()
    pauses: Sequence[Pause] = ()
    copies: Sequence[Sequence[Event]] = ()  # of each event, from the sources that sent it

    # Known only to a running daemon.
    demand: Choice | None = None
    dwell: Choice | None = None
    fault: Choice | None = None
    test: Choice | None = None


def situation_of(
    site: Site,
    choices: Sequence[Choice] = (),
    events: Sequence[Event] = (),
    overrides: Sequence[Override] = (),
    opt_outs: Sequence[OptOut] = (),
) -> Situation:
    calls = sorted(calls_of(site, events), key=lambda call: (call.program.rank, by_priority(call.event)))
    called = {each.label for call in calls for each in call.copies}
    copies = copies_of(site, events)
    pauses = [
        *_adjustment_pauses(site, calls, opt_outs),
        *_opt_out_pauses(site, [each for each in copies if each[0].label not in called], opt_outs),
    ]
    return Situation(choices, calls, _server_modes(site, events), overrides, opt_outs, pauses, copies)


def unmatched(site: Site, events: Iterable[Event]) -> list[Event]:
    """Events with levels that belong to no program: the server's own modes."""
    return [each for each in distinct(site, events) if each.levels and program_of(site, each) is None]


def opted_out(call: Call, opt_outs: Iterable[OptOut], at: datetime) -> OptOut | None:
    return next((each for each in opt_outs if (span := call.left_by(each)) and span.covers(at)), None)


def will_join(call: Call, opt_outs: Iterable[OptOut]) -> bool:
    return bool(call.sheds) and not call.event.cancelled and not opted_out(call, opt_outs, call.start)


def _server_modes(site: Site, events: Sequence[Event]) -> list[Choice]:
    """Among events of one priority the higher mode comes first, so that a day of zeros hides no call."""
    modes = []
    for event in sorted(unmatched(site, events), key=by_priority):
        for level in shifted(event, levels_of(site, event)) if acted_on(site, event) else ():
            mode = Mode.NORMAL if level.level <= 0 else Mode.MODERATE if level.level < 2 else Mode.HIGH
            reason = f"the server sent level {level.level:g} in event {event.id}, which matches no program"
            modes.append(((by_priority(event)[:2], -mode), Choice(level.start, level.end, mode, reason)))
    return [choice for _, choice in sorted(modes, key=lambda pair: pair[0])]


def _adjustment_pauses(site: Site, calls: Sequence[Call], opt_outs: Sequence[OptOut]) -> list[Pause]:
    """Shedding in the hours that scale an event's baseline would lower its payment."""
    return [
        Pause(span.start, span.end, f"this hour adjusts the baseline of {call.key} event {call.event.id}")
        for call in calls
        if will_join(call, opt_outs)
        for span in adjustment_hours(call.program.baseline, call.start, site.tz)
    ]


def _opt_out_pauses(site: Site, events: Sequence[Sequence[Event]], opt_outs: Sequence[OptOut]) -> list[Pause]:
    """Leaving an event that carries prices or modes means not responding while it runs."""
    pauses = []
    for copies in events:
        for event, opt_out in product(copies, (each for each in opt_outs if leaves_any(each, copies))):
            whole = end_of(site, event)
            end = min(whole.end + event.delay, opt_out.end if opt_out.withdrawn else FOREVER)
            pauses.append(Pause(max(whole.start, opt_out.start), end, f"{opt_out.who} opted out of {event.id}"))
    return pauses
