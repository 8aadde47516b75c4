"""Who decides the mode. The first cause that applies wins:

1. a fault that makes shedding unsafe
2. a manager's override, or an opt-out for a period
3. an event of an enrolled program; the best-ranked program governs
4. the demand limit, the policy or the server's own mode, whichever is highest, under the manager's limits
5. a test shed, where no event is running, nothing else sheds, and no baseline is being set
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from controller.model import DAY, Cause, Mode, OptOut, Override, Slot, Span
from controller.model.spans import covering, date_of, dates_in, local_day
from controller.model.words import say_time
from controller.planning.calls import Call
from controller.planning.situation import Situation, opted_out
from controller.settings.site import Site


@dataclass(frozen=True)
class _Verdict:
    mode: Mode
    cause: Cause
    reason: str
    program: str | None = None

    def over(self, start: datetime, end: datetime) -> Slot:
        return Slot(start, end, self.mode, self.cause, self.reason, self.program)


def timeline(site: Site, span: Span, situation: Situation, shed_so_far: timedelta = timedelta()) -> list[Slot]:
    """Slots that cover the span exactly. `shed_so_far` is what its first day had used of the daily limit."""
    slots: list[Slot] = []
    for day in dates_in(span, site.tz):
        slots += _day(site, local_day(day, site.tz).within(span), situation, shed_so_far)
        shed_so_far = timedelta()
    return joined(slots)


def shed_time(slots: Iterable[Slot], span: Span) -> timedelta:
    return sum((slot.shared(span) for slot in slots if slot.mode > Mode.NORMAL), timedelta())


def joined(slots: Iterable[Slot]) -> list[Slot]:
    """Neighbours that say the same become one."""
    result: list[Slot] = []
    for slot in slots:
        if result and replace(slot, start=result[-1].start, end=slot.start) == result[-1]:
            slot = replace(slot, start=result.pop().start)
        result.append(slot)
    return result


def _day(site: Site, span: Span, situation: Situation, used: timedelta) -> Iterator[Slot]:
    limit_hours = site.limits.daily_shed_hours
    left = (DAY * 2 if limit_hours is None else timedelta(hours=limit_hours)) - used
    for start, end in pairwise(_edges(site, span, situation)):
        verdict = _decide(site, situation, start, spent=left <= timedelta())
        if verdict.mode > Mode.NORMAL:
            if timedelta() < left < end - start:  # the daily limit runs out on the way
                yield verdict.over(start, start + left)
                start, left = start + left, timedelta()
                verdict = _decide(site, situation, start, spent=True)
            left -= end - start
        yield verdict.over(start, end)


def _edges(site: Site, span: Span, situation: Situation) -> list[datetime]:
    """Every moment in one day at which the mode might change."""
    day = date_of(span.start, site.tz)
    spans: list[Span | None] = [
        *situation.choices,
        *situation.server_modes,
        *situation.overrides,
        *situation.opt_outs,
        *situation.pauses,
        *situation.calls,
        situation.demand,
        situation.dwell,
        situation.fault,
        situation.test,
        *(shed for call in situation.calls for shed in call.sheds),
        *(window.on(each, site.tz) for window in site.limits.blackout_windows for each in (day - DAY, day)),
    ]
    inside = {at for each in spans if each for at in (each.start, each.end) if span.covers(at)}
    return sorted({span.start, span.end} | inside)


def _decide(site: Site, situation: Situation, at: datetime, *, spent: bool) -> _Verdict:
    if situation.fault and situation.fault.covers(at):
        return _Verdict(Mode.NORMAL, Cause.FAULT, situation.fault.reason)
    if override := covering(reversed(situation.overrides), at):
        return _Verdict(override.mode, Cause.OVERRIDE, f"override {_by(site, override)}")
    if period := covering((each for each in situation.opt_outs if each.event_id is None), at):
        return _Verdict(Mode.NORMAL, Cause.OPT_OUT, f"opted out {_by(site, period)}")

    running = [call for call in situation.calls if covering(call.sheds, at)]
    joining = [call for call in running if not opted_out(call, situation.opt_outs, at)]
    if joining:
        verdict = _called(joining, at)
        return _capped(site, verdict, at, spent) if site.limits.cap_events else verdict

    verdict = _capped(site, _automatic(situation, at), at, spent)
    if running:
        left = ", ".join(f"{call.key} event {call.event.id}" for call in running)
        return replace(verdict, reason=f"opted out of {left}; {verdict.reason}")
    if (test := situation.test) and test.covers(at) and not (verdict.mode or covering(situation.pauses, at)):
        return _Verdict(test.mode, Cause.TEST, test.reason)
    return verdict


def _by(site: Site, decision: Override | OptOut) -> str:
    why = f": {decision.reason}" if decision.reason else ""
    return f"by {decision.who} until {say_time(decision.end, site.tz, decision.start)}{why}"


def _called(calls: list[Call], at: datetime) -> _Verdict:
    # An event that has begun governs one that is only starting early.
    winner, *losers = sorted(calls, key=lambda call: at < call.start)
    reason = f"{winner.key} event {winner.event.id} ({winner.program.title})"
    if at < winner.start:
        reason = f"starting early for {reason}"
    if losers:
        reason += " outranks " + ", ".join(f"{call.key} event {call.event.id}" for call in losers)
    return _Verdict(Mode.CRITICAL, Cause.EVENT, reason, winner.key)


def _automatic(situation: Situation, at: datetime) -> _Verdict:
    rows = (
        (Cause.POLICY, situation.choices),
        (Cause.SERVER, situation.server_modes),
        (Cause.POLICY, [situation.dwell] if situation.dwell else []),
    )
    wishes = [
        _Verdict(min(choice.mode, Mode.HIGH), cause, choice.reason)
        for cause, choices in rows
        if (choice := covering(choices, at))
    ]
    if pause := covering(situation.pauses, at):
        wishes = [_Verdict(Mode.NORMAL, Cause.POLICY, pause.reason)]
    if situation.demand and situation.demand.covers(at):
        wishes.insert(0, _Verdict(Mode.HIGH, Cause.DEMAND, situation.demand.reason))
    return max(wishes, key=lambda wish: wish.mode, default=_Verdict(Mode.NORMAL, Cause.NOTHING, "no price or event"))


def _capped(site: Site, verdict: _Verdict, at: datetime, spent: bool) -> _Verdict:
    limits = site.limits
    if date_of(at, site.tz) in limits.blackout_dates:
        cap, why = Mode.NORMAL, "a blackout date"
    elif any(window.covers(at, site.tz) for window in limits.blackout_windows):
        cap, why = Mode.NORMAL, "a blackout window"
    elif spent:
        cap, why = Mode.NORMAL, f"the daily limit of {limits.daily_shed_hours:g} h"
    else:
        cap, why = limits.highest_mode, "the site's highest mode"
    if verdict.mode <= cap:
        return verdict
    return replace(verdict, mode=cap, reason=f"{verdict.reason}, but held at {cap} by {why}")
